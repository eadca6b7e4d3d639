"""Exact least-squares lasso paths, knot by knot (Osborne, Presnell and Turlach 2000; Efron et al. 2004).

The penalty on b_j is |b_j / multiplier_j|. Between two knots the solution is the line u - penalty * v, and u
is the unpenalised refit of the active variables. Each knot costs one sweep of the covariance matrix.
"""

import math

import numpy as np
from numba import types

from simstudy.solvers.compiler import given, inner, kernel
from simstudy.solvers.constants import DEPENDENT, TIE, WIDTH
from simstudy.solvers.products import padded
from simstudy.solvers.simd import absolute, if_positive, larger, largest, load, smaller, spread, store, total
from simstudy.solvers.sweep import fill, sweep

_FRAGILE = 1e-6  # a smaller pivot would cost the sweeps too many digits
_ROUNDING = 1e-13  # what a few dozen sweeps lose, relative to the values that they started from


@inner
def _next_knot(tableau: np.ndarray, state: np.ndarray, level: float) -> float:
    """The penalty, at most `level`, at which each variable would next enter or leave; and the largest."""
    weight, allowed, sign, knots = state[0], state[1], state[2], state[3]
    us, vs = tableau[-2], tableau[-1]
    highest = spread(0.0)
    for j in range(0, len(knots), WIDTH):
        u, v, w, s = load(us, j), load(vs, j), load(weight, j), load(sign, j)
        # For an inactive variable, u - penalty * v is its gradient, which may not pass penalty * w.
        closing = w + if_positive(u, v, -1.0 * v)
        enters = if_positive(closing - 10 * TIE * w, absolute(u) / closing, 0.0)
        enters = if_positive(-1.0 * u * load(allowed, j), 0.0, enters)
        leaves = if_positive(-1.0 * s * v, u / v, 0.0)
        knot = smaller(if_positive(absolute(s), leaves, enters), level)
        store(knots, j, knot)
        highest = larger(highest, knot)
    return largest(highest)


@inner
def _trace(
    tableau: np.ndarray, state: np.ndarray, penalties: np.ndarray, line_of: np.ndarray, lines: np.ndarray
) -> bool:
    weight, sign, knots = state[0], state[2], state[3]
    us, vs = tableau[-2], tableau[-1]
    level = np.inf
    point = count = 0
    for _ in range(50 + 10 * len(knots)):
        level = _next_knot(tableau, state, level)
        reach = level * (1 - TIE)
        if penalties[point] >= reach:
            for j in range(0, len(knots), WIDTH):
                active = absolute(load(sign, j))
                store(lines[count, 0], j, active * load(us, j))
                store(lines[count, 1], j, active * load(vs, j))
            while penalties[point] >= reach:
                line_of[point] = count
                point += 1
                if point == len(penalties):
                    return True
            count += 1
        j = 0
        while knots[j] < reach:
            j += 1
        if sign[j] != 0:
            sweep(tableau, j)
            vs[j] -= sign[j] * weight[j]
            sign[j] = 0.0
        elif tableau[j, j] > _FRAGILE:
            sign[j] = math.copysign(1.0, us[j])
            vs[j] += sign[j] * weight[j]
            sweep(tableau, j)
        else:
            break
    return False


@kernel(given(3), given(2), types.boolean, given(1))
def trace_paths(
    moments: np.ndarray, multipliers: np.ndarray, nonnegative: bool, penalties: np.ndarray
) -> tuple[bool, np.ndarray, np.ndarray]:
    """Trace one path per covariance matrix of (covariates, y), with one row of multipliers each or for all.

    Returns whether that worked, which it does not on nearly collinear columns; the index of the line that
    each penalty is on; and the lines' u and v.
    """
    splits, m = len(moments), moments.shape[1] - 1
    width = padded(m + 1)
    tableau, state = np.zeros((m + 2, width)), np.zeros((4, width))
    line_of = np.zeros((splits, len(penalties)), np.int64)
    lines = np.empty((splits, len(penalties), 2, width))
    for split in range(splits):
        fill(tableau, moments[split])
        for j in range(width):
            multiplier = multipliers[split % len(multipliers), j] if j < m else 0.0
            usable = multiplier != 0 and moments[split, j, j] > DEPENDENT
            state[0, j] = 1 / abs(multiplier) if usable else np.inf
            state[1, j] = math.copysign(nonnegative, multiplier)
            state[2, j] = tableau[m + 1, j] = 0.0
        if not _trace(tableau, state, penalties, line_of[split], lines[split]):
            return False, line_of, lines
    return True, line_of, lines


@kernel(given(2, types.int64), given(4), given(3), given(2), given(1), given(1))
def traced_coef(
    line_of: np.ndarray,
    lines: np.ndarray,
    moments: np.ndarray,
    means: np.ndarray,
    penalties: np.ndarray,
    phis: np.ndarray,
) -> np.ndarray:
    """The intercept and coefficients of phi lasso + (1 - phi) refit, for each path, penalty and phi."""
    splits, m = len(means), means.shape[1] - 1
    solutions = np.empty((splits, len(penalties) * len(phis), m + 1))
    for split in range(splits):
        noise = _ROUNDING * math.sqrt(abs(moments[split, m, m]))
        for point in range(len(penalties)):
            line = lines[split, line_of[split, point]]
            for blend in range(len(phis)):
                solution = solutions[split, point * len(phis) + blend]
                intercept = means[split, m]
                for j in range(m):
                    value = line[0, j] - phis[blend] * penalties[point] * line[1, j]
                    solution[j + 1] = value if abs(value) > 2 * TIE * abs(line[0, j]) + noise else 0.0
                    intercept -= solution[j + 1] * means[split, j]
                solution[0] = intercept
    return solutions


@kernel(given(2, types.int64), given(4), given(2), given(1, types.int64), given(1), given(1))
def traced_errors(
    line_of: np.ndarray,
    lines: np.ndarray,
    held_out: np.ndarray,
    sizes: np.ndarray,
    penalties: np.ndarray,
    phis: np.ndarray,
) -> np.ndarray:
    """Each fold's mean squared error for each penalty and phi. Along a line it is a parabola.

    `held_out` has the covariates and y of one fold after another, each padded, less its training means.
    """
    m, n = held_out.shape[0] - 1, held_out.shape[1]
    errors = np.empty((len(sizes), len(penalties) * len(phis)))
    start = 0
    for fold in range(len(sizes)):
        anchor = constant = linear = quadratic = 0.0
        for point in range(len(penalties)):
            if point == 0 or line_of[fold, point] != line_of[fold, point - 1]:
                line, anchor = lines[fold, line_of[fold, point]], penalties[point]
                squares = crossed = slopes = spread(0.0)
                for i in range(start, start + sizes[fold], WIDTH):
                    residual, slope = load(held_out, m * n + i), spread(0.0)
                    for j in range(m):
                        residual -= (line[0, j] - anchor * line[1, j]) * load(held_out, j * n + i)
                        slope += line[1, j] * load(held_out, j * n + i)
                    squares += residual * residual
                    crossed += residual * slope
                    slopes += slope * slope
                constant, linear = total(squares) / sizes[fold], 2 * total(crossed) / sizes[fold]
                quadratic = total(slopes) / sizes[fold]
            for blend in range(len(phis)):
                shift = phis[blend] * penalties[point] - anchor
                error = constant + shift * (linear + shift * quadratic)
                errors[fold, point * len(phis) + blend] = error if error > _ROUNDING * constant else 0.0
        start += padded(sizes[fold])
    return errors
