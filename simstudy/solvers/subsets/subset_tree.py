"""The branch and bound below one model of well-conditioned columns.

A node is a model whose *free* variables are sorted by the cost of dropping them, dearest first (Hofmann, Gatu
and Kontoghiorghes 2007). Child i drops the i-th and fixes all before it. Dropping never lowers the RSS, so a
child's RSS bounds everything below it. That bound is weakest for the smallest models there, so, as in
Furnival and Wilson (1974), these are worked out from the other end: the fixed variables plus at most one.
"""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.simd import load, store
from simstudy.solvers.constants import TIE, WIDTH
from simstudy.solvers.runtime.compiler import inner


class Best(NamedTuple):
    """The best model so far of each size."""

    rss: np.ndarray  # less the margin by which another must beat it
    members: np.ndarray  # as bits
    bar: np.ndarray  # the highest `rss` of this size or a larger one
    noise: float


class Stack(NamedTuple):
    """The nodes from the root down. Matrices are upper triangles over the free variables."""

    inverse: np.ndarray  # of their covariance, given the fixed variables
    partial: np.ndarray  # that covariance itself, with y last; its first rows are eliminated in place
    coef: np.ndarray
    cost: np.ndarray
    names: np.ndarray
    rss: np.ndarray
    members: np.ndarray
    free: np.ndarray
    child: np.ndarray
    eliminated: np.ndarray


@inner
def record(best: Best, size: int, rss: float, members: int) -> None:
    if rss < best.rss[size]:
        best.rss[size], best.members[size] = rss * (1 - TIE) - best.noise, members
        for k in range(size, -1, -1):
            best.bar[k] = max(best.rss[k], best.bar[k + 1])


@inner
def insert(costs: np.ndarray, order: np.ndarray, count: int, cost: float, item: int) -> None:
    """Add to a list sorted by falling cost, behind any tie."""
    while count > 0 and cost > costs[count - 1] * (1 + TIE):
        costs[count], order[count] = costs[count - 1], order[count - 1]
        count -= 1
    costs[count], order[count] = cost, item


@inner
def _eliminate(partial: np.ndarray, i: int, free: int, direction: float) -> None:
    """Take variable i out of the later rows (direction -1), or put it back (+1)."""
    pivot, scale = partial[i], direction / partial[i, i]
    width = partial.shape[1]
    for k in range((i + 1) // WIDTH * WIDTH, free + 1, WIDTH):
        step = scale * load(pivot, k)
        for j in range(i + 1, min(k + WIDTH, free + 1)):
            store(partial, j * width + k, load(partial, j * width + k) + pivot[np.uint64(j)] * step)


@inner
def _open(stack: Stack, depth: int, size: int, best: Best) -> None:
    """Try each run of the dearest variables, plus any one other."""
    partial, names, free = stack.partial[depth], stack.names[depth], stack.free[depth]
    members = stack.members[depth]
    for j in range(free):
        members ^= 1 << names[j]
    record(best, size - free, partial[free, free], members)
    for i in range(free):
        need, y = partial[free, free] - best.rss[size - free + i + 1], np.uint64(free)
        for j in range(np.uint64(i), y):
            if partial[j, y] ** 2 > need * partial[j, j]:
                rss = partial[y, y] - partial[j, y] ** 2 / partial[j, j]
                record(best, size - free + i + 1, rss, members | 1 << names[j])
        members |= 1 << names[i]
        _eliminate(partial, i, free, -1.0)
    stack.child[depth] = stack.eliminated[depth] = free


@inner
def _descend(stack: Stack, depth: int, i: int, order: np.ndarray) -> None:
    """Make child i the next node, with the later variables free and in the given order."""
    below, count, inverse, partial = depth + 1, stack.free[depth], stack.inverse[depth], stack.partial[depth]
    while stack.eliminated[depth] > i:
        stack.eliminated[depth] -= 1
        _eliminate(partial, stack.eliminated[depth], count, 1.0)
    free = count - i - 1
    for k in range(free):
        j = order[k]
        weights = inverse[i, j] / inverse[i, i]
        stack.coef[below, k] = stack.coef[depth, j] - weights * stack.coef[depth, i]
        stack.names[below, k], stack.partial[below, k, free] = stack.names[depth, j], partial[j, count]
        dropped, new_inverse, new_partial = inverse[i], stack.inverse[below, k], stack.partial[below, k]
        for other in range(np.uint64(k), np.uint64(free)):  # an unsigned index needs no check of its sign
            mine, its = np.uint64(j), np.uint64(order[other])
            low, high = min(mine, its), max(mine, its)
            new_inverse[other] = inverse[low, high] - weights * dropped[its]
            new_partial[other] = partial[low, high]
    stack.partial[below, free, free], stack.free[below] = partial[count, count], free
    stack.rss[below] = stack.rss[depth] + stack.cost[depth, i]
    stack.members[below] = stack.members[depth] ^ 1 << stack.names[depth, i]


@inner
def search(stack: Stack, best: Best, largest: int, order: np.ndarray) -> None:
    """Visit everything below the root, cheapest drop first, so that good models turn up early."""
    inverse, coef, cost = stack.inverse, stack.coef, stack.cost
    depth, arrived = 0, True
    while depth >= 0:
        if arrived:
            _open(stack, depth, largest - depth, best)
            arrived = False
        i = stack.child[depth] = stack.child[depth] - 1
        if i < 0:
            depth -= 1
            continue
        size, free = largest - depth - 1, stack.free[depth] - i - 1
        rss = stack.rss[depth] + cost[depth, i]
        record(best, size, rss, stack.members[depth] ^ 1 << stack.names[depth, i])
        fixed = size - free
        if free < 3 or rss >= best.bar[fixed + 2]:
            continue
        scale = 1 / inverse[depth, i, i]
        for k in range(free):
            j = i + 1 + k
            weights = inverse[depth, i, j] * scale
            value = coef[depth, j] - weights * coef[depth, i]
            insert(
                cost[depth + 1],
                order,
                k,
                value**2 / (inverse[depth, j, j] - weights * inverse[depth, i, j]),
                j,
            )
        for k in range(2, free):
            arrived |= rss + cost[depth + 1, k] < best.bar[fixed + k]
        if arrived:
            _descend(stack, depth, i, order)
            depth += 1
