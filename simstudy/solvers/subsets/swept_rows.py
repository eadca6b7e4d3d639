"""One least-squares model among many columns, kept up to date as variables come and go.

It holds only the members' rows of the swept covariance matrix, so nothing is p by p. The outcome is the last
of the columns, and all are centred and weighted already.
"""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, clear, combine, copy, padded, project, rescale
from simstudy.solvers.constants import DEPENDENT
from simstudy.solvers.runtime.compiler import inner

_FRAGILE = 1e-5  # removing a variable with a smaller pivot leaves rounding error behind


class Swept(NamedTuple):
    columns: np.ndarray
    rows: np.ndarray  # per member: each column's slope on it, then its row of the members' inverse covariance
    members: np.ndarray
    size: np.ndarray  # of one element
    left: np.ndarray  # each column's residual variance; the outcome's is the RSS
    covariance: np.ndarray  # of each column's residuals with the outcome's
    least: np.ndarray  # what must be left of a column that enters; infinite if it may not
    variance: np.ndarray
    products: np.ndarray  # a cache of rows of the covariance matrix
    cached: np.ndarray  # whose they are
    counting: np.ndarray  # 0, 1, 2, ...
    scratch: np.ndarray


@inner
def _slot(model: Swept, j: int) -> int:
    """Where the cache holds this column's covariances."""
    m, slot = len(model.columns), j % len(model.cached)
    row = model.products[slot]
    if model.cached[slot] != j:
        model.cached[slot] = j
        project(model.columns, model.counting, m, model.columns[j], row)
        for later in range(j + 1, m - 1):  # of copies, only the first may ever enter
            if row[later] ** 2 >= row[j] * (model.variance[later] - DEPENDENT):
                model.least[later] = np.inf
    return slot


@inner
def empty(model: Swept) -> None:
    model.size[0] = 0
    copy(model.variance, model.left)
    copy(model.products[_slot(model, len(model.columns) - 1)], model.covariance)


@inner
def enter(model: Swept, j: int) -> None:
    rows, size, width, y = model.rows, model.size[0], len(model.left), len(model.columns) - 1
    own, new, length = model.products[_slot(model, j)], rows[size], width + padded(size + 1)
    clear(model.scratch, size)
    for i in range(size):
        model.scratch[i] = -own[model.members[i]]
    combine(rows, model.counting, size, model.scratch, new)
    add_multiple(new, 1.0, own, width)
    new[width + size] = 1.0
    pivot, covariance = new[j], new[y]
    for k in range(width):
        slope = new[k] / pivot
        model.left[k] -= slope * new[k]
        model.covariance[k] -= slope * covariance
    rescale(new, 1 / pivot, length)
    for i in range(size):
        add_multiple(rows[i], -rows[i, j], new, length)
    model.members[size], model.size[0], model.left[j] = j, size + 1, 0.0


@inner
def leave(model: Swept, place: int) -> None:
    """The last member takes the place."""
    rows, last, width, y = model.rows, model.size[0] - 1, len(model.left), len(model.columns) - 1
    old, pivot = rows[place], 1 / rows[place, width + place]
    model.members[place] = model.members[last]
    if pivot < _FRAGILE:
        empty(model)
        for i in range(last):
            enter(model, model.members[i])
        return
    slope = old[y]
    for k in range(width):
        model.left[k] += pivot * old[k] * old[k]
        model.covariance[k] += pivot * old[k] * slope
    for i in range(last + 1):
        if i != place:
            add_multiple(rows[i], -pivot * rows[i, width + place], old, width + padded(last + 1))
            rows[i, width + place] = rows[i, width + last]
            rows[i, width + last] = 0.0
    copy(rows[last], old)
    model.size[0] = last


@inner
def _holds(members: np.ndarray, size: int, j: int) -> bool:
    found = False
    for i in range(size):
        found |= members[i] == j
    return found


@inner
def become(model: Swept, members: np.ndarray, size: int) -> None:
    for place in range(model.size[0] - 1, -1, -1):
        if not _holds(members, size, model.members[place]):
            leave(model, place)
    for i in range(size):
        if not _holds(model.members, model.size[0], members[i]):
            enter(model, members[i])
