"""The shift of a linear predictor at which its mean risk is the prevalence."""

from collections.abc import Callable

import numpy as np

_MAX_STEPS = 200


@np.errstate(all="ignore")
def shift_to(
    prevalence: np.ndarray,
    mean_risk: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """The shift of each fit, between `low` and `high`.

    It is found by Newton's method on the logit scale, or by bisection where that would leave the bracket.
    `mean_risk(fits, shifts)` gives the value and its slope. Each fit stops by itself.
    """
    found = np.full(len(start), np.nan)
    fits = np.flatnonzero((prevalence > 0) & (prevalence < 1))
    target, shift, low, high = (each[fits] for each in (_logit(prevalence), start, low, high))
    for _ in range(_MAX_STEPS):
        if not len(fits):
            break
        risk, slope = mean_risk(fits, shift)
        excess = _logit(np.minimum(risk, 1)) - target
        low, high = np.where(excess < 0, shift, low), np.where(excess < 0, high, shift)
        step = np.where(excess == 0, 0, -excess * risk * (1 - risk) / slope)
        # Convergence is quadratic: what remains after a step of 1e-6 is about 1e-12.
        close, trial = np.abs(step) <= 1e-6, shift + step
        found[fits] = shift = np.where(close | (low < trial) & (trial < high), trial, (low + high) / 2)
        going = ~close & (high - low > 1e-13 * (1 + np.abs(shift)))
        fits, target, shift, low, high = (each[going] for each in (fits, target, shift, low, high))
    return found


def _logit(risk: np.ndarray) -> np.ndarray:
    return np.log(risk / (1 - risk))
