"""The exact best least-squares model of every size, by branch and bound.

The search drops variables from the full model (Furnival and Wilson 1974), ordering each node's free
variables by the cost of dropping them (Hofmann, Gatu and Kontoghiorghes 2007). Child i drops the i-th and
keeps all before it. Dropping never lowers the RSS, so a child's RSS bounds everything below it.
"""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.compiler import given, inner, kernel
from simstudy.solvers.constants import DEPENDENT, TIE
from simstudy.solvers.products import padded
from simstudy.solvers.sweep import fill, sweep

_FRAGILE = 1e-5  # an inverse with a smaller relative pivot is too inexact to search on
_ROUNDING = 1e-14
_MOST_ROOTS = 100_000


class _Best(NamedTuple):
    """The best model so far of each size."""

    rss: np.ndarray  # less the margin by which another must beat it
    members: np.ndarray  # as bits
    bar: np.ndarray  # the highest `rss` of this size or a larger one


class _Stack(NamedTuple):
    """The nodes from the root down, each with its free variables from the dearest to the cheapest."""

    inverse: np.ndarray  # the upper triangle of the free variables' inverse covariance
    coef: np.ndarray
    cost: np.ndarray
    names: np.ndarray
    rss: np.ndarray
    members: np.ndarray
    free: np.ndarray
    child: np.ndarray


@inner
def _record(best: _Best, size: int, largest: int, rss: float, members: int, noise: float) -> None:
    best.rss[size], best.members[size] = rss * (1 - TIE) - noise, members
    for k in range(size, -1, -1):
        best.bar[k] = best.rss[k] if k == largest else max(best.rss[k], best.bar[k + 1])


@inner
def _insert(costs: np.ndarray, order: np.ndarray, count: int, cost: float, item: int) -> None:
    """Add to a list sorted by falling cost, behind any tie."""
    while count > 0 and cost > costs[count - 1] * (1 + TIE):
        costs[count], order[count] = costs[count - 1], order[count - 1]
        count -= 1
    costs[count], order[count] = cost, item


@inner
def _search(stack: _Stack, best: _Best, largest: int, noise: float, order: np.ndarray) -> None:
    """Visit everything below the root, cheapest drop first, so that good models turn up early."""
    inverse, coef, cost, names = stack.inverse, stack.coef, stack.cost, stack.names
    depth = 0
    while depth >= 0:
        i = stack.child[depth] = stack.child[depth] - 1
        if i < 0:
            depth -= 1
            continue
        size, free = largest - depth - 1, stack.free[depth] - i - 1
        rss = stack.rss[depth] + cost[depth, i]
        if rss >= best.bar[size - free]:
            continue
        members = stack.members[depth] ^ (1 << names[depth, i])
        if rss < best.rss[size]:
            _record(best, size, largest, rss, members, noise)

        below, row, scale = depth + 1, inverse[depth, i], 1 / inverse[depth, i, i]
        for k in range(free):
            j = i + 1 + k
            value = coef[depth, j] - row[j] * scale * coef[depth, i]
            _insert(cost[below], order, k, value**2 / (inverse[depth, j, j] - row[j] ** 2 * scale), j)
        first = 0
        while first < free and rss + cost[below, first] >= best.bar[size - free + first]:
            first += 1
        if first == free:
            continue
        # The variables before `first` can never be dropped with profit, so they are no longer free.
        for k in range(first, free):
            j = order[k]
            share = row[j] * scale
            coef[below, k - first], names[below, k - first] = (
                coef[depth, j] - share * coef[depth, i],
                names[depth, j],
            )
            cost[below, k - first] = cost[below, k]
            for other in range(k, free):
                h = order[other]
                inverse[below, k - first, other - first] = (
                    inverse[depth, min(j, h), max(j, h)] - share * row[h]
                )
        stack.rss[below], stack.members[below] = rss, members
        stack.free[below] = stack.child[below] = free - first
        depth = below


@inner
def _sweep_in(tableau: np.ndarray, moments: np.ndarray, members: int) -> int:
    """Start afresh with these variables in. Returns their number, or -1 if they are collinear."""
    fill(tableau, moments)
    size = 0
    for j in range(len(moments) - 1):
        if members >> j & 1:
            if tableau[j, j] <= DEPENDENT / 10:
                return -1
            sweep(tableau, j)
            size += 1
    return size


