"""The inverse Cholesky factor of a Hessian H, kept up to date as variables come and go.

The factor F is lower triangular with F H F' = I, so a Newton step is F'(F g): two products and no division.
"""

import math

import numpy as np

from simstudy.solvers.compiler import inner
from simstudy.solvers.constants import DEPENDENT, WIDTH
from simstudy.solvers.likelihood import Loss, hessian_product
from simstudy.solvers.products import add_multiple, clear, dot, project, rescale, weighted_gram
from simstudy.solvers.response import PARTIAL
from simstudy.solvers.simd import load, store


@inner
def whiten(factor: np.ndarray, size: int, x: np.ndarray, out: np.ndarray) -> None:
    """out = F x."""
    clear(out, size)
    for i in range(size):
        out[i] = dot(factor[i], x, i + 1)


@inner
def unwhiten(factor: np.ndarray, size: int, x: np.ndarray, out: np.ndarray) -> None:
    """out = F' x."""
    clear(out, size)
    for i in range(size):
        add_multiple(out, x[i], factor[i], i + 1)


@inner
def append(factor: np.ndarray, size: int, ridge: float, scratch: np.ndarray) -> float:
    """Turn row `size` from a row of H into one of F. Returns the share of its variance that is new.

    A collinear variable gets a tiny share instead of none. The Newton step then runs along the direction
    that leaves the fit unchanged, until some other variable reaches zero and makes room.
    """
    row = factor[size]
    variance = row[size] + ridge + 1e-300
    whiten(factor, size, row, scratch)
    left = variance - dot(scratch, scratch, size)
    clear(row, size + 1)
    unwhiten(factor, size, scratch, row)
    row[size] = -1.0
    rescale(row, -1.0 / math.sqrt(max(left, DEPENDENT * variance)), size + 1)
    return left / variance


@inner
def remove(factor: np.ndarray, size: int, position: int) -> None:
    """Take one variable out, by rotating its column into the last row and dropping both."""
    for i in range(position, size - 1):
        upper, lower = factor[i], factor[i + 1]
        radius = math.sqrt(upper[position] ** 2 + lower[position] ** 2)
        cosine, sine = lower[position] / radius, upper[position] / radius
        if (i + 1) % WIDTH == 0:
            clear(upper[i + 1 :], 1)
        for k in range(0, i + 2, WIDTH):
            above, below = load(upper, k), load(lower, k)
            store(upper, k, cosine * above - sine * below)
            store(lower, k, sine * above + cosine * below)
        for k in range(position, i + 1, WIDTH):
            store(upper, k, load(upper, k + 1))
        clear(upper[i + 1 :], 1)


@inner
def factorise(
    loss: Loss,
    columns: np.ndarray,
    members: np.ndarray,
    size: int,
    curvature: np.ndarray,
    ridge: float,
    free: int,
    factor: np.ndarray,
    scratch: np.ndarray,
    pair: np.ndarray,
) -> int:
    """Build the factor afresh; the first `free` get no ridge. Returns the first collinear one, or `size`."""
    if loss.kind == PARTIAL:
        for i in range(size):
            hessian_product(loss, curvature, columns[members[i]], pair[0])
            project(columns, members, i + 1, pair[0], factor[i])
    else:
        weighted_gram(columns, members, size, curvature, pair, factor)
    collinear = size
    for i in range(size):
        if append(factor, i, ridge if i >= free else 0.0, scratch) < DEPENDENT:
            collinear = min(collinear, i)
    return collinear
