"""The true model's prediction error in each scenario, which no procedure can expect to beat."""

import numpy as np

from simstudy.families import FAMILIES
from simstudy.families.family import Family
from simstudy.summary.excerpt import SCALED_MSE, Excerpt
from simstudy.truth.covariance import Independent
from simstudy.truth.model import LOGISTIC_VARIANCE


def least_error(excerpt: Excerpt, measure: str) -> np.ndarray:
    """For each scenario, the part of a measure that even the true model has, or NaN if that is unknown.

    It is unknown on real data, and under a user's mechanism, whose data need not follow the true model.
    """
    least = np.full(len(excerpt.scenarios), 1 if measure in (SCALED_MSE, "relative_test_error") else np.nan)
    for name, family in FAMILIES.items():
        if measure == family.error and (own := excerpt.factor("family") == name).any():
            known = excerpt.noise_variance if family.least_squares else excerpt.true_model_loss
            least = np.where(own, _implied_deviance(excerpt, family) if known is None else known, least)
    standard = np.isin(excerpt.factor("mechanism"), ("", "standard")) & ~excerpt.is_real
    return np.where(standard, least, np.nan)


def _implied_deviance(excerpt: Excerpt, family: Family) -> np.ndarray:
    """The true model's deviance in an older run, which does not store it.

    It can be worked out for normal covariates. A plasmode's depends on its rows, which a run does not keep.
    """
    signal = excerpt.implied_divisor("model_error", "relative_risk")
    prevalence = excerpt.factor("prevalence")
    deviance = np.full(len(signal), np.nan)
    for i in np.flatnonzero((excerpt.factor("source") == "simulate") & (prevalence != "") & (signal > 0)):
        factors = {"snr": signal[i] / LOGISTIC_VARIANCE, "prevalence": float(prevalence[i])}
        deviance[i] = family.true_error(family.truth(np.ones(1), Independent(), factors, None), None)
    return deviance
