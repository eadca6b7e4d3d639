"""Unpenalised fits of many subsets, by Newton's method."""

import numpy as np

from simstudy.solvers.algebra.vectors import (
    add_multiple,
    aligned_zeros,
    clear,
    combine,
    dot,
    largest_absolute,
    padded,
    project,
)
from simstudy.solvers.constants import ALIASED, DEPENDENT, NOT_CONVERGED, SATURATED, SEPARATED, WIDTH
from simstudy.solvers.losses.loss import (
    arranged,
    curvature_length,
    evaluate,
    extremes,
    loss_on,
    null_loss,
)
from simstudy.solvers.losses.response import PARTIAL, SQUARES, Response
from simstudy.solvers.newton.factor import factorise, unwhiten, whiten
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Masks, Matrix, Out, Vector

_TOLERANCE = 1e-16  # of the Newton decrement, relative to the null loss; one more step follows
_STEADY = 0.02  # while no row's eta moves further, the last factor serves, to a tighter tolerance
_FLAT = 1e-9  # a step that gains this little and still moves a row's eta is heading for infinity


@inner
def _may_be_collinear(factor: np.ndarray, size: int) -> bool:
    """Whether a standardised column has so little weighted variance left that it may have none unweighted."""
    largest = 0.0
    for i in range(size):
        largest = max(largest, factor[i, i])
    return largest**2 * 100 * DEPENDENT > 1


@kernel
def refit(
    columns: Matrix,
    response: Response,
    weights: Vector,
    subsets: Masks,
    cutoffs: Vector,
    solutions: Out[Matrix],
) -> tuple[np.ndarray, np.ndarray]:
    """Fit each row of `subsets`, starting from and overwriting that row of `solutions`.

    Returns the losses and flags. Of collinear columns the first are kept (ALIASED). If the likelihood has
    no maximum the fit stops at a finite point (SEPARATED). A likelihood fit is abandoned, with an infinite
    loss, as soon as it is sure to stay above its cutoff. The first column is all ones, and in every subset;
    a partial likelihood gives it the coefficient 0.
    """
    m, count = len(columns), len(subsets)
    widest = uses = 0
    for k in range(count):
        size = 0
        for j in range(m):
            size += subsets[k, j]
        widest, uses = max(widest, size), uses + size
    split, likelihood = loss_on(response, weights), response.kind != SQUARES
    if uses >= (m if response.kind == PARTIAL else 8 * m):  # enough to pay for a copy
        split, columns = arranged(split, columns)
    n = columns.shape[1]
    capacity = padded(widest) + WIDTH
    by_member, by_row, factor = np.zeros((5, capacity)), aligned_zeros(7, n), np.zeros((capacity, capacity))
    coef, descent, whitened, direction = by_member[0], by_member[1], by_member[2], by_member[3]
    eta, change, residual, four = by_row[0], by_row[1], by_row[2], by_row[3:]
    curvature = np.zeros(curvature_length(split))
    members, losses, flags = np.zeros(capacity, np.int64), np.zeros(count), np.zeros(count, np.int64)
    null, intercept = null_loss(split)

    for k in range(count):
        size = 0
        clear(coef, capacity)
        for j in range(m):
            if subsets[k, j]:
                members[size], coef[size] = j, solutions[k, j]
                size += 1
        collinear, flag, loss = size, NOT_CONVERGED, np.inf
        fresh, at_null, drift = True, False, np.inf
        for _ in range(200 + m):
            if fresh:
                combine(columns, members, size, coef, eta)
                loss = evaluate(split, eta, residual, curvature)
            poor_start = fresh and not at_null and loss > null
            saturated = likelihood and not fresh and loss <= SATURATED * null
            if saturated and extremes(split, eta, residual, curvature, change)[0]:
                flag ^= NOT_CONVERGED | SEPARATED
                break
            if (fresh or drift > (_STEADY if cutoffs[k] == np.inf else 0)) and not poor_start:
                collinear = factorise(
                    split, columns, members, size, curvature, by_member[4], factor, whitened, four
                )
                drift = 0.0
                poor_start = likelihood and fresh and not at_null and _may_be_collinear(factor, size)
            if poor_start or (fresh and collinear < size):
                # At the null model all rows weigh alike, so collinearity there is in the columns themselves.
                if at_null:
                    for i in range(collinear, size):
                        members[i] = members[i + 1]
                    size, flag = size - 1, flag | ALIASED
                clear(coef, capacity)
                coef[0], at_null = intercept, True
                continue
            fresh = False
            project(columns, members, size, residual, descent)
            whiten(factor, size, descent, whitened)
            decrement = dot(whitened, whitened, size)
            unwhiten(factor, size, whitened, direction)
            combine(columns, members, size, direction, change)
            if likelihood:
                perfect, move, use = extremes(split, eta, residual, curvature, change)
                diverging = decrement < _FLAT * null and (move > 0.5 or collinear < size)
                if diverging or (loss <= SATURATED * null and perfect):
                    flag ^= NOT_CONVERGED | SEPARATED
                    break
                # The linearised probabilities, if valid, are a dual point that bounds the loss from below.
                if loss - decrement > cutoffs[k] and use <= 1 and collinear == size:
                    loss, flag = np.inf, flag ^ NOT_CONVERGED
                    break
            if decrement <= (_TOLERANCE / 1e4 if drift else _TOLERANCE) * null + 1e-30 * intercept**2:
                add_multiple(coef, 1.0, direction, size)
                flag ^= NOT_CONVERGED
                break
            before, step, taken = loss, 1.0, 0.0
            for _ in range(60):
                add_multiple(eta, step - taken, change, n)
                loss, taken = evaluate(split, eta, residual, curvature), step
                if not likelihood or loss - before <= 1e-13 - 1e-4 * step * decrement:
                    break
                step /= 2
            # Near separation the loss falls off exponentially, and Newton's step is too timid.
            while (
                likelihood and 1 <= taken < 8 and before - loss > 0.55 * decrement and loss > SATURATED * null
            ):
                add_multiple(eta, taken / 2, change, n)
                further = evaluate(split, eta, residual, curvature)
                if further > loss:
                    add_multiple(eta, -taken / 2, change, n)
                    loss = evaluate(split, eta, residual, curvature)
                    break
                loss, taken = further, 1.5 * taken
            add_multiple(coef, taken, direction, size)
            if likelihood:
                drift += taken * largest_absolute(change) if collinear == size else np.inf
        losses[k], flags[k] = loss, flag
        for j in range(m):
            solutions[k, j] = 0.0
        for i in range(size):
            solutions[k, members[i]] = coef[i]
        if response.kind == PARTIAL:
            solutions[k, 0] = 0.0
    return losses, flags
