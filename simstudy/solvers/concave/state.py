"""What the two solvers of SCAD and MCP share: the penalty, and a split's walk down the grid.

With t = v |b|, the penalty's slope has three *pieces*: it is the level up to t = knee * level, then falls
evenly to 0 at t = gamma * level, and stays there. SCAD has knee = 1, and MCP has knee = 0.

On wide data a walk sees only a shortlist of columns. It pauses at each solution; the caller supplies every
column's approximate gradient there; and the solution is kept once the new shortlist leaves it unchanged.
"""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.runtime.compiler import allocating, inner

SIZE, LISTED, POSITION, PAUSES = range(4)  # a walk's counters
PATIENCE = 200  # pauses at one level, before the walk gives it up
FLAT = 2.0  # the last piece
_NEAR = 0.85  # a gradient of this share of the level puts a column on the shortlist


class Penalty(NamedTuple):
    level: float
    knee: float
    gamma: float


class Model(NamedTuple):
    """One split's state. The members come first in `order`, and the unpenalised ones first among them."""

    order: np.ndarray  # the members, then the rest of the shortlist
    pull: np.ndarray  # minus the loss's gradient, in that order
    matrix: np.ndarray  # what turns a descent into a direction
    coef: np.ndarray
    sign: np.ndarray  # 0 for an unpenalised member
    scale: np.ndarray  # v
    piece: np.ndarray
    slack: np.ndarray  # what `matrix` adds to the true curvature, to keep it positive
    descent: np.ndarray  # the pull less the penalty's slope
    direction: np.ndarray
    scratch: np.ndarray


@allocating
def open_model(order: np.ndarray, pull: np.ndarray, matrix: np.ndarray, rows: np.ndarray) -> Model:
    return Model(order, pull, matrix, rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7])


@inner
def slope_at(t: float, penalty: Penalty) -> float:
    level, knee, gamma = penalty
    return min(max((gamma * level - t) * (1 / (gamma - knee)), 0.0), level)


@inner
def piece_at(t: float, penalty: Penalty) -> float:
    level, knee, gamma = penalty
    return FLAT if t >= gamma * level else 1.0 if t >= knee * level else 0.0


@inner
def bend_in(piece: float, penalty: Penalty) -> float:
    """How fast the slope falls."""
    return 1 / (penalty.gamma - penalty.knee) if piece == 1 else 0.0


@inner
def shortlist(order: np.ndarray, size: int, gradients: np.ndarray) -> int:
    """List the columns that are near to entering after the members. Returns the length of both."""
    for i in range(size):
        gradients[order[i]] = 0.0
    listed = size
    for j in range(len(gradients)):
        order[listed] = j
        listed += abs(gradients[j]) >= _NEAR
    return listed


@inner
def bring_forward(
    order: np.ndarray, pull: np.ndarray, size: int, listed: int, bar: float, tie: float
) -> bool:
    """Put the outsider with the largest pull next after the members, if that is above the bar."""
    largest = 0.0
    for i in range(size, listed):
        largest = max(largest, abs(pull[i]))
    if largest <= bar:
        return False
    best = -1
    for i in range(size, listed):
        if abs(pull[i]) >= largest - tie and (best < 0 or order[i] < order[best]):
            best = i
    if best < 0:  # the pulls are not numbers
        return False
    order[size], order[best] = order[best], order[size]
    pull[size], pull[best] = pull[best], pull[size]
    return True


@inner
def send_back(model: Model, size: int, position: int) -> None:
    """Make a member the first outsider. The last member takes its place."""
    last = size - 1
    model.order[position], model.order[last] = model.order[last], model.order[position]
    for values in (model.coef, model.sign, model.scale, model.piece, model.slack, model.descent):
        values[position] = values[last]
        values[last] = 0.0


@inner
def record(order: np.ndarray, coef: np.ndarray, size: int, columns: np.ndarray, values: np.ndarray) -> None:
    for i in range(size):
        columns[i], values[i] = order[i], coef[i]
    columns[size] = -1
