"""A name with options, any of which may be a list: how methods and mechanisms are written."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from simstudy.design.node import Node, match
from simstudy.errors import suggest
from simstudy.plugins.options import OptionError


class OptionGrid:
    """Iterating gives each combination of the options. A mapping is one value, whatever lists it holds."""

    def __init__(self, node: Node, head_key: str, example: str) -> None:
        self.node = self.head = node
        self.options: dict[str, Node] = {}
        if isinstance(node.value, dict):
            self.options = dict(node.value)
            head = self.take(head_key)
            if head is None:
                close = [key for key in self.options if suggest(key, [head_key]).startswith("Did")]
                guess = f" Did you mean '{head_key}' for '{close[0]}'?" if close else ""
                raise node.error(f"'{head_key}' is missing.{guess} Write it like {example}.")
            self.head = head

    def take(self, name: str) -> Node | None:
        """Remove a key that is not an option."""
        keys = [key for key in self.options if match(key, [name])]
        if len(keys) > 1:
            raise self.options[keys[1]].error(f"duplicate key '{name}'. Remove one of the two.")
        return self.options.pop(keys[0]) if keys else None

    @property
    def size(self) -> int:
        return math.prod(len(_values(node)) for node in self.options.values())

    def __iter__(self) -> Iterator[dict[str, Any]]:
        values = [[value.plain() for value in _values(node)] for node in self.options.values()]
        return (dict(zip(self.options, choice, strict=True)) for choice in itertools.product(*values))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Place a refusal at the option that caused it, if one did."""
        with self.node.blamed():
            try:
                yield
            except OptionError as error:
                culprit = self.options.get(match(error.option, self.options) or "", self.node)
                raise culprit.error(str(error)) from error


def _values(node: Node) -> list[Node]:
    return node.levels() if isinstance(node.value, list) else [node]
