"""The sweep operator (Beaton 1964; Goodnight 1979), which moves one variable into or out of a regression.

Sweep the variables A of a covariance matrix G. The block for A then holds minus the inverse of G_AA, the
entries between A and another variable hold its regression coefficients on A, and the rest hold the
covariances of the residuals.
"""

import numpy as np

from simstudy.solvers.algebra.simd import load, store
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.runtime.compiler import inner

_UNIT = np.eye(WIDTH + 1, WIDTH)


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
    inverse, home = 1.0 / tableau[j, j], j - j % WIDTH
    for block in range(WIDTH, width + WIDTH, WIDTH):
        k = home + block if home + block < width else home + block - width  # column j is overwritten last
        at_j = load(_UNIT, j % WIDTH * WIDTH if k == home else WIDTH * WIDTH)
        elsewhere = 1.0 - at_j
        own = elsewhere * load(tableau, j * width + k)
        step = inverse * own - abs(inverse) * at_j
        for i in range(rows):
            store(tableau, i * width + k, elsewhere * load(tableau, i * width + k) - tableau[i, j] * step)
        store(tableau, j * width + k, abs(inverse) * own - inverse * at_j)
