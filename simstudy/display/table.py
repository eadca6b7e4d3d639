"""A table, ready for the terminal or for the `table` macro of a page."""

from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Cell:
    """A number as text. On a page it sorts by `value`."""

    text: str
    value: float | None = None
    aside: str = ""  # follows the text in grey: a standard error, say
    strong: bool = False


class Table(NamedTuple):
    columns: list[str]  # a line break stacks a heading's words
    rows: list[list[Any]]  # each holds text and cells, and is named by the text that it starts with
    title: str = ""
    note: str = ""
    subject: str = ""  # tells apart the tables of one title
