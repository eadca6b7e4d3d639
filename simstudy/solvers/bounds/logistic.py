"""How much one more variable can gain in a logistic model, at most, without fitting it.

Any probabilities whose residuals are orthogonal to a model's columns are a point of its dual problem. So its
log likelihood exceeds the present one by at most their Kullback-Leibler divergence from the present
probabilities p. If they differ by d, and use at most the share m of their room in [0, 1], that is at most
(1 + m) / 2 times the sum of d^2 / (p (1 - p)).
"""

import numpy as np

from simstudy.solvers.algebra.simd import broadcast, larger, largest, load, smaller, store, total
from simstudy.solvers.algebra.vectors import add_multiple, combine, dot, padded, project
from simstudy.solvers.bounds.tiles import DISTINCT
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Integers, Matrix

_RETREAT = 0.6  # the share of its room to which a probability is taken back


@inner
def _measure(move: np.ndarray, price: np.ndarray, up: np.ndarray, down: np.ndarray) -> tuple[float, float]:
    cost = use = broadcast(0.0)
    for i in range(0, len(move), WIDTH):
        moved = load(move, i)
        cost += load(price, i) * moved * moved
        use = larger(use, larger(moved * load(up, i), moved * load(down, i)))
    return total(cost), largest(use)


@kernel
def gain_bounds(
    columns: Matrix,
    candidates: Integers,
    rows: Integers,
    basis: Matrix,
    by_row: Matrix,
    target: float,
    tries: int,
) -> np.ndarray:
    """For each candidate the bound, infinite if none was found.

    A move u changes the probabilities of `rows` by `root` times u. `basis` is orthonormal, and spans the
    members times `root`. The move `start` makes the residuals orthogonal to it, and leaves them at `root`
    times `residual`. A move that leaves [0, 1] is taken back and projected again, while it could still prove
    a gain below `target`.
    """
    root, start, residual, price, up, down = by_row[0], by_row[1], by_row[2], by_row[3], by_row[4], by_row[5]
    size, n = basis.shape
    work, result = np.zeros((4, n)), np.zeros(len(candidates))
    own, known, move, back = work[0], work[1], work[2], work[3]
    members, overlap = np.zeros(size, np.int64), np.zeros(padded(size))
    for i in range(size):
        members[i] = i
    for k in range(len(candidates)):
        column = columns[candidates[k]]
        for i in range(len(rows)):
            own[i] = root[i] * column[np.uint64(rows[i])]
        project(basis, members, size, own, overlap)
        combine(basis, members, size, overlap, known)
        add_multiple(own, -1.0, known, n)
        left = dot(own, own, n)
        result[k] = np.inf
        if left <= DISTINCT * dot(overlap, overlap, size):
            continue
        step = dot(own, residual, n) / left
        for i in range(0, n, WIDTH):
            store(move, i, load(start, i) - step * load(own, i))
        cost, use = _measure(move, price, up, down)
        for _ in range(tries):
            if use <= 1 or cost >= target:
                break
            for i in range(0, n, WIDTH):
                moved = load(move, i)
                inside = larger(smaller(moved, _RETREAT * load(by_row[6], i)), _RETREAT * load(by_row[7], i))
                store(back, i, inside - moved)
            project(basis, members, size, back, overlap)
            combine(basis, members, size, overlap, known)
            step = dot(own, back, n) / left
            for i in range(0, n, WIDTH):
                store(move, i, load(move, i) + load(back, i) - load(known, i) - step * load(own, i))
            cost, use = _measure(move, price, up, down)
        if use <= 1:
            result[k] = cost * (1 + use) / 2
    return result
