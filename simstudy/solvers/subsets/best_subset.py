"""The exact best least-squares model of every size, whether or not the columns are collinear."""

import numpy as np

from simstudy.solvers.algebra.sweep import fill, sweep
from simstudy.solvers.algebra.vectors import aligned_zeros, copy, padded
from simstudy.solvers.constants import DEPENDENT
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Matrices, Matrix
from simstudy.solvers.subsets.subset_tree import Best, Stack, insert, search

_FRAGILE = 1e-5  # an inverse with a smaller relative pivot is too inexact to search on
_ROUNDING = 1e-14  # a fall in the RSS below this share of y's variance is no improvement
_MOST_ROOTS = 100_000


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
def _plant(stack: Stack, tableau: np.ndarray, partial: np.ndarray, free: int, order: np.ndarray) -> None:
    """Make a model the root, from the tableaus with all its variables and with only the fixed ones swept."""
    m = len(tableau) - 1
    count = 0
    for j in range(m):
        if free >> j & 1:
            insert(stack.cost[0], order, count, tableau[m, j] ** 2 / -tableau[j, j], j)
            count += 1
    order[count] = m
    for k in range(count + 1):
        stack.coef[0, k], stack.names[0, k] = tableau[m, order[k]], order[k]
        for other in range(k, count + 1):
            stack.inverse[0, k, other] = -tableau[order[k], order[other]]
            stack.partial[0, k, other] = partial[order[k], order[other]]
    stack.rss[0], stack.free[0] = tableau[m, m], count


@kernel
def best_subsets(moments: Matrices, means: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """For each covariance matrix of (covariates, y): each size's intercept and coefficients, and the rank.

    Sizes above the rank repeat its model. A rank of -1 means that the columns are too collinear to search.
    """
    splits, m = len(moments), moments.shape[1] - 1
    solutions, ranks = np.zeros((splits, m + 1, m + 1)), np.zeros(splits, np.int64)
    tableaus = aligned_zeros(2 * m + 4, (m + 1) * padded(m + 1)).reshape((2 * m + 4, m + 1, padded(m + 1)))
    rows, integers = np.zeros((2 * m + 5, m + 2)), np.zeros((m + 9, m + 2), np.int64)
    tableau, partial, matrices = tableaus[0], tableaus[1], tableaus[2:]
    order, fixed_at, free_at, names = integers[0], integers[1], integers[2], integers[8:]
    stack = Stack(
        matrices[: m + 1], matrices[m + 1 :], rows[3 : m + 4], rows[m + 4 :], names,
        rows[0], integers[3], integers[4], integers[5], integers[6],
    )  # fmt: skip

    for split in range(splits):
        best = Best(rows[1], integers[7], rows[2], _ROUNDING * abs(moments[split, m, m]))
        for k in range(m + 1):
            best.rss[k] = np.inf
        # Collinear columns have no joint inverse. Branch on one, first out and then in, until they do.
        fixed_at[0], free_at[0] = 0, _distinct(moments[split])
        waiting, visited = 1, 0
        while waiting > 0:
            waiting, visited = waiting - 1, visited + 1
            if visited > _MOST_ROOTS:
                ranks[split] = -1
                return solutions, ranks
            fixed, free = fixed_at[waiting], free_at[waiting]
            size = _sweep_in(tableau, moments[split], fixed)
            for j in range(m + 1):
                copy(tableau[j], partial[j])
            for j in range(m):
                if size < 0 or not free >> j & 1:
                    continue
                if partial[j, j] <= DEPENDENT:
                    free ^= 1 << j
                elif tableau[j, j] > max(_FRAGILE * partial[j, j], DEPENDENT):
                    sweep(tableau, j)
                    size += 1
                else:
                    fixed_at[waiting], fixed_at[waiting + 1] = fixed | 1 << j, fixed
                    free_at[waiting] = free_at[waiting + 1] = free ^ 1 << j
                    waiting, size = waiting + 2, -1
            if size < 0:
                continue
            ranks[split], best.bar[size + 1] = max(ranks[split], size), -np.inf
            for k in range(size, -1, -1):
                best.bar[k] = max(best.rss[k], best.bar[k + 1])
            _plant(stack, tableau, partial, free, order)
            stack.members[0] = fixed | free
            search(stack, best, size, order)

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
