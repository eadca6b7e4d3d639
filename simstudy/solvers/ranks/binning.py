"""Ranking many rows by their scores in a few passes, without sorting them."""

import numpy as np

from simstudy.solvers.runtime.compiler import kernel
from simstudy.solvers.shapes import Matrix, Out, Vector

_BINS_IN_A_POOL = 8
_CROWDED = 1 / 500  # a bin with a greater share of the rows is split, unless they are tied
_PARTS = 64  # that it is split into
_SPLITS = 8


@kernel
def pool_and_rank(scores: Vector, sd: float, risks: Vector, pools: Out[Matrix]) -> float:
    """The sum of each row's risk times the number of rows with a lower score; those in its bin count half.

    The scores have mean 0 and about this SD. Each row of `pools` gets, for the rows in a range of scores,
    their number, the sum of their scores and the sum of their risks. The ranges widen towards the tails.
    """
    rows, bins = len(scores), len(pools) * _BINS_IN_A_POOL
    place, live = np.empty(rows, np.uint32), np.empty(rows, np.uint32)
    for i in range(rows):
        place[i] = np.int32((bins / 2 - 0.5) * (1 + scores[i] / (2 * sd + abs(scores[i]))))
        live[i] = i
    sums = np.zeros((bins, 3))
    for i in range(rows):
        own = place[i]
        sums[own, 0] += 1
        sums[own, 1] += scores[i]
        sums[own, 2] += risks[i]
    ranks = below = 0.0
    for k in range(bins):
        ranks += sums[k, 2] * (below + sums[k, 0] / 2)
        below += sums[k, 0]
        for kind in range(3):
            pools[k // _BINS_IN_A_POOL, kind] += sums[k, kind]

    # Discrete covariates crowd the rows, and the least coefficient of another may still order them.
    count = rows
    for _ in range(_SPLITS):
        crowd, crowds = np.empty(len(sums), np.int64), 0
        for k in range(len(sums)):
            crowd[k] = crowds if sums[k, 0] > _CROWDED * rows else -1
            crowds += crowd[k] >= 0
        if crowds == 0:
            break
        low, high, kept = np.full(crowds, np.inf), np.full(crowds, -np.inf), 0
        for at in range(count):
            i, k = live[at], crowd[place[at]]
            if k >= 0:
                live[kept], place[kept] = i, k
                low[k], high[k] = min(low[k], scores[i]), max(high[k], scores[i])
                kept += 1
        sums, count = np.zeros((crowds * _PARTS, 3)), 0
        for at in range(kept):
            i, k = live[at], int(place[at])
            if high[k] > low[k]:
                part = k * _PARTS + int((scores[i] - low[k]) / (high[k] - low[k]) * (_PARTS - 0.5))
                live[count], place[count] = i, part
                sums[part, 0] += 1
                sums[part, 2] += risks[i]
                count += 1
        for k in range(crowds):
            below = risk = 0.0
            for part in range(k * _PARTS, (k + 1) * _PARTS):
                ranks += sums[part, 2] * (below + sums[part, 0] / 2)
                below += sums[part, 0]
                risk += sums[part, 2]
            ranks -= risk * below / 2
    return ranks
