"""The penalties at which a path is computed."""

import math
from functools import cache

import numpy as np

from simstudy.errors import InputError
from simstudy.fitting.data.standardise import read_only

POINTS = 100


@cache
def _steps(ratio: float) -> np.ndarray:
    return ratio ** np.linspace(0, 1, POINTS)


def penalty_grid(top: float, ratio: float, penalty: float | None) -> np.ndarray:
    """Log-spaced from `top` to `ratio` times that; or, given a penalty, warm-up steps that end at it."""
    if penalty is None:
        return read_only(top * _steps(ratio))
    if not 0 <= penalty < math.inf:
        raise InputError(f"A penalty must be a finite number, 0 or more, but it is {penalty}.")
    steps = top * 0.8 ** np.arange(POINTS)
    return read_only(np.append(steps[steps > penalty], penalty))
