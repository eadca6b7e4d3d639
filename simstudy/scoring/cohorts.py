"""A Cox model's measures on an infinite test set, whose subjects are normal or are drawn from given rows."""

import math
from abc import ABC, abstractmethod

import numpy as np

from simstudy import solvers
from simstudy.scoring.censored import (
    REFERENCE_ROWS,
    TRAPEZOID,
    deviance_and_slope,
    integrated_brier,
    survival,
)
from simstudy.solvers.constants import WIDTH
from simstudy.truth.timing import Timing, failing

Scores = tuple[float, float, float, float]  # concordance, deviance, calibration slope, Brier score

# Pooling predictors this close moves a measure by about width² / 12. Few rows get narrower pools, since
# their errors cancel less.
_POOL_WIDTH, _MANY_ROWS, _MOST_POOLS = 0.05, 4096, 2000
_SAFE_RANGE = 200  # log hazards within this range can be summed without rescaling at each time


class Cohort(ABC):
    """A population of weighted true predictors `eta`, with their chances of an event over time."""

    def __init__(self, timing: Timing, eta: np.ndarray, weight: np.ndarray) -> None:
        self.times = np.linspace(*timing.span, len(TRAPEZOID))
        self.true_baseline = timing.shape * np.log(self.times)
        self._clock = timing.clock(eta)
        self._failing = failing(eta, self._clock)
        log_followed = timing.log_followed(self._clock)
        events = self._failing * np.exp(log_followed)
        events /= weight @ events.sum(axis=1)
        self._event_chance = events.sum(axis=1)  # relative to the cohort's
        self._busy = np.flatnonzero(weight @ events > 1e-10)  # the points of the clock that have events
        self._events = (weight @ events)[self._busy]
        self._offset = math.log(REFERENCE_ROWS) + self._events @ log_followed[self._busy]

    @abstractmethod
    def scores(self, predictor: np.ndarray, log_baseline: np.ndarray) -> Scores:
        """Score a fit whose log cumulative hazard at `times` is its predictor plus `log_baseline`."""

    def _partial(
        self, score: np.ndarray, alive: np.ndarray, of_events: float, spread: float, noise: float = 0.0
    ) -> tuple[float, float]:
        """The deviance and the calibration slope, from the expected partial likelihood.

        Args:
            alive: The share of the cohort that has each score and survives to each busy point.
            of_events: The mean score of an event.
            noise: The variance of a normal part of the score that says nothing about the outcome.
        """
        powers, extent = score ** np.arange(3)[:, None], np.ptp(score)

        def line(slope: float) -> tuple[float, float, float]:
            logs = slope * score
            if abs(slope) * extent < _SAFE_RANGE:
                top = logs.max()
                sums = powers * np.exp(logs - top) @ alive
            else:
                logs = logs[:, None] + np.log(np.where(alive > 1e-105, alive, 0))
                top = logs.max(axis=0)
                sums = powers @ np.exp(logs - top)
            mean = sums[1] / sums[0]
            log_risk_sets = self._events @ (np.log(sums[0]) + top) + self._offset
            loss = log_risk_sets + slope * (noise * slope / 2 - of_events)
            gradient = self._events @ mean + noise * slope - of_events
            curvature = self._events @ (sums[2] / sums[0] - mean**2) + noise
            return loss, gradient, curvature

        return deviance_and_slope(line, spread)


