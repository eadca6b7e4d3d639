"""Products of padded vectors and of chosen columns."""

import numpy as np

from simstudy.solvers.compiler import inner
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.simd import load, spread, store, total


@inner
def padded(length: int) -> int:
    return (length + WIDTH - 1) // WIDTH * WIDTH


@inner
def dot(a: np.ndarray, b: np.ndarray, length: int) -> float:
    sums = spread(0.0)
    for i in range(0, length, WIDTH):
        sums += load(a, i) * load(b, i)
    return total(sums)


@inner
def weighted_square(weight: np.ndarray, x: np.ndarray) -> float:
    sums = spread(0.0)
    for i in range(0, len(x), WIDTH):
        sums += load(weight, i) * load(x, i) * load(x, i)
    return total(sums)


@inner
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(out), WIDTH):
        store(out, i, load(a, i) * load(b, i))


@inner
def add_multiple(out: np.ndarray, factor: float, x: np.ndarray, length: int) -> None:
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
        store(out, i, spread(0.0))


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
        with_a = with_b = with_c = with_d = spread(0.0)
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
    for k in range(0, size, 4):
        a, b, c, d = _four_starts(members, k, size, n)
        of_a, of_b, of_c, of_d = coef[k], coef[k + 1], coef[k + 2], coef[k + 3]
        for i in range(0, n, WIDTH):
            first = of_a * load(columns, a + i) + of_b * load(columns, b + i)
            second = of_c * load(columns, c + i) + of_d * load(columns, d + i)
            store(out, i, load(out, i) + first + second)


@inner
def weighted_gram(
    columns: np.ndarray, members: np.ndarray, size: int, weight: np.ndarray, pair: np.ndarray, out: np.ndarray
) -> None:
    """The lower triangle of the members' weighted inner products, two rows by four columns at a time."""
    n = columns.shape[1]
    for row in range(0, size, 2):
        multiply(weight, columns[members[row]], pair[0])
        multiply(weight, columns[members[min(row + 1, size - 1)]], pair[1])
        for k in range(0, min(row + 2, size), 4):
            a, b, c, d = _four_starts(members, k, size, n)
            xa = xb = xc = xd = ya = yb = yc = yd = spread(0.0)
            for i in range(0, n, WIDTH):
                x, y = load(pair, i), load(pair, n + i)
                in_a, in_b = load(columns, a + i), load(columns, b + i)
                in_c, in_d = load(columns, c + i), load(columns, d + i)
                xa, xb, xc, xd = xa + x * in_a, xb + x * in_b, xc + x * in_c, xd + x * in_d
                ya, yb, yc, yd = ya + y * in_a, yb + y * in_b, yc + y * in_c, yd + y * in_d
            upper, lower = out[row], out[row + 1]
            upper[k], upper[k + 1], upper[k + 2], upper[k + 3] = total(xa), total(xb), total(xc), total(xd)
            lower[k], lower[k + 1], lower[k + 2], lower[k + 3] = total(ya), total(yb), total(yc), total(yd)
