"""How nearly the covariates determine one another (Belsley, Kuh and Welsch 1980)."""

from typing import NamedTuple

import numpy as np

_EXACT = 1e-7  # a singular value this small beside the largest is a linear dependence


class Collinearity(NamedTuple):
    vif: np.ndarray
    condition_number: float


def collinearity(X: np.ndarray) -> Collinearity:
    """Variance inflation factors and the ratio of the extreme singular values of standardised columns.

    A column that the others determine has an infinite VIF. A constant column is left out and gets NaN,
    as does every column once there are no more rows than columns.
    """
    n, p = X.shape
    varies = X.any(axis=0)
    vif = np.full(p, np.nan)
    if not 0 < varies.sum() < n:
        return Collinearity(vif, np.nan)
    _, singular, directions = np.linalg.svd(np.linalg.qr(X[:, varies], mode="r"))
    null = singular < _EXACT * singular[0]
    determined = (np.abs(directions[null]) > _EXACT).any(axis=0)
    vif[varies] = np.where(determined, np.inf, n * singular[~null] ** -2 @ directions[~null] ** 2)
    return Collinearity(vif, np.inf if null.any() else float(singular[0] / singular[-1]))
