"""The first try of `dual_bounds` and `partial_bounds`, for every column of a design.

Nearly all columns need no more, so this is where forward selection on wide data spends its time. Each kernel
returns the bounds above guesses at the gains.
"""

import numpy as np
from numba import types

from simstudy.solvers.compiler import given, inner, kernel
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.response import Response
from simstudy.solvers.risk_sets import RESPONSE, partial_loss, risk_sets
from simstudy.solvers.simd import absolute, if_positive, larger, load, smaller, spread, store
from simstudy.solvers.tiles import DISTINCT, TILE


@inner
def _mix(weights: np.ndarray, tile: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """out = weights' tile[rows]. `weights` has a multiple of four columns."""
    for k in range(0, weights.shape[1], 4):
        a = b = c = d = e = f = g = h = spread(0.0)
        for i in range(len(weights)):
            left, right, own = load(tile, rows[i] * TILE), load(tile, rows[i] * TILE + WIDTH), weights[i, k:]
            a, b, c, d = a + own[0] * left, b + own[0] * right, c + own[1] * left, d + own[1] * right
            e, f, g, h = e + own[2] * left, f + own[2] * right, g + own[3] * left, h + own[3] * right
        for place, sums in enumerate((a, b, c, d, e, f, g, h)):
            store(out, k * TILE + place * WIDTH, sums)


@kernel(given(3), given(1, types.int64), given(2), given(2), given(2))
def first_gain_bounds(
    tiles: np.ndarray, rows: np.ndarray, weights: np.ndarray, basis: np.ndarray, by_row: np.ndarray
) -> np.ndarray:
    """The columns of `weights` are `root` times each row of `basis`, and then times `residual`."""
    root, start, price, up, down = by_row[0], by_row[1], by_row[3], by_row[4], by_row[5]
    size, width, counting = len(basis), len(tiles) * TILE, np.arange(len(basis))
    overlap, known = np.zeros((weights.shape[1], TILE)), np.zeros((basis.shape[1], TILE))
    result = np.zeros((2, width))
    for number in range(len(tiles)):
        tile = tiles[number]
        _mix(weights, tile, rows, overlap)
        _mix(basis, overlap, counting, known)
        for lane in range(0, TILE, WIDTH):
            left = explained = cost = use = spread(0.0)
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


@kernel(given(3), RESPONSE, given(1), given(1), given(2), given(2))
def first_partial_gain_bounds(
    tiles: np.ndarray,
    response: Response,
    share: np.ndarray,
    eta: np.ndarray,
    weights: np.ndarray,
    basis: np.ndarray,
) -> np.ndarray:
    """The columns of `weights` are the Hessian times each row of `basis`."""
    sets, n, width = risk_sets(response, share), len(eta), len(tiles) * TILE
    residual, curvature, counting = np.zeros(n), np.zeros(3 * n), np.arange(n)
    overlap, known, result = np.zeros((weights.shape[1], TILE)), np.zeros((n, TILE)), np.zeros((2, width))
    partial_loss(sets, eta, residual, curvature)
    part, rest, completed = curvature[n:], curvature[2 * n :], sets.work[1]
    for number in range(len(tiles)):
        tile = tiles[number]
        _mix(weights, tile, counting, overlap)
        _mix(basis, overlap, counting, known)
        for lane in range(0, TILE, WIDTH):
            left = explained = pull = mean = below = above = spread(0.0)
            lowest, highest = spread(np.inf), spread(-np.inf)
            for i in range(len(basis)):
                explained += load(overlap, i * TILE + lane) * load(overlap, i * TILE + lane)
            for i in range(len(sets.rows)):
                row = np.int64(sets.rows[i])
                own = load(tile, row * TILE + lane) - load(known, row * TILE + lane)
                left, pull = left + curvature[i] * (own - mean) * (own - mean), pull + residual[row] * own
                mean, lowest, highest = (
                    rest[i] * mean + part[i] * own,
                    smaller(lowest, own),
                    larger(highest, own),
                )
                if completed[i] > 0:
                    below, above = larger(below, mean - lowest), larger(above, highest - mean)
            step = pull / (left + 1e-300)
            cost, use = step * pull, absolute(step) * if_positive(step, below, above)
            distinct, bound = left - DISTINCT * explained, if_positive(1.0 - use, cost * (1.0 + use), np.inf)
            store(result, number * TILE + lane, if_positive(distinct, 0.5 * bound, np.inf))
            store(result, width + number * TILE + lane, if_positive(distinct, 0.5 * cost, 0.0))
    return result