@inner
def _distinct(moments: np.ndarray) -> int:
    """The variables that are neither constant nor a copy of an earlier one."""
    members = 0
    for j in range(len(moments) - 1):
        new = moments[j, j] > DEPENDENT
        for i in range(j):
            if members >> i & 1 and moments[j, j] - moments[i, j] ** 2 / moments[i, i] <= DEPENDENT:
                new = False
        members |= new << j
    return members


@inner
def _plant(stack: _Stack, tableau: np.ndarray, free: int, order: np.ndarray) -> None:
    """Make the swept model the root."""
    m = len(tableau) - 1
    count = 0
    for j in range(m):
        if free >> j & 1:
            _insert(stack.cost[0], order, count, tableau[m, j] ** 2 / -tableau[j, j], j)
            count += 1
    for k in range(count):
        stack.coef[0, k], stack.names[0, k] = tableau[m, order[k]], order[k]
        for other in range(k, count):
            stack.inverse[0, k, other] = -tableau[order[k], order[other]]
    stack.rss[0], stack.free[0], stack.child[0] = tableau[m, m], count, count


@kernel(given(3), given(2))
def best_subsets(moments: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each covariance matrix of (covariates, y): each size's intercept and coefficients, and the rank.

    Sizes above the rank repeat its model. A rank of -1 means that the columns are too collinear to search.
    """
    splits, m = len(moments), moments.shape[1] - 1
    solutions, ranks = np.zeros((splits, m + 1, m + 1)), np.zeros(splits, np.int64)
    tableau, inverse = np.zeros((m + 1, padded(m + 1))), np.zeros((m + 2, m, m))
    reals, integers = np.zeros((3, m + 2, m + 2)), np.zeros((2, m + 2, m + 2), np.int64)
    counters, roots = np.zeros((5, m + 2), np.int64), np.zeros((m + 2, 2), np.int64)
    levels = np.zeros((4, m + 2))
    stack = _Stack(inverse, reals[0], reals[1], integers[0], levels[0], counters[0], counters[1], counters[2])
    best, order, own = _Best(levels[1], counters[3], levels[2]), counters[4], levels[3]

    for split in range(splits):
        noise = _ROUNDING * abs(moments[split, m, m])
        for k in range(m + 1):
            best.rss[k] = np.inf
        # Collinear columns have no joint inverse. Branch on one, first out and then in, until they do.
        roots[0, 0], roots[0, 1] = 0, _distinct(moments[split])
        waiting, visited = 1, 0
        while waiting > 0:
            waiting, visited = waiting - 1, visited + 1
            if visited > _MOST_ROOTS:
                ranks[split] = -1
                return solutions, ranks
            fixed, free = roots[waiting, 0], roots[waiting, 1]
            size = _sweep_in(tableau, moments[split], fixed)
            for j in range(m):
                own[j] = tableau[j, j]
            for j in range(m):
                if size < 0 or not free >> j & 1:
                    continue
                if own[j] <= DEPENDENT:
                    free ^= 1 << j
                elif tableau[j, j] > max(_FRAGILE * own[j], DEPENDENT):
                    sweep(tableau, j)
                    size += 1
                else:
                    roots[waiting, 0], roots[waiting, 1] = fixed | 1 << j, free ^ 1 << j
                    roots[waiting + 1, 0], roots[waiting + 1, 1] = fixed, free ^ 1 << j
                    waiting, size = waiting + 2, -1
            if size < 0:
                continue
            ranks[split] = max(ranks[split], size)
            if tableau[m, m] < best.rss[size]:
                best.rss[size], best.members[size] = tableau[m, m] * (1 - TIE) - noise, fixed | free
            for k in range(size, -1, -1):
                best.bar[k] = best.rss[k] if k == size else max(best.rss[k], best.bar[k + 1])
            _plant(stack, tableau, free, order)
            stack.members[0] = fixed | free
            _search(stack, best, size, noise, order)

        swept = -1
        for k in range(m + 1):
            members = best.members[min(k, ranks[split])]
            if swept & ~members:
                swept = 0
                fill(tableau, moments[split])
            solutions[split, k, 0] = means[split, m]
            for j in range(m):
                if (members & ~swept) >> j & 1:
                    sweep(tableau, j)
            swept = members
            for j in range(m):
                if members >> j & 1:
                    solutions[split, k, j + 1] = tableau[m, j]
                    solutions[split, k, 0] -= tableau[m, j] * means[split, j]
    return solutions, ranks
