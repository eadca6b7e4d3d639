"""Breslow's partial likelihood and its derivatives, in time linear in the rows.

Rows join the risk set from the last time to the first. All that is kept of row i is its part q_i of the
hazard of the set that it joins, and the rest, 1 - q_i; these cannot overflow however far eta spreads.
A column's mean in the set then follows  m_i = (1 - q_i) m_(i-1) + q_i x_i,  and as in Welford's updates the
sum of its variances at the events is a sum of squares,  c_i (x_i - m_(i-1))^2.

`curvature` holds c, q and 1 - q end to end. A constant in eta changes nothing, so c_0, which would be 0, is
made positive: Newton's steps then leave the first row's eta alone, and are exact for the slopes.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numba import types

from simstudy.solvers.compiler import filled, inner
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.exponential import exp_negative
from simstudy.solvers.response import Response
from simstudy.solvers.simd import load, store

RESPONSE = types.NamedTuple([types.int64, filled(1), filled(1, types.int64), filled(1)], Response)
allocating = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

_HEADROOM = 16.0  # hazards are relative to a reference, which moves up when an eta exceeds it by this much
_SAFE_PRODUCT = 16  # this many sums of such hazards cannot overflow


class RiskSets(NamedTuple):
    """Of one split. Rows that are censored before its first event are in none."""

    rows: np.ndarray  # in the order that they join
    events: np.ndarray  # for each event, its row and the place of the last row to join its set
    work: np.ndarray  # by place: the events of that row, the events of the set that it completes; scratch
    share: float
    floor: float  # the least that tied events can lose
    null: float  # the loss at eta = 0, above that floor


@allocating
def risk_sets(response: Response, share: np.ndarray) -> RiskSets:
    order, n = response.order, len(response.order)
    rows, events = np.zeros(n, np.uint32), np.zeros((n, 2), np.uint32)
    work = np.zeros((6, n + 2 * WIDTH))
    size = needed = count = settled = 0
    weight = floor = null = 0.0
    for i in range(n):
        row = order[i]
        if share[row] > 0:
            weight, rows[size], work[0, size] = share[row], row, response.y[row]
            if response.y[row] > 0:
                events[count, 0] = row
                count += 1
            size += 1
        if count > settled and (i == n - 1 or response.time[i + 1] != response.time[i]):
            tied = count - settled
            for event in range(settled, count):
                events[event, 1] = size - 1
            work[1, size - 1], needed, settled = tied, size, count
            floor += tied * math.log(tied)
            null += tied * math.log(size / tied)
    return RiskSets(rows[:needed], events[:count], work, weight, weight * floor, weight * null)


@inner
def partial_loss(sets: RiskSets, eta: np.ndarray, residual: np.ndarray, curvature: np.ndarray) -> float:
    """The loss above its floor. Fills in `curvature`, and the martingale residuals of the rows at risk."""
    rows, events, n, size = sets.rows, sets.events, len(eta), len(sets.rows)
    own, completed, hazard, carry = sets.work[0], sets.work[1], sets.work[2], sets.work[3]
    references, sums = sets.work[4], sets.work[5]  # sums[i] is over the rows before place i
    part, rest = curvature[n:], curvature[2 * n :]
    reference = -np.inf
    for i in range(size):
        value, carry[i] = eta[rows[i]], 1.0
        if value - reference > _HEADROOM:
            carry[i], reference = math.exp(reference - value), value
        hazard[i], references[i] = reference - value, reference
    for i in range(0, size, WIDTH):
        store(hazard, i, exp_negative(load(hazard, i)))
    running = 0.0
    for i in range(size):
        running = running * carry[i] + hazard[i]
        sums[i + 1] = running
    for i in range(0, size, WIDTH):
        inverse = 1.0 / load(sums, i + 1)
        store(part, i, load(hazard, i) * inverse)
        store(rest, i, load(sums, i) * load(carry, i) * inverse)

    loss = 0.0
    for start in range(0, len(events), _SAFE_PRODUCT):
        factors, block = 1.0, events[start : start + _SAFE_PRODUCT]
        for event in range(len(block)):
            factors *= sums[1:][block[event, 1]]
            loss += references[block[event, 1]] - eta[block[event, 0]]
        loss += math.log(factors)

    expected, kept = 0.0, 0.0  # the events expected of all the rows up to a place
    for back in range(size):
        place = np.uint64(size - 1 - back)
        expected, kept = completed[place] + kept * expected, rest[place]
        mine = sets.share * part[place] * expected
        residual[rows[place]], curvature[place] = sets.share * own[place] - mine, mine * kept
    curvature[0] = sets.share
    return sets.share * loss - sets.floor


@inner
def partial_bend(sets: RiskSets, curvature: np.ndarray, x: np.ndarray) -> float:
    """x'Hx. It leaves each x_i - m_(i-1) in the scratch."""
    rows, gaps, part, rest = sets.rows, sets.work[2], curvature[len(x) :], curvature[2 * len(x) :]
    mean = squares = 0.0
    for i in range(len(rows)):
        value = x[rows[i]]
        gaps[i] = gap = value - mean
        squares += curvature[i] * gap * gap
        mean = rest[i] * mean + part[i] * value
    return squares


@inner
def partial_product(sets: RiskSets, curvature: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out = Hx, in the rows at risk."""
    rows, gaps, part, rest = sets.rows, sets.work[2], curvature[len(x) :], curvature[2 * len(x) :]
    partial_bend(sets, curvature, x)
    later = 0.0
    for back in range(len(rows)):
        place = np.uint64(len(rows) - 1 - back)
        term = curvature[place] * gaps[place]
        out[rows[place]] = term - part[place] * later
        later = term + rest[place] * later


@inner
def partial_extremes(
    sets: RiskSets, eta: np.ndarray, curvature: np.ndarray, change: np.ndarray
) -> tuple[bool, float, float]:
    """As `likelihood.extremes`. The move is a mean over the rows, weighted by their part in the step's bend,
    so that an outlier whose hazard has vanished does not look like a coefficient on its way to infinity."""
    rows, events, gaps, n = sets.rows, sets.events, sets.work[2], len(eta)
    squares = partial_bend(sets, curvature, change)
    ordered, event, cubes, use, highest, lowest = True, 0, 0.0, 0.0, -np.inf, np.inf
    for i in range(len(rows)):
        cubes += curvature[i] * abs(gaps[i]) ** 3
        highest, lowest = max(highest, eta[rows[i]]), min(lowest, change[rows[i]])
        while event < len(events) and events[event, 1] == i:
            ordered &= eta[events[event, 0]] >= highest
            use = max(use, change[rows[i]] - curvature[2 * n + i] * gaps[i] - lowest)
            event += 1
    return ordered, cubes / (squares + 1e-300), use
