"""Who is at risk at each event of a split, laid out so that running sums take eight rows at a time.

Rows join the risk set from the last time to the first. That sequence is cut into eight stretches, one for
each lane; *slot* 8 k + l holds the k-th row of stretch l. A recurrence  v = factor v + term  then runs down
the slots twice: once from 0, to learn from `entering` what each stretch inherits, and once from there.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simstudy.solvers.algebra.simd import larger, load, store
from simstudy.solvers.algebra.vectors import copy, padded
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.losses.response import Response
from simstudy.solvers.runtime.compiler import allocating, inner


class RiskSets(NamedTuple):
    """Rows that are censored before the first event are in none."""

    rows: np.ndarray  # by slot; the last few may be vacant
    slots: np.ndarray  # by row; one past the end for a row that has none
    tied: np.ndarray  # with Breslow's ties, the slots that complete the set of several events
    pooled: np.ndarray  # with Efron's, the slots of all tied events, each of which completes a set of its own
    pools: np.ndarray  # where each time's events start in `pooled`, and where the last ones end
    table: np.ndarray  # by slot: 1 if taken, 1 for an event, the events whose set it completes; then scratch
    weights: float
    floor: float  # the least that tied events can lose
    null: float  # the loss at eta = 0, above that floor
    by_slot: bool  # whether the caller's vectors are in the order of the slots already


@allocating
def completed_sets(response: Response, weights: np.ndarray) -> np.ndarray:
    """At the last of each time's places in `response.order`, the split's events at that time."""
    n, events = len(response.order), 0
    completed = np.zeros(n, np.int64)
    for i in range(n):
        events += weights[response.order[i]] > 0 and response.y[response.order[i]] > 0
        if i == n - 1 or response.time[i + 1] != response.time[i]:
            completed[i], events = events, 0
    return completed


@allocating
def risk_sets(response: Response, weights: np.ndarray) -> RiskSets:
    order, completed = response.order, completed_sets(response, weights)
    end, size = len(order), 0
    while end > 0 and completed[end - 1] == 0:
        end -= 1
    for i in range(end):
        size += weights[order[i]] > 0
    room = padded(size)
    rows, slots, tied = (
        np.zeros(room, np.uint32),
        np.zeros(len(weights), np.uint32),
        np.zeros(size, np.uint32),
    )
    most = size if response.efron else 0
    pooled, pools = np.zeros(most, np.uint32), np.zeros(most // 2 + 1, np.uint32)
    table = np.zeros((8 if response.efron else 7, room + 2 * WIDTH))
    for row in range(len(slots) if size else 0):
        slots[row] = room
    slot, joined, ties, count = -WIDTH, 0, 0, 0
    weight = floor = null = 0.0
    for i in range(end):
        row, events = order[i], completed[i]
        if weights[row] > 0:
            slot += WIDTH if slot + WIDTH < room else WIDTH + 1 - room
            rows[slot], slots[row], table[0, slot], table[1, slot] = row, slot, 1.0, response.y[row]
            weight, joined = weights[row], joined + 1
        if events > 1 and response.efron:
            for k in range(events):  # they are the last rows to have joined
                before = joined - events + k
                stretch, place = divmod(before, room // WIDTH)
                own = place * WIDTH + stretch
                pooled[pools[count] + k], table[2, own] = own, 1.0
                null, floor = null + math.log((before + 1) / (k + 1)), floor + math.log(k + 1)
            pools[count + 1], count = pools[count] + events, count + 1
        elif events:
            table[2, slot] = events
            null += events * math.log(joined / events)
            if events > 1:
                tied[ties], ties, floor = slot, ties + 1, floor + events * math.log(events)
    pooled, pools = pooled[: pools[count]], pools[: count + 1]
    return RiskSets(
        rows, slots, tied[:ties], pooled, pools, table, weight, weight * floor, weight * null, False
    )


@allocating
def in_slot_order(sets: RiskSets) -> RiskSets:
    """The same sets, for a caller who has arranged the rows by slot."""
    rows, slots, tied, pooled, pools, table, weights, floor, null, _ = sets
    return RiskSets(rows, slots, tied, pooled, pools, table, weights, floor, null, True)


@inner
def gather(values: np.ndarray, places: np.ndarray, out: np.ndarray, in_order: bool) -> None:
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
def highest_before(values: np.ndarray, room: int, scratch: np.ndarray) -> Any:
    """The highest value in the earlier stretches; for the first, its first."""
    highest = load(values, 0)
    for i in range(0, room, WIDTH):
        highest = larger(highest, load(values, i))
    store(scratch, 0, highest)
    value = values[0]
    for lane in range(WIDTH):
        scratch[lane], value = value, max(value, scratch[lane])
    return load(scratch, 0)


@inner
def logarithms(x: Any, scratch: np.ndarray) -> Any:
    store(scratch, 0, x)
    for lane in range(WIDTH):
        scratch[lane] = math.log(scratch[lane])
    return load(scratch, 0)
