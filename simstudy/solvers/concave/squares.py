"""SCAD and MCP for least squares, by exact steps from one quadratic piece of the objective to the next.

Each step goes downhill, to the piece's minimum or to its edge. Variables enter one at a time, the largest
gradient first, so the order of the columns plays no part. `Model.matrix` is the inverse of the Hessian.
"""

import math
from typing import Annotated

import numpy as np

from simstudy.solvers.algebra.simd import load, store
from simstudy.solvers.algebra.vectors import add_multiple, clear, combine, dot, multiply, project, rescale
from simstudy.solvers.concave.state import (
    FLAT,
    LISTED,
    PATIENCE,
    PAUSES,
    POSITION,
    SIZE,
    Model,
    Penalty,
    bend_in,
    bring_forward,
    open_model,
    piece_at,
    record,
    send_back,
    shortlist,
    slope_at,
)
from simstudy.solvers.constants import NOT_CONVERGED, WIDTH
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import IntegerMatrix, Layout, Matrices, Matrix, Out, Vector

_FRAGILE = 1e-7  # a smaller pivot would cost the inverse too many digits


@inner
def _add_square(matrix: np.ndarray, size: int, weight: float, vector: np.ndarray) -> None:
    for i in range(size):
        add_multiple(matrix[i], weight * vector[i], vector, size)


@inner
def _subtract_row(model: Model, size: int, i: int, weight: float) -> None:
    """Take a multiple of row i's outer product from the inverse, and keep the direction in step."""
    row = model.scratch
    for k in range(0, size, WIDTH):
        store(row, k, load(model.matrix[i], k))
    add_multiple(model.direction, -weight * dot(row, model.descent, size), row, size)
    _add_square(model.matrix, size, -weight, row)


@inner
def _border(
    columns: np.ndarray, weights: np.ndarray, model: Model, size: int, penalty: Penalty, weighted: np.ndarray
) -> None:
    """Extend the inverse by the next member."""
    matrix, products, slopes = model.matrix, model.direction, model.scratch
    multiply(weights, columns[model.order[size]], weighted)
    project(columns, model.order, size + 1, weighted, products)
    scale = model.scale[size] = products[size]
    clear(slopes, size + 1)
    for i in range(size):
        matrix[i, size] = 0.0
        slopes[i] = dot(matrix[i], products, size)
    pivot = scale * (1 - bend_in(model.piece[size], penalty)) - dot(slopes, products, size)
    model.slack[size] = 0.0 if pivot > _FRAGILE * scale else 1 - pivot
    slopes[size] = -1.0
    clear(matrix[size], size + 1)
    _add_square(matrix, size + 1, 1 / (pivot + model.slack[size]), slopes)


@inner
def _rebuild(
    columns: np.ndarray, weights: np.ndarray, model: Model, size: int, penalty: Penalty, weighted: np.ndarray
) -> None:
    for i in range(size):
        clear(model.matrix[i], size)
    for i in range(size):
        _border(columns, weights, model, i, penalty, weighted)


@inner
def _dismiss(model: Model, size: int, position: int) -> None:
    matrix, last = model.matrix, size - 1
    _subtract_row(model, size, position, 1 / matrix[position, position])
    for k in range(0, size, WIDTH):
        store(matrix[position], k, load(matrix[last], k))
    for i in range(last):
        matrix[i, position] = matrix[i, last]
        matrix[i, last] = 0.0
    clear(matrix[last], size)
    model.direction[position] = model.direction[last]
    model.direction[last] = 0.0
    send_back(model, size, position)


@inner
def _change_piece(model: Model, i: int, piece: float, penalty: Penalty) -> None:
    model.slack[i] += model.scale[i] * (bend_in(piece, penalty) - bend_in(model.piece[i], penalty))
    model.piece[i] = piece


@inner
def _aim(model: Model, size: int, free: int, penalty: Penalty) -> float:
    """Bring the pieces and the descent up to date. Returns its largest entry."""
    largest = 0.0
    for i in range(size):
        t = model.scale[i] * abs(model.coef[i])
        if i >= free and piece_at(t, penalty) != model.piece[i]:
            _change_piece(model, i, piece_at(t, penalty), penalty)
        model.descent[i] = model.pull[i] - model.sign[i] * slope_at(t, penalty)
        largest = max(largest, abs(model.descent[i]))
    return largest


@inner
def _tighten(model: Model, size: int) -> bool:
    """Take out each slack that the Hessian can do without. Returns whether none is left."""
    exact = True
    for i in range(size):
        if model.slack[i] != 0:
            pivot = 1 - model.slack[i] * model.matrix[i, i]
            if pivot > _FRAGILE:
                _subtract_row(model, size, i, -model.slack[i] / pivot)
                model.slack[i] = 0.0
            else:
                exact = False
    return exact


@inner
def _room(model: Model, size: int, free: int, penalty: Penalty, step: float) -> tuple[float, int, float]:
    """Shorten a step to the first edge of a piece. Returns it, that member or 0, and the edge."""
    first, second = penalty.knee * penalty.level, penalty.gamma * penalty.level
    blocker, edge = 0, 0.0
    for i in range(free, size):
        piece, unit = model.piece[i], model.scale[i] * model.sign[i]
        low = second if piece == FLAT else first * piece
        high = np.inf if piece == FLAT else second if piece == 1 else first
        t, speed = unit * model.coef[i], unit * model.direction[i]
        ahead = high if speed > 0 else low
        if step * abs(speed) > abs(ahead - t):
            step, blocker, edge = max((ahead - t) / speed, 0.0), i, ahead
    return step, blocker, edge


