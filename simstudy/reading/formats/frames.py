"""Tables whose columns have types already: data frames, and files of SPSS, Stata and SAS."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.errors import InputError
from simstudy.reading.formats.text import read_bytes
from simstudy.reading.phrases import listed, option, quoted
from simstudy.reading.tables.cells import as_text, number
from simstudy.reading.tables.grid import Origin
from simstudy.reading.tables.table import Column, DataTable, tidy

if TYPE_CHECKING:
    import pandas as pd

STATISTICAL_READERS = {
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}


def as_frame(data: Any) -> "pd.DataFrame | None":
    """A table of pandas, polars or Arrow, or a structured array, as a pandas frame. None for all else."""
    import pandas as pd

    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        parts = {name: data[name] for name in data.dtype.names}
        return pd.DataFrame({k: np.char.decode(v) if v.dtype.kind == "S" else v for k, v in parts.items()})
    match type(data).__module__.partition(".")[0], type(data).__name__:
        case "polars", "DataFrame" | "LazyFrame":
            return pd.DataFrame({each.name: _from_polars(each) for each in data.lazy().collect()})
        case "pyarrow", "Table":
            return data.to_pandas()
    return None


def _from_polars(series: Any) -> Any:
    """A polars series as values for pandas. Its own `to_pandas` would need pyarrow."""
    import pandas as pd

    kind = type(series.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(series.to_list(), series.dtype.categories.to_list())
    is_plain = series.dtype.is_integer() or series.dtype.is_float() or kind == "Duration"
    return series.to_numpy() if is_plain else pd.Series(series.to_list(), dtype=object)


def frame_table(data: Any, source: str, decimal: str | None = None) -> DataTable:
    if (frame := as_frame(data)) is None:
        kind = f"{type(data).__module__.partition('.')[0]}.{type(data).__name__}".removeprefix("builtins.")
        raise InputError(
            "The data must be a name, a path, a pandas DataFrame, a polars DataFrame or a structured array, "
            f"not {kind}."
        )
    if frame.empty:
        raise InputError(f"{source} has no rows of data. Give a table with a row for each case.")
    names = [tidy(str(name)) for name in frame.columns]
    cells = [_cells(name, series, decimal) for name, (_, series) in zip(names, frame.items(), strict=True)]
    durations = [name for name, dtype in zip(names, frame.dtypes, strict=True) if dtype.kind == "m"]
    notes = [f"Column {quoted(name)} holds durations, which are read as days." for name in durations]
    return DataTable(Origin(source, "row", notes, decimal), names, cells, np.arange(1, len(frame) + 1))


def _cells(name: str, series: "pd.Series", decimal: str | None) -> Sequence[str] | Column:
    if series.dtype.kind in "iuf":
        return Column(name, series.to_numpy(dtype=float, na_value=np.nan))
    if series.dtype.kind == "m":
        return Column(name, (series / np.timedelta64(1, "D")).to_numpy(dtype=float, na_value=np.nan))
    if series.dtype.name == "category":
        order = tuple(tidy(str(level)) for level in series.cat.categories)
        words = np.array([*order, ""], dtype=object)[series.cat.codes]  # a missing value has the code -1
        numbers = np.array([number(word, ".") for word in words], dtype=float)
        return Column(name, numbers, words, tuple(dict.fromkeys(order)))
    return [as_text(cell, decimal) for cell in series.astype(object).where(series.notna(), "")]


def read_statistical(path: str | Path, encoding: str | None, decimal: str | None) -> DataTable:
    """The table in a file of SPSS, Stata or SAS. Codes that it declares missing are missing."""
    read_bytes(path)  # for its message if there is no such file
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{path}: files of SPSS, Stata and SAS need pyreadstat. Run: pip install pyreadstat"
        ) from None
    options: dict[str, Any] = {"encoding": encoding} if encoding else {}
    read = getattr(pyreadstat, STATISTICAL_READERS[Path(path).suffix.lower()])
    try:
        frame, about = read(str(Path(path).expanduser()), **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Export it as CSV or, if its text is at fault, name the "
            f"encoding, as in {option('encoding', 'latin1')}."
        ) from None
    table = frame_table(frame, str(path), decimal)
    for j, name in enumerate(frame.columns):
        if name in about.variable_value_labels and isinstance(cells := table.cells[j], Column):
            table.cells[j] = _labelled(cells, about.variable_value_labels[name], table.origin)
    return table


def _labelled(column: Column, labels: Mapping[Any, str], origin: Origin) -> Column:
    """A column is categorical if each of its values has a label of its own."""
    present = np.unique(column.numbers[~column.missing]).tolist()
    named = {value: tidy(labels[value]) for value in present if labels.get(value, "").strip()}
    if len(set(named.values())) == len(present):
        words = np.array([named.get(value, "") for value in column.numbers.tolist()], dtype=object)
        return replace(column, words=words, order=tuple(named.values()))
    if named:
        origin.notes.append(
            f"Column {quoted(column.name)} is read as numbers, the labelled ones too: "
            f"{listed(f'{value:g} = {quoted(label)}' for value, label in named.items())}."
        )
    return column
