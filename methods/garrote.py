"""Two-stage methods: an initial estimate b decides how hard each variable is penalised."""

from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from simstudy import (
    Fit,
    Initial,
    NotApplicable,
    Rule,
    Sample,
    best_path,
    bootstrap,
    garrote_se,
    grouped_garrote_path,
    initial_estimate,
    lasso_path,
    method,
)

GAMMAS = (0.5, 1.0, 1.5, 2.0)


@method("nng", families=["gaussian", "binomial", "cox"])
def nng(
    sample: Sample,
    initial: Initial = "ols",
    rule: Rule = "opt",
    penalty: NonNegativeFloat | None = None,
    refit_initial: bool = False,
    se: Literal["none", "sandwich", "lqa", "bootstrap", "bootstrap_tuned"] = "none",
    grouped: bool = False,
) -> Fit:
    """The nonnegative garrote (Breiman 1995).

    Finds the factors c >= 0 that minimise  RSS(c b)/(2n) + penalty sum(c),  and returns c b. If `grouped`,
    a categorical column's indicators share one factor, which the penalty counts once for each indicator
    (Yuan and Lin 2006).
    """
    grouped = grouped and len(np.unique(sample.groups)) < sample.p
    estimates = _first_stage(sample, initial, rule, penalty, refit_initial, grouped)
    if grouped:
        fit = grouped_garrote_path(sample, estimates, penalty).choose(rule)
    else:
        fit = lasso_path(sample, estimates, nonnegative=True, penalty=penalty).choose(rule)
    b = estimates if estimates.ndim == 1 else estimates[0]
    c = np.divide(fit.coef, b, out=np.zeros(sample.p), where=fit.coef != 0)

    if se == "none":
        errors = None
    elif se in ("sandwich", "lqa"):
        if grouped:
            raise NotApplicable(f"The {se} standard errors are not defined for groups. Use se=bootstrap.")
        errors = garrote_se(sample, fit, b, se)
    else:
        held = fit.tuning.get("penalty") if se == "bootstrap" else penalty
        draws = bootstrap(
            sample, lambda resample: nng(resample, initial, rule, held, refit_initial, grouped=grouped)
        )
        errors = np.nanstd(draws, axis=0, ddof=1)
    return Fit(fit.coef, fit.intercept, fit.tuning, se=errors, shrinkage=c, path=fit.path)


@method("adaptive_lasso", families=["gaussian", "binomial", "cox"])
def adaptive_lasso(
    sample: Sample,
    initial: Initial = "ols",
    rule: Rule = "opt",
    penalty: NonNegativeFloat | None = None,
    gamma: PositiveFloat | None = None,
    refit_initial: bool = False,
) -> Fit:
    """The adaptive lasso (Zou 2006).

    Minimises  RSS/(2n) + penalty sum(|beta_j| / |b_j|^gamma).  Unless given, gamma is tuned with the
    penalty, or is 1 if the penalty is fixed.
    """
    b = np.abs(_first_stage(sample, initial, rule, penalty, refit_initial))
    gammas = [gamma] if gamma else GAMMAS if penalty is None else [1.0]
    paths = [lasso_path(sample, b**power, penalty=penalty) for power in gammas]
    best = best_path(paths, rule)
    fit = paths[best].choose(rule)
    return Fit(fit.coef, fit.intercept, {**fit.tuning, "gamma": gammas[best]}, path=fit.path)


def _first_stage(
    sample: Sample, initial: Initial, rule: Rule, penalty: float | None, refit: bool, grouped: bool = False
) -> np.ndarray:
    cross_validated = penalty is None and rule in ("opt", "1se")
    return initial_estimate(
        sample, initial, refit=refit and cross_validated, on_validation=rule == "validation", grouped=grouped
    )
