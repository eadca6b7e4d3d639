"""Weibull times with proportional hazards, censored by independent exponential times.

The cumulative hazard is t^shape exp(eta). Integrals over time are taken on the `clock` x = shape log t,
where survival is exp(-exp(x + eta)). That is so smooth that evenly spaced sums are right to about 1e-6.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError

_STEP = 0.6
_LARGEST_LOG = 650  # the largest log of a time that safely fits in a double


class Timing(NamedTuple):
    shape: float = 1.0
    censoring_rate: float = 0.0
    event_share: float = 1.0
    span: tuple[float, float] = (0.1, 2.3)  # the quantiles of the observed times that the Brier score covers

    def draw(self, rng: np.random.Generator, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each subject's event is seen, and the time of that or of the censoring."""
        failure = np.exp((np.log(rng.standard_exponential(len(eta))) - eta) / self.shape)
        if not self.censoring_rate:
            return np.ones(len(eta), bool), failure
        censoring = rng.standard_exponential(len(eta)) / self.censoring_rate
        return failure <= censoring, np.minimum(failure, censoring)

    def clock(self, eta: np.ndarray) -> np.ndarray:
        """Evenly spaced points that cover the events of subjects with these predictors."""
        first, last = -eta.max() - 13 + math.log(self.event_share), 3 - eta.min()
        return np.arange(first, last + _STEP, _STEP * min(self.shape, 1))

    def log_followed(self, clock: np.ndarray) -> np.ndarray:
        """The log of the chance of not being censored yet."""
        if not self.censoring_rate:
            return np.zeros_like(clock)
        return -np.exp(np.minimum(math.log(self.censoring_rate) + clock / self.shape, 6))


def failing(eta: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """For each predictor, the chance of failing at each point of the clock."""
    log_hazard = np.minimum(eta[:, None] + clock, 5.5)
    density = np.exp(log_hazard - np.exp(log_hazard))
    return density / density.sum(axis=1, keepdims=True)


def timing_for(
    eta: np.ndarray, weight: np.ndarray, shape: float, censoring: float, quantiles: tuple[float, float]
) -> Timing:
    """The timing that censors the proportion `censoring` of a population of weighted predictors `eta`."""
    from scipy.optimize import brentq

    if (np.abs(eta[weight > 1e-9]).max() + 30) / min(shape, 1) > _LARGEST_LOG:
        raise InputError(
            "the hazards differ so much that the times are beyond a computer's numbers. "
            "Lower snr or effect" + ", or raise shape" * (shape < 1) + "."
        )
    timing = Timing(shape, event_share=1 - censoring)
    clock = timing.clock(eta)
    if censoring:
        fails = weight @ failing(eta, clock)

        def excess(log_rate: float) -> float:
            return -fails @ np.expm1(-np.exp(np.minimum(log_rate + clock / shape, 6))) - censoring

        log_rate = brentq(excess, -clock[-1] / shape - 40, -clock[0] / shape + 6)
        timing = timing._replace(censoring_rate=math.exp(log_rate))

    def ended(x: float, share: float) -> float:
        log_at_risk = timing.log_followed(np.array(x)) - np.exp(np.minimum(eta + x, 6))
        return 1 - weight @ np.exp(log_at_risk) - share

    early = clock[0] - 6 * shape
    first, last = (math.exp(brentq(ended, early, clock[-1], (share,)) / shape) for share in quantiles)
    return timing._replace(span=(first, last))
