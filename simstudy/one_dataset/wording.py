"""Pieces of the sentences about an analysis."""

import shlex
from collections.abc import Sequence


def joined(items: Sequence[str], most: int | None = None) -> str:
    """`A, B and C`. A count stands for the items after `most`, unless there is only one."""
    if most and len(items) > most + 1:
        items = [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def typed(name: str, value: str | None = None, *, command_line: bool) -> str:
    """An option as it is given to `simstudy fit`, or else to `analyse`. No value makes a switch."""
    if command_line:
        return shlex.join(["--" + name.replace("_", "-"), *([] if value is None else [value])])
    if name == "method":
        return f"methods={[value]!r}"
    return f"{name}={True if value is None else value!r}"
