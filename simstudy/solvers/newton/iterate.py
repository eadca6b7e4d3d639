"""The current point of Newton's method on some of the columns, and the steps that all such solvers share."""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.vectors import (
    add_multiple,
    aligned_zeros,
    combine,
    padded,
    project,
    weighted_gram,
)
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.losses.loss import Loss, curvature_length, evaluate, hessian_product
from simstudy.solvers.losses.response import PARTIAL
from simstudy.solvers.newton.factor import factorise
from simstudy.solvers.runtime.compiler import allocating, inlined


class Iterate(NamedTuple):
    """The arrays have room to spare. The solver knows how many members there are, and calls that `size`."""

    loss: Loss
    columns: np.ndarray
    factor: np.ndarray  # F, the inverse Cholesky factor of a recent Hessian
    # One value for each member:
    members: np.ndarray
    coef: np.ndarray
    ridge: np.ndarray  # the penalty on its square, times 2
    score: np.ndarray  # less the slope of any penalty
    whitened: np.ndarray  # F times the score; its squared length is the Newton decrement
    direction: np.ndarray
    scratch: np.ndarray
    # One value for each row:
    eta: np.ndarray
    change: np.ndarray  # of eta, along the direction
    residual: np.ndarray
    curvature: np.ndarray
    products: np.ndarray  # room for the Hessian times four columns


@allocating
def new_iterate(loss: Loss, columns: np.ndarray, most_members: int) -> Iterate:
    room = padded(most_members) + 2 * WIDTH
    factor, members = aligned_zeros(room, room), np.zeros(room, np.int64)
    a, b = aligned_zeros(6, room), aligned_zeros(3, columns.shape[1])
    # Unpacking a matrix would give rows that numba does not know to be contiguous.
    coef, ridge, score, whitened, direction, scratch = a[0], a[1], a[2], a[3], a[4], a[5]
    eta, change, residual = b[0], b[1], b[2]
    curvature, products = aligned_zeros(1, curvature_length(loss))[0], aligned_zeros(4, columns.shape[1])
    by_member = members, coef, ridge, score, whitened, direction, scratch
    return Iterate(loss, columns, factor, *by_member, eta, change, residual, curvature, products)


@inlined
def evaluate_coef(fit: Iterate, size: int) -> float:
    """The loss at the coefficients. Brings eta, the residuals and the curvature up to date."""
    combine(fit.columns, fit.members, size, fit.coef, fit.eta)
    return evaluate(fit.loss, fit.eta, fit.residual, fit.curvature)


@inlined
def move_eta(fit: Iterate, step: float) -> float:
    """The loss after a step along the direction. The caller moves the coefficients once the step is final."""
    add_multiple(fit.eta, step, fit.change, len(fit.eta))
    return evaluate(fit.loss, fit.eta, fit.residual, fit.curvature)


@inlined
def refactorise(fit: Iterate, size: int) -> int:
    """Factorise the Hessian at the present curvature. Returns the first collinear member, or `size`."""
    if fit.loss.kind == PARTIAL:
        for i in range(size):
            hessian_product(fit.loss, fit.curvature, fit.columns[fit.members[i]], fit.products[0])
            project(fit.columns, fit.members, i + 1, fit.products[0], fit.factor[i])
    else:
        weighted_gram(fit.columns, fit.members, size, fit.curvature, fit.products, fit.factor)
    return factorise(fit.factor, size, fit.ridge, fit.scratch)
