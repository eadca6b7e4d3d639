"""Numbers to the digits that their Monte Carlo standard errors support, but never to fewer than two."""

import math

NO_VALUE = "-"


def rounded(value: float, mcse: float) -> str:
    """`value` down to the second digit of its standard error, or to its own second if that is further.

    Without a standard error it gets three significant digits, and with one of zero, up to six.
    """
    if not (math.isfinite(value) and math.isfinite(mcse)):
        return significant(value, 3)
    if _is_noise(value, mcse):
        return f"{value:z.6g}"
    if _is_noise(mcse, abs(value)):  # such as a difference that is 0 but for rounding error
        value = 0.0
    return _to_place(value, min(_place(mcse, 2), _place(value or mcse, 2)))


def rounded_error(value: float, mcse: float) -> str:
    """The standard error of `value`, to two significant digits."""
    if not math.isfinite(mcse):
        return significant(mcse)
    return "0" if _is_noise(value, mcse) else _to_place(mcse, _place(mcse, 2))


def with_error(value: float, mcse: float) -> str:
    """Such as `1.235 (0.042)`."""
    if math.isnan(value):
        return NO_VALUE
    text = rounded(value, mcse)
    return text if math.isnan(mcse) or math.isinf(value) else f"{text} ({rounded_error(value, mcse)})"


def significant(number: float, digits: int = 2) -> str:
    """The number to so many significant digits, trailing zeros included."""
    if not math.isfinite(number):
        return "" if math.isnan(number) else str(number)
    return _to_place(number, _place(number, digits)) if number else "0"


def _is_noise(large: float, small: float) -> bool:
    return small <= 1e-12 * abs(large)


def _place(number: float, digits: int) -> int:
    """The power of ten of the last of so many significant digits."""
    return int(f"{number:.{digits - 1}e}".partition("e")[2]) - digits + 1


def _to_place(number: float, place: int) -> str:
    number = round(float(number), -place)
    if -7 <= place <= 6:
        return f"{number:z.{max(0, -place)}f}"
    return f"{number:.{_place(number, 15) + 14 - place}e}" if number else "0"