@inner
def _slide(model: Model, size: int, free: int, penalty: Penalty, tolerance: float) -> int:
    """Go down to a minimum over the members. Returns how many are left."""
    descent, direction = model.descent, model.direction
    exact = False
    for _ in range(20 + 4 * size):
        if not exact:  # otherwise the direction is up to date
            clear(direction, size)
            for i in range(size):
                direction[i] = dot(model.matrix[i], descent, size)
        exact = _tighten(model, size)
        step = 1.0
        if not exact:
            slope = curvature = dot(descent, direction, size)
            for i in range(size):
                curvature -= model.slack[i] * direction[i] ** 2
            if curvature < 0.01 * slope:
                step = slope / max(curvature, 1e-13 * slope)
        step, blocker, edge = _room(model, size, free, penalty, step)
        add_multiple(model.coef, step, direction, size)
        if exact and blocker == 0:
            break
        largest = 0.0
        for i in range(size):
            descent[i] += step * (model.slack[i] * direction[i] - descent[i])
            largest = max(largest, abs(descent[i]))
        onward = math.copysign(1.0, model.sign[blocker] * direction[blocker])
        rescale(direction, 1 - step, size)
        if blocker > 0 and edge == 0:
            _dismiss(model, size, blocker)
            size -= 1
        elif blocker > 0:
            _change_piece(model, blocker, model.piece[blocker] + onward, penalty)
        elif largest <= tolerance:
            break
    return size


@inner
def _measure(
    columns: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    model: Model,
    size: int,
    listed: int,
    residual: np.ndarray,
) -> None:
    combine(columns, model.order, size, model.coef, residual)
    for i in range(0, len(y), WIDTH):
        store(residual, i, load(weights, i) * (load(y, i) - load(residual, i)))
    project(columns, model.order, listed, residual, model.pull)


@kernel
def walk_squares(
    designs: Matrices,
    outcomes: Matrix,
    split_weights: Matrix,
    tolerance: float,
    levels: Vector,
    knee: float,
    gamma: float,
    free: int,
    gradients: Out[Annotated[np.ndarray, Layout(2, np.float32)]],
    counters: Out[IntegerMatrix],
    orders: Out[IntegerMatrix],
    pulls: Out[Matrix],
    matrices: Out[Matrices],
    by_member: Out[Matrices],
    who: Out[Annotated[np.ndarray, Layout(3, np.int32)]],
    values: Out[Matrices],
    flags: Out[IntegerMatrix],
    residuals: Out[Matrix],
) -> None:
    """Take each split to its next pause, or to the end if `gradients` is empty and all columns are listed.

    There is a design and an outcome for each split, or one for all. `tolerance` bounds the gradients' errors.
    """
    for split in range(len(split_weights)):
        state, weights, residual = counters[split], split_weights[split], residuals[split]
        size, listed, k = state[SIZE], state[LISTED], state[POSITION]
        if k == len(levels):
            continue
        columns, y = designs[split % len(designs)], outcomes[split % len(outcomes)]
        model = open_model(orders[split], pulls[split], matrices[split], by_member[split])
        proved = state[PAUSES] > 0
        if proved:
            listed = shortlist(model.order, size, gradients[split])
        else:
            _rebuild(columns, weights, model, size, Penalty(levels[k], knee, gamma), residual)
        _measure(columns, y, weights, model, size, listed, residual)
        while k < len(levels):
            penalty, flag, slides = Penalty(levels[k], knee, gamma), NOT_CONVERGED, 0
            for _ in range(0 if flags[split, k] or state[PAUSES] > PATIENCE else 100 + 10 * len(model.coef)):
                if _aim(model, size, free, penalty) <= tolerance:
                    bar = penalty.level + 4 * tolerance
                    if not bring_forward(model.order, model.pull, size, listed, bar, tolerance):
                        flag = 0
                        break
                    if size + WIDTH >= len(model.coef):
                        break
                    model.sign[size] = math.copysign(1.0, model.pull[size])
                    model.descent[size] = model.pull[size] - model.sign[size] * penalty.level
                    model.piece[size] = piece_at(0.0, penalty)
                    _border(columns, weights, model, size, penalty, residual)
                    size, slides = size + 1, 0
                elif slides % 3 == 2:  # rounding errors have built up in the inverse
                    _rebuild(columns, weights, model, size, penalty, residual)
                size, slides, proved = _slide(model, size, free, penalty, tolerance), slides + 1, False
                _measure(columns, y, weights, model, size, listed, residual)
            flags[split, k] = flag
            if len(gradients) and not proved:
                break
            record(model.order, model.coef, size, who[split, k], values[split, k])
            k, proved, state[PAUSES] = k + 1, False, 0
        state[SIZE], state[LISTED], state[POSITION], state[PAUSES] = size, listed, k, state[PAUSES] + 1
