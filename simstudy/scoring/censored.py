"""Measures of predicted risks on censored times. A `score` is a linear predictor at each row."""

import math
from collections.abc import Callable

import numpy as np

from simstudy import solvers
from simstudy.scoring.ties import ties_of

# A partial likelihood grows with its risk sets, so these are scaled to those among this many rows.
REFERENCE_ROWS = 1000
# The Brier score is integrated between these quantiles of the observed times, by the trapezoid rule.
SPAN = (0.1, 0.9)
TRAPEZOID = np.r_[0.5, np.ones(28), 0.5] / 29
_MAX_STEPS = 200

Line = Callable[[float], tuple[float, float, float]]  # from a slope to a loss and its two derivatives


class SortedOutcome:
    """A survival outcome sorted from its last time to its first, so that each risk set is the first rows.

    Among ties the censored come first, as they outlast the events.
    """

    def __init__(self, y: np.ndarray) -> None:
        self.efron = ties_of(y) == "efron"
        self.order = np.lexsort((y["event"], -y["time"]))
        self.event, self.time = y["event"][self.order], y["time"][self.order]
        self.at_risk = np.searchsorted(-self.time, -self.time, "right")
        # For each row, the number of events whose risk set ends with it.
        self.completed = np.bincount(self.at_risk[self.event] - 1, minlength=len(y))

    def concordance(self, score: np.ndarray) -> float:
        """Harrell's C; NaN if no row outlasts an event."""
        outlasting = self.at_risk - self.completed[self.at_risk - 1]
        if not (pairs := outlasting[self.event].sum()):
            return math.nan
        rank = np.unique(score[self.order], return_inverse=True)[1]
        return solvers.concordant_pairs(rank, self.event, outlasting) / pairs

    def deviance_and_slope(self, score: np.ndarray) -> tuple[float, float]:
        """The deviance per event and the calibration slope. There must be an event.

        The slope is NaN if the score is constant or orders the events perfectly.
        """
        score = score[self.order] - score.mean()
        own, ends = score[self.event], self.at_risk[self.event] - 1
        events, mean, scaling = len(own), own.mean(), math.log(REFERENCE_ROWS / len(score))

        def line(slope: float) -> tuple[float, float, float]:
            logs, means, variances = solvers.risk_set_moments(score, self.completed, slope, self.efron)
            return logs / events + scaling - slope * mean, means / events - mean, variances / events

        highest, lowest = np.maximum.accumulate(score)[ends], np.minimum.accumulate(score)[ends]
        return deviance_and_slope(line, score.std() if (own < highest).any() and (own > lowest).any() else 0)

    def log_baseline(self, score: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The log of the cumulative hazard at `times`, for a score of 0: Breslow's estimate, or Efron's."""
        ends, score = np.flatnonzero(self.completed), score[self.order]
        events, log_hazards = self.completed[ends], np.logaddexp.accumulate(score)[ends]
        if self.efron and len(ends):
            events = _efron_events(score[self.event], events, log_hazards)
        ends, steps = ends[::-1], (np.log(events) - log_hazards)[::-1]
        cumulative = np.logaddexp.accumulate(np.append(-np.inf, steps))
        return cumulative[np.searchsorted(self.time[ends], times, "right")]

    def followed(self, times: np.ndarray, *, just_before: bool = False) -> np.ndarray:
        """Kaplan and Meier's estimate of the chance of not being censored by `times`."""
        censored = np.flatnonzero(~self.event)[::-1]
        curve = np.append(1.0, np.cumprod(censored / (censored + 1)))
        return curve[np.searchsorted(self.time[censored], times, "left" if just_before else "right")]

    def brier_times(self) -> np.ndarray:
        """The times over which the Brier score is integrated.

        They end earlier if all follow-up ends at the last of them, as nobody is seen to survive that time.
        """
        first, last = np.quantile(self.time, SPAN)
        if last == self.time[0] > self.time[-1] and not self.event[0]:
            last = self.time[self.at_risk[0]]
        return np.linspace(min(first, last), last, len(TRAPEZOID))


def _efron_events(own: np.ndarray, events: np.ndarray, log_hazards: np.ndarray) -> np.ndarray:
    """The number of events at each time, weighted for Efron's estimate of the hazard.

    Of d tied events, number k (from 0) counts for more, as k/d of their hazard has left the risk set.
    `own` has the events' scores, time by time. The other two arguments have a value for each time.
    """
    time, starts = np.repeat(np.arange(len(events)), events), events.cumsum() - events
    tied_share = np.bincount(time, np.exp(own - log_hazards[time]))
    gone = (np.arange(len(own)) - starts[time]) / events[time]
    return np.bincount(time, 1 / (1 - gone * tied_share[time]))


def deviance_and_slope(line: Line, spread: float) -> tuple[float, float]:
    """Twice the loss at a slope of 1, and the slope at which the loss is lowest.

    That is found by Newton's method, kept within a bracket.
    `spread` is the score's SD, or 0 if there is no lowest point.
    """
    loss, gradient, curvature = line(slope := 1.0)
    low, high = -math.inf, math.inf
    for _ in range(_MAX_STEPS if spread > 0 else 0):
        low, high = (slope, high) if gradient < 0 else (low, slope)
        largest_step = abs(slope) + 1 / spread
        step = -gradient / max(curvature, abs(gradient) / largest_step, 1e-300)
        if abs(step) <= 1e-5 * largest_step:  # convergence is quadratic, so about 1e-10 remains
            return 2 * loss, slope + step
        slope = slope + step if low < slope + step < high else (low + high) / 2
        _, gradient, curvature = line(slope)
    return 2 * loss, math.nan


def survival(log_hazard: np.ndarray) -> np.ndarray:
    """Survival, from the log of a cumulative hazard. It stops at 1e-106, as underflow is slow."""
    return np.exp(-np.exp(np.minimum(log_hazard, 5.5)))


def integrated_brier(predicted: np.ndarray, alive: np.ndarray, dead: np.ndarray) -> float:
    """The Brier score of the `predicted` survival, averaged over time.

    `alive` and `dead` weight the two outcomes. All three arrays are subjects by times.
    """
    return float((alive * (1 - predicted) ** 2 + dead * predicted**2).sum(axis=0) @ TRAPEZOID)


def weighted_brier(
    scores: np.ndarray, y: np.ndarray, training_scores: np.ndarray, training: np.ndarray
) -> np.ndarray:
    """The integrated Brier score of each row of `scores` (Graf et al. 1999).

    The times, the baseline hazard and the weights for censoring all come from the training rows.
    """
    sets = SortedOutcome(training)
    times = sets.brier_times()
    at_times, at_own = sets.followed(times), sets.followed(y["time"], just_before=True)
    if not at_times.all():
        return np.full(len(scores), np.nan)
    outlasts = y["time"][:, None] > times
    alive = outlasts / at_times / len(y)
    dead = (~outlasts & y["event"][:, None]) / np.maximum(at_own, at_times[-1])[:, None] / len(y)
    baselines = (sets.log_baseline(trained, times) for trained in training_scores)
    curves = (survival(score[:, None] + base) for score, base in zip(scores, baselines, strict=True))
    return np.array([integrated_brier(predicted, alive, dead) for predicted in curves])
