"""Least squares on a sequence of similar subsets, each by an update of the factor of the last."""

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, clear, combine, dot, multiply, padded, project
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.newton.factor import append, remove, unwhiten, whiten
from simstudy.solvers.runtime.compiler import kernel
from simstudy.solvers.shapes import Masks, Matrix, Out, Vector

_FRAGILE = 1e-6  # a column with less of its variance left would spoil the factor for later subsets
_TOLERANCE = 1e-16  # of the Newton decrement, relative to the mean square of y; one more step follows


@kernel
def refit_neighbours(
    columns: Matrix, y: Vector, weights: Vector, subsets: Masks, coefs: Out[Matrix]
) -> np.ndarray:
    """Overwrite each row of `coefs` with the fit of that row of `subsets`, and return the losses.

    Nearly collinear subsets are left as they are, with an infinite loss.
    """
    m, n = columns.shape
    room = padded(min(m, n + 1)) + 2 * WIDTH
    factor, members, is_member = np.zeros((room, room)), np.zeros(room, np.int64), np.zeros(m, np.int64)
    coef, gradient, whitened, direction = np.zeros(room), np.zeros(room), np.zeros(room), np.zeros(room)
    error, weighted = np.zeros(n), np.zeros(n)
    losses, size = np.zeros(len(subsets)), 0
    multiply(weights, y, weighted)
    tolerance = _TOLERANCE * dot(weighted, y, n)

    for k in range(len(subsets)):
        for position in range(size - 1, -1, -1):  # drop the members that this subset lacks
            if not subsets[k, members[position]]:
                remove(factor, size, position)
                is_member[members[position]], size = 0, size - 1
                for i in range(position, size):
                    members[i] = members[i + 1]
        complete = True
        for j in range(m):  # add its other columns
            if subsets[k, j] and not is_member[j]:
                members[size] = j
                multiply(weights, columns[j], weighted)
                project(columns, members, size + 1, weighted, factor[size])
                if size == n or append(factor, size, 0.0, whitened) < _FRAGILE:
                    complete = False
                    break
                is_member[j], size = 1, size + 1

        clear(coef, room)
        losses[k] = np.inf
        for attempt in range(3 if complete else 0):  # solve, and refine away the rounding error
            combine(columns, members, size if attempt else 0, coef, error)
            add_multiple(error, -1.0, y, n)
            multiply(weights, error, weighted)
            project(columns, members, size, weighted, gradient)
            whiten(factor, size, gradient, whitened)
            unwhiten(factor, size, whitened, direction)
            add_multiple(coef, -1.0, direction, size)
            if dot(whitened, whitened, size) <= tolerance:
                losses[k] = dot(error, weighted, n) / 2
                for j in range(m):
                    coefs[k, j] = 0.0
                for i in range(size):
                    coefs[k, members[i]] = coef[i]
                break
    return losses
