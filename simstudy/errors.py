"""The two exceptions that are messages to the user rather than faults."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Raised for bad input, with a message that names the place and the remedy.

    The command line prints the message and exits with the code 2.

    Examples:
        >>> import simstudy
        >>> try:
        ...     simstudy.analyse("prostate", seed=-1)
        ... except simstudy.InputError as error:
        ...     print(error)
        The seed must be a whole number, 0 or more, but is -1.
    """


class NotApplicable(ValueError):
    """Raised by a method that is not defined for a sample, such as least squares with too few rows.

    A study records the fit as not applicable, with the message. It does not count as a failure.

    Examples:
        >>> import simstudy
        >>> @simstudy.method("large_samples_only")
        ... def large_samples_only(sample):
        ...     if sample.n < 20 * sample.p:
        ...         raise simstudy.NotApplicable("It needs 20 rows for each covariate.")
        ...     return simstudy.unpenalised(sample)
        >>> simstudy.analyse("prostate", methods="large_samples_only").problems
        ['large_samples_only: not applicable. It needs 20 rows for each covariate.']
    """


def suggest(word: str, allowed: Iterable[str]) -> str:
    """A sentence that offers the closest of the allowed words or, failing that, lists them."""
    by_lower_case = {name.lower(): name for name in allowed}
    if close := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    names = list(by_lower_case.values())
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"Choose from: {', '.join(names[:20])}{more}." if names else "There is nothing to choose from."
