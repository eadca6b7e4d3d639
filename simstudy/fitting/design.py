"""All of a sample's columns, as the kernels take them."""

import numpy as np

from simstudy.fitting.arrays import forced, optional, with_intercept
from simstudy.fitting.sample import Sample


def whole_design(sample: Sample) -> np.ndarray:
    """The intercept, the forced covariates and the optional ones, a row each."""
    return sample.remember(
        "design", lambda: with_intercept(sample.X.T[np.append(forced(sample), optional(sample))])
    )
