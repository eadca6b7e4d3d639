"""The first try of `gain_bounds`, for every column of a design.

Nearly all columns need no more, so this is where forward selection on wide data spends its time.
"""

import numpy as np

from simstudy.solvers.algebra.simd import broadcast, if_positive, larger, load, store
from simstudy.solvers.bounds.inputs import DISTINCT, TILE, LogisticDual
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Matrices, Matrix

_ONE, _TWO, _THREE = np.arange(1, 4, dtype=np.uint64)  # an unsigned index needs no check of its sign


@inner
def _multiply(vectors: np.ndarray, tile: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """out = vectors' tile[rows], in blocks that fit in registers. `vectors` has a multiple of 4 columns."""
    for k in range(0, vectors.shape[1], 4):
        a = b = c = d = e = f = g = h = broadcast(0.0)
        for i in range(len(vectors)):
            left, right, j = load(tile, rows[i] * TILE), load(tile, rows[i] * TILE + WIDTH), np.uint64(k)
            own = vectors[i, j], vectors[i, j + _ONE], vectors[i, j + _TWO], vectors[i, j + _THREE]
            a, b, c, d = a + own[0] * left, b + own[0] * right, c + own[1] * left, d + own[1] * right
            e, f, g, h = e + own[2] * left, f + own[2] * right, g + own[3] * left, h + own[3] * right
        for place, sums in enumerate((a, b, c, d, e, f, g, h)):
            store(out, k * TILE + place * WIDTH, sums)


@kernel
def first_gain_bounds(tiles: Matrices, dual: LogisticDual, vectors: Matrix) -> np.ndarray:
    """Returns two rows: each column's bound, and a guess at its gain.

    The columns of `vectors` are `dual.unit` times each row of the basis, and then times the residual.
    """
    rows, basis, unit, start, _, weight, to_zero, to_one = dual
    size, width, counting = len(basis), len(tiles) * TILE, np.arange(len(basis))
    overlap, parts = np.zeros((vectors.shape[1], TILE)), np.zeros((basis.shape[1], TILE))
    result = np.zeros((2, width))
    for number in range(len(tiles)):
        tile = tiles[number]
        _multiply(vectors, tile, rows, overlap)
        _multiply(basis, overlap, counting, parts)
        for lane in range(0, TILE, WIDTH):
            left = explained = squares = fraction = broadcast(0.0)
            for i in range(len(rows)):  # replace the part that the members explain by the rest
                part = load(parts, i * TILE + lane)
                own = unit[i] * load(tile, rows[i] * TILE + lane) - part
                store(parts, i * TILE + lane, own)
                left, explained = left + own * own, explained + part * part
            step = load(overlap, size * TILE + lane) / (left + 1e-300)
            for i in range(len(rows)):
                move = start[i] - step * load(parts, i * TILE + lane)
                squares += weight[i] * move * move
                fraction = larger(fraction, larger(move * to_zero[i], move * to_one[i]))
            distinct = left - DISTINCT * explained
            bound = if_positive(1.0 - fraction, squares * (1.0 + fraction), np.inf)
            store(result, number * TILE + lane, if_positive(distinct, 0.5 * bound, np.inf))
            store(result, width + number * TILE + lane, if_positive(distinct, 0.5 * squares, 0.0))
    return result
