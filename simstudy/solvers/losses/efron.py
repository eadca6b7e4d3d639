"""Efron's (1977) handling of tied events, as steps before and after the recurrences of `partial`.

The d events of one time form a *pool*. Efron lets them leave the risk set one by one, each taking 1/d of
the pool's hazard with it. That is the partial likelihood of d untied events which all have the pool's mean
hazard. So the recurrences run on pooled values, and the chain rule leads back to the rows:

    w_i = exp(eta_i) / (the pool's sum of them)         a row's weight in its pool
    m = sum of w_i x_i                                  a column's pooled value
    E                                                   the events expected of the whole pool
    residual_i = 1 - w_i E
    (Hx)_i = w_i (the pool's sum of the pooled Hx) + w_i E (x_i - m)

`values` is by slot. `weights` (w), `expected` (w E, times `sets.row_weight`) and `deviations` (x - m) are in
the order of `sets.pooled`, in which pool g has the places from `sets.pools[g]` to `sets.pools[g + 1]`.
"""

import math

import numpy as np

from simstudy.solvers.algebra.exponential import exp_negative
from simstudy.solvers.algebra.simd import load, store
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.losses.risk_sets import RiskSets
from simstudy.solvers.runtime.compiler import inner


@inner
def pool_hazards(sets: RiskSets, values: np.ndarray, weights: np.ndarray) -> float:
    """Replace eta by the log of its pool's mean hazard, fill in `weights`, and return eta's total rise."""
    pooled, pools, rise = sets.pooled, sets.pools, 0.0
    for g in range(len(pools) - 1):
        highest = values[pooled[pools[g]]]
        for k in range(pools[g], pools[g + 1]):
            highest = max(highest, values[pooled[k]])
        for k in range(pools[g], pools[g + 1]):
            weights[k], values[pooled[k]] = highest - values[pooled[k]], highest
            rise += weights[k]
    for k in range(0, len(pooled), WIDTH):
        store(weights, k, exp_negative(load(weights, k)))
    for g in range(len(pools) - 1):
        events, hazards = float(pools[g + 1] - pools[g]), 0.0
        for k in range(pools[g], pools[g + 1]):
            hazards += weights[k]
        log_mean = math.log(hazards / events)
        for k in range(pools[g], pools[g + 1]):
            weights[k] /= hazards
            values[pooled[k]] += log_mean
        rise += events * log_mean
    return rise


@inner
def unpool_residuals(sets: RiskSets, values: np.ndarray, weights: np.ndarray, expected: np.ndarray) -> None:
    """Turn the residuals of the pooled events into those of the rows, and fill in `expected`."""
    pooled, pools = sets.pooled, sets.pools
    for g in range(len(pools) - 1):
        of_pool = 0.0
        for k in range(pools[g], pools[g + 1]):
            of_pool += sets.row_weight - values[pooled[k]]
        for k in range(pools[g], pools[g + 1]):
            expected[k] = weights[k] * of_pool
            values[pooled[k]] = sets.row_weight - expected[k]


@inner
def pool_column(sets: RiskSets, values: np.ndarray, weights: np.ndarray, deviations: np.ndarray) -> None:
    """Replace x by its pool's mean m, and fill in x - m."""
    pooled, pools = sets.pooled, sets.pools
    for g in range(len(pools) - 1):
        mean = 0.0
        for k in range(pools[g], pools[g + 1]):
            mean += weights[k] * values[pooled[k]]
        for k in range(pools[g], pools[g + 1]):
            deviations[k], values[pooled[k]] = values[pooled[k]] - mean, mean


@inner
def unpool_product(
    sets: RiskSets, values: np.ndarray, weights: np.ndarray, expected: np.ndarray, deviations: np.ndarray
) -> None:
    """Turn Hx of the pooled events into that of the rows."""
    pooled, pools = sets.pooled, sets.pools
    for g in range(len(pools) - 1):
        of_pool = 0.0
        for k in range(pools[g], pools[g + 1]):
            of_pool += values[pooled[k]]
        for k in range(pools[g], pools[g + 1]):
            values[pooled[k]] = weights[k] * of_pool + expected[k] * deviations[k]


@inner
def lower_to_least(sets: RiskSets, values: np.ndarray, deviations: np.ndarray) -> None:
    """Replace a pool's mean by its least x, as all its rows are at risk at each of its events."""
    pooled, pools = sets.pooled, sets.pools
    for g in range(len(pools) - 1):
        least = 0.0
        for k in range(pools[g], pools[g + 1]):
            least = min(least, deviations[k])
        for k in range(pools[g], pools[g + 1]):
            values[pooled[k]] += least


@inner
def unevenness(sets: RiskSets, values: np.ndarray) -> float:
    """How much the values differ within pools. It is 0 only if all the rows of each pool have one value."""
    pooled, pools, steps = sets.pooled, sets.pools, 0.0
    for g in range(len(pools) - 1):
        for k in range(pools[g] + 1, pools[g + 1]):
            steps += abs(values[pooled[k]] - values[pooled[k - 1]])
    return steps
