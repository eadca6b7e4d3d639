"""Exact least-squares lasso paths, knot by knot (Osborne, Presnell and Turlach 2000; Efron et al. 2004).

The penalty on b_j is |b_j / multiplier_j|. Between two knots the solution is the line u - penalty * v, and u
is the unpenalised refit of the active variables. Each knot costs one sweep of the covariance matrix.
"""

import math

import numpy as np

from simstudy.solvers.algebra.simd import (
    absolute,
    broadcast,
    if_positive,
    larger,
    largest,
    load,
    smaller,
    store,
    total,
)
from simstudy.solvers.algebra.sweep import fill, sweep
from simstudy.solvers.algebra.vectors import aligned_zeros, padded
from simstudy.solvers.constants import DEPENDENT, TIE, WIDTH
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Integers, Matrices, Matrix, Vector

_FRAGILE = 1e-6  # a smaller pivot would cost the sweeps too many digits
_ROUNDING = 1e-13  # what a few dozen sweeps lose, relative to the values that they started from
_LANES = np.arange(float(WIDTH))


@inner
def _next_knot(tableau: np.ndarray, state: np.ndarray, level: float) -> float:
    """The penalty, at most `level`, at which each variable would next enter or leave; and the largest."""
    weight, allowed, sign, knots = state[0], state[1], state[2], state[3]
    us, vs = tableau[-2], tableau[-1]
    highest = broadcast(0.0)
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
def _count_from(values: np.ndarray, least: float) -> int:
    """This and `_first_at` look at all values, as the processor could not guess where a search would stop."""
    whole, count = len(values) // WIDTH * WIDTH, broadcast(0.0)
    for k in range(0, whole, WIDTH):
        count += if_positive(least - load(values, k), 0.0, 1.0)
    found = int(total(count))
    for k in range(whole, len(values)):
        found += values[k] >= least
    return found


@inner
def _first_at(values: np.ndarray, least: float) -> int:
    from_end = broadcast(0.0)
    for k in range(0, len(values), WIDTH):
        place = float(len(values) - 1 - k) - load(_LANES, 0)
        from_end = larger(from_end, if_positive(least - load(values, k), 0.0, place))
    return len(values) - 1 - int(largest(from_end))


@inner
def _trace(
    tableau: np.ndarray, state: np.ndarray, penalties: np.ndarray, ends: np.ndarray, lines: np.ndarray
) -> int:
    """The lines that hold a penalty, and where their penalties end. Returns their number; 0 if it fails."""
    weight, sign, knots = state[0], state[2], state[3]
    us, vs = tableau[-2], tableau[-1]
    level = np.inf
    point = count = 0
    for _ in range(50 + 10 * len(knots)):
        level = _next_knot(tableau, state, level)
        reach = level * (1 - TIE)
        end = _count_from(penalties, reach)
        for k in range(0, len(knots), WIDTH):
            active = absolute(load(sign, k))
            store(lines[count, 0], k, active * load(us, k))
            store(lines[count, 1], k, active * load(vs, k))
        ends[count], count, point = end, count + (end > point), end
        if end == len(penalties):
            return count
        j = _first_at(knots, reach)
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
    return 0


@inner
def _start(
    tableau: np.ndarray, state: np.ndarray, moments: np.ndarray, multipliers: np.ndarray, nonnegative: bool
) -> None:
    fill(tableau, moments)
    for j in range(state.shape[1]):
        multiplier = multipliers[j] if j < len(multipliers) else 0.0
        usable = multiplier != 0 and moments[j, j] > DEPENDENT
        state[0, j] = 1 / abs(multiplier) if usable else np.inf
        state[1, j] = math.copysign(nonnegative, multiplier)
        state[2, j] = tableau[-1, j] = 0.0


