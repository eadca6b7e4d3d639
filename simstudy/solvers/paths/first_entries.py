"""The first variables to enter least-squares lasso paths, for many subsamples.

This is least angle regression with the lasso modification (Efron et al. 2004). Between two knots, the
coefficients and the scores are linear in the level of the penalty.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, clear, combine, multiply, padded, project
from simstudy.solvers.constants import DEPENDENT, TIE, WIDTH
from simstudy.solvers.newton.factor import append, remove, unwhiten, whiten
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Matrix, Vector


class _Regression(NamedTuple):
    """Weighted least squares on the members, in one subsample."""

    columns: np.ndarray
    weights: np.ndarray
    members: np.ndarray
    factor: np.ndarray  # the inverse Cholesky factor of the members' Gram matrix
    weighted: np.ndarray  # this and the next are scratch
    whitened: np.ndarray


@inner
def _products(fit: _Regression, x: np.ndarray, chosen: np.ndarray, count: int, out: np.ndarray) -> None:
    """The weighted inner products of x with the first `count` of the chosen columns."""
    multiply(fit.weights, x, fit.weighted)
    project(fit.columns, chosen, count, fit.weighted, out)


@inner
def _admit(fit: _Regression, size: int, j: int) -> bool:
    """Put column j next after the members. Returns False if it is collinear with them."""
    fit.members[size] = j
    _products(fit, fit.columns[j], fit.members, size + 1, fit.factor[size])
    return append(fit.factor, size, 0.0, fit.whitened) >= DEPENDENT


@inner
def _solve(fit: _Regression, size: int, right: np.ndarray, solution: np.ndarray, fitted: np.ndarray) -> None:
    """Solve the members' normal equations for this right-hand side, and give the fitted values too."""
    whiten(fit.factor, size, right, fit.whitened)
    unwhiten(fit.factor, size, fit.whitened, solution)
    combine(fit.columns, fit.members, size, solution, fitted)


@inner
def _next_entry(score: np.ndarray, slope: np.ndarray, barred: np.ndarray, level: float) -> tuple[float, int]:
    """The next level that equals the absolute score of a column that may enter, and the first such column."""
    highest, entrant = 0.0, -1
    for j in range(len(barred)):
        at_zero = score[j] - level * slope[j]
        closing = 1 - math.copysign(1.0, at_zero) * slope[j]
        if abs(at_zero) > highest * (1 + TIE) * closing and closing > 10 * TIE and not barred[j]:
            highest, entrant = min(abs(at_zero) / closing, level), j
            if highest == level:
                break
    return highest, entrant


@kernel
def first_entries_in(
    columns: Matrix, y: Vector, split_weights: Matrix, free: int, count: int, floor: float
) -> tuple[np.ndarray, bool]:
    """Find, in each subsample, the first `count` columns that enter at a level above `floor`.

    The first `free` columns have no penalty. A variable that leaves again has still entered. Returns a mask
    (subsamples, m), and whether every path ended within the limit on its steps.
    """
    (m, n), room = columns.shape, padded(free + count) + WIDTH
    # As the level falls by 1, `coef` grows by `direction` and `score` falls by `slope`.
    sign, coef, direction, whitened = np.zeros(room), np.zeros(room), np.zeros(room), np.zeros(room)
    score, slope, fitted, weighted = np.zeros(padded(m)), np.zeros(padded(m)), np.zeros(n), np.zeros(n)
    factor, members, everyone = np.zeros((room, room)), np.zeros(room, np.int64), np.arange(m)
    entered, barred = np.zeros((len(split_weights), m), np.bool_), np.zeros(m, np.bool_)
    all_ended = True
    for split in range(len(split_weights)):
        # Start from the fit on the unpenalised columns.
        fit = _Regression(columns, split_weights[split], members, factor, weighted, whitened)
        size = np.int64(0)  # for a literal 0, numba would compile each step a second time
        clear(sign, room)
        for j in range(m):
            barred[j], slope[j] = j < free, 0.0
            size += j < free and _admit(fit, size, j)
        _products(fit, y, members, size, direction)
        _solve(fit, size, direction, direction, fitted)
        add_multiple(fitted, -1.0, y, n)
        _products(fit, fitted, everyone, m, score)
        level, unpenalised, found = 0.0, size, 0
        for j in range(m):
            score[j], level = -score[j], max(level, abs(score[j]))
        for _ in range(50 + 10 * count + m):
            # Move to the next knot, where a column enters or a coefficient reaches zero.
            (knot, entrant), leaver = _next_entry(score, slope, barred, level), int(size)
            for i in range(unpenalised, size):
                if sign[i] * direction[i] < 0 and level + coef[i] / direction[i] > knot:
                    knot, leaver = level + coef[i] / direction[i], i
            if knot <= floor:
                break
            add_multiple(coef, level - knot, direction, size)
            add_multiple(score, knot - level, slope, m)
            level = knot
            if leaver < size:
                barred[members[leaver]] = False
                remove(factor, size, leaver)
                for i in range(leaver, size):
                    members[i], sign[i], coef[i] = members[i + 1], sign[i + 1], coef[i + 1]
                size -= 1
            else:
                barred[entrant] = True
                if not _admit(fit, size, entrant):
                    continue
                sign[size], coef[size] = math.copysign(1.0, score[entrant]), 0.0
                size, found = size + 1, found + (not entered[split, entrant])
                entered[split, entrant] = True
                if found == count:
                    break
            _solve(fit, size, sign, direction, fitted)
            _products(fit, fitted, everyone, m, slope)
        else:
            all_ended = False
    return entered, all_ended
