"""Which variables violate the optimality conditions, found without computing the scores of most.

By the Cauchy-Schwarz inequality a score moves by at most its column's length times the move of the residuals.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.simd import broadcast, load, store, total
from simstudy.solvers.algebra.vectors import aligned_zeros, dot, padded, project
from simstudy.solvers.constants import TIE, WIDTH
from simstudy.solvers.runtime.compiler import allocating, inlined, inner


class ScoreBounds(NamedTuple):
    length: np.ndarray  # of each column
    upper: np.ndarray  # a bound on each column's score at `residual`; minus infinity for a member
    residual: np.ndarray  # at the last search
    suspects: np.ndarray  # the columns whose bound is too high
    score: np.ndarray  # of the suspects


@allocating
def new_score_bounds(columns: np.ndarray) -> ScoreBounds:
    m, n = columns.shape
    rows = aligned_zeros(3, padded(m))
    length, upper, score = rows[0], rows[1], rows[2]
    for j in range(m):
        length[j], upper[j] = math.sqrt(dot(columns[j], columns[j], n)), np.inf
    return ScoreBounds(length, upper, aligned_zeros(1, n)[0], np.zeros(padded(m) + WIDTH, np.int64), score)


@inner
def find_violators(
    columns: np.ndarray, residual: np.ndarray, bounds: ScoreBounds, l1: float, nonnegative: bool
) -> int:
    """List the variables whose score exceeds l1, as the first `suspects`. Returns their number."""
    ratio, distance = _replace_residual(bounds.residual, residual)
    for j in range(0, len(columns), WIDTH):
        store(bounds.upper, j, ratio * load(bounds.upper, j) + distance * load(bounds.length, j))
    count = 0
    for j in range(len(columns)):
        bounds.suspects[np.uint64(count)] = j  # an unsigned index needs no check of its sign
        count += bounds.upper[j] > l1
    project(columns, bounds.suspects, count, residual, bounds.score)
    violators = 0
    for i in range(count):
        j, score = bounds.suspects[i], bounds.score[i]
        bounds.upper[j] = score if nonnegative else abs(score)
        if bounds.upper[j] > l1:
            bounds.suspects[violators], bounds.score[violators] = j, score
            violators += 1
    return violators


@inlined
def take_worst(bounds: ScoreBounds, violators: int) -> tuple[int, float]:
    """The violator with the largest score, the first of a tie, and that score. It is struck off the list."""
    worst = 0
    for i in range(1, violators):
        if abs(bounds.score[i]) > abs(bounds.score[worst]) * (1 + TIE):
            worst = i
    score, bounds.score[worst] = bounds.score[worst], 0.0
    return bounds.suspects[worst], score


@inner
def _replace_residual(before: np.ndarray, now: np.ndarray) -> tuple[float, float]:
    """A positive ratio, and the distance from `now` to that multiple of `before`, which then becomes `now`.

    Down a path the residual mostly shrinks, so this is much less than the distance that it has moved.
    """
    old = crossed = moved = broadcast(0.0)
    for i in range(0, len(now), WIDTH):
        value, move = load(before, i), load(now, i) - load(before, i)
        old, crossed, moved = old + value * value, crossed + value * move, moved + move * move
        store(before, i, load(now, i))
    growth = max(total(crossed) / (total(old) + 1e-300), -0.5)
    squared = total(moved) * (1 + 1e-12) - growth * (2 * total(crossed) - growth * total(old))
    return 1 + growth, math.sqrt(max(squared, 0.0))
