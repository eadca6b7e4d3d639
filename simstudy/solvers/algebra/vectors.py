"""Products of padded vectors and of chosen columns.

Every loop takes `WIDTH` values at a time, so it also reads and writes the padding beyond `length`.
"""

import numpy as np

from simstudy.solvers.algebra.simd import absolute, broadcast, larger, largest, load, store, total
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.runtime.compiler import allocating, inner


@inner
def padded(length: int) -> int:
    """The next multiple of `WIDTH`."""
    return (length + WIDTH - 1) // WIDTH * WIDTH


@allocating
def aligned_zeros(rows: int, width: int) -> np.ndarray:
    """A matrix in which no load straddles two cache lines."""
    buffer = np.zeros(rows * width + WIDTH)
    skip = (WIDTH - np.int64(buffer.ctypes.data // 8) % WIDTH) % WIDTH
    return buffer[skip : skip + rows * width].reshape((rows, width))


@inner
def dot(a: np.ndarray, b: np.ndarray, length: int) -> float:
    sums = broadcast(0.0)
    for i in range(0, length, WIDTH):
        sums += load(a, i) * load(b, i)
    return total(sums)


@inner
def weighted_square(weights: np.ndarray, x: np.ndarray) -> float:
    """The sum of the weights times x squared."""
    sums = broadcast(0.0)
    for i in range(0, len(x), WIDTH):
        sums += load(weights, i) * load(x, i) * load(x, i)
    return total(sums)


@inner
def largest_absolute(change: np.ndarray) -> float:
    furthest = broadcast(0.0)
    for i in range(0, len(change), WIDTH):
        furthest = larger(furthest, absolute(load(change, i)))
    return largest(furthest)


@inner
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out = a b, value by value."""
    for i in range(0, len(out), WIDTH):
        store(out, i, load(a, i) * load(b, i))


@inner
def add_multiple(out: np.ndarray, factor: float, x: np.ndarray, length: int) -> None:
    """out += factor x."""
    for i in range(0, length, WIDTH):
        store(out, i, load(out, i) + factor * load(x, i))


@inner
def rescale(out: np.ndarray, factor: float, length: int) -> None:
    for i in range(0, length, WIDTH):
        store(out, i, factor * load(out, i))


@inner
def copy(x: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDTH):
        store(out, i, load(x, i))


@inner
def clear(out: np.ndarray, length: int) -> None:
    for i in range(0, length, WIDTH):
        store(out, i, broadcast(0.0))


@inner
def _four_starts(members: np.ndarray, first: int, size: int, n: int) -> tuple[int, int, int, int]:
    """Where the next four members' columns begin; the last one stands in for any beyond `size`."""
    last = size - 1
    return (
        members[first] * n,
        members[min(first + 1, last)] * n,
        members[min(first + 2, last)] * n,
        members[min(first + 3, last)] * n,
    )


@inner
def project(columns: np.ndarray, members: np.ndarray, size: int, x: np.ndarray, out: np.ndarray) -> None:
    """out[k] = columns[members[k]] . x for k < size, and 0 in the padding."""
    n = columns.shape[1]
    for k in range(0, size, 4):
        a, b, c, d = _four_starts(members, k, size, n)
        with_a = with_b = with_c = with_d = broadcast(0.0)
        for i in range(0, n, WIDTH):
            values = load(x, i)
            with_a += values * load(columns, a + i)
            with_b += values * load(columns, b + i)
            with_c += values * load(columns, c + i)
            with_d += values * load(columns, d + i)
        out[k], out[k + 1], out[k + 2], out[k + 3] = (
            total(with_a),
            total(with_b),
            total(with_c),
            total(with_d),
        )
    for k in range(size, padded(size)):
        out[k] = 0.0


@inner
def combine(columns: np.ndarray, members: np.ndarray, size: int, coef: np.ndarray, out: np.ndarray) -> None:
    """out = the sum of coef[k] columns[members[k]] for k < size. The padding of `coef` must be 0."""
    n = columns.shape[1]
    clear(out, n)
    for k in range((size - 1) // 4 * 4, -1, -4):  # backwards, as `project` leaves the last in the cache
        a, b, c, d = _four_starts(members, k, size, n)
        of_a, of_b, of_c, of_d = coef[k], coef[k + 1], coef[k + 2], coef[k + 3]
        for i in range(0, n, WIDTH):
            first = of_a * load(columns, a + i) + of_b * load(columns, b + i)
            second = of_c * load(columns, c + i) + of_d * load(columns, d + i)
            store(out, i, load(out, i) + first + second)


@inner
def weighted_gram(
    columns: np.ndarray,
    members: np.ndarray,
    size: int,
    weights: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """The lower triangle of the members' weighted inner products, four rows by two columns at a time.

    `scratch` has room for four columns. Three more rows and one more column of `out` may be overwritten.
    """
    n, last = columns.shape[1], size - 1
    for row in range(0, size, 4):
        for i in range(4):
            multiply(weights, columns[members[min(row + i, last)]], scratch[i])
        for k in range(0, min(row + 4, size), 2):
            left, right = members[k] * n, members[min(k + 1, last)] * n
            ax = bx = cx = dx = ay = by = cy = dy = broadcast(0.0)
            for i in range(0, n, WIDTH):
                x, y = load(columns, left + i), load(columns, right + i)
                a, b, c, d = (
                    load(scratch, i),
                    load(scratch, n + i),
                    load(scratch, 2 * n + i),
                    load(scratch, 3 * n + i),
                )
                ax, bx, cx, dx = ax + a * x, bx + b * x, cx + c * x, dx + d * x
                ay, by, cy, dy = ay + a * y, by + b * y, cy + c * y, dy + d * y
            block = out[row:, k:]
            block[0, 0], block[1, 0], block[2, 0], block[3, 0] = total(ax), total(bx), total(cx), total(dx)
            block[0, 1], block[1, 1], block[2, 1], block[3, 1] = total(ay), total(by), total(cy), total(dy)
