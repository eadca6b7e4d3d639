"""Starting values along a path, from the polynomial through its last solutions (in Newton's form)."""

import numpy as np

from simstudy.solvers.algebra.simd import load, store
from simstudy.solvers.algebra.vectors import add_multiple, clear
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.runtime.compiler import inner

ORDERS = 7  # of the divided differences, which are an ORDERS by members matrix


@inner
def add_solution(differences: np.ndarray, coef: np.ndarray, size: int, at: np.ndarray, steady: int) -> None:
    """Take in the solution at the last point of `at`; the last `steady` had these members. Destroys `coef`.

    Higher differences keep their older values, which are a better guess than 0 after a change of members.
    """
    known = min(steady, ORDERS)
    for order in range(known):
        row = differences[order]
        scale = 1 / (at[-1] - at[-order - 2]) if order + 1 < known else 0.0
        for i in range(0, size, WIDTH):
            before = load(row, i)
            store(row, i, load(coef, i))
            store(coef, i, scale * (load(row, i) - before))


@inner
def extrapolate(differences: np.ndarray, size: int, at: np.ndarray, guess: np.ndarray) -> None:
    """Fill in the polynomial's value at the last point of `at`, from the solutions at the earlier ones."""
    weight = 1.0
    clear(guess, size)
    for order in range(min(len(at) - 1, ORDERS)):
        add_multiple(guess, weight, differences[order], size)
        weight *= at[-1] - at[-order - 2]
