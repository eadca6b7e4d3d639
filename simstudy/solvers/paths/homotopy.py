"""Exact least-squares lasso paths, knot by knot (Osborne, Presnell and Turlach 2000; Efron et al. 2004).

The penalty on b_j is |b_j / multiplier_j|. Between two knots the solution is the line u - penalty * v, and u
is the unpenalised refit of the active variables. Each knot costs one sweep of the covariance matrix.
"""

import math
from typing import NamedTuple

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
from simstudy.solvers.runtime.compiler import allocating, inner, kernel
from simstudy.solvers.shapes import Integers, Matrices, Matrix, Vector

_FRAGILE = 1e-6  # a smaller pivot would cost the sweeps too many digits
_ROUNDING = 1e-13  # what a few dozen sweeps lose, relative to the values that they started from
_LANES = np.arange(float(WIDTH))


class _Homotopy(NamedTuple):
    """One path as it is traced. The vectors, and the rows of `u` and `v`, have a value for each variable."""

    tableau: np.ndarray  # the swept covariances of (covariates, y), then one more row; it ends with u and v
    weight: np.ndarray  # 1 / |multiplier|, or infinite for a variable that may not enter
    allowed: np.ndarray  # the sign that a coefficient must have, or 0 for either
    sign: np.ndarray  # 0 for an inactive variable
    knots: np.ndarray
    u: np.ndarray  # this and the next have a row for each line on which some penalty of the grid lies
    v: np.ndarray
    ends: np.ndarray  # for each line, the index after that of its last penalty


@allocating
def _homotopy(m: int, penalties: int) -> _Homotopy:
    tableau, rows = aligned_zeros(m + 2, padded(m + 1)), aligned_zeros(4, padded(m + 1))
    u, v = np.empty((penalties, padded(m + 1))), np.empty((penalties, padded(m + 1)))
    return _Homotopy(tableau, rows[0], rows[1], rows[2], rows[3], u, v, np.empty(penalties, np.int64))


@inner
def _next_knot(path: _Homotopy, level: float) -> float:
    """Set `knots` to the penalty, at most `level`, at which each variable would next enter or leave.

    Returns the largest of them.
    """
    us, vs = path.tableau[-2], path.tableau[-1]
    highest = broadcast(0.0)
    for j in range(0, len(us), WIDTH):
        u, v, w, s = load(us, j), load(vs, j), load(path.weight, j), load(path.sign, j)
        # For an inactive variable, u - penalty * v is its score, which may not pass penalty * w.
        closing = w + if_positive(u, v, -1.0 * v)
        enters = if_positive(closing - 10 * TIE * w, absolute(u) / closing, 0.0)
        enters = if_positive(-1.0 * u * load(path.allowed, j), 0.0, enters)
        leaves = if_positive(-1.0 * s * v, u / v, 0.0)
        knot = smaller(if_positive(absolute(s), leaves, enters), level)
        store(path.knots, j, knot)
        highest = larger(highest, knot)
    return largest(highest)


@inner
def _count_from(values: np.ndarray, least: float) -> int:
    """How many values are `least` or more. A full pass beats a search, whose branches are unpredictable."""
    whole, count = len(values) // WIDTH * WIDTH, broadcast(0.0)
    for k in range(0, whole, WIDTH):
        count += if_positive(least - load(values, k), 0.0, 1.0)
    found = int(total(count))
    for k in range(whole, len(values)):
        found += values[k] >= least
    return found


@inner
def _first_at(values: np.ndarray, least: float) -> int:
    """The index of the first value that is `least` or more, also found without branches."""
    from_end = broadcast(0.0)
    for k in range(0, len(values), WIDTH):
        place = float(len(values) - 1 - k) - load(_LANES, 0)
        from_end = larger(from_end, if_positive(least - load(values, k), 0.0, place))
    return len(values) - 1 - int(largest(from_end))


