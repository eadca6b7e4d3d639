"""One least-squares model among many columns, kept up to date as variables come and go.

It holds only the members' rows of the swept covariance matrix, so nothing is p by p. The outcome is the last
of the columns, and all are centred and weighted already.
"""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, clear, combine, copy, dot, padded, project, rescale
from simstudy.solvers.constants import DEPENDENT
from simstudy.solvers.runtime.compiler import allocating, inner

_CACHED = 2**22  # at most this many values of the covariance matrix are kept
_FRAGILE = 1e-5  # removing a variable with a smaller pivot leaves rounding error behind


class SweptModel(NamedTuple):
    """A vector with a value for each of the m columns is padded; its length is called `width`."""

    columns: np.ndarray  # m by n
    rows: np.ndarray  # per member: each column's slope on it, then its row of the members' inverse covariance
    members: np.ndarray
    size: np.ndarray  # its one element is the number of members
    unexplained: np.ndarray  # each column's residual variance; the outcome's is the RSS
    covariance: np.ndarray  # the covariance of each column's residuals with the outcome's
    least: np.ndarray  # the residual variance that a column needs to enter; infinite if it may not
    variance: np.ndarray
    products: np.ndarray  # a cache of rows of the covariance matrix
    cached: np.ndarray  # the column that each of those rows belongs to, or -1
    counting: np.ndarray  # 0, 1, 2, ...
    scratch: np.ndarray


@allocating
def new_model(columns: np.ndarray, most: int) -> SweptModel:
    """Make room for a model of up to `most` members. Call `empty` before anything else."""
    m, width = len(columns), padded(len(columns))
    slots = min(m, max(_CACHED // width, 1))
    rows, products = np.zeros((most + 1, width + padded(most + 1))), np.empty((slots, width))
    members, size = np.zeros(width, np.int64), np.zeros(1, np.int64)
    cached, counting = np.zeros(width, np.int64), np.zeros(width, np.int64)
    unexplained, covariance, least = np.zeros(width), np.zeros(width), np.zeros(width)
    variance, scratch = np.zeros(width), np.zeros(width)
    for j in range(width):
        cached[j], counting[j], least[j] = -1, j, DEPENDENT if j < m - 1 else np.inf
        variance[j] = dot(columns[j], columns[j], columns.shape[1]) if j < m else 0.0
    return SweptModel(
        columns, rows, members, size, unexplained, covariance, least, variance, products, cached[:slots],
        counting, scratch,
    )  # fmt: skip


@inner
def _slot(model: SweptModel, j: int) -> int:
    """The row of the cache that holds this column's covariances. They are computed if they are not there."""
    m, slot = len(model.columns), j % len(model.cached)
    row = model.products[slot]
    if model.cached[slot] != j:
        model.cached[slot] = j
        project(model.columns, model.counting, m, model.columns[j], row)
        for later in range(j + 1, m - 1):  # if columns are copies of each other, only the first may enter
            if row[later] ** 2 >= row[j] * (model.variance[later] - DEPENDENT):
                model.least[later] = np.inf
    return slot


@inner
def empty(model: SweptModel) -> None:
    """Remove all members."""
    model.size[0] = 0
    copy(model.variance, model.unexplained)
    copy(model.products[_slot(model, len(model.columns) - 1)], model.covariance)


@inner
def enter(model: SweptModel, j: int) -> None:
    """Sweep column j in, as the last member."""
    rows, size, width, y = model.rows, model.size[0], len(model.unexplained), len(model.columns) - 1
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
        model.unexplained[k] -= slope * new[k]
        model.covariance[k] -= slope * covariance
    rescale(new, 1 / pivot, length)
    for i in range(size):
        add_multiple(rows[i], -rows[i, j], new, length)
    model.members[size], model.size[0], model.unexplained[j] = j, size + 1, 0.0


@inner
def leave(model: SweptModel, place: int) -> None:
    """Sweep out the member at this place, which the last member then takes."""
    rows, last, width, y = model.rows, model.size[0] - 1, len(model.unexplained), len(model.columns) - 1
    old, pivot = rows[place], 1 / rows[place, width + place]
    model.members[place] = model.members[last]
    if pivot < _FRAGILE:
        empty(model)
        for i in range(last):
            enter(model, model.members[i])
        return
    slope = old[y]
    for k in range(width):
        model.unexplained[k] += pivot * old[k] * old[k]
        model.covariance[k] += pivot * old[k] * slope
    for i in range(last + 1):
        if i != place:
            add_multiple(rows[i], -pivot * rows[i, width + place], old, width + padded(last + 1))
            rows[i, width + place] = rows[i, width + last]
            rows[i, width + last] = 0.0
    copy(rows[last], old)
    model.size[0] = last


@inner
def become(model: SweptModel, members: np.ndarray, size: int) -> None:
    """Change the model into that of the first `size` of these members, keeping those that it has."""
    for place in range(model.size[0] - 1, -1, -1):
        if model.members[place] not in members[:size]:
            leave(model, place)
    for i in range(size):
        if members[i] not in model.members[: model.size[0]]:
            enter(model, members[i])
