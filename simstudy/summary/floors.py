"""The true model's prediction error in each scenario, also for the older runs that do not store it."""

from functools import cache

import numpy as np

from simstudy.summary.selection import Selection


def noise_variance(selection: Selection) -> np.ndarray:
    return selection.noise_variance


def binomial_deviance(selection: Selection) -> np.ndarray:
    return selection.true_model_loss(_implied_deviance)


def _implied_deviance(selection: Selection) -> np.ndarray:
    """Known for normal covariates. A plasmode's depends on its rows, which a run does not keep."""
    # Without a signal the relative risk is undefined, though the model error is not.
    has_errors = [np.isfinite(values).any() for values in selection.read("model_error")]
    signal = np.nan_to_num(selection.implied_divisor("model_error", "relative_risk"))
    prevalence = selection.factor("prevalence")
    known = (selection.factor("source") == "simulate") & (prevalence != "") & has_errors
    deviance = np.full(len(known), np.nan)
    for i in np.flatnonzero(known):
        deviance[i] = _true_deviance(signal[i], float(prevalence[i]))
    return deviance


@cache
@np.errstate(all="ignore")
def _true_deviance(signal_variance: float, prevalence: float) -> float:
    from scipy.optimize import brentq

    from simstudy.data.logistic_normal import mean_probability
    from simstudy.metrics.binormal import binormal_measures

    reach = np.sqrt((signal_variance + 4) / min(prevalence, 1 - prevalence))  # by Chebyshev's inequality
    intercept = brentq(
        lambda at: float(mean_probability(at, signal_variance).mean()) - prevalence, -reach, reach
    )
    mean, variance = np.array([intercept]), np.array([signal_variance])
    return float(binormal_measures(intercept, signal_variance, mean, variance, variance)["deviance"][0])
