"""The branch and bound below one model of well-conditioned columns.

A node is a model whose *free* variables are sorted by the cost of dropping them, dearest first (Hofmann, Gatu
and Kontoghiorghes 2007). Child i drops the i-th and fixes all before it. Dropping never lowers the RSS, so a
child's RSS bounds everything below it. That bound is weakest for the smallest models there, so, as in
Furnival and Wilson (1974), these are worked out from the other end: the fixed variables plus at most one.
"""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.simd import load, store
from simstudy.solvers.algebra.vectors import aligned_zeros, padded
from simstudy.solvers.constants import TIE, WIDTH
from simstudy.solvers.runtime.compiler import allocating, inner


class Best(NamedTuple):
    """The best model so far of each size. The arrays are indexed by size."""

    rss: np.ndarray  # its RSS, less the margin by which another must beat it
    members: np.ndarray  # its variables, as the bits of an integer
    bound: np.ndarray  # the highest `rss` of this size or a larger one; a model above it improves on none
    noise: float  # a fall in the RSS that is only rounding error


class Stack(NamedTuple):
    """The nodes from the root down, by depth. Matrices are upper triangles over the free variables."""

    inverse: np.ndarray  # the inverse of the free variables' covariance, given the fixed variables
    partial: np.ndarray  # that covariance itself, with y last; its first rows are eliminated in place
    coef: np.ndarray  # each free variable's coefficient
    cost: np.ndarray  # what dropping it adds to the RSS
    labels: np.ndarray  # its index among all the variables
    rss: np.ndarray
    members: np.ndarray  # the fixed and the free variables, as bits
    free: np.ndarray  # how many are free
    child: np.ndarray  # the child that was visited last
    eliminated: np.ndarray  # how many rows of `partial` are eliminated


@allocating
def new_stack(m: int) -> Stack:
    """Make room for a search among m variables."""
    n = m + 1
    matrices = aligned_zeros(2 * n, n * padded(n)).reshape((2 * n, n, padded(n)))
    coef, cost, labels, rss = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n), np.int64), np.zeros(n)
    members, free = np.zeros(n, np.int64), np.zeros(n, np.int64)
    child, eliminated = np.zeros(n, np.int64), np.zeros(n, np.int64)
    return Stack(matrices[:n], matrices[n:], coef, cost, labels, rss, members, free, child, eliminated)


@inner
def record(best: Best, size: int, rss: float, members: int) -> None:
    """Keep this model if it is the best of its size so far."""
    if rss < best.rss[size]:
        best.rss[size], best.members[size] = rss * (1 - TIE) - best.noise, members
        for k in range(size, -1, -1):
            best.bound[k] = max(best.rss[k], best.bound[k + 1])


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
    """At a new node, try the fixed variables with the first i free ones and any one other, for each i."""
    partial, labels, free = stack.partial[depth], stack.labels[depth], stack.free[depth]
    members = stack.members[depth]
    for j in range(free):
        members ^= 1 << labels[j]
    record(best, size - free, partial[free, free], members)
    for i in range(free):
        need, y = partial[free, free] - best.rss[size - free + i + 1], np.uint64(free)
        for j in range(np.uint64(i), y):
            if partial[j, y] ** 2 > need * partial[j, j]:
                rss = partial[y, y] - partial[j, y] ** 2 / partial[j, j]
                record(best, size - free + i + 1, rss, members | 1 << labels[j])
        members |= 1 << labels[i]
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
        ratio = inverse[i, j] / inverse[i, i]
        stack.coef[below, k] = stack.coef[depth, j] - ratio * stack.coef[depth, i]
        stack.labels[below, k], stack.partial[below, k, free] = stack.labels[depth, j], partial[j, count]
        dropped, new_inverse, new_partial = inverse[i], stack.inverse[below, k], stack.partial[below, k]
        for other in range(np.uint64(k), np.uint64(free)):  # an unsigned index needs no check of its sign
            mine, its = np.uint64(j), np.uint64(order[other])
            low, high = min(mine, its), max(mine, its)
            new_inverse[other] = inverse[low, high] - ratio * dropped[its]
            new_partial[other] = partial[low, high]
    stack.partial[below, free, free], stack.free[below] = partial[count, count], free
    stack.rss[below] = stack.rss[depth] + stack.cost[depth, i]
    stack.members[below] = stack.members[depth] ^ 1 << stack.labels[depth, i]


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
        record(best, size, rss, stack.members[depth] ^ 1 << stack.labels[depth, i])
        fixed = size - free
        if free < 3 or rss >= best.bound[fixed + 2]:  # `_open` has tried the models with up to fixed + 1
            continue
        # Sort the child's free variables by their new costs, and go down if any size may be improved there.
        scale = 1 / inverse[depth, i, i]
        for k in range(free):
            j = i + 1 + k
            ratio = inverse[depth, i, j] * scale
            new_coef = coef[depth, j] - ratio * coef[depth, i]
            new_inverse = inverse[depth, j, j] - ratio * inverse[depth, i, j]
            insert(cost[depth + 1], order, k, new_coef**2 / new_inverse, j)
        for k in range(2, free):
            arrived |= rss + cost[depth + 1, k] < best.bound[fixed + k]
        if arrived:
            _descend(stack, depth, i, order)
            depth += 1
