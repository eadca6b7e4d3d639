"""One level of SCAD or MCP for a likelihood, by Newton's method on the conditions that define them.

The scales v move with the working weights, so the conditions are the gradient of no objective, and their
Jacobian is not symmetric. `Model.matrix` is the transposed inverse of a recent one.

Two kinds of step take turns until one succeeds. The first are damped where need be, so that they follow the
descent as coordinate descent does (pseudo-transient continuation). Near separation that can circle a solution
for ever. The second then trace the curve on which the descent keeps its direction, against Newton's step
where the determinant is negative (Branin's method).
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, clear, combine, project, rescale, weighted_square
from simstudy.solvers.concave.state import (
    Model,
    Penalty,
    bend_in,
    bring_forward,
    piece_at,
    send_back,
    slope_at,
)
from simstudy.solvers.constants import NOT_CONVERGED, SATURATED, SEPARATED, WIDTH
from simstudy.solvers.losses.loss import Loss, evaluate, hessian_product, null_loss
from simstudy.solvers.losses.response import PARTIAL
from simstudy.solvers.runtime.compiler import inner

_TOLERANCE = 1e-11  # of a gradient
_LEAST_PIVOT, _FLAT_PIVOT = 1e-13, 1e-8
_SHORT = 1e-3  # a step that moves no row's eta by more is always taken
_TURN = 100  # steps of one kind


class Work(NamedTuple):
    eta: np.ndarray
    change: np.ndarray
    weight: np.ndarray
    product: np.ndarray
    residual: np.ndarray
    curvature: np.ndarray
    jacobian: np.ndarray


@inner
def _weigh(columns: np.ndarray, loss: Loss, work: Work, model: Model, size: int) -> float:
    """The loss at `work.eta`. Brings the members' pulls and scales up to date."""
    value = evaluate(loss, work.eta, work.residual, work.curvature)
    # As in ncvsurv, a row's weight in a partial likelihood is the events expected of it.
    for i in range(len(work.eta)):
        expected = loss.weights[i] * loss.y[i] - work.residual[i]
        work.weight[i] = expected if loss.kind == PARTIAL else work.curvature[i]
    project(columns, model.order, size, work.residual, model.pull)
    for i in range(size):
        model.scale[i] = weighted_square(work.weight, columns[model.order[i]])
    return value


@inner
def _aim(model: Model, size: int, penalty: Penalty) -> float:
    """Bring the descent up to date. Returns its largest entry."""
    largest = 0.0
    for i in range(size):
        t = model.scale[i] * model.sign[i] * model.coef[i]
        model.descent[i] = model.pull[i] - model.sign[i] * slope_at(t, penalty)
        largest = max(largest, abs(model.descent[i]))
    return largest


@inner
def _differentiate(
    columns: np.ndarray, loss: Loss, work: Work, model: Model, size: int, penalty: Penalty
) -> None:
    """Row k of the Jacobian is how fast each member's descent falls as coefficient k grows."""
    skew, bends, product = work.change, model.scratch, work.product
    for i in range(len(skew)):  # a weight's change over its fitted value's
        logistic = loss.kind != PARTIAL and loss.weights[i] > 0
        skew[i] = 1 - 2 * (loss.y[i] - work.residual[i] / loss.weights[i]) if logistic else 1.0
    for i in range(size):
        bends[i] = abs(model.sign[i]) * bend_in(
            piece_at(model.scale[i] * abs(model.coef[i]), penalty), penalty
        )
    for k in range(size):
        row = work.jacobian[k]
        hessian_product(loss, work.curvature, columns[model.order[k]], product)
        project(columns, model.order, size, product, row)
        for i in range(len(skew)):
            product[i] *= skew[i]
        for i in range(size):
            if bends[i]:
                row[i] -= bends[i] * model.coef[i] * weighted_square(product, columns[model.order[i]])
        row[k] -= bends[k] * model.scale[k]


@inner
def _invert(jacobian: np.ndarray, model: Model, size: int, damping: float, tracing: bool) -> float:
    """By Gauss and Jordan's method; `piece` keeps the pivots. Returns the sign of the determinant.

    Unless `tracing`, the damping is raised until all pivots are positive.
    """
    matrix = model.matrix
    for _ in range(60):
        orientation = 1.0
        for k in range(size):
            clear(matrix[k], size)
            add_multiple(matrix[k], 1.0, jacobian[k], size)
            model.slack[k] = (k > 0) * damping * model.scale[k] + 2 * _LEAST_PIVOT
            matrix[k, k] += model.slack[k]
        for k in range(size):
            pivot = matrix[k, k]
            if not (abs(pivot) if tracing else pivot) > _LEAST_PIVOT:
                damping = max(3 * damping, -pivot / (30 * model.scale[k] + _LEAST_PIVOT), 1e-12)
                break
            matrix[k, k], model.piece[k] = 1.0, abs(pivot)
            orientation *= math.copysign(1.0, pivot)
            rescale(matrix[k], 1 / pivot, size)
            for i in range(size):
                if i != k:
                    entry, matrix[i, k] = matrix[i, k], 0.0
                    add_multiple(matrix[i], -entry, matrix[k], size)
        else:
            break
    return orientation


