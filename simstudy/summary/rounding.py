"""Numbers to the digits that their Monte Carlo standard errors support."""

import math

NO_VALUE = "-"


def rounded(value: float, mcse: float) -> str:
    """`value` down to the first digit of its standard error; to the second if the first is 1 or 2.

    Without a standard error it gets three significant digits, and with one of zero, up to six.
    """
    return _to_place(value, _last_place(value, mcse), mcse)


def rounded_error(value: float, mcse: float) -> str:
    """The standard error of `value`, to the same decimal place."""
    place = _last_place(value, mcse)
    return "0" if place is None and math.isfinite(mcse) else _to_place(mcse, place, mcse)


def with_error(value: float, mcse: float) -> str:
    """Such as `1.23 (0.04)`."""
    if math.isnan(value):
        return NO_VALUE
    text = rounded(value, mcse)
    return f"{text} ({rounded_error(value, mcse)})" if math.isfinite(mcse) else text


def _last_place(value: float, mcse: float) -> int | None:
    """The power of ten of the last digit to show; None unless the error is more than rounding noise."""
    if not math.isfinite(mcse) or mcse <= 1e-12 * abs(value):
        return None
    digits, exponent = f"{mcse:.1e}".split("e")
    return int(exponent) - (float(digits) < 3)


def _to_place(number: float, place: int | None, mcse: float) -> str:
    if not math.isfinite(number):
        return "" if math.isnan(number) else str(number)
    if place is None:
        return f"{number if math.isfinite(mcse) else float(f'{number:.3g}'):z.6g}"
    number = round(float(number), -place)
    if -7 <= place <= 6:
        return f"{number:z.{max(0, -place)}f}"
    return f"{number:.{math.floor(math.log10(abs(number))) - place}e}" if number else "0"
