"""Who is at risk at each event of a split, laid out so that running sums take eight rows at a time.

Rows join the risk set from the last time to the first. The last row to join at an event's time *completes*
that event's set. The sequence of rows is cut into eight stretches, one for each lane of a vector; *slot*
8 k + l holds the k-th row of stretch l. A recurrence  v = factor v + term  then runs down the slots twice:
once from 0, to learn from `entering` what each stretch inherits, and once from there.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simstudy.solvers.algebra.simd import larger, load, store
from simstudy.solvers.algebra.vectors import copy, padded
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.losses.response import Response
from simstudy.solvers.runtime.compiler import allocating, inner

# These rows of `RiskSets.table` describe the slots. `partial` works in four more, or five for Efron's ties.
TAKEN = 0  # 1 if the slot holds a row
EVENT = 1  # 1 if that row has an event
COMPLETED = 2  # the number of events whose risk set it completes


class RiskSets(NamedTuple):
    """The risk sets of one split. A row that is censored before the first event is in none of them."""

    rows: np.ndarray  # the row in each slot; the last few slots may be vacant
    slots: np.ndarray  # the slot of each row; one past the end for a row that has none
    tied: np.ndarray  # with Breslow's ties, the slots that complete the set of several events
    pooled: np.ndarray  # with Efron's, the slots of all tied events, each of which completes a set of its own
    pools: np.ndarray  # where each time's events start in `pooled`, and where the last ones end
    table: np.ndarray  # one column for each slot, and some spare ones
    row_weight: float  # the weight that all the split's rows have
    floor: float  # the infimum of the loss, which is above 0 if events are tied
    null: float  # the loss at eta = 0, above that floor
    by_slot: bool  # whether the caller's vectors are in the order of the slots already


@allocating
def completed_sets(response: Response, weights: np.ndarray) -> np.ndarray:
    """Count the split's events at each time. A count stands at its time's last place in `response.order`."""
    n, events = len(response.order), 0
    completed = np.zeros(n, np.int64)
    for i in range(n):
        events += weights[response.order[i]] > 0 and response.y[response.order[i]] > 0
        if i == n - 1 or response.time[i + 1] != response.time[i]:
            completed[i], events = events, 0
    return completed


@inner
def _count_at_risk(order: np.ndarray, completed: np.ndarray, weights: np.ndarray) -> tuple[int, int]:
    """How many rows of `order` are at risk at the split's first event, and how many of those it holds."""
    end, size = len(order), 0
    while end > 0 and completed[end - 1] == 0:
        end -= 1
    for i in range(end):
        size += weights[order[i]] > 0
    return end, size


@allocating
def risk_sets(response: Response, weights: np.ndarray) -> RiskSets:
    """Lay out the rows that have a positive weight. The sets are empty if the response has no times."""
    order, completed = response.order, completed_sets(response, weights)
    end, size = _count_at_risk(order, completed, weights)
    length, most_pooled = padded(size), size if response.efron else 0
    rows, slots = np.zeros(length, np.uint32), np.zeros(len(weights), np.uint32)
    tied, pooled = np.zeros(size, np.uint32), np.zeros(most_pooled, np.uint32)
    pools = np.zeros(most_pooled // 2 + 1, np.uint32)
    table = np.zeros((8 if response.efron else 7, length + 2 * WIDTH))
    for row in range(len(slots) if size else 0):
        slots[row] = length

    slot, joined, n_tied, n_pools = -WIDTH, 0, 0, 0
    weight = floor = null = 0.0
    for i in range(end):
        row, events = order[i], completed[i]
        if weights[row] > 0:  # the row takes the next slot of this stretch, or the first of the next
            slot += WIDTH if slot + WIDTH < length else WIDTH + 1 - length
            rows[slot], slots[row], table[TAKEN, slot], table[EVENT, slot] = row, slot, 1.0, response.y[row]
            weight, joined = weights[row], joined + 1
        if events > 1 and response.efron:
            for k in range(events):  # the tied events are the last rows to have joined
                before = joined - events + k
                stretch, place = divmod(before, length // WIDTH)
                own = place * WIDTH + stretch
                pooled[pools[n_pools] + k], table[COMPLETED, own] = own, 1.0
                null, floor = null + math.log((before + 1) / (k + 1)), floor + math.log(k + 1)
            pools[n_pools + 1], n_pools = pools[n_pools] + events, n_pools + 1
        elif events:
            table[COMPLETED, slot] = events
            null += events * math.log(joined / events)
            if events > 1:
                tied[n_tied], n_tied, floor = slot, n_tied + 1, floor + events * math.log(events)
    tied, pooled, pools = tied[:n_tied], pooled[: pools[n_pools]], pools[: n_pools + 1]
    return RiskSets(rows, slots, tied, pooled, pools, table, weight, weight * floor, weight * null, False)


@allocating
def in_slot_order(sets: RiskSets) -> RiskSets:
    """The same sets, for a caller who has arranged the rows by slot."""
    rows, slots, tied, pooled, pools, table, row_weight, floor, null, _ = sets
    return RiskSets(rows, slots, tied, pooled, pools, table, row_weight, floor, null, True)


@inner
def gather(values: np.ndarray, places: np.ndarray, out: np.ndarray, in_order: bool) -> None:
    """out[i] = values[places[i]], which is a plain copy if the values are in order already."""
    if in_order:
        copy(values, out[: min(len(values), len(out))])
    else:
        for i in range(len(places)):
            out[i] = values[places[i]]


@inner
def entering(factor: Any, term: Any, backward: bool, scratch: np.ndarray) -> Any:
    """The value that reaches each stretch, if passing through one turns v into  factor v + term."""
    store(scratch, 0, term)
    store(scratch, WIDTH, factor)
    value = 0.0
    for step in range(WIDTH):
        lane = WIDTH - 1 - step if backward else step
        scratch[lane], value = value, scratch[WIDTH + lane] * value + scratch[lane]
    return load(scratch, 0)


@inner
def highest_before(values: np.ndarray, length: int, scratch: np.ndarray) -> Any:
    """For each stretch, the highest value in the earlier ones. The first stretch gets its own first value."""
    highest = load(values, 0)
    for i in range(0, length, WIDTH):
        highest = larger(highest, load(values, i))
    store(scratch, 0, highest)
    value = values[0]
    for lane in range(WIDTH):
        scratch[lane], value = value, max(value, scratch[lane])
    return load(scratch, 0)


@inner
def logarithms(x: Any, scratch: np.ndarray) -> Any:
    """The logarithm of each lane."""
    store(scratch, 0, x)
    for lane in range(WIDTH):
        scratch[lane] = math.log(scratch[lane])
    return load(scratch, 0)
