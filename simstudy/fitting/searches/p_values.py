"""Tests of a model against a larger one. They give log p-values, so that strong terms do not tie at 0."""

import numpy as np
from scipy.special import betainc, betaln, chdtrc, gammaln

_TINY = 1e-280  # below this, the first term of the tail's expansion takes over


def f_test(smaller: np.ndarray, larger: np.ndarray, df: int, residual_df: int) -> np.ndarray:
    """The log p-value of the F test, given the RSS of the two models."""
    with np.errstate(all="ignore"):
        left, a, b = np.where(larger < smaller, larger / smaller, 1.0), residual_df / 2, df / 2
        p = betainc(a, b, left)
        tail = a * np.log(left) + (b - 1) * np.log1p(-left) - np.log(a) - betaln(a, b)
        return np.where((df > 0) & (residual_df > 0), np.where(p > _TINY, np.log(p), tail), 0.0)


def likelihood_ratio_test(smaller: np.ndarray, larger: np.ndarray, df: int) -> np.ndarray:
    """The log p-value of the likelihood ratio test, given the deviances of the two models."""
    with np.errstate(all="ignore"):
        statistic = np.maximum(smaller - larger, 0)
        p = chdtrc(df, statistic)
        tail = (df / 2 - 1) * np.log(statistic / 2) - statistic / 2 - gammaln(df / 2)
        return np.where(df > 0, np.where(p > _TINY, np.log(p), tail), 0.0)
