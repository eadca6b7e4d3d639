"""What Python prepares for the kernels that bound gains."""

from typing import NamedTuple

import numpy as np

from simstudy.solvers.constants import WIDTH
from simstudy.solvers.shapes import Integers, Matrix, Vector

TILE = 2 * WIDTH  # columns side by side
DISTINCT = 1e-7  # with less of its variance left, a column's residuals are too inexact to prove anything


class LogisticDual(NamedTuple):
    """The dual problem at a logistic fit. The vectors have a value for each of `rows`, and are padded.

    A *move* u lowers the rows' probabilities p by `unit` times u.
    """

    rows: Integers
    basis: Matrix  # orthonormal rows that span the members times `unit`
    unit: Vector
    start: Vector  # the move that makes the residuals orthogonal to the members
    residual: Vector  # the residuals after that move, divided by `unit`
    weight: Vector  # unit^2 / (p (1 - p)), the weight of u^2 in the divergence
    to_zero: Vector  # u times this is the fraction of its way to 0 that a probability goes
    to_one: Vector  # the same for its way to 1


def tiled(columns: np.ndarray) -> np.ndarray:
    """The design as (tiles, n, TILE), so that each SIMD lane has its own column. Zeros fill it up."""
    whole, n = len(columns) // TILE, columns.shape[1]
    buffer = np.empty((whole + 1) * n * TILE + WIDTH)
    skip = -buffer.__array_interface__["data"][0] // 8 % WIDTH  # so that no load straddles cache lines
    tiles = buffer[skip : skip - WIDTH].reshape(whole + 1, n, TILE)
    tiles[:whole], tiles[whole] = columns[: whole * TILE].reshape(whole, TILE, n).swapaxes(1, 2), 0.0
    tiles[whole, :, : len(columns) % TILE] = columns[whole * TILE :].T
    return tiles