@inner
def _step(
    columns: np.ndarray,
    loss: Loss,
    work: Work,
    model: Model,
    size: int,
    penalty: Penalty,
    fresh: bool,
    orientation: float,
) -> tuple[float, int, bool]:
    """Go as far as `matrix` foresees the descent. Returns the loss, who reached 0, and if it did well."""
    direction, before, n = model.direction, model.scratch, len(work.eta)
    clear(direction, size)
    largest = reach = extent = 0.0
    for k in range(size):
        add_multiple(direction, orientation * model.descent[k], model.matrix[k], size)
        before[k], largest = model.descent[k], max(largest, abs(model.descent[k]))
    clear(direction[size:], 1)  # `matrix` may date from a larger model
    combine(columns, model.order, size, direction, work.change)
    for i in range(n):
        if loss.weights[i] > 0:
            reach, extent = max(reach, abs(work.change[i])), max(extent, abs(work.eta[i]))
    step, blocker = min(1.0, (2 + extent / 2) / reach), 0
    for i in range(1, size):
        if model.sign[i] * (model.coef[i] + step * direction[i]) < 0:
            step, blocker = max(-model.coef[i] / direction[i], 0.0), i
    if blocker and not fresh:
        return np.inf, 0, False
    value = taken = error = 0.0
    for _ in range(30):
        add_multiple(model.coef, step - taken, direction, size)
        combine(columns, model.order, size, model.coef, work.eta)  # afresh, or long steps would part the two
        value = _weigh(columns, loss, work, model, size)
        _aim(model, size, penalty)
        taken, error = step, 0.0
        for i in range(size):
            foreseen = before[i] + step * (model.slack[i] * direction[i] - orientation * before[i])
            error = max(error, abs(model.descent[i] - foreseen))
        if error <= 0.5 * largest or (fresh and step * reach <= _SHORT) or step == 0:
            break
        step, blocker = step / 2 if fresh else 0.0, 0
    left = _aim(model, size, penalty)
    return value, blocker, left <= 0.05 * largest + _TOLERANCE / 10


@inner
def settle(
    columns: np.ndarray,
    loss: Loss,
    work: Work,
    model: Model,
    size: int,
    listed: int,
    free: int,
    penalty: Penalty,
) -> tuple[int, int, float, bool]:
    """Solve one level on the shortlist. Returns the size, a flag, the loss, and whether anything changed."""
    combine(columns, model.order, size, model.coef, work.eta)
    value = _weigh(columns, loss, work, model, size)
    # A partial likelihood's weights do not vanish with it, so nothing would hold the coefficients back.
    lowest = SATURATED * null_loss(loss)[0] if loss.kind == PARTIAL else -1.0
    usable, blocker = size > free, 0
    for iteration in range(2000 + 20 * len(model.coef)):
        if value <= lowest:
            return size, SEPARATED, value, False
        largest = _aim(model, size, penalty)
        turn = iteration // _TURN
        tracing = turn % 2 == 1
        caution, orientation = 0.0 if tracing else turn**2 / 8, 1.0
        if largest <= _TOLERANCE or (caution > 0 and not blocker):
            project(columns, model.order, listed, work.residual, model.pull)
            bar = penalty.level + 2 * (largest + _TOLERANCE)
            if bring_forward(model.order, model.pull, size, listed, bar, _TOLERANCE):
                if size + WIDTH >= len(model.coef):
                    break
                model.sign[size] = math.copysign(1.0, model.pull[size])
                model.scale[size] = weighted_square(work.weight, columns[model.order[size]])
                size, usable = size + 1, False
                largest = _aim(model, size, penalty)
            elif largest <= _TOLERANCE:
                flat = False  # whether the loss has levelled off where no penalty holds a coefficient
                for i in range(free, size):
                    t = model.scale[i] * abs(model.coef[i])
                    flat |= model.piece[i] < _FLAT_PIVOT and slope_at(t, penalty) == 0
                return size, SEPARATED * flat, value, iteration > 0
        if not usable:
            _differentiate(columns, loss, work, model, size, penalty)
            damping = caution * min(largest / penalty.level, 1.0)
            orientation = _invert(work.jacobian, model, size, damping, tracing)
        value, blocker, usable = _step(columns, loss, work, model, size, penalty, not usable, orientation)
        if blocker:
            model.pull[blocker] = model.pull[size - 1]
            send_back(model, size, blocker)
            size, usable = size - 1, False
    return size, NOT_CONVERGED, value, False
