"""Users' tables."""

from pathlib import Path

import numpy as np


def read_matrix(
    path: str | Path, *, encoding: str | None = None, decimal: str | None = None, sheet: str | int | None = None
) -> np.ndarray:
    """A square matrix of numbers."""
    return np.loadtxt(path, delimiter=",", encoding=encoding)
