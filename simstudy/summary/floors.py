"""The true model's prediction error in each scenario, also for the older runs that do not store it."""

import numpy as np

from simstudy.families.family import Family
from simstudy.summary.excerpt import Excerpt
from simstudy.truth.covariance import Independent
from simstudy.truth.model import LOGISTIC_VARIANCE


def true_error(excerpt: Excerpt, family: Family) -> np.ndarray:
    if family.least_squares:
        return excerpt.noise_variance
    return excerpt.true_model_loss(lambda excerpt: _implied_deviance(excerpt, family))


def _implied_deviance(excerpt: Excerpt, family: Family) -> np.ndarray:
    """Known for normal covariates. A plasmode's depends on its rows, which a run does not keep."""
    signal, prevalence = (
        excerpt.implied_divisor("model_error", "relative_risk"),
        excerpt.factor("prevalence"),
    )
    deviance = np.full(len(signal), np.nan)
    for i in np.flatnonzero((excerpt.factor("source") == "simulate") & (prevalence != "") & (signal > 0)):
        factors = {"snr": signal[i] / LOGISTIC_VARIANCE, "prevalence": float(prevalence[i])}
        deviance[i] = family.true_error(family.truth(np.ones(1), Independent(), factors, None), None)
    return deviance
