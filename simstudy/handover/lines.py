"""The rows of the table of fits as text, for any format that writes one cell after another."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from simstudy.handover.fit_table import STATUSES, FitTable


def lines_of(table: FitTable, cell: Callable[[Any], str], separator: str) -> Iterator[Iterator[str]]:
    """The rows of each piece. A label or a value that recurs is formatted once."""

    def joined(rows: list[list[Any]]) -> np.ndarray:
        return np.array([separator.join(map(cell, row)) for row in rows], dtype=object)

    def formatted(values: np.ndarray) -> np.ndarray:
        distinct, positions = np.unique(values, return_inverse=True)
        return np.array([*map(cell, distinct.tolist())], dtype=object)[positions]

    scenarios, procedures = joined(table.scenarios), joined(table.procedures)
    statuses = joined([[word] for word in STATUSES])
    for piece in table:
        columns = [scenarios[piece.scenario], procedures[piece.procedure], formatted(piece.replication)]
        columns += [statuses[piece.status], *map(formatted, piece.numbers)]
        yield map(separator.join, zip(*(column.tolist() for column in columns), strict=True))


def number_text(value: float) -> str:
    """The fewest digits that give this very number back. Infinity is spelt as in R."""
    return repr(value).removesuffix(".0").replace("inf", "Inf")
