"""Values that stand for a missing one: the codes that users declare, and values that look like codes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product, takewhile

import numpy as np

from simstudy.reading.phrases import listed, option, plain, quoted
from simstudy.reading.tables.cells import evident_mark, number
from simstudy.reading.tables.table import Column, DataTable, tidy

_CUSTOMARY = re.compile(r"-?(9+[6-9]|9+\.9+|([6-9])\2+|[7-9])|-1+")
_UNMISTAKABLE = re.compile(r"-.*|([6-9])\1\1+|999+\.9+")
_MOST_CODES = 4  # at either end of a column


def without_codes(table: DataTable, codes: Mapping[int, Sequence[str]]) -> DataTable:
    """The table with these codes, given by column, as empty cells."""
    cells = list(table.cells)
    found: dict[str, list[str]] = {code: [] for each in codes.values() for code in each}
    for j, each in codes.items():
        for code in dict.fromkeys(each):
            if (rows := _rows_with(code, cells[j], table.origin.decimal)).any():
                found[code].append(f"{quoted(table.names[j])} ({rows.sum()})")
                cells[j] = _emptied(cells[j], rows)
    table.origin.notes += [
        f"The code {quoted(code)} is read as missing in {listed(places, 20)}."
        if places
        else f"The missing code {quoted(code)} does not occur where it was looked for."
        for code, places in found.items()
    ]
    return replace(table, cells=cells)


def _rows_with(code: str, cells: Sequence[str] | Column, decimal: str | None) -> np.ndarray:
    """Where the code stands, in any letter case, or as the same number in another spelling."""
    value, word = number(code, evident_mark([code]) or decimal or "."), code.casefold()
    if isinstance(cells, Column):
        rows = cells.numbers == value
        return rows if cells.words is None else rows | [each.casefold() == word for each in cells.words]
    mark = decimal or evident_mark(cells) or "."
    same = {
        cell
        for cell in set(cells)
        if tidy(cell).casefold() == word or (value is not None and number(cell, mark) == value)
    }
    return np.array([cell in same for cell in cells])


def _emptied(cells: Sequence[str] | Column, rows: np.ndarray) -> Sequence[str] | Column:
    if isinstance(cells, Column):
        words = None if cells.words is None else np.where(rows, "", cells.words)
        return replace(cells, numbers=np.where(rows, np.nan, cells.numbers), words=words)
    return ["" if is_code else cell for cell, is_code in zip(cells, rows, strict=True)]


def code_note(name: str, values: np.ndarray, counts: np.ndarray) -> str | None:
    """A sentence on those of a column's sorted, distinct values that may mean missing."""
    if not (far := _far_values(values, counts)):
        return None
    shown = [f"{plain(values[i])} ({counts[i]} row{'s' * int(counts[i] > 1)})" for i in far]
    remedy = option("missing_code", [f"{name}={plain(values[i])}" for i in far])
    return (
        f"Column {quoted(name)} holds {' and '.join(shown)}, far from its other values. "
        f"Such a value is used as a number; if it means missing, use {remedy}."
    )


def _far_values(values: np.ndarray, counts: np.ndarray) -> list[int]:
    """The positions of the values at either end that are repeated or customary, and far from the rest.

    The largest such set is returned.
    """
    total = len(values)

    def run_from_end(order: range) -> int:
        return len(list(takewhile(lambda i: counts[i] > 1 or _is_customary(values[i]), order[:_MOST_CODES])))

    ends = product(range(run_from_end(range(total)) + 1), range(run_from_end(range(total)[::-1]) + 1))
    for low, high in sorted(ends, key=sum, reverse=True):
        if 0 < low + high < total:
            rest = slice(low, total - high)
            nearest = [low - 1] * bool(low) + [total - high] * bool(high)
            if all(_stands_apart(values[i], counts[i], values[rest], counts[rest]) for i in nearest):
                return [*range(low), *range(total - high, total)]
    return []


def _is_customary(value: float) -> bool:
    return bool(_CUSTOMARY.fullmatch(plain(value)))


def _stands_apart(value: float, count: int, rest: np.ndarray, rest_counts: np.ndarray) -> bool:
    """Whether a value that `count` rows have lies so far from the sorted `rest` that it may be a code."""
    gap, span = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
    if len(rest) >= 20 and count > 2:  # a long tail must not hide a code
        span = min(span, 2 * (rest[-1 - len(rest) // 10] - rest[len(rest) // 10]))
    is_customary, is_long = _is_customary(value), abs(value) >= 97
    if len(rest) == 1:
        return is_customary and is_long and gap > 50
    if count == 2 and value % 1 and not is_customary:
        return gap > 10 * span
    if count == 1:  # among thousands of skewed columns, some end in 98 or 997 by chance
        if len(rest) >= 20 and (rest % 1).any() and not _UNMISTAKABLE.fullmatch(plain(value)):
            return gap > 10 * span
        return gap > (span if is_long else 3 * span)
    if value < 0 <= rest[0] and value % 1 == 0 and len(rest) >= 5 and gap > 2 * (rest[2] - rest[0]):
        return is_customary or gap > span / 2
    if is_customary and value != -1:
        # The answers to a question, such as 1 to 5, end abruptly; a count thins out.
        is_scale = rest[0] in (0, 1) and span == len(rest) - 1 and rest_counts[-1] >= 3
        return gap > span or (is_scale and gap >= 3) or (abs(value) > 900 and gap > span / 4)
    if value > rest[-1] and rest[-2] > 0 and value / rest[-1] <= 1.5 * rest[-1] / rest[-2] and len(rest) < 20:
        return False  # the next in a series of dilutions
    # Among a few values, such as the doses 1, 10 and 100, wide gaps are usual.
    return gap > span if len(rest) >= 5 else gap > 10 * span and rest_counts.sum() > 2 * count
