"""How much one more variable can gain in a Cox model, at most, without fitting it.

The argument is that of `bounds.logistic`. The probabilities are the rows' shares of the hazard in each risk
set, and they move as in a linearised Newton step from the present fit. With Efron's ties each tied event
has a risk set of its own, in which the tied rows count in part; the argument stays the same.
"""

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, combine, copy, dot, padded, project
from simstudy.solvers.bounds.inputs import DISTINCT
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.losses.partial import curvature_parts, partial_loss, partial_product, partial_shortfall
from simstudy.solvers.losses.response import Response
from simstudy.solvers.losses.risk_sets import risk_sets
from simstudy.solvers.runtime.compiler import kernel
from simstudy.solvers.shapes import Integers, Matrix, Vector

_RETREAT = 0.7  # a probability that went too far is taken back to this fraction of its way to 0


@kernel
def partial_gain_bounds(
    columns: Matrix,
    candidates: Integers,
    response: Response,
    weights: Vector,
    eta: Vector,
    basis: Matrix,
    target: float,
    tries: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Like `gain_bounds`, but returns each candidate's bound, and a guess at its gain.

    The rows of `basis` span the members and are orthonormal under the Hessian at `eta`, their best fit.
    """
    (size, n), sets = basis.shape, risk_sets(response, weights)
    residual, means, curvature = np.zeros(n), np.zeros(n), np.zeros(curvature_parts(sets) * n)
    own, explained, move, back = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    hessian_own, hessian_basis = np.zeros(n), np.zeros((size, n))
    members, overlap = np.arange(size), np.zeros(padded(size))
    bounds, guesses = np.full(len(candidates), np.inf), np.zeros(len(candidates))
    partial_loss(sets, eta, residual, curvature)
    for i in range(size):
        partial_product(sets, curvature, basis[i], hessian_basis[i])
    for k in range(len(candidates)):
        # `own` is the part of the candidate that is orthogonal to the members under the Hessian.
        copy(columns[candidates[k]], own)
        project(hessian_basis, members, size, own, overlap)
        combine(basis, members, size, overlap, explained)
        add_multiple(own, -1.0, explained, n)
        score = dot(own, residual, n)
        for i in range(n):
            move[i] = score * own[i]
        variance, shortfall = partial_shortfall(sets, curvature, move, means)
        left = variance / score**2
        if not left > DISTINCT * dot(overlap, overlap, size):
            continue
        squares, fraction = score**2 / left, shortfall / left
        guesses[k] = squares / 2
        if fraction > 1 and squares < target:
            for i in range(n):
                move[i], means[i] = move[i] / left, means[i] / left
            partial_product(sets, curvature, own, hessian_own)
            for _ in range(tries):
                highest = -np.inf  # the highest mean of the risk sets that hold a row
                for lane in range(WIDTH - 1, -1, -1):
                    for slot in range(len(sets.rows) - WIDTH + lane, -1, -WIDTH):
                        highest, row = max(highest, means[slot]), sets.rows[slot]
                        if sets.slots[row] == slot:
                            back[row] = max(highest - _RETREAT - move[row], 0.0)
                project(hessian_basis, members, size, back, overlap)
                combine(basis, members, size, overlap, explained)
                step = dot(hessian_own, back, n) / left
                for i in range(n):
                    move[i] += back[i] - explained[i] - step * own[i]
                squares, fraction = partial_shortfall(sets, curvature, move, means)
                if fraction <= 1 or squares >= target:
                    break
        if fraction <= 1:
            bounds[k] = squares * (1 + fraction) / 2
    return bounds, guesses
