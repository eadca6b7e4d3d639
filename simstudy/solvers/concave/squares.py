"""SCAD and MCP for least squares, by exact steps from one quadratic piece of the objective to the next.

Each step goes downhill, to the piece's minimum or to its edge. Variables enter one at a time, the largest
score first, so the order of the columns plays no part. `ConcaveModel.inverse` is the inverse of the members'
penalised Hessian, with a ridge where that is not positive definite. It is kept by updates of rank one.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.simd import load, store
from simstudy.solvers.algebra.vectors import add_multiple, clear, combine, dot, multiply, project, rescale
from simstudy.solvers.concave.model import ConcaveModel, demote, open_model, promote, record, shortlist
from simstudy.solvers.concave.penalty import FALLING, FLAT, ConcavePenalty, concavity_in, piece_at, slope_at
from simstudy.solvers.concave.progress import MOST_PAUSES, ConcaveGrid, ConcaveProgress
from simstudy.solvers.constants import NOT_CONVERGED, WIDTH
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Matrices, Matrix

_FRAGILE = 1e-7  # a smaller pivot would cost the inverse too many digits


class _Squares(NamedTuple):
    columns: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    residual: np.ndarray  # also serves as scratch, until `_update_scores` restores it
    tolerance: float


@inner
def _add_outer(matrix: np.ndarray, size: int, factor: float, vector: np.ndarray) -> None:
    for i in range(size):
        add_multiple(matrix[i], factor * vector[i], vector, size)


@inner
def _downdate(model: ConcaveModel, size: int, i: int, factor: float) -> None:
    """Take a multiple of row i's outer product from the inverse, and keep the direction in step."""
    row = model.scratch
    for k in range(0, size, WIDTH):
        store(row, k, load(model.inverse[i], k))
    add_multiple(model.direction, -factor * dot(row, model.descent, size), row, size)
    _add_outer(model.inverse, size, -factor, row)


@inner
def _extend_inverse(problem: _Squares, model: ConcaveModel, size: int, penalty: ConcavePenalty) -> None:
    """Border the inverse for `size` members with a row and a column for the next one."""
    inverse, products, slopes = model.inverse, model.direction, model.scratch
    multiply(problem.weights, problem.columns[model.order[size]], problem.residual)
    project(problem.columns, model.order, size + 1, problem.residual, products)
    scale = model.scale[size] = products[size]
    clear(slopes, size + 1)
    for i in range(size):
        inverse[i, size] = 0.0
        slopes[i] = dot(inverse[i], products, size)
    pivot = scale * (1 - concavity_in(model.piece[size], penalty)) - dot(slopes, products, size)
    model.ridge[size] = 0.0 if pivot > _FRAGILE * scale else 1 - pivot
    slopes[size] = -1.0
    clear(inverse[size], size + 1)
    _add_outer(inverse, size + 1, 1 / (pivot + model.ridge[size]), slopes)


@inner
def _rebuild_inverse(problem: _Squares, model: ConcaveModel, size: int, penalty: ConcavePenalty) -> None:
    for i in range(size):
        clear(model.inverse[i], size)
    for i in range(size):
        _extend_inverse(problem, model, i, penalty)


@inner
def _drop_member(model: ConcaveModel, size: int, position: int) -> None:
    inverse, last = model.inverse, size - 1
    _downdate(model, size, position, 1 / inverse[position, position])
    for k in range(0, size, WIDTH):
        store(inverse[position], k, load(inverse[last], k))
    for i in range(last):
        inverse[i, position], inverse[i, last] = inverse[i, last], 0.0
    clear(inverse[last], size)
    model.direction[position], model.direction[last] = model.direction[last], 0.0
    demote(model, size, position)


@inner
def _change_piece(model: ConcaveModel, i: int, piece: float, penalty: ConcavePenalty) -> None:
    """Move member i to another piece. Its ridge absorbs the change of curvature, so the inverse holds."""
    model.ridge[i] += model.scale[i] * (concavity_in(piece, penalty) - concavity_in(model.piece[i], penalty))
    model.piece[i] = piece


@inner
def _update_scores(problem: _Squares, model: ConcaveModel, size: int, listed: int) -> None:
    columns, y, weights, residual, _ = problem
    combine(columns, model.order, size, model.coef, residual)
    for i in range(0, len(y), WIDTH):
        store(residual, i, load(weights, i) * (load(y, i) - load(residual, i)))
    project(columns, model.order, listed, residual, model.score)


@inner
def _update_descent(model: ConcaveModel, size: int, penalty: ConcavePenalty) -> float:
    """Bring the pieces and the descent up to date. Returns the descent's largest entry."""
    largest = 0.0
    for i in range(size):
        t = model.scale[i] * abs(model.coef[i])
        if i >= penalty.free and piece_at(t, penalty) != model.piece[i]:
            _change_piece(model, i, piece_at(t, penalty), penalty)
        model.descent[i] = model.score[i] - model.sign[i] * slope_at(t, penalty)
        largest = max(largest, abs(model.descent[i]))
    return largest


@inner
def _remove_ridges(model: ConcaveModel, size: int) -> bool:
    """Take out each ridge without which the Hessian stays positive definite. Returns whether none is left."""
    exact = True
    for i in range(size):
        if model.ridge[i] != 0:
            pivot = 1 - model.ridge[i] * model.inverse[i, i]
            if pivot > _FRAGILE:
                _downdate(model, size, i, -model.ridge[i] / pivot)
                model.ridge[i] = 0.0
            else:
                exact = False
    return exact


