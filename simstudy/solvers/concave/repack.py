"""Problems and solutions in other shapes."""

import math
from typing import Annotated

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, dot, multiply, padded
from simstudy.solvers.runtime.compiler import kernel
from simstudy.solvers.shapes import Layout, Matrices, Matrix, Vector


@kernel
def compress(columns: Matrix, y: Vector, split_weights: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """For each split, the same least-squares problem in as few rows as there are columns (Gram-Schmidt)."""
    m, n = columns.shape
    designs, outcomes = (
        np.zeros((len(split_weights), m, padded(m))),
        np.zeros((len(split_weights), padded(m))),
    )
    left, roots = np.zeros((m + 1, n)), np.zeros(n)
    for split in range(len(split_weights)):
        for i in range(n):
            roots[i] = math.sqrt(split_weights[split, i])
        for j in range(m):
            multiply(roots, columns[j], left[j])
        multiply(roots, y, left[m])
        for j in range(m):
            length = designs[split, j, j] = math.sqrt(dot(left[j], left[j], n))
            inverse = 1 / length if length > 1e-100 else 0.0
            for later in range(j + 1, m + 1):
                part = dot(left[j], left[later], n) * inverse
                add_multiple(left[later], -part * inverse, left[j], n)
                if later < m:
                    designs[split, later, j] = part
                else:
                    outcomes[split, j] = part
    return designs, outcomes


@kernel
def unpack(
    who: Annotated[np.ndarray, Layout(3, np.int32)], values: Matrices, m: int
) -> tuple[np.ndarray, np.ndarray]:
    """Which of m columns any solution uses, and all solutions on those. Each list in `who` ends with -1."""
    splits, count, _ = who.shape
    wanted, place = np.zeros(m, np.bool_), np.zeros(m, np.int64)
    for split in range(splits):
        for k in range(count):
            for j in who[split, k]:
                if j < 0:
                    break
                wanted[j] = True
    width = 0
    for j in range(m):
        place[j] = width
        width += wanted[j]
    solutions = np.zeros((splits, count, width))
    for split in range(splits):
        for k in range(count):
            for i, j in enumerate(who[split, k]):
                if j < 0:
                    break
                solutions[split, k, place[j]] = values[split, k, i]
    return wanted, solutions
