"""The exponential function on lanes."""

import math
from typing import Any

from simstudy.solvers.compiler import inner
from simstudy.solvers.simd import larger, power_of_two, rounded, spread

_LOG_2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@inner
def exp_negative(x: Any) -> Any:
    """exp(-x) for lanes x > -700, as 2^k exp(r) with r small. It stops at about 1e-87."""
    x = larger(-1.0 * x, -200.0)
    k = rounded(x * (1 / _LOG_2))
    r = x - k * _LOG_2
    series = spread(0.0)
    for term in _TAYLOR:
        series = series * r + term
    return series * power_of_two(k)
