"""One split's model on a path of SCAD or MCP, and how columns enter and leave it."""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.runtime.compiler import allocating, inner
from simstudy.solvers.shapes import Integers, Matrix, Vector

_NEAR = 0.85  # a score of this fraction of the level puts a column on the shortlist


class ConcaveModel(NamedTuple):
    """One split's present solution. Each vector follows `order`, and from `coef` on covers the members."""

    order: np.ndarray  # the members, then the rest of the shortlist
    score: np.ndarray
    inverse: np.ndarray  # turns the descent into Newton's direction
    coef: np.ndarray
    sign: np.ndarray  # 0 for an unpenalised member
    scale: np.ndarray  # the v of the penalty
    piece: np.ndarray  # kept for least squares only
    pivot: np.ndarray  # kept for a likelihood only, from the last inversion
    ridge: np.ndarray  # what was added to the diagonal before inverting, to keep the pivots positive
    descent: np.ndarray  # the score less the penalty's slope, which is 0 at a solution
    direction: np.ndarray
    scratch: np.ndarray


@allocating
def open_model(order: Integers, score: Vector, inverse: Matrix, coef: Vector, rest: Matrix) -> ConcaveModel:
    """Name one split's part of `ConcaveProgress`. Nothing is copied."""
    rows = rest[0], rest[1], rest[2], rest[3], rest[4], rest[5], rest[6], rest[7]
    return ConcaveModel(order, score, inverse, coef, *rows)


@inner
def shortlist(order: np.ndarray, size: int, rough_scores: np.ndarray) -> int:
    """After the members, list the columns that are near to entering. Returns the length of the whole list."""
    for i in range(size):
        rough_scores[order[i]] = 0.0
    listed = size
    for j in range(len(rough_scores)):
        order[listed] = j
        listed += abs(rough_scores[j]) >= _NEAR
    return listed


@inner
def promote(
    order: np.ndarray, score: np.ndarray, size: int, listed: int, threshold: float, tie: float
) -> bool:
    """Put the non-member with the largest score next after the members, if it is above the threshold.

    Returns whether it is. Of scores within `tie` of each other, the first column's wins.
    """
    largest = 0.0
    for i in range(size, listed):
        largest = max(largest, abs(score[i]))
    if largest <= threshold:
        return False
    best = -1
    for i in range(size, listed):
        if abs(score[i]) >= largest - tie and (best < 0 or order[i] < order[best]):
            best = i
    if best < 0:  # the scores are NaN
        return False
    order[size], order[best] = order[best], order[size]
    score[size], score[best] = score[best], score[size]
    return True


@inner
def demote(model: ConcaveModel, size: int, position: int) -> None:
    """Make a member the first of the non-members. The last member takes its place."""
    last = size - 1
    model.order[position], model.order[last] = model.order[last], model.order[position]
    for values in (model.coef, model.sign, model.scale, model.piece, model.pivot, model.ridge, model.descent):
        values[position], values[last] = values[last], 0.0


@inner
def record(order: np.ndarray, coef: np.ndarray, size: int, members: np.ndarray, values: np.ndarray) -> None:
    """Copy a solution to one level's `members` and `values`."""
    for i in range(size):
        members[i], values[i] = order[i], coef[i]
    members[size] = -1
