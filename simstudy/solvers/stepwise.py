"""The order of forward selection and of backward elimination, and their fits, for least squares."""

import math

import numpy as np
from numba import types

from simstudy.solvers.compiler import given, kernel
from simstudy.solvers.constants import DEPENDENT, TIE
from simstudy.solvers.products import (
    add_multiple,
    combine,
    copy,
    dot,
    multiply,
    padded,
    project,
    rescale,
    weighted_square,
)
from simstudy.solvers.sweep import fill, sweep

_EXACT = 1e-22  # a share of the variance that is only rounding error
_FRAGILE = 1e-5  # sweeping out a variable with a smaller pivot leaves rounding error behind


@kernel(given(2), given(1), given(1), given(1, types.int64), types.int64)
def forward_order(
    columns: np.ndarray, y: np.ndarray, share: np.ndarray, base: np.ndarray, steps: int
) -> np.ndarray:
    """The columns in the order that they enter, by Gram-Schmidt, after `base`, which has the intercept."""
    (m, n), longest = columns.shape, len(base) - 1 + steps
    basis, by_column, by_row = np.zeros((longest + 1, n)), np.zeros((4, padded(m))), np.zeros((3, n))
    least, left, covariance, overlap = by_column[0], by_column[1], by_column[2], by_column[3]
    residual, weighted, known = by_row[0], by_row[1], by_row[2]
    everyone, order = np.zeros(m, np.int64), np.zeros(longest + 1, np.int64)
    for j in range(m):
        everyone[j], left[j] = j, weighted_square(share, columns[j])
        least[j] = DEPENDENT * left[j]
    copy(y, residual)
    multiply(share, y, weighted)
    project(columns, everyone, m, weighted, covariance)
    exact = _EXACT * weighted_square(share, y)

    size, best = 0, base[0]
    while best >= 0:
        new = basis[size]
        copy(columns[best], new)
        for _ in range(2):  # the second pass removes the first one's rounding error
            multiply(share, new, weighted)
            project(basis, everyone, size, weighted, overlap)
            combine(basis, everyone, size, overlap, known)
            add_multiple(new, -1.0, known, n)
        rescale(new, 1 / math.sqrt(weighted_square(share, new)), n)
        multiply(share, new, weighted)
        explained = dot(weighted, residual, n)
        add_multiple(residual, -explained, new, n)
        order[size], left[best] = best, 0.0
        size += 1
        if size > longest or weighted_square(share, residual) <= exact:
            break
        project(columns, everyone, m, weighted, overlap)
        best, gain = -1, -1.0
        for j in range(m):
            left[j] -= overlap[j] ** 2
            covariance[j] -= explained * overlap[j]
            if left[j] > least[j] and covariance[j] ** 2 > gain * (1 + TIE) * left[j]:
                best, gain = j, covariance[j] ** 2 / left[j]
        if size < len(base):
            best = base[size]
    return order[len(base) : max(size, len(base))]


@kernel(given(2), given(1, types.int64), given(1), given(1))
def nested_fits(columns: np.ndarray, order: np.ndarray, y: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Row k holds the coefficients of least squares on the first k + 1 columns of the order."""
    size, n = len(order), columns.shape[1]
    # Each vector of the basis is followed by its coefficients on the columns.
    basis, fits = np.zeros((size, n + padded(size))), np.zeros((size, size))
    by_row, overlap = np.zeros((3, n + padded(size))), np.zeros(padded(size))
    residual, weighted, known, earlier = by_row[0], by_row[1], by_row[2], np.arange(size)
    copy(y, residual[:n])
    for k in range(size):
        new = basis[k]
        copy(columns[order[k]], new[:n])
        new[n + k], before = 1.0, weighted_square(share, new[:n])
        for _ in range(2):
            multiply(share, new, weighted[:n])
            project(basis, earlier, k, weighted, overlap)
            combine(basis, earlier, k, overlap, known)
            add_multiple(new, -1.0, known, len(new))
            if weighted_square(share, new[:n]) > before / 4:  # then it needs no second pass
                break
        rescale(new, 1 / math.sqrt(weighted_square(share, new[:n])), len(new))
        multiply(share, new, weighted[:n])
        add_multiple(residual, -dot(weighted, residual, n), new, len(new))
        for j in range(k + 1):
            fits[k, j] = -residual[n + j]
    return fits


@kernel(given(2))
def backward_order(moments: np.ndarray) -> np.ndarray:
    """The covariates, from the last to leave to the first, given the covariance matrix of (covariates, y)."""
    m = len(moments) - 1
    tableau, order, kept = np.zeros((m + 1, padded(m + 1))), np.zeros(m, np.int64), np.zeros(m, np.bool_)
    size = count = 0
    fresh = True
    for step in range(m + 1):
        if fresh:
            fill(tableau, moments)
            size = 0
            for j in range(m):
                kept[j] = (step == 0 or kept[j]) and tableau[j, j] > DEPENDENT
                if kept[j]:
                    sweep(tableau, j)
                    size += 1
            count = max(count, size)
        if size == 0:
            break
        weakest, cost = 0, np.inf
        for j in range(m):
            if kept[j] and tableau[m, j] ** 2 / -tableau[j, j] <= cost * (1 + TIE) + _EXACT * moments[m, m]:
                weakest, cost = j, tableau[m, j] ** 2 / -tableau[j, j]
        size -= 1
        order[size], kept[weakest] = weakest, False
        sweep(tableau, weakest)
        fresh = tableau[weakest, weakest] < _FRAGILE
    return order[:count]
