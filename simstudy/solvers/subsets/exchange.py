"""Least-squares models of each size that no exchange of one variable improves.

Each size starts from its neighbours' best models. From a model that no exchange improves, a tabu search
(Glover 1989) goes on with the least harmful exchanges that do not undo recent ones.
"""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.simd import broadcast, if_positive, larger, largest, load
from simstudy.solvers.algebra.vectors import dot, padded
from simstudy.solvers.constants import DEPENDENT, NOT_CONVERGED, TIE, WIDTH
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Integers, Matrix
from simstudy.solvers.subsets.swept_rows import Swept, become, empty, enter, leave

_ROUNDING = 1e-13  # a fall in the RSS below this share of y's variance is no improvement
_MOST_STEPS = 2000
_CACHED = 2**22  # values of the covariance matrix
_STAY_OUT, _STAY_IN = 5, 2  # steps for which an exchange may not be undone


class Records(NamedTuple):
    """The best model so far of each size."""

    members: np.ndarray
    bar: np.ndarray  # the RSS that would improve on it
    fresh: np.ndarray  # whether it has yet to be a start for the size above (row 0), and below
    flags: np.ndarray


@inner
def _beaten_below(model: Swept) -> float:
    y = len(model.columns) - 1
    return model.left[y] * (1 - TIE) - _ROUNDING * model.variance[y]


@inner
def _best_entry(model: Swept, place: int, least: np.ndarray, need: float) -> tuple[int, float]:
    """The column that gains most, and over `need`, in this member's place; or beside all, if it is -1."""
    width, y, row = len(least), len(model.columns) - 1, model.rows[max(place, 0)]
    pivot = 1 / row[width + place] if place >= 0 else 0.0
    slope, best = pivot * row[y], -1
    for start in range(0, width, 8 * WIDTH):
        end, excess = min(start + 8 * WIDTH, width), broadcast(0.0)
        for j in range(start, end, WIDTH):
            pull = load(model.covariance, j) + slope * load(row, j)
            left = load(model.left, j) + pivot * load(row, j) * load(row, j)
            excess = larger(excess, if_positive(left - load(least, j), pull * pull - need * left, 0.0))
        if largest(excess) > 0:
            for j in range(start, end):
                square, room = (
                    (model.covariance[j] + slope * row[j]) ** 2,
                    model.left[j] + pivot * row[j] ** 2,
                )
                if room > least[j] and square > (need + TIE * abs(need)) * room:
                    best, need = j, square / room
    return best, need


@inner
def _cost(model: Swept, place: int) -> float:
    """What dropping this member adds to the RSS."""
    return model.rows[place, len(model.columns) - 1] ** 2 / model.rows[place, len(model.left) + place]


@inner
def _explore(model: Swept, records: Records, patience: int, least: np.ndarray, until: np.ndarray) -> None:
    """Exchange until `patience` steps in a row bring no better model than this walk has met."""
    size, y = model.size[0], len(model.columns) - 1
    bar, idle = np.inf, 0
    for step in range(_MOST_STEPS):
        idle += 1
        if model.left[y] < bar:
            bar, idle = _beaten_below(model), 0
            for j in range(len(until)):  # so that each record faces every exchange
                until[j] = 0
        if model.left[y] < records.bar[size]:
            records.bar[size], records.fresh[0, size], records.fresh[1, size] = _beaten_below(model), 1, 1
            for i in range(size):
                records.members[size, i] = model.members[i]
        for j in range(len(least)):
            least[j] = np.inf if until[j] > step else model.least[j]
        for i in range(size):
            least[model.members[i]] = np.inf
        out = new = -1
        gain = -model.variance[y] if idle < patience else model.left[y] - bar
        for place in range(size):
            if until[model.members[place]] <= step:
                j, found = _best_entry(model, place, least, gain + _cost(model, place))
                if j >= 0:
                    out, new, gain = place, j, found - _cost(model, place)
        if new < 0 or bar <= 0:
            return
        until[model.members[out]], until[new] = step + 1 + _STAY_OUT, step + 1 + min(_STAY_IN, size // 2)
        leave(model, out)
        enter(model, new)
    records.flags[size] = NOT_CONVERGED


@kernel
def exchange_subsets(
    columns: Matrix, order: Integers, patience: int, passes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Row k holds the k columns of a model that is no worse than the first k of `order`. And its flags.

    The columns are centred and weighted, with the outcome last. Passes go up and down the sizes in turn.
    """
    m, longest = len(columns), len(order)
    width, capacity = padded(m), padded(longest + 1)
    slots = min(m, max(_CACHED // width, 1))
    by_column, whole = np.zeros((6, width)), np.zeros((5, width), np.int64)
    by_size = np.zeros((longest + 5, longest + 2), np.int64)
    model = Swept(
        columns, np.zeros((longest + 1, width + capacity)), whole[0], whole[4, :1], by_column[0],
        by_column[1], by_column[2], by_column[3], np.empty((slots, width)), whole[1, :slots], whole[2],
        by_column[4],
    )  # fmt: skip
    least, until, forward = by_column[5], whole[3], np.zeros(longest + 1)
    records = Records(by_size[3:], np.zeros(longest + 1), by_size[:2], by_size[2])
    for j in range(width):
        whole[1, j], whole[2, j] = -1, j
        model.variance[j] = dot(columns[j], columns[j], columns.shape[1]) if j < m else 0.0
        model.least[j] = DEPENDENT if j < m - 1 else np.inf
    empty(model)
    for size in range(1, longest + 1):
        enter(model, order[size - 1])
        forward[size], records.bar[size] = model.left[m - 1], np.inf
    records.fresh[0, 0] = 1

    for turn in range(passes):
        down = turn % 2
        empty(model)
        for source in range(longest, 1, -1) if down else range(0, longest, 1):
            if not records.fresh[down, source]:
                continue
            records.fresh[down, source] = 0
            become(model, records.members[source], source)
            if down:
                weakest = 0
                for place in range(source):
                    weakest = place if _cost(model, place) < _cost(model, weakest) else weakest
                leave(model, weakest)
                _explore(model, records, patience, least, until)
                continue
            for j in range(width):
                least[j] = model.least[j]
            for i in range(source):
                least[model.members[i]] = np.inf
            new, _ = _best_entry(model, -1, least, -1.0)
            if new >= 0:
                enter(model, new)
                _explore(model, records, patience, least, until)
            if forward[source + 1] < records.bar[source + 1]:
                become(model, order, source + 1)
                _explore(model, records, patience, least, until)
    return records.members[: longest + 1, :longest], records.flags[: longest + 1]
