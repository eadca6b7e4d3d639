"""The true model's prediction error in each scenario, also for the older runs that do not store it."""

import numpy as np

from simstudy.families.family import Family
from simstudy.summary.selection import Selection
from simstudy.truth.covariance import Independent
from simstudy.truth.model import LOGISTIC_VARIANCE


def true_error(selection: Selection, family: Family) -> np.ndarray:
    if family.least_squares:
        return selection.noise_variance
    return selection.true_model_loss(lambda selection: _implied_deviance(selection, family))


def _implied_deviance(selection: Selection, family: Family) -> np.ndarray:
    """Known for normal covariates. A plasmode's depends on its rows, which a run does not keep."""
    signal, prevalence = (
        selection.implied_divisor("model_error", "relative_risk"),
        selection.factor("prevalence"),
    )
    deviance = np.full(len(signal), np.nan)
    for i in np.flatnonzero((selection.factor("source") == "simulate") & (prevalence != "") & (signal > 0)):
        factors = {"snr": signal[i] / LOGISTIC_VARIANCE, "prevalence": float(prevalence[i])}
        deviance[i] = family.true_error(family.truth(np.ones(1), Independent(), factors, None), None)
    return deviance
