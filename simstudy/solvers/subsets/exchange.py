"""Least-squares models of each size that no exchange of one variable improves.

Each size starts from its neighbours' best models. From a model that no exchange improves, a tabu search
(Glover 1989) goes on with the least harmful exchanges that do not undo recent ones.
"""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.simd import broadcast, if_positive, larger, largest, load
from simstudy.solvers.algebra.vectors import copy
from simstudy.solvers.constants import NOT_CONVERGED, TIE, WIDTH
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Integers, Matrix
from simstudy.solvers.subsets.swept_rows import SweptModel, become, empty, enter, leave, new_model

_ROUNDING = 1e-13  # a fall in the RSS below this fraction of y's variance is no improvement
_MOST_STEPS = 2000
_UP, _DOWN = 0, 1  # the directions of a pass through the sizes
_STAY_OUT, _STAY_IN = 5, 2  # steps for which an exchange may not be undone


class Records(NamedTuple):
    """The best model so far of each size. The arrays are indexed by size."""

    members: np.ndarray  # row k starts with the k columns
    to_beat: np.ndarray  # a model improves on it if its RSS is below this
    untried: np.ndarray  # whether it has yet to be a start for the next size, in the rows _UP and _DOWN
    flags: np.ndarray


@inner
def _to_beat(model: SweptModel) -> float:
    """The RSS below which another model is better by more than rounding error."""
    y = len(model.columns) - 1
    return model.unexplained[y] * (1 - TIE) - _ROUNDING * model.variance[y]


@inner
def _best_entry(model: SweptModel, place: int, least: np.ndarray, need: float) -> tuple[int, float]:
    """The column that lowers the RSS most once the member at `place` has left, and by how much.

    If `place` is -1, no member leaves. The column is -1 if none lowers the RSS by more than `need`.
    """
    width, y, row = len(least), len(model.columns) - 1, model.rows[max(place, 0)]
    pivot = 1 / row[width + place] if place >= 0 else 0.0
    slope, best = pivot * row[y], -1
    for start in range(0, width, 8 * WIDTH):
        # A quick pass, eight columns at a time, shows whether this block holds a better column at all.
        end, excess = min(start + 8 * WIDTH, width), broadcast(0.0)
        for j in range(start, end, WIDTH):
            score = load(model.covariance, j) + slope * load(row, j)
            spread = load(model.unexplained, j) + pivot * load(row, j) * load(row, j)
            excess = larger(excess, if_positive(spread - load(least, j), score * score - need * spread, 0.0))
        if largest(excess) > 0:
            for j in range(start, end):
                square = (model.covariance[j] + slope * row[j]) ** 2
                variance = model.unexplained[j] + pivot * row[j] ** 2
                if variance > least[j] and square > (need + TIE * abs(need)) * variance:
                    best, need = j, square / variance
    return best, need


@inner
def _cost(model: SweptModel, place: int) -> float:
    """What dropping this member adds to the RSS."""
    return model.rows[place, len(model.columns) - 1] ** 2 / model.rows[place, len(model.unexplained) + place]


@inner
def _tabu_search(
    model: SweptModel, records: Records, patience: int, least: np.ndarray, until: np.ndarray
) -> None:
    """Exchange until `patience` steps in a row bring no better model than this walk has met.

    Column j may not move before the step `until[j]`. `least` is `model.least`, but infinite for the members
    and for those columns. Both are filled in here.
    """
    size, y = model.size[0], len(model.columns) - 1
    to_beat, idle = np.inf, 0
    for step in range(_MOST_STEPS):
        rss, idle = model.unexplained[y], idle + 1
        if rss < to_beat:
            to_beat, idle = _to_beat(model), 0
            for j in range(len(until)):  # lift all bans, so that each record faces every exchange
                until[j] = 0
        if rss < records.to_beat[size]:
            records.to_beat[size] = _to_beat(model)
            records.untried[_UP, size] = records.untried[_DOWN, size] = 1
            for i in range(size):
                records.members[size, i] = model.members[i]
        for j in range(len(least)):
            least[j] = np.inf if until[j] > step else model.least[j]
        for i in range(size):
            least[model.members[i]] = np.inf
        # While patience lasts, the best exchange is made even if it does harm.
        out, new, gain = -1, -1, -model.variance[y] if idle < patience else rss - to_beat
        for place in range(size):
            if until[model.members[place]] <= step:
                j, found = _best_entry(model, place, least, gain + _cost(model, place))
                if j >= 0:
                    out, new, gain = place, j, found - _cost(model, place)
        if new < 0 or to_beat <= 0:
            return
        until[model.members[out]], until[new] = step + 1 + _STAY_OUT, step + 1 + min(_STAY_IN, size // 2)
        leave(model, out)
        enter(model, new)
    records.flags[size] = NOT_CONVERGED


@kernel
def exchange_subsets(
    columns: Matrix, order: Integers, patience: int, passes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Find a model of each size k that is no worse than the first k columns of `order`.

    The columns are centred and weighted, with the outcome last. Passes go up and down the sizes in turn.
    Returns a matrix whose row k starts with the k columns of that model, and each model's flags.
    """
    y, longest, sizes = len(columns) - 1, len(order), len(order) + 1
    model, forward_rss = new_model(columns, longest), np.zeros(sizes)
    least, until = np.zeros(len(model.least)), np.zeros(len(model.least), np.int64)
    members, untried = np.zeros((sizes, longest), np.int64), np.zeros((2, sizes), np.int64)
    records = Records(members, np.zeros(sizes), untried, np.zeros(sizes, np.int64))
    empty(model)
    for size in range(1, sizes):
        enter(model, order[size - 1])
        forward_rss[size], records.to_beat[size] = model.unexplained[y], np.inf
    untried[_UP, 0] = 1

    for turn in range(passes):
        direction = _DOWN if turn % 2 else _UP
        empty(model)
        for size in range(longest, 1, -1) if direction == _DOWN else range(0, longest, 1):
            if not untried[direction, size]:
                continue
            untried[direction, size] = 0
            become(model, members[size], size)
            if direction == _DOWN:  # start the size below from this model without its weakest member
                weakest = 0
                for place in range(size):
                    weakest = place if _cost(model, place) < _cost(model, weakest) else weakest
                leave(model, weakest)
                _tabu_search(model, records, patience, least, until)
                continue
            # Start the size above from the best addition, and from forward selection if that is better.
            copy(model.least, least)
            for i in range(size):
                least[model.members[i]] = np.inf
            new, _ = _best_entry(model, np.int64(-1), least, -1.0)  # a literal -1 would be compiled apart
            if new >= 0:
                enter(model, new)
                _tabu_search(model, records, patience, least, until)
            if forward_rss[size + 1] < records.to_beat[size + 1]:
                become(model, order, size + 1)
                _tabu_search(model, records, patience, least, until)
    return members, records.flags