@inner
def _limit(model: ConcaveModel, size: int, penalty: ConcavePenalty, step: float) -> tuple[float, int, float]:
    """Shorten a step to the first edge of a piece.

    Returns the step, the member that reaches an edge (0 if none does), and the value of t there.
    """
    first, second = penalty.knee * penalty.level, penalty.gamma * penalty.level
    blocker, edge = 0, 0.0
    for i in range(penalty.free, size):
        piece, unit = model.piece[i], model.scale[i] * model.sign[i]
        low = second if piece == FLAT else first * piece
        high = np.inf if piece == FLAT else second if piece == FALLING else first
        t, speed = unit * model.coef[i], unit * model.direction[i]
        ahead = high if speed > 0 else low
        if step * abs(speed) > abs(ahead - t):
            step, blocker, edge = max((ahead - t) / speed, 0.0), i, ahead
    return step, blocker, edge


@inner
def _minimise(model: ConcaveModel, size: int, penalty: ConcavePenalty, tolerance: float) -> int:
    """Go down to a local minimum over the members, dropping those that reach 0. Returns how many are left."""
    descent, direction = model.descent, model.direction
    exact = False
    for _ in range(20 + 4 * size):
        if not exact:  # otherwise the direction is up to date
            clear(direction, size)
            for i in range(size):
                direction[i] = dot(model.inverse[i], descent, size)
        exact = _remove_ridges(model, size)
        step = 1.0
        if not exact:  # where the objective is nearly flat or concave, a far longer step still descends
            slope = curvature = dot(descent, direction, size)
            for i in range(size):
                curvature -= model.ridge[i] * direction[i] ** 2
            if curvature < 0.01 * slope:
                step = slope / max(curvature, 1e-13 * slope)
        step, blocker, edge = _limit(model, size, penalty, step)
        add_multiple(model.coef, step, direction, size)
        if exact and blocker == 0:
            break
        largest = 0.0
        for i in range(size):
            descent[i] += step * (model.ridge[i] * direction[i] - descent[i])
            largest = max(largest, abs(descent[i]))
        onward = math.copysign(1.0, model.sign[blocker] * direction[blocker])
        rescale(direction, 1 - step, size)
        if blocker > 0 and edge == 0:
            _drop_member(model, size, blocker)
            size -= 1
        elif blocker > 0:
            _change_piece(model, blocker, model.piece[blocker] + onward, penalty)
        elif largest <= tolerance:
            break
    return size


@inner
def _solve_level(
    problem: _Squares, model: ConcaveModel, size: int, listed: int, penalty: ConcavePenalty
) -> tuple[int, int, bool]:
    """Solve one level on the shortlist. Returns the size, a flag, and whether anything changed."""
    tolerance, attempts = problem.tolerance, 0  # `attempts` counts the minimisations since the last entry
    for _ in range(100 + 10 * len(model.coef)):
        if _update_descent(model, size, penalty) <= tolerance:
            threshold = penalty.level + 4 * tolerance
            if not promote(model.order, model.score, size, listed, threshold, tolerance):
                return size, 0, attempts > 0
            if size + WIDTH >= len(model.coef):
                break
            model.sign[size] = math.copysign(1.0, model.score[size])
            model.descent[size] = model.score[size] - model.sign[size] * penalty.level
            model.piece[size] = piece_at(0.0, penalty)
            _extend_inverse(problem, model, size, penalty)
            size, attempts = size + 1, 0
        elif attempts % 3 == 2:  # rounding errors have built up in the inverse
            _rebuild_inverse(problem, model, size, penalty)
        size, attempts = _minimise(model, size, penalty, tolerance), attempts + 1
        _update_scores(problem, model, size, listed)
    return size, NOT_CONVERGED, attempts > 0


@kernel
def advance_squares(
    designs: Matrices, outcomes: Matrix, tolerance: float, grid: ConcaveGrid, state: ConcaveProgress
) -> None:
    """Take each split to its next pause, or to the end of the grid if all columns are listed.

    There is a design and an outcome for each split, or one for all. `tolerance` bounds the scores' errors.
    """
    levels, knee, gamma, free = grid
    for s in range(len(state.weights)):
        size, listed, k, pauses = state.size[s], state.listed[s], state.position[s], state.pauses[s]
        if k == len(levels):
            continue
        own = s % len(designs)
        problem = _Squares(designs[own], outcomes[own], state.weights[s], state.residual[s], tolerance)
        model = open_model(state.order[s], state.score[s], state.inverse[s], state.coef[s], state.rest[s])
        if pauses:
            listed = shortlist(model.order, size, state.rough_scores[s])
        else:
            _rebuild_inverse(problem, model, size, ConcavePenalty(levels[k], knee, gamma, free))
        _update_scores(problem, model, size, listed)
        while k < len(levels):
            penalty = ConcavePenalty(levels[k], knee, gamma, free)
            flag, changed = NOT_CONVERGED, False
            if not state.flags[s, k] and pauses <= MOST_PAUSES:
                size, flag, changed = _solve_level(problem, model, size, listed, penalty)
            state.flags[s, k] = flag
            if len(state.rough_scores) and (changed or not pauses):
                break  # the caller must check this solution against all columns
            record(model.order, model.coef, size, state.path_members[s, k], state.path_coef[s, k])
            k, pauses = k + 1, 0
        state.size[s], state.listed[s], state.position[s], state.pauses[s] = size, listed, k, pauses + 1
