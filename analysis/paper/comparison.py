"""The printed tables, and where their values lie among ours."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

_MARKS = {"x": 1.0, "-": 0.0}


@cache
def printed(name: str) -> pd.DataFrame:
    """A table's cells as text: a number, x for selected, - for not selected, or nothing."""
    file = Path(__file__).with_name("printed") / f"{name}.csv"
    return pd.read_csv(file, index_col=0, dtype=str, keep_default_na=False, encoding="utf-8")


def printed_values(name: str) -> pd.DataFrame:
    return printed(name).map(lambda cell: _MARKS[cell] if cell in _MARKS else float(cell or "nan"))


def like_printed(name: str, ours: pd.DataFrame) -> pd.DataFrame:
    """Our numbers in the cells that the paper fills, with 1 for selected where it prints only that."""
    cells = printed(name)
    values = ours.loc[cells.index, cells.columns].to_numpy(float)
    values = np.where(cells.to_numpy() == "", np.nan, np.where(_is_mark(name), values != 0, values))
    return pd.DataFrame(values, cells.index, cells.columns)


def as_text(name: str, ours: pd.DataFrame) -> pd.DataFrame:
    """Our numbers, written as the paper writes its own."""
    cells = printed(name)
    text = pd.DataFrame(np.vectorize(_write)(ours, _decimals(name)), cells.index, cells.columns)
    text = text.where(ours.notna(), "")
    if cells.eq("-").any(axis=None):
        text = text.mask(ours == 0, "-")
    return text.mask(_is_mark(name) & (ours != 0), "x")


def locate(name: str, assignments: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """For each printed cell: our range, and the shares of ours below and equal to it, rounded alike."""
    values = np.array(assignments)
    unit, target = 10.0 ** -_decimals(name).to_numpy(), printed_values(name).to_numpy()
    steps = np.round(values / unit) - np.round(target / unit)
    columns = {
        "printed": printed(name).to_numpy(),
        "min": values.min(axis=0),
        "median": np.median(values, axis=0),
        "max": values.max(axis=0),
        "below": (steps < 0).mean(axis=0),
        "equal": (steps == 0).mean(axis=0),
    }
    index = pd.MultiIndex.from_product([printed(name).index, printed(name).columns], names=["row", "column"])
    cells = pd.DataFrame({key: column.ravel() for key, column in columns.items()}, index)
    return cells[cells.printed != ""].assign(assignments=len(values))


def side_by_side(name: str, located: pd.DataFrame) -> pd.DataFrame:
    """The printed table, each cell followed by what we get; `LEGEND` explains."""
    text = printed(name).copy()
    for (row, column), cell in located.iterrows():
        ours = _write(cell["median"], _decimals(name).loc[row, column])
        outside = cell["equal"] == 0 and cell["below"] in (0, 1)
        if cell["equal"] == 1:
            verdict = "✓"
        elif cell["printed"] in _MARKS:
            verdict = f"({cell['equal']:.1%})".replace(".0%", "%")
        elif np.isclose(cell["min"], cell["max"], rtol=1e-9, atol=0):
            verdict = f"/ {ours}"
        elif outside:
            verdict = f"/ {ours} **({'above' if cell['below'] else 'below'} all)**"
        else:
            verdict = f"/ {ours} (P{100 * (cell['below'] + cell['equal'] / 2):.0f})"
        text.loc[row, column] = f"{cell['printed']} {verdict}"
    return text


LEGEND = """\
Each cell starts with the printed value.

| Cell | Meaning |
|---|---|
| `0.662 ✓` | every fold assignment gives the printed digits |
| `0.577 / 0.583 (P44)` | our median is 0.583; the printed value is our 44th percentile (ties count half) |
| `x (85%)`, `- (85%)` | the variable is selected, or is not, as in 85% of our assignments |
| `0.639 / 0.646` | our one value, where there is no distribution over assignments |"""


@cache
def _is_mark(name: str) -> pd.DataFrame:
    cells = printed(name)
    return cells.isin(list(_MARKS)) & cells.eq("x").any()


@cache
def _decimals(name: str) -> pd.DataFrame:
    """A mark takes the decimals of the cell above it."""
    cells = printed(name)
    return (
        cells.map(lambda cell: len(cell.partition(".")[2])).mask(cells.isin(list(_MARKS))).ffill().fillna(0)
    )


def _write(value: float, decimals: float) -> str:
    return f"{value:z.{decimals:.0f}f}"
