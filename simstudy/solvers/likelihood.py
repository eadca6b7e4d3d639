"""The loss, RSS/(2n) or deviance/(2n), with its first two derivatives."""

import math
from typing import Any

import numpy as np

from simstudy.solvers.compiler import inner
from simstudy.solvers.constants import WIDTH
from simstudy.solvers.products import dot
from simstudy.solvers.simd import (
    absolute,
    if_positive,
    larger,
    load,
    power_of_two,
    product,
    rounded,
    spread,
    store,
    total,
)

_LOG_2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_SAFE_PRODUCT = 1000  # this many factors between 1 and 2 cannot overflow


@inner
def exp_negative(x: Any) -> Any:
    """exp(-x) for lanes x >= 0, as 2^k exp(r) with r small. It stops at about 1e-87."""
    x = larger(-1.0 * x, -200.0)
    k = rounded(x * (1 / _LOG_2))
    r = x - k * _LOG_2
    series = spread(0.0)
    for term in _TAYLOR:
        series = series * r + term
    return series * power_of_two(k)


@inner
def null_loss(y: np.ndarray, share: np.ndarray, binomial: bool) -> tuple[float, float]:
    """The loss of the model with no covariates, and its intercept."""
    mean = dot(y, share, len(y))
    if binomial:
        return -mean * math.log(mean) - (1 - mean) * math.log(1 - mean), math.log(mean / (1 - mean))
    sums = spread(0.0)
    for i in range(0, len(y), WIDTH):
        sums += load(share, i) * (load(y, i) - mean) * (load(y, i) - mean)
    return total(sums) / 2, mean


@inner
def evaluate(
    eta: np.ndarray,
    y: np.ndarray,
    share: np.ndarray,
    binomial: bool,
    residual: np.ndarray,
    curvature: np.ndarray,
) -> float:
    """The loss at the linear predictor eta. Fills in each row's residual and curvature, times its share."""
    n = len(eta)
    sums = spread(0.0)
    if not binomial:
        for i in range(0, n, WIDTH):
            gap = load(y, i) - load(eta, i)
            store(residual, i, load(share, i) * gap)
            store(curvature, i, load(share, i))
            sums += load(share, i) * gap * gap
        return total(sums) / 2

    # Shares are equal, so the logarithms of many rows are one logarithm of their product.
    logarithms = 0.0
    rows = spread(0.0)
    for start in range(0, n, _SAFE_PRODUCT):
        factors = spread(1.0)
        for i in range(start, min(start + _SAFE_PRODUCT, n), WIDTH):
            weight, side = load(share, i), 2.0 * load(y, i) - 1.0
            margin = side * load(eta, i)
            odds = exp_negative(absolute(margin))
            likelier = 1.0 / (1.0 + odds)
            store(residual, i, weight * side * if_positive(margin, odds * likelier, likelier))
            store(curvature, i, weight * odds * likelier * likelier)
            sums += weight * larger(-1.0 * margin, 0.0)
            factors *= if_positive(weight, 1.0 + odds, 1.0)
            rows += if_positive(weight, 1.0, 0.0)
        logarithms += math.log(product(factors))
    return total(sums) + logarithms / total(rows)
