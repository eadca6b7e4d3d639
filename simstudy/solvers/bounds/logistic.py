"""How much one more variable can gain in a logistic model, at most, without fitting it.

Any probabilities whose residuals are orthogonal to a model's columns are a point of its dual problem. So its
log likelihood exceeds the present one by at most their Kullback-Leibler divergence from the present
probabilities p. If they differ by d, and go at most the fraction m of their way to 0 or 1, that is at
most (1 + m) / 2 times the sum of d^2 / (p (1 - p)).
"""

import numpy as np

from simstudy.solvers.algebra.simd import broadcast, larger, largest, load, smaller, store, total
from simstudy.solvers.algebra.vectors import add_multiple, combine, dot, padded, project
from simstudy.solvers.bounds.inputs import DISTINCT, LogisticDual
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Integers, Matrix

_RETREAT = 0.6  # a probability that went too far is taken back to this fraction of its way to 0 or 1


@inner
def _divergence(move: np.ndarray, dual: LogisticDual) -> tuple[float, float]:
    """For this move, the sum of d^2 / (p (1 - p)), and the fraction m."""
    squares = fraction = broadcast(0.0)
    for i in range(0, len(move), WIDTH):
        moved = load(move, i)
        squares += load(dual.weight, i) * moved * moved
        fraction = larger(fraction, larger(moved * load(dual.to_zero, i), moved * load(dual.to_one, i)))
    return total(squares), largest(fraction)


@kernel
def gain_bounds(
    columns: Matrix, candidates: Integers, dual: LogisticDual, target: float, tries: int
) -> np.ndarray:
    """Bound each candidate's gain in log likelihood. The bound is infinite if none was found.

    A move that leaves [0, 1] is taken back and projected again, up to `tries` times, as long as it could
    still prove that the gain is below `target`.
    """
    basis, (size, n) = dual.basis, dual.basis.shape
    own, explained, move, back = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    lowest, highest = np.zeros(n), np.zeros(n)
    members, overlap, bounds = np.arange(size), np.zeros(padded(size)), np.full(len(candidates), np.inf)
    for i in range(len(dual.rows)):
        lowest[i], highest[i] = _RETREAT / dual.to_one[i], _RETREAT / dual.to_zero[i]
    for k in range(len(candidates)):
        # `own` is the part of the candidate that is orthogonal to the members.
        column = columns[candidates[k]]
        for i in range(len(dual.rows)):
            own[i] = dual.unit[i] * column[np.uint64(dual.rows[i])]
        project(basis, members, size, own, overlap)
        combine(basis, members, size, overlap, explained)
        add_multiple(own, -1.0, explained, n)
        left = dot(own, own, n)
        if left <= DISTINCT * dot(overlap, overlap, size):
            continue
        # Move along it until the residuals are orthogonal to it too.
        step = dot(own, dual.residual, n) / left
        for i in range(0, n, WIDTH):
            store(move, i, load(dual.start, i) - step * load(own, i))
        squares, fraction = _divergence(move, dual)
        for _ in range(tries):
            if fraction <= 1 or squares >= target:
                break
            for i in range(0, n, WIDTH):
                moved = load(move, i)
                store(back, i, larger(smaller(moved, load(highest, i)), load(lowest, i)) - moved)
            project(basis, members, size, back, overlap)
            combine(basis, members, size, overlap, explained)
            step = dot(own, back, n) / left
            for i in range(0, n, WIDTH):
                store(move, i, load(move, i) + load(back, i) - load(explained, i) - step * load(own, i))
            squares, fraction = _divergence(move, dual)
        if fraction <= 1:
            bounds[k] = squares * (1 + fraction) / 2
    return bounds
