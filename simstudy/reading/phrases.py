"""Pieces of the messages about users' files."""

import json
import re
import shlex
from collections.abc import Iterable


def option(name: str, value: str | list[str] | None = None) -> str:
    """A reading option as it is typed on the command line and in a design. No value makes a switch."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return f"{flag} (in a design, {name}: true)"
    values = [value] if isinstance(value, str) else value
    typed = " ".join(f"{flag} {shlex.quote(one)}" for one in values)
    in_yaml = ", ".join(map(_yaml, values))
    return f"{typed} (in a design, {name}: {in_yaml if isinstance(value, str) else f'[{in_yaml}]'})"


def options(**values: str | list[str] | None) -> str:
    """Several options in one phrase, so that they can be copied at once."""
    halves = [option(name, value).rpartition(" (in a design, ") for name, value in values.items()]
    typed, in_yaml = " ".join(half[0] for half in halves), ", ".join(half[2][:-1] for half in halves)
    return f"{typed} (in a design, {in_yaml})"


def _yaml(text: str) -> str:
    is_plain = re.fullmatch(r"[^\W\d]\w*", text) and text.lower() not in ("true", "false", "null")
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def plain(value: float) -> str:
    """A number with all its digits, and no `.0`."""
    return str(float(value)).removesuffix(".0")


def quoted(text: str) -> str:
    """Users' text, cut to a readable length and with its control characters spelled out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[str], limit: int = 10) -> str:
    """The first few items, and how many more there are."""
    every = list(items)
    return ", ".join(every[:limit]) + (f" and {len(every) - limit:,} more" if len(every) > limit else "")
