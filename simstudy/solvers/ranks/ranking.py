"""Passes over rows in the order of their times or of their risks, for the measures of a Cox model."""

import math
from typing import Annotated

import numpy as np

from simstudy.solvers.algebra.simd import broadcast, load, store, total
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.runtime.compiler import kernel
from simstudy.solvers.shapes import Integers, Layout, Matrix, Vector


@kernel
def concordant_pairs(
    rank: Integers, event: Annotated[np.ndarray, Layout(1, np.bool)], outlasting: Integers
) -> float:
    """Count the pairs in which an event has a higher rank than a row that outlasts it, a tie counting half.

    Rows run from the last time to the first, and the first `outlasting[i]` of them outlast row i.
    """
    tree, equal = np.zeros(len(rank) + 1), np.zeros(len(rank))  # a Fenwick tree counts the ranks seen
    pairs, seen = 0.0, 0
    for i in range(len(rank)):
        if not event[i]:
            continue
        while seen < outlasting[i]:
            equal[rank[seen]] += 1
            node = rank[seen] + 1
            while node < len(tree):
                tree[node] += 1
                node += node & -node
            seen += 1
        pairs += equal[rank[i]] / 2
        node = rank[i]
        while node > 0:
            pairs += tree[node]
            node -= node & -node
    return pairs


@kernel
def risk_set_moments(
    score: Vector, events: Integers, slope: float, efron: bool
) -> tuple[float, float, float]:
    """Sum over the events the log of the total hazard exp(slope score) at risk, and two derivatives in slope.

    The derivatives are the mean and variance of the score in the risk set, weighted by the hazards. Rows run
    from the last time to the first, and `events[i]` is the number of events whose risk set row i completes.
    For Efron's ties, the events must come last among equal times.
    """
    top, hazards, mean, variance = slope * score[0], 0.0, 0.0, 0.0
    logs = means = variances = 0.0
    for i in range(len(score)):
        if slope * score[i] > top:  # hazards are relative to the highest so far, so that none overflows
            hazards *= math.exp(top - slope * score[i])
            top = slope * score[i]
        hazard = math.exp(slope * score[i] - top)
        hazards += hazard
        share, gap = hazard / hazards, score[i] - mean
        mean += share * gap
        variance = (1 - share) * (variance + share * gap * gap)
        if events[i] > 1 and efron:
            # The tied events' share of the hazards, and their part in the two moments about the mean.
            tied = first = second = 0.0
            for j in range(i + 1 - events[i], i + 1):
                share, gap = math.exp(slope * score[j] - top) / hazards, score[j] - mean
                tied, first, second = tied + share, first + share * gap, second + share * gap * gap
            for k in range(events[i]):
                gone = k / events[i]
                left = 1 - gone * tied
                shift = -gone * first / left
                logs += top + math.log(hazards * left)
                means += mean + shift
                variances += (variance - gone * second) / left - shift * shift
        elif events[i]:
            logs += events[i] * (top + math.log(hazards))
            means += events[i] * mean
            variances += events[i] * variance
    return logs, means, variances


@kernel
def pool_by_score(
    score: Vector, weight: Vector, order: Integers, kind: Integers, table: Matrix, failing: Matrix, gap: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Pool the rows whose scores lie within `gap` of each other, and find the concordance on the way.

    Args:
        weight: Each row's weight. The weights sum to 1.
        order: The rows by rising score.
        kind: For each row, its index in `table` and `failing`, whose rows are padded.
        table: The values to pool. Its first columns are the chances of surviving to a grid of times.
        failing: The chances of failing at each of those times.

    Returns:
        Each pool's mean score, and its weighted sum of the table's rows; and the chance that of two rows,
        drawn with replacement, the one with the higher score fails first, a tie counting half.
    """
    columns, times = table.shape[1], failing.shape[1]
    most = min(len(order), int((score[order[-1]] - score[order[0]]) / gap) + 2)
    means, sums = np.zeros(most), np.zeros((most, columns))
    lower, pairs, tied = np.zeros(times), broadcast(0.0), 0.0  # `lower` sums the survival of lower scores
    pool, size, floor, start = 0, 0.0, score[order[0]], 0
    while start < len(order):
        value, end, mass = score[order[start]], start, 0.0
        while end < len(order) and score[order[end]] == value:
            row, own = kind[order[end]], weight[order[end]]
            for t in range(0, times, WIDTH):
                pairs += own * load(failing, row * times + t) * load(lower, t)
            end, mass = end + 1, mass + own
        if value - floor > gap:
            means[pool] = floor + means[pool] / size
            pool, size, floor = pool + 1, 0.0, value
        means[pool] += mass * (value - floor)
        size += mass
        tied += mass * mass
        for i in range(start, end):
            row, own = kind[order[i]], weight[order[i]]
            for t in range(0, columns, WIDTH):
                entries = own * load(table, row * columns + t)
                store(sums, pool * columns + t, load(sums, pool * columns + t) + entries)
                if t < times:
                    store(lower, t, load(lower, t) + entries)
        start = end
    means[pool] = floor + means[pool] / size
    return means[: pool + 1], sums[: pool + 1], 2 * total(pairs) + tied / 2
