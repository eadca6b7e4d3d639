"""The exact best least-squares model of every size, whether or not the columns are collinear.

The branch and bound of `subset_tree` starts from the inverse covariance of a full model, its *root*.
Collinear columns have no joint inverse, so the search first branches on one of them, leaving it out or fixing
it in, until they do. A set of variables is held as the bits of an integer.
"""

import numpy as np

from simstudy.solvers.algebra.sweep import fill, sweep
from simstudy.solvers.algebra.vectors import aligned_zeros, copy, padded
from simstudy.solvers.constants import DEPENDENT
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Matrices, Matrix
from simstudy.solvers.subsets.subset_tree import Best, Stack, insert, new_stack, search

_FRAGILE = 1e-5  # an inverse with a smaller relative pivot is too inexact to search on
_ROUNDING = 1e-14  # a fall in the RSS below this fraction of y's variance is no improvement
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
def _sweep_free(tableau: np.ndarray, partial: np.ndarray, free: int, size: int) -> tuple[int, int, int]:
    """Add the free variables to the `size` fixed ones, whose tableau is first copied to `partial`.

    Returns the free variables without those that the fixed ones determine; the model's size; and the first
    variable that is too collinear to be added, or -1 if there is none.
    """
    for j in range(len(tableau)):
        copy(tableau[j], partial[j])
    for j in range(len(tableau) - 1):
        if not free >> j & 1:
            continue
        if partial[j, j] <= DEPENDENT:
            free ^= 1 << j
        elif tableau[j, j] > max(_FRAGILE * partial[j, j], DEPENDENT):
            sweep(tableau, j)
            size += 1
        else:
            return free, size, j
    return free, size, -1


@inner
def _set_root(stack: Stack, tableau: np.ndarray, partial: np.ndarray, free: int, order: np.ndarray) -> None:
    """Make a model the root, from the tableaus with all its variables and with only the fixed ones swept."""
    m, count = len(tableau) - 1, 0
    for j in range(m):
        if free >> j & 1:
            insert(stack.cost[0], order, count, tableau[m, j] ** 2 / -tableau[j, j], j)
            count += 1
    order[count] = m
    for k in range(count + 1):
        stack.coef[0, k], stack.labels[0, k] = tableau[m, order[k]], order[k]
        for other in range(k, count + 1):
            stack.inverse[0, k, other] = -tableau[order[k], order[other]]
            stack.partial[0, k, other] = partial[order[k], order[other]]
    stack.rss[0], stack.free[0] = tableau[m, m], count


@inner
def _fit_each(
    models: np.ndarray, moments: np.ndarray, means: np.ndarray, tableau: np.ndarray, out: np.ndarray
) -> None:
    """Write each model's intercept and coefficients to its row of `out`. Further rows repeat the last."""
    m, swept = len(moments) - 1, -1
    for k in range(len(out)):
        members = models[min(k, len(models) - 1)]
        if swept & ~members:  # starting afresh is more exact than sweeping a variable out
            swept = 0
            fill(tableau, moments)
        for j in range(m):
            if (members & ~swept) >> j & 1:
                sweep(tableau, j)
        swept, out[k, 0] = members, means[m]
        for j in range(m):
            if members >> j & 1:
                out[k, j + 1] = tableau[m, j]
                out[k, 0] -= tableau[m, j] * means[j]


@kernel
def best_subsets(moments: Matrices, means: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Search each split, given the covariance matrix and the means of its m covariates and y.

    Returns the solutions, as splits by sizes 0 to m by (intercept, coefficients), and each split's rank.
    Sizes above the rank repeat its model. A rank of -1 means that the columns are too collinear to search.
    """
    splits, m = len(moments), moments.shape[1] - 1
    solutions, ranks = np.zeros((splits, m + 1, m + 1)), np.zeros(splits, np.int64)
    tableau, partial = aligned_zeros(m + 1, padded(m + 1)), aligned_zeros(m + 1, padded(m + 1))
    rss, members, bound = np.zeros(m + 1), np.zeros(m + 1, np.int64), np.zeros(m + 2)
    stack, order = new_stack(m), np.zeros(m + 1, np.int64)
    fixed_at, free_at = np.zeros(m + 2, np.int64), np.zeros(m + 2, np.int64)  # the branches that are waiting
    for split in range(splits):
        best = Best(rss, members, bound, _ROUNDING * abs(moments[split, m, m]))
        for k in range(m + 1):
            best.rss[k] = np.inf
        fixed_at[0], free_at[0] = 0, _distinct(moments[split])
        waiting, visited = 1, 0
        while waiting > 0:
            waiting, visited = waiting - 1, visited + 1
            if visited > _MOST_ROOTS:
                ranks[split] = -1
                return solutions, ranks
            fixed = fixed_at[waiting]
            n_fixed = _sweep_in(tableau, moments[split], fixed)
            if n_fixed < 0:
                continue
            free, size, collinear = _sweep_free(tableau, partial, free_at[waiting], n_fixed)
            if collinear >= 0:  # branch on it: first without it, then with it fixed
                fixed_at[waiting], fixed_at[waiting + 1] = fixed | 1 << collinear, fixed
                free_at[waiting] = free_at[waiting + 1] = free ^ 1 << collinear
                waiting += 2
                continue
            ranks[split], best.bound[size + 1] = max(ranks[split], size), -np.inf
            for k in range(size, -1, -1):
                best.bound[k] = max(best.rss[k], best.bound[k + 1])
            _set_root(stack, tableau, partial, free, order)
            stack.members[0] = fixed | free
            search(stack, best, size, order)
        _fit_each(best.members[: ranks[split] + 1], moments[split], means[split], tableau, solutions[split])
    return solutions, ranks
