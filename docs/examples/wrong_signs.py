"""A measure of one's own."""

import numpy as np

from simstudy import measure


@measure("wrong_signs", title="Effects with the wrong sign", better="lower")
def wrong_signs(fit, truth, test):
    """How many true effects are selected with the opposite sign."""
    if truth is None:  # real data
        return np.nan
    return np.count_nonzero(fit.coef * truth.coef < 0)
