"""A sample's columns, as the kernels take them."""

import numpy as np

from simstudy import solvers
from simstudy.fitting.data.arrays import blank_design, forced, optional, with_intercept
from simstudy.fitting.data.sample import Sample


def whole_design(sample: Sample) -> np.ndarray:
    """The intercept, the forced covariates and the optional ones, a row each."""
    return sample.remember(
        "design", lambda: with_intercept(sample.X.T[np.append(forced(sample), optional(sample))])
    )


def multiplied_design(sample: Sample, used: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """The intercept, the forced covariates, and the covariates `used` times their multipliers."""
    held = forced(sample)
    design = blank_design(len(held) + len(used), sample.n)
    if len(held):
        design[1 : len(held) + 1, : sample.n] = sample.X.T[held]
    solvers.copy_multiplied(sample.X.T, used, multipliers, design[len(held) + 1 :])
    return design
