"""The convex penalties, as the active-set solver takes them."""

from typing import NamedTuple

from simstudy.solvers.shapes import Vector


class ConvexPenalty(NamedTuple):
    """levels[k] (l1 |b|_1 + l2 |b|^2 / 2), on all but the first `free` columns."""

    levels: Vector
    l1: float = 1.0
    l2: float = 0.0
    nonnegative: bool = False
    may_stop: bool = True  # whether a likelihood's path ends once the deviance is all but explained
    free: int = 1  # the intercept and the forced covariates
    forced_ridge: float = 0.0  # a fixed ridge penalty on the forced covariates
