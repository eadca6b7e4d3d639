"""Correlation matrices in files."""

from pathlib import Path

import numpy as np

from simstudy.errors import InputError
from simstudy.reading.formats.file_kinds import read_grid
from simstudy.reading.phrases import quoted
from simstudy.reading.tables.cells import counts_up, evident_mark, is_missing, is_number, is_word, number
from simstudy.reading.tables.grid import Origin, Row


def read_matrix(
    path: str | Path,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> np.ndarray:
    """A correlation matrix, with or without a title, a header and row names. One triangle is enough."""
    rows, origin = read_grid(path, encoding, decimal, sheet)
    while rows and not any(map(is_number, rows[-1].cells)):
        rows.pop()
    if not rows:
        raise InputError(f"{origin.source} holds no numbers. Give a square table of correlations.")
    # The last row is as long as the matrix, even if only one triangle is filled in.
    length = max(j for j, cell in enumerate(rows[-1].cells, start=1) if cell.strip())
    has_names = _are_names([row.cells[0] for row in rows[-max(length - 1, 2) :]])
    p = length - has_names
    above, body = rows[:-p], rows[-p:]
    if len(body) < p or any(map(_is_values, above)) or not any(map(is_number, body[0].cells)):
        count = sum(any(map(is_number, row.cells)) for row in rows)
        raise InputError(
            f"{origin.source} has {count} rows of numbers, and the last has {p} columns. "
            "A correlation matrix is square: give one row and one column for each covariate."
        )
    if has_names and above:
        _check_order(above[-1].filled[-p:], body, origin)
    return _values([Row(row.line, row.cells[has_names:]) for row in body], origin)


def _are_names(cells: list[str]) -> bool:
    return counts_up(cells) or 2 * sum(map(is_word, cells)) > len(cells)


def _is_values(row: Row) -> bool:
    numbers = [cell for cell in row.cells if is_number(cell)]
    return len(numbers) > max(len(row.filled) / 2, 1) and not counts_up(numbers)


def _check_order(header: list[str], body: list[Row], origin: Origin) -> None:
    names = [row.cells[0].strip() for row in body]
    if names != header and sorted(names) == sorted(header):
        raise InputError(f"{origin.source}: the rows are not in the order of the columns. Sort both alike.")


def _values(body: list[Row], origin: Origin) -> np.ndarray:
    p = len(body)
    mark = origin.decimal or evident_mark(cell for row in body for cell in row.cells) or "."
    matrix = np.full((p, p), np.nan)
    for i, row in enumerate(body):
        for j, cell in enumerate(row.cells):
            if is_missing(cell, among_numbers=True):
                continue
            if j >= p:
                raise InputError(
                    f"{origin.place(row.line)} has more than {p} values. Make the matrix square."
                )
            value = number(cell, mark)
            if value is None or np.isinf(value):
                raise InputError(
                    f"{origin.place(row.line)}: {quoted(cell)} is not a number. Write it like -0{mark}25."
                )
            matrix[i, j] = value
    gaps = np.isnan(matrix)
    above = np.triu(np.ones_like(gaps), 1)
    for triangle in (above, above.T):
        if gaps[triangle].all():
            matrix[triangle], gaps[triangle] = matrix.T[triangle], False
    if gaps.any():
        i, j = np.argwhere(gaps)[0]
        raise InputError(f"{origin.place(body[i].line)}: value {j + 1} of {p} is missing. Fill it in.")
    return matrix
