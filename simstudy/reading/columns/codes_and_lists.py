"""Cells whose spelling says more than their value: codes with zeros, and lists of ticked boxes."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from simstudy.errors import InputError
from simstudy.reading.phrases import listed, option, quoted
from simstudy.reading.tables.cells import evident_mark, is_missing, number
from simstudy.reading.tables.table import Column, DataTable, tidy

_LEADING_ZERO = re.compile(r"^ *(0\d+(?:\.\d+)?) *$")
_TICKS = re.compile(r"[1-9]\d?(,[1-9]\d?)?")


def labels(table: DataTable, j: int, with_na: bool = False) -> Column:
    """A column of categories. Numbers keep their spelling where that is more than a format."""
    cells = table.cells[j]
    if isinstance(cells, Column):
        return cells
    words = np.array([tidy(cell) for cell in cells], dtype=object)
    if not with_na:
        with suppress(InputError):  # labels need no decimal mark
            column = table.column(j)
            present = ~column.missing
            are_lists = table.origin.usually_points and "," in "".join(cells) and _may_be_ticks(cells)
            if column.words is not None:
                return column
            if not (are_lists or _spelling_matters(words[present], column.numbers[present])):
                return column
        words[[is_missing(word, among_numbers=True) for word in words]] = ""
    values = {word: number(word, evident_mark([word]) or ".") for word in set(words) - {""}}
    order = sorted(values, key=lambda word: (values[word] is None, values[word], word.casefold(), word))
    return Column(table.names[j], np.full(len(words), np.nan), words, tuple(order))


def _spelling_matters(words: np.ndarray, numbers: np.ndarray) -> bool:
    """Whether numbers are written like codes: `01` beside `1`, or `250.1` beside `250.10`."""
    distinct = set(words)
    if len(distinct) > len(set(numbers)) or any(map(_LEADING_ZERO.match, distinct)):
        return True
    decimals = {re.sub(r"^[^.,]*.?", "", word) for word in distinct}
    is_padded = any(len(digits) > 1 and digits.endswith("0") for digits in decimals)
    return is_padded and len(set(map(len, decimals))) > 1


def zero_note(table: DataTable, j: int) -> str | None:
    """A sentence on a numeric covariate that is written like codes."""
    cells, name = table.text(j), table.names[j]
    if not (found := next(filter(None, map(_LEADING_ZERO.match, (c for c in cells if c[:1] == "0"))), None)):
        return None
    return (
        f"Column {quoted(name)} holds {quoted(found[1])}, which looks like a code but is used as a number. "
        f"For codes use {option('categorical', [name])}."
    )


def check_commas(table: DataTable, columns: Mapping[int, Column]) -> None:
    """Refuse decimal commas beside decimal points: `1,3` may well be the boxes 1 and 3."""
    if table.origin.decimal:
        return
    marks = {j: _mark(table.cells[j]) for j, column in columns.items() if column.words is None}
    points = [table.names[j] for j, mark in marks.items() if mark == "."]
    commas = {j: table.text(j) for j, mark in marks.items() if mark == ","}
    lists = [j for j, cells in commas.items() if _may_be_ticks(cells, in_any_order=bool(points))]
    suspects = list(commas) if len(points) > len(commas) else lists
    if points and commas and not suspects:
        table.note(
            f"Decimal points are read in {listed(map(quoted, points))}, but decimal commas in "
            f"{listed(quoted(table.names[j]) for j in commas)}. Check that all of these are numbers."
        )
    if not suspects or not (points or len(lists) == len(commas)):
        return
    names = [table.names[j] for j in suspects]
    row, cell = next((i, cell) for i, cell in enumerate(commas[suspects[0]]) if "," in cell)
    problem = f"{table.origin.place(table.lines[row])}: {quoted(cell)} in column {quoted(names[0])}"
    remedy = f"If it is a list, give each item a column, or use {option('categorical', names)}."
    if points:
        more = f" So do cells of {listed(map(quoted, names[1:]))}." if names[1:] else ""
        raise InputError(
            f"{problem} has a comma, though {quoted(points[0])} has decimal points.{more} "
            f"If it is a number, write it with a point. {remedy}"
        )
    table.note(f"{problem} is read as a number with a decimal comma. {remedy}")


def _mark(cells: Sequence[str] | Column) -> str | None:
    if isinstance(cells, Column):
        return "." if (cells.numbers > np.floor(cells.numbers)).any() else None
    return evident_mark(cells)


def _may_be_ticks(cells: Sequence[str], in_any_order: bool = False) -> bool:
    """Whether the cells may list the ticked boxes of a form, as `1`, `2` and `1,3` do."""
    filled = {cell.strip() for cell in cells if not is_missing(cell, among_numbers=True)} - {"0"}
    if not all(map(_TICKS.fullmatch, filled)):
        return False
    ticks = [[int(box) for box in cell.split(",")] for cell in filled]
    are_in_order = all(boxes == sorted(set(boxes)) for boxes in ticks)
    return in_any_order or (are_in_order and any(len(boxes) == 1 for boxes in ticks))