@inner
def _trace(path: _Homotopy, penalties: np.ndarray) -> int:
    """Follow the path past the last penalty. Returns the number of lines that it stored, or 0 if it fails."""
    tableau, weight, sign, knots = path.tableau, path.weight, path.sign, path.knots
    us, vs = tableau[-2], tableau[-1]
    level = np.inf
    point = count = 0
    for _ in range(50 + 10 * len(knots)):
        level = _next_knot(path, level)
        tied = level * (1 - TIE)  # values down to this count as equal to the knot
        end = _count_from(penalties, tied)
        for k in range(0, len(knots), WIDTH):
            active = absolute(load(sign, k))
            store(path.u[count], k, active * load(us, k))
            store(path.v[count], k, active * load(vs, k))
        path.ends[count], count, point = end, count + (end > point), end  # a line without penalties is reused
        if end == len(penalties):
            return count
        j = _first_at(knots, tied)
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
def _start(path: _Homotopy, moments: np.ndarray, multipliers: np.ndarray, nonnegative: bool) -> None:
    """Begin a path at the empty model."""
    fill(path.tableau, moments)
    for j in range(len(path.sign)):
        multiplier = multipliers[j] if j < len(multipliers) else 0.0
        usable = multiplier != 0 and moments[j, j] > DEPENDENT
        path.weight[j] = 1 / abs(multiplier) if usable else np.inf
        path.allowed[j] = math.copysign(nonnegative, multiplier)
        path.sign[j] = path.tableau[-1, j] = 0.0


@kernel
def traced_coef(
    moments: Matrices, multipliers: Matrix, nonnegative: bool, penalties: Vector, phis: Vector, means: Matrix
) -> tuple[bool, np.ndarray]:
    """Trace one path per covariance matrix of (covariates, y), with one row of multipliers each or for all.

    Returns whether that worked, which it does not on nearly collinear columns; and for each path, penalty
    and phi, the intercept and coefficients of phi lasso + (1 - phi) refit.
    """
    splits, m = len(means), means.shape[1] - 1
    path = _homotopy(m, len(penalties))
    solutions = np.empty((splits, len(penalties) * len(phis), m + 1))
    for split in range(splits):
        _start(path, moments[split], multipliers[split % len(multipliers)], nonnegative)
        if not _trace(path, penalties):
            return False, solutions
        noise, line = _ROUNDING * math.sqrt(abs(moments[split, m, m])), 0
        for point in range(len(penalties)):
            line += point == path.ends[line]
            for blend in range(len(phis)):
                k, intercept = point * len(phis) + blend, means[split, m]
                for j in range(m):
                    value = path.u[line, j] - phis[blend] * penalties[point] * path.v[line, j]
                    value = value if abs(value) > 2 * TIE * abs(path.u[line, j]) + noise else 0.0
                    solutions[split, k, j + 1] = value
                    intercept -= value * means[split, j]
                solutions[split, k, 0] = intercept
    return True, solutions


@inner
def _parabola(
    u: np.ndarray, v: np.ndarray, anchor: float, held_out: np.ndarray, start: int, size: int
) -> tuple[float, float, float]:
    """A fold's mean squared error along a line, as the coefficients of a quadratic in penalty - anchor."""
    m, n = held_out.shape[0] - 1, held_out.shape[1]
    squares = crossed = slopes = broadcast(0.0)
    for i in range(start, start + size, WIDTH):
        residual, slope = load(held_out, m * n + i), broadcast(0.0)
        for j in range(m):
            residual -= (u[j] - anchor * v[j]) * load(held_out, j * n + i)
            slope += v[j] * load(held_out, j * n + i)
        squares += residual * residual
        crossed += residual * slope
        slopes += slope * slope
    weight = 1 / size
    return weight * total(squares), 2 * weight * total(crossed), weight * total(slopes)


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

    `held_out` has a row for each covariate and a last one for y. Along the rows lie the folds, of these
    `sizes`, each padded and centred at its training means.
    """
    path, start = _homotopy(len(held_out) - 1, len(penalties)), np.int64(0)
    count = len(penalties) * len(phis)
    errors, blended, own = np.empty((len(sizes), count)), np.zeros(count + WIDTH), np.zeros(count + WIDTH)
    for k in range(count):
        blended[k] = phis[k % len(phis)] * penalties[k // len(phis)]
    for fold in range(len(sizes)):
        _start(path, moments[fold], multipliers[fold % len(multipliers)], nonnegative)
        found, point = _trace(path, penalties), 0
        if not found:
            return False, errors
        for line in range(found):
            u, v, anchor, end = path.u[line], path.v[line], penalties[point], path.ends[line]
            constant, linear, quadratic = _parabola(u, v, anchor, held_out, start, sizes[fold])
            for k in range(point * len(phis), end * len(phis), WIDTH):  # the next line overwrites any excess
                shift = load(blended, k) - anchor
                error = constant + shift * (linear + shift * quadratic)
                store(own, k, if_positive(error - _ROUNDING * constant, error, 0.0))
            point = end
        for k in range(count):
            errors[fold, k] = own[k]
        start += padded(sizes[fold])
    return True, errors
