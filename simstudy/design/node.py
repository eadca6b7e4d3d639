"""A value in a design together with its place, so that every refusal can point to it."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from simstudy.design import limits
from simstudy.errors import InputError, suggest
from simstudy.reading.phrases import quoted

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_ENDLESS_WORD = re.compile(r"(\w{80})\w{20,}")  # a refusal may repeat what was typed
_NUMBER = re.compile(r"[-+]?(\d[\d_]*(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)


class DesignError(InputError):
    """A refusal that already names its place in the design."""


@dataclass(frozen=True, eq=False)
class Frame:
    """A data frame in a design from Python. The design's text holds only a mark in its place."""

    MARK = "<data frame>"
    data: Any


@dataclass(frozen=True, slots=True)
class Node:
    value: Any  # a dict or list of nodes, a scalar or a Frame
    origin: str
    line: int | None
    field: str
    typed: str = ""  # a scalar as it was typed: the label 1.10 is not the number 1.1

    @property
    def place(self) -> str:
        return ", ".join(filter(None, (self.origin, f"line {self.line}" if self.line else "", self.field)))

    def error(self, message: str) -> DesignError:
        return DesignError(self.place + ": " + _ENDLESS_WORD.sub(r"\1...", message))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this place in front of refusals from code that knows nothing of designs."""
        try:
            yield
        except DesignError:
            raise
        except InputError as error:
            raise self.error(str(error)) from error

    def expected(self, what: str, remedy: str = "") -> DesignError:
        kinds = {dict: "a mapping", list: "a list", type(None): "nothing"}
        found = kinds.get(type(self.value)) or quoted(self.typed)
        return self.error(f"expected {what}, but found {found}. {remedy}".rstrip())

    def plain(self) -> Any:
        """The value as ordinary Python data."""
        if isinstance(self.value, Frame):
            return Frame.MARK
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.value

    def mapping(self, example: str) -> dict[str, "Node"]:
        if not isinstance(self.value, dict):
            raise self.expected("keys with values", f"Write it like {example}.")
        return self.value

    def fields(self, allowed: Collection[str], example: str) -> dict[str, "Node"]:
        """A mapping's entries under the allowed keys, in whatever letter case they were typed."""
        found: dict[str, Node] = {}
        for key, node in self.mapping(example).items():
            name = match(key, allowed) or match(re.sub("[- ]", "_", key), allowed)
            if name is None:
                raise node.error(f"unknown key {quoted(key)}. {_key_advice(key, node, allowed)}")
            if name in found:
                raise node.error(f"duplicate key '{name}'. Remove one of the two.")
            found[name] = node
        return found

    def require(self, fields: dict[str, "Node"], key: str, example: str) -> "Node":
        if key not in fields:
            raise self.error(f"'{key}' is missing. Add it, for instance `{key}: {example}`.")
        return fields[key]

    def items(self) -> list["Node"]:
        """A list's entries. A single value counts as a list of one, and nothing as an empty list."""
        return self.value if isinstance(self.value, list) else [] if self.value is None else [self]

    def levels(self) -> list["Node"]:
        """As `items`, but an empty list is refused."""
        if not self.items():
            raise self.error("this is empty, which leaves nothing to run. Give at least one value.")
        return self.items()

    def text(self) -> str:
        if isinstance(self.value, dict | list | Frame):
            raise self.expected("text", "Put it in quotes if it holds a colon or brackets.")
        if not self.typed.strip():
            raise self.error("this is empty. Give it a value, or remove it.")
        return self.typed.strip()

    def name(self) -> str:
        return self.checked_name(self.text())

    def checked_name(self, name: str) -> str:
        if not name.strip() or _CONTROL.search(name) or len(name) > limits.NAME_LENGTH:
            raise self.error(
                f"{quoted(name)} cannot be a name. Use one line of 1 to {limits.NAME_LENGTH} characters."
            )
        return name

    def choice(self, allowed: Collection[str], kind: str, hint: str = "") -> str:
        if not isinstance(self.value, dict | list | None) and (name := match(self.typed.strip(), allowed)):
            return name
        if not isinstance(self.value, str):
            raise self.expected(f"a {kind}'s name", f"{suggest('', allowed)} {hint}")
        raise self.error(
            f"unknown {kind} {quoted(self.typed)}. {suggest(self.typed[:100], allowed)} {hint}".rstrip()
        )

    def flag(self) -> bool:
        if self.typed.lower() not in _TRUTH:
            raise self.expected("true or false")
        return _TRUTH[self.typed.lower()]

    def number(self, low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> float:
        """A finite number from `low` to `high`; if `strict`, between them."""
        value = self._finite("a number")
        if not (low < value < high if strict else low <= value <= high):
            span = f"above {low:g} and below {high:g}" if strict else f"from {low:g} to {high:g}"
            raise self.error(
                f"{self.typed} is out of range. Use a number {span.removesuffix(' and below inf')}."
            )
        return float(value) + 0.0  # no negative zero

    def integer(self, low: int, high: int) -> int:
        value = self._finite("a whole number")
        if value != int(value):
            raise self.expected("a whole number", "Round it.")
        if not low <= value <= high:
            problem = "is past the limit" if value > high else "is too small"
            raise self.error(f"{self.typed} {problem}. Use a whole number from {low} to {high:,}.")
        return int(value)

    def _finite(self, what: str) -> float:
        value = parse_number(self.typed.strip())
        if value is None:
            raise self.expected(
                what, "Write it in digits, like 100, 0.5 or 1e-4; several go in [square, brackets]."
            )
        return value


def parse_number(text: str) -> int | float | None:
    text = text.replace("\N{MINUS SIGN}", "-")
    if len(text) > 100 or not _NUMBER.fullmatch(text):
        return None
    digits = text.replace("_", "")
    if digits.lstrip("+-").isdigit():
        return int(digits)
    return float(digits) if math.isfinite(float(digits)) else None


def match(word: str, allowed: Collection[str]) -> str | None:
    """The allowed word that is meant: the same one, or the only one that differs by letter case alone."""
    if word in allowed:
        return word
    alike = [name for name in allowed if name.casefold() == word.casefold()]
    return alike[0] if len(alike) == 1 else None


def _key_advice(key: str, node: Node, allowed: Collection[str]) -> str:
    if node.value is None and key.isdigit():
        return "A comma ends a value here: write decimals with a point, and lists in [square, brackets]."
    if node.value is None and re.search("[:=]", key):
        return "Write `key: value`, with a colon and a space."
    return suggest(key[:100], allowed)
