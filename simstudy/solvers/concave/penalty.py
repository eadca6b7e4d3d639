"""The penalties SCAD (Fan and Li 2001) and MCP (Zhang 2010).

As in Breheny and Huang (2011), the penalty applies to t = v |b|, where the scale v is the column's weighted
mean square. Its slope has three *pieces*: it is the level up to t = knee * level, then falls evenly to 0 at
t = gamma * level, and stays there. SCAD has knee = 1, and MCP has knee = 0.
"""

from typing import NamedTuple

from simstudy.solvers.runtime.compiler import inner

FALLING, FLAT = 1.0, 2.0  # the second and third pieces; the first is 0


class ConcavePenalty(NamedTuple):
    level: float
    knee: float
    gamma: float
    free: int  # the number of unpenalised columns, which come first and begin with the intercept


@inner
def slope_at(t: float, penalty: ConcavePenalty) -> float:
    level, knee, gamma, _ = penalty
    return min(max((gamma * level - t) * (1 / (gamma - knee)), 0.0), level)


@inner
def piece_at(t: float, penalty: ConcavePenalty) -> float:
    level, knee, gamma, _ = penalty
    return FLAT if t >= gamma * level else FALLING if t >= knee * level else 0.0


@inner
def concavity_in(piece: float, penalty: ConcavePenalty) -> float:
    """How fast the penalty's slope falls in this piece."""
    return 1 / (penalty.gamma - penalty.knee) if piece == FALLING else 0.0
