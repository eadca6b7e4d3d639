"""The exponential function on lanes."""

import math
from typing import Any

from simstudy.solvers.algebra.simd import larger, power_of_two, rounded
from simstudy.solvers.runtime.compiler import inner

_LOG_2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13))


@inner
def exp_negative(x: Any) -> Any:
    """exp(-x) for lanes x > -700, as 2^k exp(r) with r small. It stops at about 1e-87."""
    x = larger(-1.0 * x, -200.0)
    k = rounded(x * (1 / _LOG_2))
    r = x - k * _LOG_2
    # Estrin's scheme: the products of Horner's would each wait for the last.
    c, square = _TAYLOR, r * r
    fourth = square * square
    low = c[0] + c[1] * r + (c[2] + c[3] * r) * square
    middle = c[4] + c[5] * r + (c[6] + c[7] * r) * square
    high = c[8] + c[9] * r + (c[10] + c[11] * r) * square + c[12] * fourth
    return (low + (middle + high * fourth) * fourth) * power_of_two(k)
