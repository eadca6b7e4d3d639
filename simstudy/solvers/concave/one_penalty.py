"""One level of SCAD or MCP for a likelihood, by Newton's method on the conditions that define a solution.

The scales v move with the working weights, so the conditions are not the gradient of any objective, and
their Jacobian is not symmetric. `ConcaveModel.inverse` is the transposed inverse of a recent Jacobian.

Two kinds of step take turns until one succeeds. The first kind is damped where need be, so that it follows
the descent as coordinate descent does (pseudo-transient continuation; Kelley and Keyes 1998). Near separation
that can circle a solution for ever. The second kind then traces the curve on which the descent keeps its
direction, going against Newton's step where the determinant is negative (Branin 1972).
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, clear, combine, project, rescale, weighted_square
from simstudy.solvers.concave.model import ConcaveModel, demote, promote
from simstudy.solvers.concave.penalty import ConcavePenalty, concavity_in, piece_at, slope_at
from simstudy.solvers.constants import NOT_CONVERGED, SATURATED, SEPARATED, WIDTH
from simstudy.solvers.losses.loss import Loss, evaluate, hessian_product, null_loss
from simstudy.solvers.losses.response import PARTIAL
from simstudy.solvers.runtime.compiler import inner

_TOLERANCE = 1e-11  # for the largest entry of the descent
_LEAST_PIVOT, _FLAT_PIVOT = 1e-13, 1e-8
_SHORT = 1e-3  # a step that moves no row's eta by more is always taken
_TURN = 100  # after so many steps of one kind, the other kind takes over


class SplitLikelihood(NamedTuple):
    """One split's data, and what depends on the present fit. The vectors have one value for each row."""

    columns: np.ndarray
    loss: Loss
    eta: np.ndarray
    residual: np.ndarray
    curvature: np.ndarray  # in the loss's own layout
    row_weight: np.ndarray  # the working weights
    jacobian: np.ndarray  # members by members
    change: np.ndarray  # this and the next are scratch
    product: np.ndarray


@inner
def _update_fit(problem: SplitLikelihood, model: ConcaveModel, size: int) -> float:
    """Bring eta and the members' scores and scales up to date with the coefficients. Returns the loss."""
    columns, loss = problem.columns, problem.loss
    combine(columns, model.order, size, model.coef, problem.eta)
    value = evaluate(loss, problem.eta, problem.residual, problem.curvature)
    # As in ncvsurv, a row's weight in a partial likelihood is the events expected of it.
    for i in range(len(problem.eta)):
        expected = loss.weights[i] * loss.y[i] - problem.residual[i]
        problem.row_weight[i] = expected if loss.kind == PARTIAL else problem.curvature[i]
    project(columns, model.order, size, problem.residual, model.score)
    for i in range(size):
        model.scale[i] = weighted_square(problem.row_weight, columns[model.order[i]])
    return value


@inner
def _update_descent(model: ConcaveModel, size: int, penalty: ConcavePenalty) -> float:
    """Bring the descent up to date with the scores. Returns its largest entry."""
    largest = 0.0
    for i in range(size):
        t = model.scale[i] * model.sign[i] * model.coef[i]
        model.descent[i] = model.score[i] - model.sign[i] * slope_at(t, penalty)
        largest = max(largest, abs(model.descent[i]))
    return largest


@inner
def _differentiate(problem: SplitLikelihood, model: ConcaveModel, size: int, penalty: ConcavePenalty) -> None:
    """Fill the Jacobian, whose row k is how fast each member's descent falls as coefficient k grows."""
    columns, loss = problem.columns, problem.loss
    skew, concavity, product = problem.change, model.scratch, problem.product
    for i in range(len(skew)):  # the derivative of a working weight in the fitted value, such as 1 - 2 p
        logistic = loss.kind != PARTIAL and loss.weights[i] > 0
        skew[i] = 1 - 2 * (loss.y[i] - problem.residual[i] / loss.weights[i]) if logistic else 1.0
    for i in range(size):
        piece = piece_at(model.scale[i] * abs(model.coef[i]), penalty)
        concavity[i] = abs(model.sign[i]) * concavity_in(piece, penalty)
    for k in range(size):
        row = problem.jacobian[k]
        hessian_product(loss, problem.curvature, columns[model.order[k]], product)
        project(columns, model.order, size, product, row)
        for i in range(len(skew)):
            product[i] *= skew[i]
        for i in range(size):
            if concavity[i]:
                row[i] -= concavity[i] * model.coef[i] * weighted_square(product, columns[model.order[i]])
        row[k] -= concavity[k] * model.scale[k]


