"""The inverse Cholesky factor of a Hessian H, kept up to date as variables come and go.

The factor F is lower triangular with F H F' = I, so a Newton step is F'(F g): two products and no division.
"""

import math

import numpy as np

from simstudy.solvers.algebra.simd import broadcast, load, store, total
from simstudy.solvers.algebra.vectors import add_multiple, clear, dot, padded, rescale
from simstudy.solvers.constants import DEPENDENT, WIDTH
from simstudy.solvers.runtime.compiler import inner


@inner
def _four_rows(factor: np.ndarray, first: int, size: int) -> tuple[int, int, int, int]:
    """Where four rows of equal padded length begin. The last row stands in for any beyond `size`."""
    width = factor.shape[1]
    a, last = first * width, (size - 1) * width
    return a, min(a + width, last), min(a + 2 * width, last), min(a + 3 * width, last)


@inner
def whiten(factor: np.ndarray, size: int, x: np.ndarray, out: np.ndarray) -> None:
    """out = F x."""
    for i in range(0, size, 4):
        a, b, c, d = _four_rows(factor, i, size)
        with_a = with_b = with_c = with_d = broadcast(0.0)
        for k in range(0, i + 1, WIDTH):
            values = load(x, k)
            with_a += values * load(factor, a + k)
            with_b += values * load(factor, b + k)
            with_c += values * load(factor, c + k)
            with_d += values * load(factor, d + k)
        out[i], out[i + 1] = total(with_a), total(with_b)
        out[i + 2], out[i + 3] = total(with_c), total(with_d)
    for i in range(size, padded(size)):
        out[i] = 0.0


@inner
def unwhiten(factor: np.ndarray, size: int, x: np.ndarray, out: np.ndarray) -> None:
    """out = F' x. The padding of x must be 0."""
    clear(out, size)
    for i in range((size - 1) // 4 * 4, -1, -4):  # backwards, as `whiten` leaves the last in the cache
        a, b, c, d = _four_rows(factor, i, size)
        of_a, of_b, of_c, of_d = x[i], x[i + 1], x[i + 2], x[i + 3]
        for k in range(0, i + 1, WIDTH):
            first = of_a * load(factor, a + k) + of_b * load(factor, b + k)
            second = of_c * load(factor, c + k) + of_d * load(factor, d + k)
            store(out, k, load(out, k) + first + second)


@inner
def append(factor: np.ndarray, size: int, ridge: float, scratch: np.ndarray) -> float:
    """Turn row `size` from a row of H into one of F. Returns the share of its variance that is its own.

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
def _regress_four(factor: np.ndarray, first: int, slopes: np.ndarray, explained: np.ndarray) -> None:
    """For four rows of H, their slopes on the variables before `first` and the variance so explained."""
    width = factor.shape[1]
    a, b, c, d = first * width, (first + 1) * width, (first + 2) * width, (first + 3) * width
    for i in range(4):
        clear(slopes[i], first + 4)
        explained[i] = 0.0
    for k in range(0, first, 2):
        upper, lower = k * width, (k + 1) * width
        ax = bx = cx = dx = ay = by = cy = dy = broadcast(0.0)
        for j in range(0, k + 1, WIDTH):
            x, y = load(factor, upper + j), load(factor, lower + j)
            ax, ay = ax + load(factor, a + j) * x, ay + load(factor, a + j) * y
            bx, by = bx + load(factor, b + j) * x, by + load(factor, b + j) * y
            cx, cy = cx + load(factor, c + j) * x, cy + load(factor, c + j) * y
            dx, dy = dx + load(factor, d + j) * x, dy + load(factor, d + j) * y
        of_x = total(ax), total(bx), total(cx), total(dx)
        of_y = total(ay), total(by), total(cy), total(dy)
        for j in range(0, k + 1, WIDTH):
            x, y = load(factor, upper + j), load(factor, lower + j)
            for i in range(4):
                store(slopes, i * width + j, load(slopes, i * width + j) + of_x[i] * x + of_y[i] * y)
        for i in range(4):
            explained[i] += of_x[i] * of_x[i] + of_y[i] * of_y[i]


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
def factorise(factor: np.ndarray, size: int, ridges: np.ndarray, scratch: np.ndarray) -> int:
    """Turn the lower triangle of H into F, with `ridges` added. Returns the first collinear row, or `size`.

    It works like `append`, but four rows share each pass over the earlier ones. The last four rows of
    `factor` must be spare.
    """
    collinear, slopes = size, factor[len(factor) - 4 :]
    for i in range(size):
        row, own = factor[i], i % 4
        if own == 0:
            _regress_four(factor, i, slopes, scratch)
        variance = row[i] + ridges[i] + 1e-300
        left = variance - scratch[own]
        for k in range(i - own, i):
            part = dot(factor[k], row, k + 1)
            add_multiple(slopes[own], part, factor[k], k + 1)
            left -= part * part
        scale = 1 / math.sqrt(max(left, DEPENDENT * variance))
        for j in range(0, i + 1, WIDTH):
            store(row, j, -scale * load(slopes[own], j))
        row[i] = scale
        if left < DEPENDENT * variance:
            collinear = min(collinear, i)
    return collinear
