"""A measure of one's own."""

import numpy as np

from simstudy import Fit, Truth, measure


@measure("wrong_signs", title="Effects with the wrong sign", better="lower")
def wrong_signs(fit: Fit, truth: Truth | None, test: tuple | None) -> float:
    """How many true effects are selected with the opposite sign."""
    # Real data have no truth. A mechanism's own truth and a nonlinear fit have no coefficients.
    if truth is None or np.isnan(truth.coef).any() or fit.coef is None:
        return np.nan
    return np.count_nonzero(fit.coef * truth.coef < 0)
