"""How well a model fits the data that it was fitted to."""

import numpy as np
import pandas as pd
from scipy import special

from simstudy.families import FAMILIES
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.estimates.unpenalised import unpenalised
from simstudy.fitting.fit import Fit

MOST_REFITS = 200  # a logistic or Cox model's drops in R² cost a fit each


def r_squared(sample: Sample, fit: Fit) -> float:
    """The share of the null model's sum of squares, or deviance, that is explained."""
    family, y, eta = FAMILIES[sample.family], sample.outcome, fit.intercept + sample.X @ fit.coef
    return 1 - family.deviance(y, eta) / family.null_deviance(y) if family.spread(y) else np.nan


def adjusted(r2: float, size: int, sample: Sample) -> float:
    """R² adjusted for the number of selected variables."""
    is_defined = size < sample.n - 1 and not np.isnan(r2)
    return FAMILIES[sample.family].adjusted_r2(r2, size, sample.outcome) if is_defined else np.nan


def p_values(fit: Fit) -> np.ndarray:
    """Two-sided Wald tests; NaN where there is no standard error, or one of 0."""
    se = np.zeros(len(fit.coef)) if fit.se is None else fit.se
    return 2 * special.stdtr(fit.df, -np.abs(fit.coef) / np.where(se > 0, se, np.nan))


def describe_full_model(sample: Sample, full: Fit | None, vif: np.ndarray) -> pd.DataFrame:
    """Each variable's estimate and test, and the R² that is lost by refitting without it. NaN if unknown."""
    columns = ["coef", "se", "standardized_coef", "standardized_se", "p_value", "r2_drop", "r2_drop_percent"]
    table = pd.DataFrame(np.nan, pd.Index(sample.names, name="variable"), columns).assign(vif=vif)
    if full is None:
        return table
    table = table.assign(standardized_coef=full.coef, standardized_se=full.se, p_value=p_values(full))
    table[["coef", "se"]] = table[["standardized_coef", "standardized_se"]].div(sample.scale, axis=0)
    r2 = r_squared(sample, full)
    if FAMILIES[sample.family].least_squares and r2 > 0:
        table["r2_drop"] = full.coef**2 / vif / sample.y.var()
    elif sample.p <= MOST_REFITS and r2 > 0:
        # A sample of its own, as this one would put a forced covariate back.
        free, everything = Sample(sample.X, sample.outcome, sample.family), np.arange(sample.p)
        without = (unpenalised(free, np.delete(everything, j)) for j in everything)
        table["r2_drop"] = [max(r2 - r_squared(free, fit), 0) for fit in without]
    return table.assign(r2_drop_percent=100 * table.r2_drop / r2)
