"""What stops a column from being used: missing, infinite and stray values."""

import math
from dataclasses import replace

import numpy as np

from simstudy.data.tables.numbers import is_number
from simstudy.data.tables.phrases import listed, option, quoted
from simstudy.data.tables.table import Column, Table
from simstudy.errors import InputError

_MISSING_CODES = {-9999.0, -999.0, -99.0, 999.0, 9999.0}


def complete_rows(columns: list[Column], table: Table, may_drop: bool) -> tuple[list[Column], Table]:
    """The columns and their table without the rows that have missing values, if those may be dropped."""
    missing = np.array([column.missing for column in columns])
    if not missing.any():
        return columns, table
    origin, keep, counts = table.origin, missing.sum(axis=0) == 0, missing.sum(axis=1)
    worst_first = [j for j in np.argsort(-counts, kind="stable") if counts[j]]
    where = listed((f"{quoted(columns[j].name)} ({counts[j]})" for j in worst_first), 20)
    problem = (
        f"{origin.source}: values are missing in {where}, first in {origin.unit} {table.lines[~keep][0]}"
    )
    if not keep.any():
        drop = option("drop", [columns[worst_first[0]].name])
        raise InputError(f"{problem}. No row is complete. Fill them in, or leave out columns, as in {drop}.")
    if not may_drop:
        raise InputError(
            f"{problem}. Fill them in, drop those columns, or use the {keep.sum()} complete rows of "
            f"{len(keep)} with {option('complete_cases')}."
        )
    origin.notes.append(
        f"Using the {keep.sum()} complete rows of {len(keep)}; values are missing in {where}."
    )
    return [column.take(keep) for column in columns], replace(table, lines=table.lines[keep])


def check_for_totals(columns: list[Column], table: Table) -> None:
    """Refuse a last row that adds up the others, as a spreadsheet's row of sums does even with no label."""
    numbers = [column.numbers for column in columns if np.isfinite(column.numbers[-1])]
    is_sum = (x[-1] != 0 and math.isclose(x[-1], x[:-1].sum(), rel_tol=1e-3) for x in numbers)
    if len(table.lines) > 5 and len(numbers) > 1 and all(is_sum):
        raise InputError(f"{table.origin.place(table.lines[-1])} is the sum of the rows above. Delete it.")


def check_numbers(column: Column, table: Table, alternative: str = "") -> None:
    """Refuse a column of numbers that holds an infinity or a word. A column of words alone passes."""
    low, high = column.numbers.min(), column.numbers.max()
    if math.isfinite(low) and math.isfinite(high):
        if low in _MISSING_CODES or high in _MISSING_CODES:
            _note_missing_codes(column, table)
        return
    strays = np.flatnonzero(~np.isfinite(column.numbers))
    if np.isnan(column.numbers).all() and not all(map(is_number, column.levels()[0])):
        return
    first = strays[0]
    cell = str(column.numbers[first] if column.words is None else column.words[first])
    more = f" (nor are {len(strays) - 1} more)" if len(strays) > 1 else ""
    if np.isinf(column.numbers[first]):
        fault = "is infinite"
    else:
        fault = "has the wrong decimal mark" if is_number(cell) else f"is not a number{more}"
    raise InputError(
        f"{table.origin.place(table.lines[first])}: {quoted(cell)} in column {quoted(column.name)} {fault}. "
        f"Correct it, or write NA if it is missing.{alternative}"
    )


def _note_missing_codes(column: Column, table: Table) -> None:
    for code in sorted(_MISSING_CODES):
        others = column.numbers[column.numbers != code]
        if 0 < len(others) < len(column.numbers) and np.abs(others - code).min() > np.ptp(others):
            table.origin.notes.append(
                f"Column {quoted(column.name)} holds {code:g}, far from its other values. It is used as a "
                "number; if it means missing, write NA."
            )
