"""The partial likelihood and its derivatives, in time linear in the rows.

All that is kept of row i is its part q_i of the hazard of the set that it joins, and the rest, 1 - q_i;
these cannot overflow however far eta spreads. A column's mean in the set is then
m_i = (1 - q_i) m_(i-1) + q_i x_i.  As in Welford's updates, the sum of its variances at the events is a sum
of squares,  c_i (x_i - m_(i-1))^2.

`curvature` holds c, q (`part`) and 1 - q (`rest`) end to end, each by slot; `risk_sets` explains the slots,
and why each recurrence runs twice. A constant in eta changes nothing, so c_0, which would be 0, is made
positive: Newton's steps then leave the first row's eta alone, and are exact for the slopes.

As they stand, the recurrences give Breslow's ties. For Efron's, the steps of `efron` come before and after
them, and `curvature` goes on with the `weights` and `expected` of those steps.
"""

import math

import numpy as np

from simstudy.solvers.algebra.exponential import exp_negative
from simstudy.solvers.algebra.simd import (
    absolute,
    broadcast,
    if_positive,
    larger,
    largest,
    load,
    store,
    total,
)
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.losses import efron
from simstudy.solvers.losses.risk_sets import (
    COMPLETED,
    EVENT,
    TAKEN,
    RiskSets,
    entering,
    gather,
    highest_before,
    logarithms,
)
from simstudy.solvers.runtime.compiler import inner

SAFE_PRODUCT = 32  # a sum of relative hazards is at most n, and a product of this many cannot overflow

# After c, `curvature` has these sections of n values each. The last two are only for Efron's ties.
_PART, _REST, _POOL_WEIGHTS, _EXPECTED = range(1, 5)
# The rows of `sets.table` that are work space. The sums of hazards are done with before the gaps are needed.
_VALUES, _SUMS, _GAPS, _MEANS, _SCRATCH, _DEVIATIONS = 3, 4, 4, 5, 6, 7


@inner
def curvature_parts(sets: RiskSets) -> int:
    """How many values `curvature` holds for each row."""
    return 5 if len(sets.pooled) else 3


@inner
def partial_loss(sets: RiskSets, eta: np.ndarray, residual: np.ndarray, curvature: np.ndarray) -> float:
    """The loss above its floor. Fills in `curvature` and the martingale residuals."""
    taken, event, completed = sets.table[TAKEN], sets.table[EVENT], sets.table[COMPLETED]
    values, sums, scratch, n = sets.table[_VALUES], sets.table[_SUMS], sets.table[_SCRATCH], len(eta)
    part, rest, length = curvature[_PART * n :], curvature[_REST * n :], len(sets.rows)
    gather(eta, sets.rows, values, sets.by_slot)
    of_ties = efron.pool_hazards(sets, values, curvature[_POOL_WEIGHTS * n :]) if len(sets.pooled) else 0.0

    # Hazards are relative to the highest so far. A row that tops it has the hazard 1, and shrinks the sum.
    highest = highest_before(values, length, scratch)
    factor, running, loss = broadcast(1.0), broadcast(0.0), broadcast(0.0)
    for i in range(0, length, WIDTH):
        value = if_positive(load(taken, i), load(values, i), highest)
        ratio = exp_negative(absolute(value - highest))
        hazard = load(taken, i) * if_positive(value - highest, 1.0, ratio)
        shrink, highest = if_positive(value - highest, ratio, 1.0), larger(highest, value)
        factor, running = factor * shrink, running * shrink + hazard
        loss += load(completed, i) * highest - load(event, i) * value
        store(part, i, hazard)
        store(rest, i, shrink)

    # The second pass gives each set's sum of hazards, whose logarithm enters the loss, and q.
    running = entering(factor, running, False, scratch)
    for start in range(0, length, WIDTH * SAFE_PRODUCT):
        factor = broadcast(1.0)
        for i in range(start, min(start + WIDTH * SAFE_PRODUCT, length), WIDTH):
            before = running * load(rest, i)
            running = before + load(part, i)
            factor *= if_positive(load(completed, i), running, 1.0)
            inverse = 1.0 / running
            store(sums, i, running)
            store(part, i, load(part, i) * inverse)
            store(rest, i, before * inverse)
        loss += logarithms(factor, scratch)
    for slot in sets.tied:
        of_ties += (completed[slot] - 1) * math.log(sums[slot])

    # Going backwards gives the events expected of a row together with all that joined before it.
    factor, running = broadcast(1.0), broadcast(0.0)
    for i in range(length - WIDTH, -1, -WIDTH):
        factor, running = factor * load(rest, i), (running + load(completed, i)) * load(rest, i)
    running = entering(factor, running, True, scratch)
    for i in range(length - WIDTH, -1, -WIDTH):
        expected = running + load(completed, i)
        mine, running = sets.row_weight * load(part, i) * expected, expected * load(rest, i)
        store(values, i, sets.row_weight * load(event, i) - mine)
        store(curvature, i, mine * load(rest, i))
    if len(sets.pooled):
        efron.unpool_residuals(sets, values, curvature[_POOL_WEIGHTS * n :], curvature[_EXPECTED * n :])
    gather(values, sets.slots, residual, sets.by_slot)
    curvature[0] = sets.row_weight
    return sets.row_weight * (total(loss) + of_ties) - sets.floor


