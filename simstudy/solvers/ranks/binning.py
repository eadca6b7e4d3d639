"""Ranking many rows by their scores in a few passes, without sorting them."""

import numpy as np

from simstudy.solvers.runtime.compiler import allocating, kernel
from simstudy.solvers.shapes import Matrix, Out, Vector

_BINS_IN_A_POOL = 8
_CROWDED = 1 / 500  # a bin with a greater proportion of the rows is split, unless they are tied
_PARTS, _ROUNDS = 64, 8  # into so many parts, which are split in turn, at most so many times
_COUNT, _SCORE, _RISK = range(3)  # the sums that are kept for each bin


@kernel
def pool_and_rank(scores: Vector, sd: float, risks: Vector, pools: Out[Matrix]) -> float:
    """The sum of each row's risk times the number of rows with a lower score; those in its bin count half.

    The scores have mean 0 and about this SD. Each row of `pools` gets, for the rows in a range of scores,
    their number, the sum of their scores and the sum of their risks. The ranges widen towards the tails.
    """
    rows, bins = len(scores), len(pools) * _BINS_IN_A_POOL
    place = np.empty(rows, np.uint32)  # each row's bin
    for i in range(rows):
        place[i] = np.int32((bins / 2 - 0.5) * (1 + scores[i] / (2 * sd + abs(scores[i]))))
    sums = np.zeros((bins, 3))
    for i in range(rows):
        own = place[i]
        sums[own, _COUNT] += 1
        sums[own, _SCORE] += scores[i]
        sums[own, _RISK] += risks[i]
    ranks = below = 0.0
    for k in range(bins):
        ranks += sums[k, _RISK] * (below + sums[k, _COUNT] / 2)
        below += sums[k, _COUNT]
        for kind in range(3):
            pools[k // _BINS_IN_A_POOL, kind] += sums[k, kind]
    return _refine(ranks, scores, risks, place, sums)


@allocating
def _refine(ranks: float, scores: Vector, risks: Vector, place: np.ndarray, sums: Matrix) -> float:
    """Correct `ranks` for the order of the rows within crowded bins. Overwrites `place`.

    Discrete covariates crowd the rows, and even a tiny coefficient of another covariate then orders them.
    """
    rows = count = len(scores)
    live = np.arange(rows, dtype=np.uint32)  # the first `count` are the rows that may still be in a crowd
    for _ in range(_ROUNDS):
        crowd, crowds = np.empty(len(sums), np.int64), 0
        for k in range(len(sums)):
            crowd[k] = crowds if sums[k, _COUNT] > _CROWDED * rows else -1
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
                sums[part, _COUNT] += 1
                sums[part, _RISK] += risks[i]
                count += 1
        for k in range(crowds):
            below = risk = 0.0
            for part in range(k * _PARTS, (k + 1) * _PARTS):
                ranks += sums[part, _RISK] * (below + sums[part, _COUNT] / 2)
                below += sums[part, _COUNT]
                risk += sums[part, _RISK]
            ranks -= risk * below / 2  # they had all been counted as tied
    return ranks