class NormalCohort(Cohort):
    """The true and a fitted predictor are bivariate normal about 0."""

    def __init__(self, timing: Timing, variance: float) -> None:
        self._sd = math.sqrt(variance)
        self._z, self._weight = normal_nodes(self._sd)
        super().__init__(timing, self._sd * self._z, self._weight)
        self._alive = self._weight[:, None] * survival(self._sd * self._z[:, None] + self._clock[self._busy])
        self._z_of_events = (self._weight * self._event_chance) @ self._z

    def scores(self, predictor: np.ndarray, log_baseline: np.ndarray) -> Scores:
        """The `predictor` is given by its variance, and its covariance with the true one."""
        from simstudy.scoring.logistic_normal import same_sign  # scipy is slow to load

        sd = math.sqrt(predictor[0])
        correlation = min(max(predictor[1] / (sd * self._sd), -1), 1) if sd * self._sd > 0 else 0.0
        loading, unrelated = correlation * sd, math.sqrt(1 - correlation**2)
        noise = (unrelated * sd) ** 2
        partial = self._partial(loading * self._z, self._alive, loading * self._z_of_events, sd, noise)

        # The fitted predictor is sd u; the true one also depends on an independent v.
        u, u_weight = normal_nodes(max(sd, abs(correlation) * self._sd), 5, 200)
        v, v_weight = normal_nodes(unrelated * self._sd, 5, 40)
        true = self._sd * (correlation * u[:, None] + unrelated * v)
        alive = v_weight @ survival(true[:, :, None] + self.true_baseline)
        predicted = survival(sd * u[:, None] + log_baseline)
        brier = integrated_brier(predicted, u_weight[:, None] * alive, u_weight[:, None] * (1 - alive))
        # One subject fails before another if the difference in eta, plus a logistic variable, is positive.
        return same_sign(correlation, 2 * self._sd**2), *partial, brier


class RowCohort(Cohort):
    """Subjects are drawn with replacement from rows with these true predictors."""

    def __init__(self, timing: Timing, signal: np.ndarray, weight: np.ndarray | None = None) -> None:
        self._weight = np.full(len(signal), 1 / len(signal)) if weight is None else weight
        eta, weights, self._kind = pooled(signal, self._weight)
        super().__init__(timing, eta, weights)
        self._failing = _padded(self._failing)
        clocks = np.append(self._clock, self.true_baseline)
        self._table = _padded(
            np.column_stack([survival(eta[:, None] + clocks), np.ones(len(eta)), self._event_chance])
        )

    def scores(self, predictor: np.ndarray, log_baseline: np.ndarray) -> Scores:
        """The `predictor` has a value for each row."""
        rows, centre, order = len(predictor), predictor.mean(), np.argsort(predictor)
        extent = predictor[order[-1]] - predictor[order[0]]
        spread = predictor.std() if extent else 0.0
        if not math.isfinite(spread):
            return math.nan, math.nan, math.nan, math.nan
        # A huge coefficient of an indicator leaves gaps, which need no pools.
        width = _width(spread, np.minimum(np.diff(predictor[order]), 1).sum(), rows)
        score, sums, concordance = solvers.pool_by_score(
            predictor, self._weight, order, self._kind, self._table, self._failing, width
        )
        first, end = len(self._clock), len(self._clock) + len(self.times)
        alive, share = sums[:, first:end], sums[:, end, None]
        brier = integrated_brier(survival(score[:, None] + log_baseline), alive, share - alive)
        of_events = sums[:, end + 1] @ (score - centre)
        partial = self._partial(score - centre, sums[:, self._busy], of_events, spread)
        return concordance if extent else 0.5, *partial, brier


def normal_nodes(sharpness: float, half_width: float = 9, most: int = 2000) -> tuple[np.ndarray, np.ndarray]:
    """Points z and weights for the standard normal, close enough for a survival function of sharpness * z."""
    half = min(math.ceil(half_width * math.hypot(sharpness, 0.8) / 0.75), most)
    z = np.arange(-half, half + 1) * (half_width / half)
    weight = np.exp(-(z**2) / 2)
    return z, weight / weight.sum()


def pooled(values: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pools of nearly equal values: their means, their weights, and the pool of each value."""
    bins = ((values - values.min()) / _width(values.std(), np.ptp(values), len(values))).astype(np.int64)
    pool = np.unique(bins, return_inverse=True)[1]
    weights = np.bincount(pool, weight)
    return np.bincount(pool, weight * values) / weights, weights, pool


def _width(spread: float, extent: float, rows: int) -> float:
    return max(_POOL_WIDTH * min(spread, 1) * min(rows / _MANY_ROWS, 1), extent / _MOST_POOLS) or 1.0


def _padded(table: np.ndarray) -> np.ndarray:
    return np.pad(table, ((0, 0), (0, -table.shape[1] % WIDTH)))
