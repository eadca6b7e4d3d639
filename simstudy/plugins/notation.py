"""Option values as text, the way that they appear in labels and on the command line."""

import re
from collections.abc import Mapping
from enum import Enum
from typing import Any

from simstudy.errors import InputError

_WORDS = {"true": True, "false": False, "none": None, "null": None}
_NUMBER = re.compile(r"[-+]?(\d{1,99}(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_MOST_BRACKETS = 100  # text with more brackets is not parsed, which bounds the recursion
_TOKEN = re.compile(r"""(?<![^\s=:,\[{])(?:"[^"]*"|'[^']*')|.""", re.DOTALL)  # quoted text, or one character


def write(value: Any, *, canonical: bool = False) -> str:
    """A value as it would be typed. The canonical text is the same for equal values."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Enum):
        return write(value.value)
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if canonical else repr(float(value))
    if isinstance(value, Mapping):
        entries = [f"{name}: {write(entry, canonical=canonical)}" for name, entry in value.items()]
        return "{" + ", ".join(sorted(entries) if canonical else entries) + "}"
    if isinstance(value, list | tuple | set | frozenset):
        entries = [write(entry, canonical=canonical) for entry in value]
        return "[" + ", ".join(sorted(entries) if isinstance(value, set | frozenset) else entries) + "]"
    if isinstance(value, str):
        return value
    return getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", str(value))


def read(text: str) -> Any:
    """What text most likely stands for: a number, true, false, none, a list, a mapping or itself."""
    text = text.strip()
    if text.count("[") + text.count("{") > _MOST_BRACKETS:
        return text
    match text[:1] + text[1:][-1:]:
        case "[]":
            return [read(entry) for entry in split(text[1:-1])]
        case "{}":
            entries = [re.split("[:=]", entry, maxsplit=1) for entry in split(text[1:-1])]
            if all(len(entry) == 2 for entry in entries):
                return {name.strip().strip("\"'"): read(entry) for name, entry in entries}
        case '""' | "''":
            return text[1:-1]
    if _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return _WORDS.get(text.lower(), text)


def split(text: str) -> list[str]:
    """The parts between commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts if part.strip()]


def write_spec(name: str, options: Mapping[str, Any]) -> str:
    settings = ",".join(f"{option}={write(value)}" for option, value in options.items())
    return f"{name}:{settings}" if settings else name


def read_spec(spec: str) -> tuple[str, dict[str, str]]:
    """The method's name and its options' text in `nng:initial=ridge,rule=1se`."""
    name, _, settings = spec.partition(":")
    remedy = "Write a method with options as in nng:initial=ridge,rule=1se."
    if "=" in name or "," in name:
        raise InputError(f"'{spec}' has no colon after the method's name. {remedy}")
    options = {}
    for setting in split(settings):
        option, _, value = map(str.strip, setting.partition("="))
        if not option or not value:
            raise InputError(f"In '{spec}', '{setting}' is not an option with a value. {remedy}")
        if option in options:
            raise InputError(f"In '{spec}', the option '{option}' is given twice. Keep one.")
        options[option] = value
    return name.strip(), options