@kernel
def traced_coef(
    moments: Matrices,
    multipliers: Matrix,
    nonnegative: bool,
    penalties: Vector,
    phis: Vector,
    means: Matrix,
) -> tuple[bool, np.ndarray]:
    """Trace one path per covariance matrix of (covariates, y), with one row of multipliers each or for all.

    Returns whether that worked, which it does not on nearly collinear columns; and for each path, penalty
    and phi, the intercept and coefficients of phi lasso + (1 - phi) refit.
    """
    splits, m = len(means), means.shape[1] - 1
    tableau, state = aligned_zeros(m + 2, padded(m + 1)), aligned_zeros(4, padded(m + 1))
    ends, lines = np.empty(len(penalties), np.int64), np.empty((len(penalties), 2, padded(m + 1)))
    solutions = np.empty((splits, len(penalties) * len(phis), m + 1))
    for split in range(splits):
        _start(tableau, state, moments[split], multipliers[split % len(multipliers)], nonnegative)
        if not _trace(tableau, state, penalties, ends, lines):
            return False, solutions
        noise, line = _ROUNDING * math.sqrt(abs(moments[split, m, m])), 0
        for point in range(len(penalties)):
            line += point == ends[line]
            for blend in range(len(phis)):
                k, intercept = point * len(phis) + blend, means[split, m]
                for j in range(m):
                    value = lines[line, 0, j] - phis[blend] * penalties[point] * lines[line, 1, j]
                    value = value if abs(value) > 2 * TIE * abs(lines[line, 0, j]) + noise else 0.0
                    solutions[split, k, j + 1] = value
                    intercept -= value * means[split, j]
                solutions[split, k, 0] = intercept
    return True, solutions


@inner
def _parabola(
    line: np.ndarray, anchor: float, held_out: np.ndarray, start: int, size: int
) -> tuple[float, float, float]:
    """The mean squared error along a line, in powers of the penalty less `anchor`."""
    m, n = held_out.shape[0] - 1, held_out.shape[1]
    squares = crossed = slopes = broadcast(0.0)
    for i in range(start, start + size, WIDTH):
        residual, slope = load(held_out, m * n + i), broadcast(0.0)
        for j in range(m):
            residual -= (line[0, j] - anchor * line[1, j]) * load(held_out, j * n + i)
            slope += line[1, j] * load(held_out, j * n + i)
        squares += residual * residual
        crossed += residual * slope
        slopes += slope * slope
    weights = 1 / size
    return weights * total(squares), 2 * weights * total(crossed), weights * total(slopes)


@kernel
def traced_errors(
    moments: Matrices,
    multipliers: Matrix,
    nonnegative: bool,
    penalties: Vector,
    phis: Vector,
    held_out: Matrix,
    sizes: Integers,
) -> tuple[bool, np.ndarray]:
    """Like `traced_coef`, but gives each fold's mean squared errors.

    `held_out` has the covariates and y of one fold after another, each padded, less its training means.
    """
    m, start = len(held_out) - 1, 0
    tableau, state = aligned_zeros(m + 2, padded(m + 1)), aligned_zeros(4, padded(m + 1))
    ends, lines = np.empty(len(penalties), np.int64), np.empty((len(penalties), 2, padded(m + 1)))
    count = len(penalties) * len(phis)
    errors, scratch = np.empty((len(sizes), count)), np.zeros((2, count + WIDTH))
    blended, own = scratch[0], scratch[1]
    for point in range(len(penalties)):
        for blend in range(len(phis)):
            blended[point * len(phis) + blend] = phis[blend] * penalties[point]
    for fold in range(len(sizes)):
        _start(tableau, state, moments[fold], multipliers[fold % len(multipliers)], nonnegative)
        found, point = _trace(tableau, state, penalties, ends, lines), 0
        if not found:
            return False, errors
        for line in range(found):
            anchor = penalties[point]
            constant, linear, quadratic = _parabola(lines[line], anchor, held_out, start, sizes[fold])
            for k in range(
                point * len(phis), ends[line] * len(phis), WIDTH
            ):  # the next line mends any excess
                shift = load(blended, k) - anchor
                error = constant + shift * (linear + shift * quadratic)
                store(own, k, if_positive(error - _ROUNDING * constant, error, 0.0))
            point = ends[line]
        for k in range(count):
            errors[fold, k] = own[k]
        start += padded(sizes[fold])
    return True, errors