@inner
def partial_curvature_along(sets: RiskSets, curvature: np.ndarray, x: np.ndarray) -> float:
    """x'Hx. It leaves x, the gaps x_i - m_(i-1) and the deviations within pools in the table."""
    values, gaps, scratch = sets.table[_VALUES], sets.table[_GAPS], sets.table[_SCRATCH]
    part, rest, length = curvature[_PART * len(x) :], curvature[_REST * len(x) :], len(sets.rows)
    gather(x, sets.rows, values, sets.by_slot)
    within_pools = 0.0
    if len(sets.pooled):
        expected, deviations = curvature[_EXPECTED * len(x) :], sets.table[_DEVIATIONS]
        efron.pool_column(sets, values, curvature[_POOL_WEIGHTS * len(x) :], deviations)
        for k in range(len(sets.pooled)):
            within_pools += expected[k] * deviations[k] ** 2
    factor, mean, squares = broadcast(1.0), broadcast(0.0), broadcast(0.0)
    for i in range(0, length, WIDTH):
        factor, mean = factor * load(rest, i), mean * load(rest, i) + load(part, i) * load(values, i)
    mean = entering(factor, mean, False, scratch)
    for i in range(0, length, WIDTH):
        gap, mean = load(values, i) - mean, mean * load(rest, i) + load(part, i) * load(values, i)
        squares += load(curvature, i) * gap * gap
        store(gaps, i, gap)
    return total(squares) + within_pools


@inner
def partial_product(sets: RiskSets, curvature: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out = Hx."""
    values, gaps, scratch = sets.table[_VALUES], sets.table[_GAPS], sets.table[_SCRATCH]
    part, rest, length = curvature[_PART * len(x) :], curvature[_REST * len(x) :], len(sets.rows)
    partial_curvature_along(sets, curvature, x)
    factor, later = broadcast(1.0), broadcast(0.0)
    for i in range(length - WIDTH, -1, -WIDTH):
        factor, later = factor * load(rest, i), later * load(rest, i) + load(curvature, i) * load(gaps, i)
    later = entering(factor, later, True, scratch)
    for i in range(length - WIDTH, -1, -WIDTH):
        term = load(curvature, i) * load(gaps, i)
        store(values, i, term - load(part, i) * later)
        later = later * load(rest, i) + term
    if len(sets.pooled):
        weights, expected = curvature[_POOL_WEIGHTS * len(x) :], curvature[_EXPECTED * len(x) :]
        efron.unpool_product(sets, values, weights, expected, sets.table[_DEVIATIONS])
    gather(values, sets.slots, out, sets.by_slot)


@inner
def partial_shortfall(
    sets: RiskSets, curvature: np.ndarray, x: np.ndarray, means: np.ndarray
) -> tuple[float, float]:
    """x'Hx, and the most by which x falls short of its mean in a risk set. Fills in those means, by slot."""
    completed, values, gaps = sets.table[COMPLETED], sets.table[_VALUES], sets.table[_GAPS]
    scratch, rest, length = sets.table[_SCRATCH], curvature[_REST * len(x) :], len(sets.rows)
    squares = partial_curvature_along(sets, curvature, x)
    for i in range(0, length, WIDTH):
        mean = load(values, i) - load(rest, i) * load(gaps, i)
        store(means, i, if_positive(load(completed, i), mean, -np.inf))
    if len(sets.pooled):
        efron.lower_to_least(sets, values, sets.table[_DEVIATIONS])
    for i in range(0, length, WIDTH):
        store(values, i, -1.0 * load(values, i))
    deepest, shortfall = highest_before(values, length, scratch), broadcast(0.0)
    for i in range(0, length, WIDTH):
        deepest = larger(deepest, load(values, i))
        shortfall = larger(shortfall, load(means, i) + deepest)
    return squares, largest(shortfall)


@inner
def partial_extremes(
    sets: RiskSets, eta: np.ndarray, curvature: np.ndarray, change: np.ndarray
) -> tuple[bool, float, float]:
    """As `loss.extremes`, but the move is a mean over the rows, weighted by their part in x'Hx of the step.

    So an outlier whose hazard has vanished does not look like a coefficient on its way to infinity.
    """
    event, completed, values = sets.table[EVENT], sets.table[COMPLETED], sets.table[_VALUES]
    gaps, scratch, length, cubes = sets.table[_GAPS], sets.table[_SCRATCH], len(sets.rows), broadcast(0.0)
    squares, use = partial_shortfall(sets, curvature, change, sets.table[_MEANS])
    for i in range(0, length, WIDTH):
        cubes += load(curvature, i) * load(gaps, i) * load(gaps, i) * absolute(load(gaps, i))
    moves = total(cubes)
    for k in range(len(sets.pooled)):
        moves += curvature[_EXPECTED * len(eta) + k] * abs(sets.table[_DEVIATIONS, k]) ** 3
    gather(eta, sets.rows, values, sets.by_slot)
    highest, shortfall = highest_before(values, length, scratch), broadcast(0.0)
    for i in range(0, length, WIDTH):
        highest = larger(highest, load(values, i))
        shortfall += load(completed, i) * highest - load(event, i) * load(values, i)
    return total(shortfall) + efron.unevenness(sets, values) <= 1e-9, moves / (squares + 1e-300), use
