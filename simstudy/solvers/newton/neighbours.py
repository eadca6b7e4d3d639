"""Least squares on a sequence of supports, each with the factor of the last brought up to date."""

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, clear, combine, dot, multiply, padded, project
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.newton.factor import append, remove, unwhiten, whiten
from simstudy.solvers.runtime.compiler import kernel
from simstudy.solvers.shapes import Masks, Matrix, Out, Vector

_FRAGILE = 1e-6  # a column with less of its variance left would spoil the factor for later supports
_TOLERANCE = 1e-16  # of the Newton decrement, relative to the mean square of y; one more step follows


@kernel
def refit_neighbours(
    columns: Matrix, y: Vector, weights: Vector, subsets: Masks, solutions: Out[Matrix]
) -> np.ndarray:
    """Overwrite each row of `solutions` with the fit of that row of `subsets`, and return the losses.

    Nearly collinear subsets are left as they are, with an infinite loss.
    """
    m, n = columns.shape
    capacity = padded(min(m, n + 1)) + 2 * WIDTH
    by_member, by_row, factor = np.zeros((4, capacity)), np.zeros((2, n)), np.zeros((capacity, capacity))
    coef, descent, whitened, direction = by_member[0], by_member[1], by_member[2], by_member[3]
    excess, weighted, members = by_row[0], by_row[1], np.zeros(capacity, np.int64)
    inside, losses, size = np.zeros(m, np.int64), np.zeros(len(subsets)), 0
    multiply(weights, y, weighted)
    tolerance = _TOLERANCE * dot(weighted, y, n)

    for k in range(len(subsets)):
        for position in range(size - 1, -1, -1):
            if not subsets[k, members[position]]:
                remove(factor, size, position)
                inside[members[position]], size = 0, size - 1
                for i in range(position, size):
                    members[i] = members[i + 1]
        complete = True
        for j in range(m):
            if subsets[k, j] and not inside[j]:
                members[size] = j
                multiply(weights, columns[j], weighted)
                project(columns, members, size + 1, weighted, factor[size])
                if size == n or append(factor, size, 0.0, whitened) < _FRAGILE:
                    complete = False
                    break
                inside[j], size = 1, size + 1

        clear(coef, capacity)
        losses[k] = np.inf
        for attempt in range(3 if complete else 0):
            combine(columns, members, size if attempt else 0, coef, excess)
            add_multiple(excess, -1.0, y, n)
            multiply(weights, excess, weighted)
            project(columns, members, size, weighted, descent)
            whiten(factor, size, descent, whitened)
            unwhiten(factor, size, whitened, direction)
            add_multiple(coef, -1.0, direction, size)
            if dot(whitened, whitened, size) <= tolerance:
                losses[k] = dot(excess, weighted, n) / 2
                for j in range(m):
                    solutions[k, j] = 0.0
                for i in range(size):
                    solutions[k, members[i]] = coef[i]
                break
    return losses
