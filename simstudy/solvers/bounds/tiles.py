"""A design laid out for kernels in which each lane works on a column of its own."""

import numpy as np

from simstudy.solvers.constants import WIDTH

TILE = 2 * WIDTH  # columns side by side
DISTINCT = 1e-7  # with less of its variance left, a column's residuals are too inexact to prove anything


def tiled(columns: np.ndarray) -> np.ndarray:
    """Tile, row, column. The last tile is filled up with zeros."""
    whole, n = len(columns) // TILE, columns.shape[1]
    buffer = np.empty((whole + 1) * n * TILE + WIDTH)
    skip = -buffer.__array_interface__["data"][0] // 8 % WIDTH  # so that no load straddles cache lines
    tiles = buffer[skip : skip - WIDTH].reshape(whole + 1, n, TILE)
    tiles[:whole], tiles[whole] = columns[: whole * TILE].reshape(whole, TILE, n).swapaxes(1, 2), 0.0
    tiles[whole, :, : len(columns) % TILE] = columns[whole * TILE :].T
    return tiles
