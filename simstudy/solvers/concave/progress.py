"""What the solvers of SCAD and MCP take from Python, and what they keep between calls.

On wide data a solver sees only a shortlist of columns. It pauses at each solution, and the caller supplies
every column's approximate score there. The solution is kept once the new shortlist leaves it unchanged.
"""

from typing import Annotated, NamedTuple

import numpy as np

from simstudy.solvers.shapes import IntegerMatrix, Integers, Layout, Matrices, Matrix, Vector

MOST_PAUSES = 200  # at one level, after which it counts as not converged
PathMembers = Annotated[np.ndarray, Layout(3, np.int32)]


class ConcaveGrid(NamedTuple):
    """A `ConcavePenalty` at each of several falling levels."""

    levels: Vector
    knee: float
    gamma: float
    free: int


class ConcaveProgress(NamedTuple):
    """How far each split has come down the grid. The first axis of every array is the split.

    The design has m columns and n rows, and `capacity` is more than the largest size of a model.
    """

    weights: Matrix  # (padded n)
    size: Integers  # the number of members
    listed: Integers  # the length of the shortlist, with the members
    position: Integers  # the index of the level that is being solved
    pauses: Integers  # how often the solver has paused at that level
    order: IntegerMatrix  # (m + 1); this and the next four hold the fields of `ConcaveModel`
    score: Matrix  # (padded m)
    inverse: Matrices  # (capacity, capacity)
    coef: Matrix  # (capacity)
    rest: Matrices  # (8, capacity), one row for each of the remaining fields
    residual: Matrix  # (padded n)
    rough_scores: Annotated[np.ndarray, Layout(2, np.float32)]  # (m), in levels; empty if all are listed
    path_members: PathMembers  # (levels, capacity); each list ends with -1
    path_coef: Matrices  # (levels, capacity)
    flags: IntegerMatrix  # (levels)
