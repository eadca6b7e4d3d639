"""How much one more variable can gain in a Cox model, at most, without fitting it.

The argument is that of `dual_bounds`. The probabilities are each row's part in the hazard of each risk set,
and they move as the linearised Newton step from the present fit has them move. With Efron's ties each
tied event has a risk set of its own, in which the tied rows count in part; the argument stays the same.
"""

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, combine, copy, dot, padded, project
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.losses.partial import curvature_parts, partial_loss, partial_product, partial_shortfall
from simstudy.solvers.losses.response import Response
from simstudy.solvers.losses.risk_sets import risk_sets
from simstudy.solvers.runtime.compiler import kernel
from simstudy.solvers.shapes import Integers, Matrix, Vector

_DISTINCT = 1e-7  # with less of its variance left, a column's residuals are too inexact to prove anything
_RETREAT = 0.7  # the share of its room to which a probability is taken back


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
) -> np.ndarray:
    """As `gain_bounds`. `eta` is the best fit on `basis`, which is orthonormal under its Hessian."""
    (size, n), sets = basis.shape, risk_sets(response, weights)
    work, bent, curvature = np.zeros((7, n)), np.zeros((size, n)), np.zeros(curvature_parts(sets) * n)
    residual, own, known, move, back, means, pushed = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
        work[6],
    )
    members, overlap, result = (
        np.zeros(size, np.int64),
        np.zeros(padded(size)),
        np.zeros((2, len(candidates))),
    )
    partial_loss(sets, eta, residual, curvature)
    for i in range(size):
        members[i] = i
        partial_product(sets, curvature, basis[i], bent[i])
    for k in range(len(candidates)):
        copy(columns[candidates[k]], own)
        project(bent, members, size, own, overlap)
        combine(basis, members, size, overlap, known)
        add_multiple(own, -1.0, known, n)
        pull = dot(own, residual, n)
        for i in range(n):
            move[i] = pull * own[i]
        squares, shortfall = partial_shortfall(sets, curvature, move, means)
        result[0, k], left = np.inf, squares / pull**2
        if not left > _DISTINCT * dot(overlap, overlap, size):
            continue
        cost, use = pull**2 / left, shortfall / left
        result[1, k] = cost / 2
        if use > 1 and cost < target:
            for i in range(n):
                move[i], means[i] = move[i] / left, means[i] / left
            partial_product(sets, curvature, own, pushed)
            for _ in range(tries):
                highest = -np.inf
                for lane in range(WIDTH - 1, -1, -1):
                    for slot in range(len(sets.rows) - WIDTH + lane, -1, -WIDTH):
                        highest, row = max(highest, means[slot]), sets.rows[slot]
                        if sets.slots[row] == slot:
                            back[row] = max(highest - _RETREAT - move[row], 0.0)
                project(bent, members, size, back, overlap)
                combine(basis, members, size, overlap, known)
                step = dot(pushed, back, n) / left
                for i in range(n):
                    move[i] += back[i] - known[i] - step * own[i]
                cost, use = partial_shortfall(sets, curvature, move, means)
                if use <= 1 or cost >= target:
                    break
        if use <= 1:
            result[0, k] = cost * (1 + use) / 2
    return result
