"""Named columns, read as numbers or words only when they are used."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from simstudy.errors import InputError, suggest
from simstudy.reading.phrases import option, quoted
from simstudy.reading.tables.cells import (
    OTHER_MARK,
    evident_mark,
    is_missing,
    is_number,
    number,
    yes_no_values,
)
from simstudy.reading.tables.grid import Origin

# Colour codes, control characters, soft hyphens, spaces of no width and marks of direction.
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u2060\ufeff]")


def tidy(text: str) -> str:
    """Text without the differences that cannot be seen."""
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))


@dataclass(frozen=True)
class Column:
    name: str
    numbers: np.ndarray  # NaN where a cell is missing or a word
    words: np.ndarray | None = None  # each cell's text, "" if missing; None for a column of plain numbers
    order: tuple[str, ...] = ()  # the levels of a column that its source declares categorical

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.numbers) if self.words is None else self.words == ""

    @property
    def is_numeric(self) -> bool:
        """Whether all cells that are not missing are numbers, and are not declared to be categories."""
        return not self.order and (self.words is None or not np.isnan(self.numbers[~self.missing]).any())

    def take(self, rows: np.ndarray) -> "Column":
        words = None if self.words is None else self.words[rows]
        return replace(self, numbers=self.numbers[rows], words=words)

    def levels(self) -> tuple[list[str], np.ndarray]:
        """The distinct values in their natural order, and each row's position among them."""
        if self.words is None:
            values, codes = np.unique(self.numbers, return_inverse=True)
            return [str(value).removesuffix(".0") for value in values.tolist()], codes
        present = set(self.words)
        ordered = self.order or sorted(present, key=lambda word: (word.casefold(), word))
        position = {level: i for i, level in enumerate(level for level in ordered if level in present)}
        return list(position), np.array([position[word] for word in self.words])

    def position_of(
        self, level: object, role: str, table: "DataTable", levels: list[str], codes: np.ndarray
    ) -> int:
        """Which of the column's `levels` a user means: by its spelling, in any case, or by its number."""
        wanted = str(level).strip()
        for spell in (str, str.casefold):
            if spell(wanted) in (spelled := [spell(level) for level in levels]):
                return spelled.index(spell(wanted))
        if (is_yes := yes_no_values(levels)) and isinstance(level, bool):
            return is_yes.index(level)
        if (rows := np.flatnonzero(self.numbers == number(wanted, "."))).size:
            return int(codes[rows[0]])
        raise table.error(
            f"the {role} {quoted(wanted)} is not a value of {quoted(self.name)}. {suggest(wanted, levels)}"
        )


@dataclass
class DataTable:
    origin: Origin
    names: list[str]
    cells: list[Sequence[str] | Column]  # by column: text as it stood in the file, or typed values
    lines: np.ndarray  # where each row stands in its source
    unnamed: set[str] = field(default_factory=set)  # names made up for columns that have none
    outcome: str | None = None  # the outcome's column, in a named data set
    logarithms: bool = False  # whether we took log2 of the source's values
    time: str | None = None  # the column of times, in a named data set

    def error(self, problem: str, row: int | np.integer | None = None) -> InputError:
        """An error that starts with the table's source, and with the place of `row` in it."""
        place = self.origin.source if row is None else self.origin.place(self.lines[row])
        return InputError(f"{place}: {problem}")

    def note(self, sentence: str | None) -> None:
        """Keep a sentence for the user, if there is one."""
        self.origin.notes += filter(None, [sentence])

    def text(self, j: int) -> Sequence[str]:
        """The cells of a column as they stood in the file. A column of typed values has none."""
        return () if isinstance(cells := self.cells[j], Column) else cells

    def without_notes(self) -> "DataTable":
        """A copy whose notes are thrown away, for looking at columns that may not be in use."""
        return replace(self, origin=replace(self.origin, notes=[]))

    def matches(self, name: object) -> list[int]:
        """The positions of the columns of this name or, failing that, of this name in another case."""
        wanted = tidy(str(name))
        alike = self._by_folded_name.get(wanted.casefold(), [])
        return [j for j in alike if self.names[j] == wanted] or alike

    def find(self, name: object, purpose: str) -> list[int]:
        """As `matches`, but it is an error if there is no such column."""
        if found := self.matches(name):
            return found
        wanted = tidy(str(name))
        problem = f"{self.origin.source} has no column {quoted(wanted)} {purpose}."
        raise InputError(" ".join([problem, suggest(wanted, self.names), *self.origin.notes]))

    @cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for j, name in enumerate(self.names):
            positions.setdefault(name.casefold(), []).append(j)
        return positions

    def column(self, j: int) -> Column:
        """Column j, read as numbers. It also has its words if some cell is neither a number nor missing."""
        name, cells = self.names[j], self.cells[j]
        if isinstance(cells, Column):
            return cells
        text = "\n".join(cells)
        mark = self._decimal_mark(j, cells, text)
        if OTHER_MARK[mark] not in text and "_" not in text:  # Python would read 1_2 as 12
            with suppress(ValueError):
                plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
                return Column(name, np.array(plain, dtype=float))
        values = [number(cell, mark) for cell in cells]
        numbers = np.array(values, dtype=float)
        others = [cell for cell, value in zip(cells, values, strict=True) if value is None]
        if all(is_missing(cell, among_numbers=len(others) < len(cells)) for cell in others):
            return Column(name, numbers)
        words = ["" if is_missing(cell) else tidy(cell) for cell in cells]
        return Column(name, numbers, np.array(words, dtype=object))

    def _decimal_mark(self, j: int, cells: Sequence[str], text: str) -> str:
        """The decimal mark that the column shows or, failing that, the one that the other columns show.

        A comma is never taken for a separator of thousands without a note.
        """
        if self.origin.decimal:
            return self.origin.decimal
        own = evident_mark(cells) if "." in text or "," in text else "."
        if own and OTHER_MARK[own] not in text:
            return own
        suspects = OTHER_MARK[own] if own else ".,"
        doubtful = [i for i, cell in enumerate(cells) if any(m in cell for m in suspects) and is_number(cell)]
        if not doubtful or (own and evident_mark(cells[i] for i in doubtful)):
            return own or "."
        cell, name = cells[doubtful[0]].strip(), quoted(self.names[j])
        if not own:
            shown = self._evident_marks
            if "," not in text and (shown == {"."} or (self.origin.usually_points and shown != {","})):
                return "."
            if "." not in text and len(shown) == 1:
                if shown == {"."}:
                    self.note(f"Column {name}: the comma in {quoted(cell)} separates thousands.")
                return next(iter(shown))
        raise InputError(
            f"{self.origin.place(self.lines[doubtful[0]])}: {quoted(cell)} in column {name} may be "
            f"{number(cell, '.'):g} or {number(cell, ','):g}. Correct it, or give the decimal mark: "
            f"{option('decimal', '.')} or {option('decimal', ',')}."
        )

    @cached_property
    def _evident_marks(self) -> set[str]:
        return {mark for j in range(len(self.cells)) if (mark := evident_mark(self.text(j)))}