@inner
def _invert(jacobian: np.ndarray, model: ConcaveModel, size: int, damping: float, tracing: bool) -> float:
    """Invert the damped Jacobian by Gauss-Jordan elimination. Returns the sign of its determinant.

    The damping is raised until all pivots are positive or, if `tracing`, until none is zero.
    """
    matrix = model.inverse
    for _ in range(60):
        orientation = 1.0
        for k in range(size):
            clear(matrix[k], size)
            add_multiple(matrix[k], 1.0, jacobian[k], size)
            model.ridge[k] = (k > 0) * damping * model.scale[k] + 2 * _LEAST_PIVOT
            matrix[k, k] += model.ridge[k]
        for k in range(size):
            pivot = matrix[k, k]
            if not (abs(pivot) if tracing else pivot) > _LEAST_PIVOT:
                damping = max(3 * damping, -pivot / (30 * model.scale[k] + _LEAST_PIVOT), 1e-12)
                break
            matrix[k, k], model.pivot[k] = 1.0, abs(pivot)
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
    problem: SplitLikelihood,
    model: ConcaveModel,
    size: int,
    penalty: ConcavePenalty,
    fresh: bool,
    orientation: float,
) -> tuple[float, int, bool]:
    """Take Newton's step, and halve it until the descent changes about as the Jacobian predicts.

    With an inverse that is not `fresh`, the step is taken whole or not at all. Returns the loss, the member
    whose coefficient reached zero (0 if none did), and whether the inverse is good enough to use again.
    """
    direction, before = model.direction, model.scratch
    clear(direction, size)
    largest = eta_change = eta_size = 0.0
    for k in range(size):
        add_multiple(direction, orientation * model.descent[k], model.inverse[k], size)
        before[k], largest = model.descent[k], max(largest, abs(model.descent[k]))
    clear(direction[size:], 1)  # the inverse may date from a larger model
    # The step may neither move eta far nor change a coefficient's sign.
    combine(problem.columns, model.order, size, direction, problem.change)
    for i in range(len(problem.eta)):
        if problem.loss.weights[i] > 0:
            eta_change, eta_size = max(eta_change, abs(problem.change[i])), max(eta_size, abs(problem.eta[i]))
    step, leaver = min(1.0, (2 + eta_size / 2) / eta_change), 0
    for i in range(1, size):
        if model.sign[i] * (model.coef[i] + step * direction[i]) < 0:
            step, leaver = max(-model.coef[i] / direction[i], 0.0), i
    if leaver and not fresh:
        return np.inf, 0, False
    value = taken = 0.0
    for _ in range(30):
        add_multiple(model.coef, step - taken, direction, size)
        value = _update_fit(problem, model, size)
        remaining = _update_descent(model, size, penalty)
        taken, error = step, 0.0
        for i in range(size):
            predicted = before[i] + step * (model.ridge[i] * direction[i] - orientation * before[i])
            error = max(error, abs(model.descent[i] - predicted))
        if error <= 0.5 * largest or (fresh and step * eta_change <= _SHORT) or step == 0:
            break
        step, leaver = step / 2 if fresh else 0.0, 0
    return value, leaver, remaining <= 0.05 * largest + _TOLERANCE / 10


@inner
def solve_level(
    problem: SplitLikelihood, model: ConcaveModel, size: int, listed: int, penalty: ConcavePenalty
) -> tuple[int, int, float, bool]:
    """Solve one level on the shortlist. Returns the size, a flag, the loss, and whether anything changed."""
    value = _update_fit(problem, model, size)
    # A partial likelihood's weights do not vanish with it, so nothing would hold the coefficients back.
    lowest = SATURATED * null_loss(problem.loss)[0] if problem.loss.kind == PARTIAL else -1.0
    reusable, leaver = size > penalty.free, 0
    for iteration in range(2000 + 20 * len(model.coef)):
        if value <= lowest:
            return size, SEPARATED, value, False
        largest = _update_descent(model, size, penalty)
        turn = iteration // _TURN
        tracing = turn % 2 == 1
        caution, orientation = 0.0 if tracing else turn**2 / 8, 1.0
        # A column may enter once the members have converged, or sooner if they have long failed to.
        if largest <= _TOLERANCE or (caution > 0 and not leaver):
            project(problem.columns, model.order, listed, problem.residual, model.score)
            threshold = penalty.level + 2 * (largest + _TOLERANCE)
            if promote(model.order, model.score, size, listed, threshold, _TOLERANCE):
                if size + WIDTH >= len(model.coef):
                    break
                model.sign[size] = math.copysign(1.0, model.score[size])
                model.scale[size] = weighted_square(problem.row_weight, problem.columns[model.order[size]])
                size, reusable = size + 1, False
                largest = _update_descent(model, size, penalty)
            elif largest <= _TOLERANCE:
                flat = False  # whether the loss has levelled off where no penalty holds a coefficient
                for i in range(penalty.free, size):
                    t = model.scale[i] * abs(model.coef[i])
                    flat |= model.pivot[i] < _FLAT_PIVOT and slope_at(t, penalty) == 0
                return size, SEPARATED * flat, value, iteration > 0
        if not reusable:
            _differentiate(problem, model, size, penalty)
            damping = caution * min(largest / penalty.level, 1.0)
            orientation = _invert(problem.jacobian, model, size, damping, tracing)
        value, leaver, reusable = _step(problem, model, size, penalty, not reusable, orientation)
        if leaver:
            model.score[leaver] = model.score[size - 1]
            demote(model, size, leaver)
            size, reusable = size - 1, False
    return size, NOT_CONVERGED, value, False
