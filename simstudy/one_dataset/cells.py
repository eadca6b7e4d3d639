"""Estimates as the cells of a table, and procedures as its headings."""

import math
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from simstudy.console import one_line
from simstudy.display.table import Cell

_MOST_DECIMALS = 6
_HEADING_WIDTH = 9
_NO_VALUE = Cell("")
NOT_SELECTED = Cell("-", 0)


def scale_note(standardized: bool) -> str:
    return "Per standard deviation of each variable." if standardized else "Per unit of each variable."


def headings(labels: pd.Index, names: Mapping[str, str]) -> list[str]:
    """The procedures' names as stacks of words, so that their columns are narrow."""
    return [_stacked(label) if names[label] == label else _words(names[label]) for label in labels]


def _words(name: str) -> str:
    """One of our own names, whose brackets and commas the line breaks replace. `λ = 1` stays whole."""
    return "\n".join(filter(None, re.split(r"(?<![=≤≥]) (?![=≤≥])|[(),]", name)))


def _stacked(label: str) -> str:
    """A user's label, which loses no character."""
    lines = [""]
    for piece in re.split(r"(?<=[ ,:_])(?! )", one_line(label)):
        if lines[-1] and len((lines[-1] + piece).strip()) > _HEADING_WIDTH:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.strip() for line in lines)


def estimate_rows(
    table: pd.DataFrame, shared_unit: bool, *, zero_as_dash: bool = True
) -> list[list[str | Cell]]:
    rows: list[list[str | Cell]] = []
    shared = decimals_for(table.to_numpy())
    for name, row in zip(table.index, table.to_numpy(), strict=True):
        decimals = shared if shared_unit else decimals_for(row)
        rows.append(
            [name, *(NOT_SELECTED if zero_as_dash and not value else fixed(value, decimals) for value in row)]
        )
    return rows


def p_value_cell(value: float) -> Cell:
    return Cell("<0.001", value) if value < 0.001 else fixed(value, 3)


def decimals_for(values: np.ndarray | pd.Series) -> int | None:
    """The decimals that give the largest value three or four digits, or None if it needs an exponent."""
    sizes = np.abs(np.asarray(values, float))
    largest = sizes.max(where=np.isfinite(sizes), initial=0) or 1
    if not 1e-4 <= largest < 1e7:
        return None
    magnitude = math.floor(math.log10(largest))
    return max(0, (2 if magnitude < 0 else 3) - magnitude)


def fixed(value: float, decimals: int | None) -> Cell:
    if np.isnan(value):
        return _NO_VALUE
    # Show at least two significant digits, unless the decimals already give the value exactly.
    if decimals is not None and math.isfinite(value) and abs(value - round(value, decimals)) > 1e-12:
        two_digits = 1 - math.floor(math.log10(abs(value)))
        decimals = max(decimals, two_digits) if two_digits <= max(decimals, _MOST_DECIMALS) else None
    return Cell(f"{value:.2e}" if decimals is None else f"{value:z,.{decimals}f}", value)
