"""Which variables outside a model belong in it, found without computing the gradients of most."""

import math
from typing import NamedTuple

import numpy as np

from simstudy.solvers.algebra.simd import broadcast, load, store, total
from simstudy.solvers.algebra.vectors import project
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.runtime.compiler import inner


class Outsiders(NamedTuple):
    """What is known about each column."""

    norm: np.ndarray
    ceiling: np.ndarray  # of its gradient at `checked`; minus infinity for a member of the model
    checked: np.ndarray  # the residual at the last search
    suspects: np.ndarray
    gradient: np.ndarray  # of the suspects


@inner
def _catch_up(before: np.ndarray, now: np.ndarray) -> tuple[float, float]:
    """A positive ratio, and the distance from `now` to that multiple of `before`, which then becomes `now`.

    Down a path the residual mostly shrinks, so this is much less than the distance that it has moved.
    """
    old = crossed = moved = broadcast(0.0)
    for i in range(0, len(now), WIDTH):
        value, move = load(before, i), load(now, i) - load(before, i)
        old, crossed, moved = old + value * value, crossed + value * move, moved + move * move
        store(before, i, load(now, i))
    growth = max(total(crossed) / (total(old) + 1e-300), -0.5)
    squared = total(moved) * (1 + 1e-12) - growth * (2 * total(crossed) - growth * total(old))
    return 1 + growth, math.sqrt(max(squared, 0.0))


@inner
def find_violators(
    columns: np.ndarray, residual: np.ndarray, out: Outsiders, l1: float, nonnegative: bool
) -> int:
    """List the variables whose gradient exceeds l1, as the first `suspects`. Returns their number."""
    ratio, distance = _catch_up(out.checked, residual)
    for j in range(0, len(columns), WIDTH):
        store(out.ceiling, j, ratio * load(out.ceiling, j) + distance * load(out.norm, j))
    count = 0
    for j in range(len(columns)):
        out.suspects[np.uint64(count)] = j  # an unsigned index needs no check of its sign
        count += out.ceiling[j] > l1
    project(columns, out.suspects, count, residual, out.gradient)
    violators = 0
    for i in range(count):
        j, gradient = out.suspects[i], out.gradient[i]
        pull = out.ceiling[j] = gradient if nonnegative else abs(gradient)
        if pull > l1:
            out.suspects[violators], out.gradient[violators] = j, gradient
            violators += 1
    return violators
