"""The two exceptions that are messages to the user rather than faults."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place and the remedy; the command line exits with 2."""


class NotApplicable(ValueError):
    """Raised by a method that is not defined for this sample. It does not count as a failure."""


def suggest(word: str, allowed: Iterable[str]) -> str:
    """A sentence that offers the closest of the allowed words or, failing that, lists them."""
    by_lower_case = {name.lower(): name for name in allowed}
    if close := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    names = list(by_lower_case.values())
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"Choose from: {', '.join(names[:20])}{more}." if names else "There is nothing to choose from."
