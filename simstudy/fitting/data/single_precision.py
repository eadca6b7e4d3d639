"""Every covariate's gradient in single precision, for ruling most of them out."""

import numpy as np

from simstudy.fitting.data.sample import Sample

_TILE = 64  # covariates side by side. BLAS multiplies so small a matrix without copying it first


def rough_gradients(sample: Sample, residuals: np.ndarray) -> np.ndarray:
    """residuals @ X, each value to within (n + 2) eps |residual| sqrt(n)."""
    tiles = sample.remember("single precision", lambda: _tiles(sample.X.T))
    gradients = np.empty((len(residuals), len(tiles), _TILE), np.float32)
    np.matmul(residuals[:, : sample.n].astype(np.float32), tiles, out=gradients.swapaxes(0, 1))
    return gradients.reshape(len(residuals), -1)[:, : sample.p]


def _tiles(columns: np.ndarray) -> np.ndarray:
    """Tile, row, covariate. The last tile is filled up with zeros."""
    (whole, rest), n = divmod(len(columns), _TILE), columns.shape[1]
    tiles = np.zeros((whole + 1, n, _TILE), np.float32)
    tiles[:whole] = columns[: whole * _TILE].reshape(whole, _TILE, n).swapaxes(1, 2)
    tiles[whole, :, :rest] = columns[whole * _TILE :].T
    return tiles
