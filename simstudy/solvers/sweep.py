"""The sweep operator (Beaton 1964; Goodnight 1979), which moves one variable into or out of a regression.

Sweep the variables A of a covariance matrix G. The block for A then holds minus the inverse of G_AA, the
entries between A and another variable hold its regression coefficients on A, and the rest hold the
covariances of the residuals.
"""

import numpy as np

from simstudy.solvers.compiler import inner
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.simd import load, store


@inner
def fill(tableau: np.ndarray, moments: np.ndarray) -> None:
    """Start a padded tableau from a covariance matrix."""
    for i in range(len(moments)):
        for j in range(len(moments)):
            tableau[i, j] = moments[i, j]


@inner
def sweep(tableau: np.ndarray, j: int) -> None:
    """Sweep variable j in or, if it is in, out. The tableau may have further rows."""
    rows, width = tableau.shape
    inverse = 1.0 / tableau[j, j]
    size = abs(inverse)
    for i in range(rows):
        if i != j:
            entry = tableau[i, j]
            for k in range(0, width, WIDTH):
                store(
                    tableau,
                    i * width + k,
                    load(tableau, i * width + k) - entry * inverse * load(tableau, j * width + k),
                )
            tableau[i, j] = entry * size
    for k in range(j * width, (j + 1) * width, WIDTH):
        store(tableau, k, size * load(tableau, k))
    tableau[j, j] = -inverse
