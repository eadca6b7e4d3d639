"""The least-squares ridge path. Once G is tridiagonal, (G + penalty I) b = c takes O(m) for each penalty."""

import math

import numpy as np

from simstudy.solvers.algebra.simd import broadcast, load, store
from simstudy.solvers.algebra.vectors import add_multiple, clear, dot, padded, rescale
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Matrices, Matrix, Vector


@inner
def _reduce(
    matrix: np.ndarray, right: np.ndarray, diagonal: np.ndarray, below: np.ndarray, p: np.ndarray
) -> None:
    """Make G tridiagonal by Householder's reflections, from the last row up, and reflect c with it.

    `matrix` is G and `right` is c. The result is in `diagonal` and `below`, and row i of `matrix` becomes the
    v of its reflection I - v v'. `p` is scratch. See Golub and Van Loan, Matrix Computations, chapter 8.
    """
    for i in range(len(matrix) - 1, -1, -1):
        v = matrix[i]
        diagonal[i] = v[i]
        clear(v[i:], 1)
        length = math.sqrt(dot(v, v, i))
        if length < 1e-100:
            below[i] = 0.0
            continue
        below[i] = -math.copysign(length, v[i - 1])
        scale = 1 / math.sqrt(length * (length + abs(v[i - 1])))
        v[i - 1] -= below[i]
        rescale(v, scale, i)
        clear(p, i)
        for row in range(i):
            p[row] = dot(matrix[row], v, i)
        add_multiple(p, -dot(p, v, i) / 2, v, i)
        for row in range(i):
            for k in range(0, i, WIDTH):
                store(matrix[row], k, load(matrix[row], k) - v[row] * load(p, k) - p[row] * load(v, k))
        add_multiple(right, -dot(right, v, i), v, i)


@kernel
def ridge_solutions(moments: Matrices, means: Matrix, penalties: Vector) -> np.ndarray:
    """The ridge fits for each covariance matrix of (covariates, y), whose means are a row of `means`.

    Returns an array (matrices, penalties, 1 + m) of the intercepts and coefficients.
    """
    splits, m, count = len(moments), moments.shape[1] - 1, len(penalties)
    width, room = padded(count), padded(m) + WIDTH
    solutions = np.empty((splits, count, m + 1))
    matrix, coef, ratio = np.zeros((m, room)), np.zeros((m, width)), np.zeros((m, width))
    right, diagonal, below, scratch = np.zeros(room), np.zeros(room), np.zeros(room), np.zeros(room)
    levels, overlap = np.zeros(width), np.zeros(width)
    for k in range(width):
        levels[k] = penalties[min(k, count - 1)]

    for split in range(splits):
        for i in range(m):
            right[i] = moments[split, m, i]
            for j in range(m):
                matrix[i, j] = moments[split, i, j]
        _reduce(matrix, right, diagonal, below, scratch)
        # Solve the tridiagonal systems by Thomas's algorithm, for eight penalties at a time.
        for k in range(0, width, WIDTH):
            carried = value = broadcast(0.0)
            for i in range(m):
                inverse = 1.0 / (diagonal[i] + load(levels, k) - below[i] * carried)
                carried, value = below[i + 1] * inverse, (right[i] - below[i] * value) * inverse
                store(ratio[i], k, carried)
                store(coef[i], k, value)
            for i in range(m - 2, -1, -1):
                value = load(coef[i], k) - load(ratio[i], k) * value
                store(coef[i], k, value)
        # Undo the reflections.
        for i in range(1, m):
            clear(overlap, width)
            for j in range(i):
                add_multiple(overlap, matrix[i, j], coef[j], width)
            for j in range(i):
                add_multiple(coef[j], -matrix[i, j], overlap, width)
        for k in range(count):
            intercept = means[split, m]
            for j in range(m):
                solutions[split, k, j + 1] = coef[j, k]
                intercept -= coef[j, k] * means[split, j]
            solutions[split, k, 0] = intercept
    return solutions
