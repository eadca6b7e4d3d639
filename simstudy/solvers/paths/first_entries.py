"""The first variables to enter least-squares lasso paths, for many subsamples (Efron et al. 2004)."""

import math

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, clear, combine, multiply, padded, project
from simstudy.solvers.constants import DEPENDENT, TIE, WIDTH
from simstudy.solvers.newton.factor import append, remove, unwhiten, whiten
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Matrix, Vector


@inner
def _next_entry(pull: np.ndarray, speed: np.ndarray, barred: np.ndarray, level: float) -> tuple[float, int]:
    """The level at which an outsider's pull catches up with it, and the first column that does so."""
    highest, entrant = 0.0, -1
    for j in range(len(barred)):
        at_zero = pull[j] - level * speed[j]
        closing = 1 - math.copysign(1.0, at_zero) * speed[j]
        if abs(at_zero) > highest * (1 + TIE) * closing and closing > 10 * TIE and not barred[j]:
            highest, entrant = min(abs(at_zero) / closing, level), j
            if highest == level:
                break
    return highest, entrant


@kernel
def first_entries_in(
    columns: Matrix, y: Vector, split_weights: Matrix, free: int, count: int, floor: float
) -> tuple[np.ndarray, bool]:
    """Subsamples by columns: the first `count` to enter above the level `floor`; and whether all ended.

    The first `free` columns have no penalty. A variable that leaves again has still entered.
    """
    m, n = columns.shape
    capacity = padded(free + count) + WIDTH
    by_member, by_column, by_row = np.zeros((5, capacity)), np.zeros((2, padded(m))), np.zeros((2, n))
    sign, coef, direction, whitened, scratch = (
        by_member[0],
        by_member[1],
        by_member[2],
        by_member[3],
        by_member[4],
    )
    pull, speed, change, weighted = by_column[0], by_column[1], by_row[0], by_row[1]
    factor, members, everyone = np.zeros((capacity, capacity)), np.zeros(capacity, np.int64), np.arange(m)
    entered, barred = np.zeros((len(split_weights), m), np.bool_), np.zeros(m, np.bool_)
    all_ended = True
    for split in range(len(split_weights)):
        weights, size, votes = split_weights[split], 0, 0
        clear(sign, capacity)
        for j in range(m):
            barred[j], speed[j] = j < free, 0.0
            if j < free:
                members[size] = j
                multiply(weights, columns[j], weighted)
                project(columns, members, size + 1, weighted, factor[size])
                size += append(factor, size, 0.0, scratch) >= DEPENDENT
        multiply(weights, y, weighted)
        project(columns, members, size, weighted, scratch)
        whiten(factor, size, scratch, whitened)
        unwhiten(factor, size, whitened, direction)
        combine(columns, members, size, direction, change)
        add_multiple(change, -1.0, y, n)
        multiply(weights, change, weighted)
        project(columns, everyone, m, weighted, pull)
        level = 0.0
        for j in range(m):
            pull[j] = -pull[j]
            level = max(level, abs(pull[j]))

        lead, ended = size, False
        for _ in range(50 + 10 * count + m):
            knot, entrant = _next_entry(pull, speed, barred, level)
            leaver = 0
            for i in range(lead, size):
                if sign[i] * direction[i] < 0 and level + coef[i] / direction[i] > knot:
                    knot, leaver = level + coef[i] / direction[i], i
            if knot <= floor:
                ended = True
                break
            add_multiple(coef, level - knot, direction, size)
            add_multiple(pull, knot - level, speed, m)
            level = knot
            if leaver:
                barred[members[leaver]] = False
                remove(factor, size, leaver)
                for i in range(leaver, size):
                    members[i], sign[i], coef[i] = members[i + 1], sign[i + 1], coef[i + 1]
                size -= 1
            else:
                members[size], barred[entrant] = entrant, True
                multiply(weights, columns[entrant], weighted)
                project(columns, members, size + 1, weighted, factor[size])
                if append(factor, size, 0.0, scratch) < DEPENDENT:
                    continue
                sign[size], coef[size] = math.copysign(1.0, pull[entrant]), 0.0
                size, votes = size + 1, votes + (not entered[split, entrant])
                entered[split, entrant] = True
                if votes == count:
                    ended = True
                    break
            whiten(factor, size, sign, whitened)
            unwhiten(factor, size, whitened, direction)
            combine(columns, members, size, direction, change)
            multiply(weights, change, weighted)
            project(columns, everyone, m, weighted, speed)
        all_ended &= ended
    return entered, all_ended
