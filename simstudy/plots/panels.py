"""Splitting a figure into panels by factors, and laying those out."""

from dataclasses import dataclass
from graphlib import TopologicalSorter

import pandas as pd

from simstudy.errors import InputError
from simstudy.plots.canvas import Canvas
from simstudy.plots.factors import Factors, count_rows, describe
from simstudy.plots.style import FONT_SIZE
from simstudy.plots.text import wrap
from simstudy.summary.filters import as_list
from simstudy.summary.selection import Names

_MOST_PANELS = 200
_LEAST_FILLED = 0.6
_MOST_STRETCH = 1.6


def choose_facets(factors: Factors, facets: Names, most: int, *, besides: str = "") -> list[str]:
    """The factors that get panels: those named, or else as many as give at most `most` panels."""
    kinds = [name for name in factors.kinds if name != besides]
    if facets is not None:
        named = [column for name in as_list(facets) for column in factors.resolve(name, "facet")]
        return [name for name in dict.fromkeys([*kinds, *named]) if name != besides]
    chosen = [name for name in factors.by_importance if name != besides]
    while len(chosen) > len(kinds) and count_rows(factors.table, chosen) > most:
        chosen.pop()
    return [name for name in factors.table if name in chosen]


@dataclass(frozen=True)
class Panels:
    """A canvas with a panel for each row of `keys`, at the row and column in `cells`."""

    canvas: Canvas
    keys: pd.DataFrame
    cells: list[tuple[int, int]]

    @classmethod
    def of(cls, keys: pd.DataFrame, size: tuple[float, float], most_columns: int) -> "Panels":
        """A grid with titles on its margins if the keys fill one; otherwise titled panels, row after row.

        `size` is a panel's when there are `most_columns`; fewer are wider.
        """
        keys = keys.drop_duplicates() if keys.shape[1] else keys.iloc[:1]
        if len(keys) > _MOST_PANELS:
            raise InputError(f"facet: {len(keys):,} panels are too many. Name fewer factors, or use `where`.")
        margins = _margins(keys, most_columns)
        if margins:
            rows, columns = list(dict.fromkeys(margins[0])), _column_order(*margins)
            cells = [(rows.index(row), columns.index(column)) for row, column in zip(*margins, strict=True)]
        else:
            across = -(-len(keys) // -(-len(keys) // most_columns))
            cells = [divmod(i, across) for i in range(len(keys))]
        spare = most_columns / (1 + max(column for _, column in cells))
        size = size[0] * min(spare, _MOST_STRETCH), size[1]
        panels = cls(Canvas(cells, *size), keys, cells)
        panels._add_titles(margins or ([""] * len(keys), _titles(keys)), size, every=not margins)
        return panels

    def split(self, table: pd.DataFrame) -> list[pd.DataFrame]:
        """The rows of a summary that belong in each panel."""
        names = [name for name in self.keys if name in table]
        values = table[names].to_numpy(dtype=object)
        return [table[(values == key).all(axis=1)] for key in self.keys[names].to_numpy(dtype=object)]

    def is_outer(self, index: int, side: str) -> bool:
        """Whether no panel lies beyond this one to the `left` or `right`, or at its `top`."""
        row, column = self.cells[index]
        beyond = {
            "left": (r == row and c < column for r, c in self.cells),
            "right": (r == row and c > column for r, c in self.cells),
            "top": (c == column and r < row for r, c in self.cells),
        }
        return not any(beyond[side])

    def _add_titles(
        self, titles: tuple[list[str], list[str]], size: tuple[float, float], *, every: bool
    ) -> None:
        width, height = size
        for i, (axes, beside, above) in enumerate(zip(self.canvas.axes, *titles, strict=True)):
            if above and (every or self.is_outer(i, "top")):
                axes.set_title(wrap(above, width, FONT_SIZE, most=6))
            if beside and self.is_outer(i, "right"):
                text = wrap(beside, max(height, 1.0), FONT_SIZE, most=6)
                place = {
                    "xy": (1, 0.5),
                    "xycoords": "axes fraction",
                    "xytext": (4, 0),
                    "textcoords": "offset points",
                }
                axes.annotate(text, rotation=-90, ha="center", va="bottom", rotation_mode="anchor", **place)


def _titles(keys: pd.DataFrame) -> list[str]:
    return [describe(dict(zip(keys, row, strict=True))) for row in keys.to_numpy()]


def _margins(keys: pd.DataFrame, most_columns: int) -> tuple[list[str], list[str]] | None:
    """Each panel's row and column title in the widest grid that is not mostly holes."""
    for cut in range(1, keys.shape[1]):
        rows, columns = _titles(keys.iloc[:, :cut]), _titles(keys.iloc[:, cut:])
        down, across = len(set(rows)), len(set(columns))
        if 1 < across <= most_columns and down > 1 and len(keys) >= _LEAST_FILLED * down * across:
            return rows, columns
    return None


def _column_order(rows: list[str], columns: list[str]) -> list[str]:
    """Each row has its columns in order, but the first row may lack some."""
    order = TopologicalSorter[str]()
    for i, (row, column) in enumerate(zip(rows, columns, strict=True)):
        order.add(column, *(columns[j] for j in range(i) if rows[j] == row))
    return list(order.static_order())
