"""The first try of `dual_bounds`, for every column of a design.

Nearly all columns need no more, so this is where forward selection on wide data spends its time.
"""

import numpy as np

from simstudy.solvers.algebra.simd import broadcast, if_positive, larger, load, store
from simstudy.solvers.bounds.tiles import DISTINCT, TILE
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.runtime.compiler import inner, kernel
from simstudy.solvers.shapes import Integers, Matrices, Matrix

_ONE, _TWO, _THREE = np.arange(1, 4, dtype=np.uint64)  # an unsigned index needs no check of its sign


@inner
def _mix(weights: np.ndarray, tile: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """out = weights' tile[rows]. `weights` has a multiple of four columns."""
    for k in range(0, weights.shape[1], 4):
        a = b = c = d = e = f = g = h = broadcast(0.0)
        for i in range(len(weights)):
            left, right, j = load(tile, rows[i] * TILE), load(tile, rows[i] * TILE + WIDTH), np.uint64(k)
            own = weights[i, j], weights[i, j + _ONE], weights[i, j + _TWO], weights[i, j + _THREE]
            a, b, c, d = a + own[0] * left, b + own[0] * right, c + own[1] * left, d + own[1] * right
            e, f, g, h = e + own[2] * left, f + own[2] * right, g + own[3] * left, h + own[3] * right
        for place, sums in enumerate((a, b, c, d, e, f, g, h)):
            store(out, k * TILE + place * WIDTH, sums)


@kernel
def first_gain_bounds(
    tiles: Matrices, rows: Integers, weights: Matrix, basis: Matrix, by_row: Matrix
) -> np.ndarray:
    """The bounds above guesses at the gains. `weights` is `root` times `basis` and `residual`, turned."""
    root, start, price, up, down = by_row[0], by_row[1], by_row[3], by_row[4], by_row[5]
    size, width, counting = len(basis), len(tiles) * TILE, np.arange(len(basis))
    overlap, known = np.zeros((weights.shape[1], TILE)), np.zeros((basis.shape[1], TILE))
    result = np.zeros((2, width))
    for number in range(len(tiles)):
        tile = tiles[number]
        _mix(weights, tile, rows, overlap)
        _mix(basis, overlap, counting, known)
        for lane in range(0, TILE, WIDTH):
            left = explained = cost = use = broadcast(0.0)
            for i in range(len(rows)):
                part = load(known, i * TILE + lane)
                own = root[i] * load(tile, rows[i] * TILE + lane) - part
                store(known, i * TILE + lane, own)
                left, explained = left + own * own, explained + part * part
            step = load(overlap, size * TILE + lane) / (left + 1e-300)
            for i in range(len(rows)):
                move = start[i] - step * load(known, i * TILE + lane)
                cost, use = cost + price[i] * move * move, larger(use, larger(move * up[i], move * down[i]))
            distinct, bound = left - DISTINCT * explained, if_positive(1.0 - use, cost * (1.0 + use), np.inf)
            store(result, number * TILE + lane, if_positive(distinct, 0.5 * bound, np.inf))
            store(result, width + number * TILE + lane, if_positive(distinct, 0.5 * cost, 0.0))
    return result
