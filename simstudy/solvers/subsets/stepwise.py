"""The order of forward selection and of backward elimination, and their fits, for least squares."""

import math
from typing import NamedTuple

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

_EXACT = 1e-22  # a fraction of the variance that is only rounding error
_BLOCK = 16  # this many columns stay in the cache while all splits use them
_FRAGILE = 1e-5  # sweeping out a variable with a smaller pivot leaves rounding error behind


class GramSchmidt(NamedTuple):
    """One split's basis, orthonormal under its weights. Entries beyond the n rows are carried along."""

    weights: np.ndarray
    basis: np.ndarray  # one vector in each row
    residual: np.ndarray  # the part of y that the basis does not explain
    weighted: np.ndarray  # the weights times the newest vector
    projection: np.ndarray  # work space as long as a vector
    overlap: np.ndarray  # work space with a value for each vector
    counting: np.ndarray  # 0, 1, 2, ...


@inner
def _extend(state: GramSchmidt, size: int, enough: float) -> float:
    """Make row `size` of the basis orthonormal to the earlier ones. Returns the outcome's coefficient on it.

    A second pass removes the rounding error of the first, unless that left a squared length above `enough`.
    """
    weights, basis, residual, weighted, projection, overlap, counting = state
    new, n = basis[size], len(weights)
    for _ in range(2):
        multiply(weights, new, weighted[:n])
        project(basis, counting, size, weighted, overlap)
        combine(basis, counting, size, overlap, projection)
        add_multiple(new, -1.0, projection, len(new))
        square = weighted_square(weights, new[:n])
        if square > enough:
            break
    rescale(new, 1 / math.sqrt(square), len(new))
    multiply(weights, new, weighted[:n])
    coef = dot(weighted, residual, n)
    add_multiple(residual, -coef, new, len(new))
    return coef


@kernel
def forward_order(
    columns: Matrix, y: Vector, split_weights: Matrix, orders: Out[IntegerMatrix], sizes: Integers
) -> None:
    """Continue each split's row of `orders` with the columns as they enter, up to that split's size.

    A row starts with the base model, and the rest is -1. The splits keep in step, so that each step
    reads the columns from memory only once.
    """
    (m, n), (splits, longest) = columns.shape, orders.shape
    bases, residuals, weighted = np.zeros((splits, longest, n)), np.zeros((splits, n)), np.zeros((splits, n))
    projection, overlap, counting = np.zeros(n), np.zeros(padded(longest) + _BLOCK), np.arange(m)
    # For each split and column: its residual variance, the least that lets it enter, its covariance with y.
    unexplained, least, covariance = np.zeros((splits, m)), np.zeros((splits, m)), np.zeros((splits, m))
    coef, gain, exact_rss = np.zeros(splits), np.zeros(splits), np.zeros(splits)
    best, going = np.zeros(splits, np.int64), np.zeros(splits, np.int64)
    for s in range(splits):
        copy(y, residuals[s])
        multiply(split_weights[s], y, weighted[s])
        exact_rss[s] = _EXACT * weighted_square(split_weights[s], y)
    for j in range(m):
        for s in range(splits):
            unexplained[s, j] = weighted_square(split_weights[s], columns[j])
            least[s, j], covariance[s, j] = DEPENDENT * unexplained[s, j], dot(weighted[s], columns[j], n)

    for size in range(longest):
        for s in range(splits):  # each split takes in its next column
            new = orders[s, size] = best[s] if orders[s, size] < 0 else orders[s, size]
            going[s], best[s], gain[s] = False, -1, -1.0
            if new >= 0 and size + 1 < sizes[s]:
                weights, basis = split_weights[s], bases[s]
                copy(columns[new], basis[size])
                state = GramSchmidt(weights, basis, residuals[s], weighted[s], projection, overlap, counting)
                coef[s], unexplained[s, new] = _extend(state, size, np.inf), 0.0
                going[s] = weighted_square(weights, residuals[s]) > exact_rss[s]
        for first in range(0, m, _BLOCK):  # adjust the others for it, and find the one that gains most
            for s in range(splits):
                if not going[s]:
                    continue
                project(columns, counting[first:], min(_BLOCK, m - first), weighted[s], overlap)
                for j in range(first, min(first + _BLOCK, m)):
                    variance = unexplained[s, j] = unexplained[s, j] - overlap[j - first] ** 2
                    score = covariance[s, j] = covariance[s, j] - coef[s] * overlap[j - first]
                    if variance > least[s, j] and score**2 > gain[s] * (1 + TIE) * variance:
                        best[s], gain[s] = j, score**2 / variance


@kernel
def nested_fits(columns: Matrix, order: Integers, y: Vector, weights: Vector) -> np.ndarray:
    """Row k holds the coefficients of least squares on the first k + 1 columns of the order."""
    size, n = len(order), columns.shape[1]
    length = n + padded(size)  # each vector is followed by its coefficients on the columns
    basis, residual, fits = np.zeros((size, length)), np.zeros(length), np.zeros((size, size))
    weighted, projection, overlap = np.zeros(length), np.zeros(length), np.zeros(padded(size))
    state = GramSchmidt(weights, basis, residual, weighted, projection, overlap, np.arange(size))
    copy(y, residual[:n])
    for k in range(size):
        copy(columns[order[k]], basis[k, :n])
        basis[k, n + k] = 1.0
        _extend(state, k, weighted_square(weights, basis[k, :n]) / 4)
        for j in range(k + 1):
            fits[k, j] = -residual[n + j]
    return fits


@kernel
def backward_order(moments: Matrix) -> np.ndarray:
    """The covariates, from the last to leave to the first, given the covariance matrix of (covariates, y)."""
    m = len(moments) - 1
    tableau, order, kept = np.zeros((m + 1, padded(m + 1))), np.zeros(m, np.int64), np.zeros(m, np.bool_)
    size = rank = 0
    restart = True
    for step in range(m + 1):
        if restart:  # sweep in the kept columns afresh, without any that earlier ones determine
            fill(tableau, moments)
            size = 0
            for j in range(m):
                kept[j] = (step == 0 or kept[j]) and tableau[j, j] > DEPENDENT
                if kept[j]:
                    sweep(tableau, j)
                    size += 1
            rank = max(rank, size)
        if size == 0:
            break
        weakest, cost = 0, np.inf
        for j in range(m):
            if kept[j] and tableau[m, j] ** 2 / -tableau[j, j] <= cost * (1 + TIE) + _EXACT * moments[m, m]:
                weakest, cost = j, tableau[m, j] ** 2 / -tableau[j, j]
        size -= 1
        order[size], kept[weakest] = weakest, False
        sweep(tableau, weakest)
        restart = tableau[weakest, weakest] < _FRAGILE
    return order[:rank]
