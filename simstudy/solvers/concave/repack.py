"""Shrinking a tall least-squares problem before it is solved, and laying out the solutions afterwards."""

import math

import numpy as np

from simstudy.solvers.algebra.vectors import add_multiple, dot, multiply, padded
from simstudy.solvers.concave.progress import PathMembers
from simstudy.solvers.runtime.compiler import kernel
from simstudy.solvers.shapes import Matrices, Matrix, Vector


@kernel
def compress(columns: Matrix, y: Vector, split_weights: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """For each split, the same least-squares problem in as few rows as there are columns.

    With the weighted design written as QR by modified Gram-Schmidt, the new design is R and the new outcome
    is Q'y. Returns the designs (splits, m, padded m) and the outcomes (splits, padded m).
    """
    splits, (m, n) = len(split_weights), columns.shape
    designs, outcomes = np.zeros((splits, m, padded(m))), np.zeros((splits, padded(m)))
    left, roots = np.zeros((m + 1, n)), np.zeros(n)
    for split in range(splits):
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
def unpack(members: PathMembers, coef: Matrices, m: int) -> tuple[np.ndarray, np.ndarray]:
    """Turn the sparse paths of `ConcaveProgress` into dense ones.

    Returns a mask of the m columns that any solution uses, and the coefficients (splits, levels, used).
    """
    splits, count, _ = members.shape
    used = np.zeros(m, np.bool_)
    for split in range(splits):
        for k in range(count):
            for j in members[split, k]:
                if j < 0:
                    break
                used[j] = True
    place = np.cumsum(used) - 1
    solutions = np.zeros((splits, count, place[-1] + 1))
    for split in range(splits):
        for k in range(count):
            for i, j in enumerate(members[split, k]):
                if j < 0:
                    break
                solutions[split, k, place[j]] = coef[split, k, i]
    return used, solutions
