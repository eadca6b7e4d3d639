"""The order of forward selection and of backward elimination, and their fits, for least squares."""

import math

import numpy as np

from simstudy.solvers.algebra.sweep import fill, sweep
from simstudy.solvers.algebra.vectors import (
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
from simstudy.solvers.constants import DEPENDENT, TIE
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import IntegerMatrix, Integers, Matrix, Out, Vector

_EXACT = 1e-22  # a share of the variance that is only rounding error
_BLOCK = 16  # columns that stay in the cache for all splits
_FRAGILE = 1e-5  # sweeping out a variable with a smaller pivot leaves rounding error behind


@inner
def _enter(
    basis: np.ndarray,
    size: int,
    weights: np.ndarray,
    by_row: np.ndarray,
    counting: np.ndarray,
    overlap: np.ndarray,
) -> float:
    """Make row `size` orthonormal to the earlier ones, and take what it explains out of the residuals."""
    new, residual, weighted, known, n = basis[size], by_row[0], by_row[1], by_row[2], len(weights)
    for _ in range(2):  # the second pass removes the first one's rounding error
        multiply(weights, new, weighted)
        project(basis, counting, size, weighted, overlap)
        combine(basis, counting, size, overlap, known)
        add_multiple(new, -1.0, known, n)
    rescale(new, 1 / math.sqrt(weighted_square(weights, new)), n)
    multiply(weights, new, weighted)
    explained = dot(weighted, residual, n)
    add_multiple(residual, -explained, new, n)
    return explained


@kernel
def forward_order(
    columns: Matrix, y: Vector, split_weights: Matrix, orders: Out[IntegerMatrix], sizes: Integers
) -> None:
    """Continue each split's row of `orders` with the columns as they enter, by Gram-Schmidt, up to its size.

    A row starts with the base model, and the rest is -1. The splits keep in step, so that each step
    reads the columns from memory only once.
    """
    (m, n), (splits, longest) = columns.shape, orders.shape
    bases, by_row = np.zeros((splits, longest, n)), np.zeros((splits, 3, n))
    by_column, by_split = np.zeros((splits, 3, m)), np.zeros((3, splits))
    explained, gain, exact = by_split[0], by_split[1], by_split[2]
    overlap, counting, best = np.zeros(padded(longest) + _BLOCK), np.arange(m), np.zeros(splits, np.int64)
    going = np.zeros(splits, np.bool_)
    for split in range(splits):
        copy(y, by_row[split, 0])
        multiply(split_weights[split], y, by_row[split, 1])
        exact[split] = _EXACT * weighted_square(split_weights[split], y)
    for j in range(m):
        for split in range(splits):
            least, left, covariance = by_column[split, 0], by_column[split, 1], by_column[split, 2]
            left[j], covariance[j] = (
                weighted_square(split_weights[split], columns[j]),
                dot(by_row[split, 1], columns[j], n),
            )
            least[j] = DEPENDENT * left[j]

    for size in range(longest):
        for split in range(splits):
            new = orders[split, size] = best[split] if orders[split, size] < 0 else orders[split, size]
            going[split], best[split], gain[split] = False, -1, -1.0
            if new >= 0 and size + 1 < sizes[split]:
                copy(columns[new], bases[split, size])
                explained[split] = _enter(
                    bases[split], size, split_weights[split], by_row[split], counting, overlap
                )
                going[split] = weighted_square(split_weights[split], by_row[split, 0]) > exact[split]
                by_column[split, 1, new] = 0.0
        for first in range(0, m, _BLOCK):
            for split in range(splits):
                if not going[split]:
                    continue
                least, left, covariance = by_column[split, 0], by_column[split, 1], by_column[split, 2]
                project(columns, counting[first:], min(_BLOCK, m - first), by_row[split, 1], overlap)
                for j in range(first, min(first + _BLOCK, m)):
                    left[j] -= overlap[j - first] ** 2
                    covariance[j] -= explained[split] * overlap[j - first]
                    if left[j] > least[j] and covariance[j] ** 2 > gain[split] * (1 + TIE) * left[j]:
                        best[split], gain[split] = j, covariance[j] ** 2 / left[j]


@kernel
def nested_fits(columns: Matrix, order: Integers, y: Vector, weights: Vector) -> np.ndarray:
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
        new[n + k], before = 1.0, weighted_square(weights, new[:n])
        for _ in range(2):
            multiply(weights, new, weighted[:n])
            project(basis, earlier, k, weighted, overlap)
            combine(basis, earlier, k, overlap, known)
            add_multiple(new, -1.0, known, len(new))
            if weighted_square(weights, new[:n]) > before / 4:  # then it needs no second pass
                break
        rescale(new, 1 / math.sqrt(weighted_square(weights, new[:n])), len(new))
        multiply(weights, new, weighted[:n])
        add_multiple(residual, -dot(weighted, residual, n), new, len(new))
        for j in range(k + 1):
            fits[k, j] = -residual[n + j]
    return fits


@kernel
def backward_order(moments: Matrix) -> np.ndarray:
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
