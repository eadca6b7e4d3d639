"""Penalised paths for every family, by an active-set Newton method.

At each penalty it minimises  loss + l1 |b|_1 + l2 |b|^2 / 2.  With the signs of the active variables held
fixed that is a smooth problem, solved by conjugate gradients with a recent Hessian as the preconditioner.
A variable leaves when a step takes it to zero, and enters when its gradient exceeds l1.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.simd import load, store
from simstudy.solvers.algebra.vectors import (
    add_multiple,
    aligned_zeros,
    clear,
    combine,
    copy,
    dot,
    largest_absolute,
    padded,
    project,
)
from simstudy.solvers.constants import DEPENDENT, NOT_CONVERGED, SATURATED, SEPARATED, TIE, WIDTH
from simstudy.solvers.losses.loss import (
    Loss,
    arranged,
    curvature_along,
    curvature_length,
    evaluate,
    hessian_product,
    loss_on,
    null_loss,
)
from simstudy.solvers.losses.response import PARTIAL, SQUARES, Response
from simstudy.solvers.newton.factor import append, factorise, remove, unwhiten, whiten
from simstudy.solvers.paths.violators import Outsiders, find_violators
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Integers, Matrix, Out, Vector

_TOLERANCE = 1e-19  # of the Newton decrement, relative to the null loss; one more step follows
_MEMORY = 7  # earlier solutions to extrapolate from
_LINEAR = 1e-5  # while no row's eta moves further, the residuals are linear in it to about 1e-11


class _Model(NamedTuple):
    """The active variables, in order of entry. The unpenalised ones are first."""

    members: np.ndarray
    sign: np.ndarray  # 0 for a variable that has no l1 penalty
    coef: np.ndarray
    descent: np.ndarray  # minus the objective's gradient
    whitened: np.ndarray  # the factor times `descent`
    factor: np.ndarray
    scratch: np.ndarray
    differences: np.ndarray  # row i: the i-th divided difference of the last solutions


@inner
def _admit(
    split: Loss,
    columns: np.ndarray,
    curvature: np.ndarray,
    weighted: np.ndarray,
    model: _Model,
    size: int,
    out: Outsiders,
    violators: int,
    l1: float,
    ridge: float,
    noise: float,
    settled: bool,
) -> int:
    """Add the violators, worst first, that the coming step would not cure. Returns the new size."""
    before = size
    for _ in range(violators):
        if size + WIDTH >= len(model.coef):
            break
        worst = 0
        for i in range(1, violators):
            if abs(out.gradient[i]) > abs(out.gradient[worst]) * (1 + TIE):
                worst = i
        j, gradient = out.suspects[worst], out.gradient[worst]
        out.gradient[worst] = 0.0
        sign = math.copysign(1.0, gradient)
        model.members[size], model.descent[size] = j, gradient - sign * l1
        hessian_product(split, curvature, columns[j], weighted)
        project(columns, model.members, size + 1, weighted, model.factor[size])
        collinear = append(model.factor, size, ridge, model.scratch) < DEPENDENT
        whitened = dot(model.factor[size], model.descent, size + 1)
        excess = sign * whitened / model.factor[size, size]
        # Only at a solution can a collinear variable's small excess be told from rounding error.
        if excess > 10 * TIE * l1 + noise * out.norm[j] and (not collinear or (settled and size == before)):
            model.sign[size], model.whitened[size], out.ceiling[j] = sign, whitened, -np.inf
            size += 1
            if collinear:
                break
    model.descent[size] = 0.0
    return size


@inner
def _dismiss(model: _Model, size: int, position: int, out: Outsiders) -> int:
    out.ceiling[model.members[position]] = np.inf
    remove(model.factor, size, position)
    for i in range(position, size):
        model.members[i], model.sign[i], model.coef[i] = (
            model.members[i + 1],
            model.sign[i + 1],
            model.coef[i + 1],
        )
        for order in range(_MEMORY):
            model.differences[order, i] = model.differences[order, i + 1]
    return size - 1


@inner
def _record(model: _Model, size: int, solution: np.ndarray, levels: np.ndarray, k: int, steady: int) -> None:
    """Update the divided differences of the `steady` last solutions. Higher ones keep their older values,
    which a change of members alters less than dropping them would."""
    known = min(steady, _MEMORY)
    for order in range(known):
        row = model.differences[order]
        scale = 1 / (levels[k] - levels[k - order - 1]) if order + 1 < known else 0.0
        for i in range(0, size, WIDTH):
            before = load(row, i)
            store(row, i, load(solution, i))
            store(solution, i, scale * (load(row, i) - before))


@inner
def _extrapolate(model: _Model, size: int, levels: np.ndarray, k: int) -> bool:
    """Move to the polynomial through the last solutions, unless that would change a sign."""
    guess, weight = model.scratch, 1.0
    clear(guess, size)
    for order in range(min(k, _MEMORY)):
        add_multiple(guess, weight, model.differences[order], size)
        weight *= levels[k] - levels[k - order - 1]
    for i in range(size):
        if not guess[i] * model.sign[i] >= 0:
            return False
    for i in range(size):
        model.coef[i] = guess[i]
    return True


@inner
def _room(model: _Model, size: int, direction: np.ndarray, step: float) -> tuple[float, int]:
    """Shorten a step to where the first coefficient reaches zero. Returns it, and that position or 0."""
    blocker = 0
    for i in range(1, size):
        if model.sign[i] * (model.coef[i] + step * direction[i]) < 0:
            step, blocker = max(-model.coef[i] / direction[i], 0.0), i
    return step, blocker


@inner
def _set_ridges(ridges: np.ndarray, free: int, forced_ridge: float, l2: float) -> None:
    for i in range(1, len(ridges)):
        ridges[i] = forced_ridge if i < free else l2


@inner
def _ridge_dot(ridges: np.ndarray, a: np.ndarray, b: np.ndarray, size: int) -> float:
    product = 0.0
    for i in range(size):
        product += ridges[i] * a[i] * b[i]
    return product


@kernel
def follow_path(
    columns: Matrix,
    response: Response,
    weights: Vector,
    free: int,
    nonnegative: bool,
    penalties: Vector,
    l1_weight: float,
    l2_weight: float,
    may_stop: bool,
    forced_ridge: float,
    start: Vector,
    solutions: Out[Matrix],
    flags: Out[Integers],
) -> None:
    """Fill `solutions`, which must be zeros, with one row per penalty.

    The first `free` columns have no penalty but `forced_ridge`, and the very first is all ones and has none.
    The search begins at `start`, or at the null model if that is all zeros. With `may_stop`, once the
    deviance is all but explained the remaining rows repeat the last and are flagged SEPARATED.

    A point is `near` after a full step or an extrapolation, when it is worth looking for new variables, and
    `settled` once it is optimal for the active ones.
    `drift` is how far eta has moved since the loss was evaluated.
    """
    split = loss_on(response, weights)
    if response.kind == PARTIAL or len(columns) <= len(weights):  # of more columns, most are seldom read
        split, columns = arranged(split, columns)
    (m, n), likelihood = columns.shape, response.kind != SQUARES
    capacity = padded(m if l2_weight > 0 else min(m, n + 1)) + 2 * WIDTH
    by_member, by_column, by_row = (
        aligned_zeros(9 + _MEMORY, capacity),
        aligned_zeros(3, padded(m)),
        aligned_zeros(8, n),
    )
    indices = np.zeros((2, padded(m) + 2 * WIDTH), np.int64)
    factor = aligned_zeros(capacity, capacity)
    model = _Model(
        indices[0],
        by_member[0],
        by_member[1],
        by_member[2],
        by_member[3],
        factor,
        by_member[4],
        by_member[9:],
    )
    previous, conjugate, direction, ridges = by_member[5], by_member[6], by_member[7], by_member[8]
    out = Outsiders(by_column[0], by_column[1], by_row[3], indices[1], by_column[2])
    eta, change, residual, four = by_row[0], by_row[1], by_row[2], by_row[4:]
    curvatures = aligned_zeros(2, curvature_length(split))
    curvature, factored_curvature = curvatures[0], curvatures[1]

    null, intercept = null_loss(split)
    tolerance = _TOLERANCE * null + 1e-30 * intercept**2
    size = 0
    for j in range(m):
        out.norm[j], out.ceiling[j] = math.sqrt(dot(columns[j], columns[j], n)), np.inf
        if j < free or l1_weight == 0 or start[j] != 0:
            model.members[size], model.coef[size], out.ceiling[j] = j, start[j], -np.inf
            model.sign[size] = 0.0 if j < free or l1_weight == 0 else math.copysign(1.0, start[j])
            size += 1
    if dot(model.coef, model.coef, size) == 0:
        model.coef[0] = intercept

    curved = likelihood or l2_weight > 0
    noise = 1e-14 * math.sqrt(null / n)
    loss = drift = ridge = 0.0
    steady = 0  # how many solutions in a row had these members
    overdue = np.inf  # steps lost to an ageing factor, less the price of a new one
    levels = np.zeros(len(penalties))  # the scale on which the path is smoothest
    for k in range(len(penalties)):
        l1, l2 = l1_weight * penalties[k], l2_weight * penalties[k]
        levels[k] = penalties[k] / penalties[0] if l1_weight > 0 else math.log(l2)
        if k == 0 or l2_weight > 0:
            _set_ridges(ridges, free, forced_ridge, l2)
        near = curved and steady > 1 and _extrapolate(model, size, levels, k)
        if near or k == 0:
            combine(columns, model.members, size, model.coef, eta)
            loss, drift = evaluate(split, eta, residual, curvature), 0.0
        flags[k] = NOT_CONVERGED
        last_decrement = 0.0  # 0 restarts the conjugate directions
        for iteration in range(500 + 10 * m):
            if overdue > 0 or iteration % 50 == 49:
                copy(curvature, factored_curvature)
                factorise(split, columns, model.members, size, curvature, ridges, factor, model.scratch, four)
                ridge, overdue, last_decrement = l2, -2 - size / 8, 0.0
            project(columns, model.members, size, residual, model.descent)
            for i in range(size):
                model.descent[i] -= l1 * model.sign[i] + ridges[i] * model.coef[i]
            whiten(factor, size, model.descent, model.whitened)
            decrement = dot(model.whitened, model.whitened, size)
            settled = decrement <= tolerance

            if size < m and (settled or (near and drift == 0)):
                violators = find_violators(columns, residual, out, l1, nonnegative)
                clear(model.whitened[size:], 1)
                grown = _admit(
                    split,
                    columns,
                    factored_curvature,
                    four[0],
                    model,
                    size,
                    out,
                    violators,
                    l1,
                    ridge,
                    noise,
                    settled,
                )
                if grown > size:
                    size, steady, settled, last_decrement = grown, 0, False, 0.0
                    clear(model.whitened[size:], 1)
                    decrement = dot(model.whitened, model.whitened, size)

            # Polak and Ribiere's conjugate direction, in the coordinates that the factor whitens.
            carry = 0.0
            if last_decrement > 0 and not settled:
                carry = max(decrement - dot(model.whitened, previous, size), 0.0) / last_decrement
                if carry * dot(model.whitened, conjugate, size) < -decrement / 2:
                    carry = 0.0
            for i in range(padded(size)):
                conjugate[i], previous[i] = model.whitened[i] + carry * conjugate[i], model.whitened[i]
            unwhiten(factor, size, conjugate, direction)
            if settled:
                for i in range(size):
                    value = direction[i] = model.coef[i] + direction[i]
                    solutions[k, model.members[i]] = 0.0 if value * model.sign[i] < 0 else value
                flags[k], steady = 0, steady + 1
                _record(model, size, direction, levels, k, steady)
                break

            combine(columns, model.members, size, direction, change)
            slope = dot(model.whitened, conjugate, size)
            ridge_bend = _ridge_dot(ridges, direction, direction, size)
            loss_bend = curvature_along(split, curvature, change)
            step, blocker = _room(model, size, direction, slope / (loss_bend + ridge_bend + 1e-300))
            penalty_slope = l1 * dot(model.sign, direction, size)
            penalty_slope += _ridge_dot(ridges, model.coef, direction, size)
            drift += step * largest_absolute(change) if likelihood else np.inf
            if drift < _LINEAR:
                hessian_product(split, curvature, change, four[0])
                add_multiple(residual, -step, four[0], n)
                add_multiple(eta, step, change, n)
                loss, taken = loss + step * (step * loss_bend / 2 - slope - penalty_slope), step
            else:
                before, taken, drift = loss, 0.0, 0.0
                for _ in range(60):
                    add_multiple(eta, step - taken, change, n)
                    loss, taken = evaluate(split, eta, residual, curvature), step
                    rise = loss - before + step * penalty_slope + step**2 * ridge_bend / 2
                    if not likelihood or rise <= 1e-13 - 1e-4 * step * slope:
                        break
                    step, blocker, overdue = step / 4, 0, np.inf
            add_multiple(model.coef, taken, direction, size)

            near, last_decrement = blocker == 0, decrement
            if blocker > 0:
                size, steady, last_decrement = _dismiss(model, size, blocker, out), 0, 0.0
            elif curved and iteration > 0:
                overdue += 1
        if flags[k] == NOT_CONVERGED:
            steady = 0
            for i in range(size):
                solutions[k, model.members[i]] = model.coef[i]
        if response.kind == PARTIAL:
            solutions[k, 0] = 0.0

        if may_stop and likelihood and loss <= SATURATED * null:
            for later in range(k, len(penalties)):
                flags[later] = flags[k] | SEPARATED
                for j in range(m):
                    solutions[later, j] = solutions[k, j]
            return
