"""A design from some of a sample's columns, in one pass over them."""

import numpy as np
from numba import types

from simstudy.solvers.compiler import filled, given, kernel


@kernel(given(2), given(1, types.int64), given(1), filled(2))
def copy_multiplied(columns: np.ndarray, used: np.ndarray, multipliers: np.ndarray, out: np.ndarray) -> None:
    """out[k] = multipliers[k] columns[used[k]]. The padding of `out` is left alone."""
    for k in range(len(used)):
        source, target, multiplier = columns[used[k]], out[k], multipliers[k]
        for i in range(len(source)):
            target[i] = multiplier * source[i]
