"""A summary as cells of text, for people to read."""

from dataclasses import dataclass

import pandas as pd

from simstudy.summary import oracles
from simstudy.summary.filters import as_text
from simstudy.summary.names import key_to, with_names
from simstudy.summary.rounding import NO_VALUE, rounded, rounded_error, significant, with_error
from simstudy.summary.sizes import ENDS

_ESTIMATES = ("mean", "quantile", "difference", "ratio", "stability")
_LIMITS = ("lower", "upper")
STAR = "* marks a value from fewer replications than were planned."
BRACKETS = ("Monte Carlo standard errors are in brackets.", "Standard errors are in brackets.")


@dataclass(frozen=True)
class TextTable:
    """Text by row: what identifies the scenario, the rest of the row's name, and its numbers."""

    scenarios: pd.DataFrame
    names: pd.DataFrame
    numbers: pd.DataFrame
    notes: list[str]
    key: dict[str, str]  # the label for each name that differs from it
    title: str = ""  # the only measure of a wide table
    across: tuple[str, list[str]] | None = None  # its factor, and the level in each column of numbers


def error_columns(table: pd.DataFrame) -> dict[str, str]:
    """For each column of estimates, the column of their Monte Carlo standard errors."""
    main = {name: "mcse" for name in _ESTIMATES if name in table and "mcse" in table}
    return main | {name: f"{name}_mcse" for name in table if f"{name}_mcse" in table}


def standard_error(table: pd.DataFrame, mcse: str = "mcse") -> pd.Series:
    """The error to judge by: that for sampling in rows of real data, and otherwise the column `mcse`."""
    sampling = _sampling_column(mcse)
    return table[sampling].fillna(table[mcse]) if sampling in table else table[mcse]


def means_as_text(table: pd.DataFrame) -> list[str]:
    """Each mean with its standard error or, for a size on real data, with its spread over the splits."""
    ends = table.reindex(columns=ENDS).to_numpy(dtype=float)
    return [
        with_error(mean, se) if pd.isna(low) else f"{_mean_size(mean)} ({_size(low)} to {_size(high)})"
        for mean, se, (low, high) in zip(table["mean"], standard_error(table), ends, strict=True)
    ]


def _mean_size(size: float) -> str:
    return significant(size) if 0 < size < 1 else f"{size:.1f}"


def _size(size: float) -> str:
    return f"{size:.1f}".removesuffix(".0")


def medians(table: pd.DataFrame) -> list[str]:
    """For each row, the median in square brackets if a few fits carry its mean, and otherwise nothing."""
    known = table.attrs.get("medians")
    if not known or "mean" not in table or "metric" not in table:
        return [""] * len(table)
    # A median is looked up by its mean, since the table may have been filtered, sorted or renumbered.
    found = (known.get(name, {}).get(mean) for name, mean in zip(table["metric"], table["mean"], strict=True))
    return [f" [{median}]" if median else "" for median in found]


def _sampling_column(mcse: str) -> str:
    return mcse.removesuffix("mcse") + "sampling_se"


def as_cells(table: pd.DataFrame, *, exact: bool = False) -> pd.DataFrame:
    """Every column as text, the estimates rounded unless `exact`."""
    cells = {name: _texts(table[name]) for name in table}
    for name, error in error_columns(table).items():
        pairs = list(zip(table[name], table[error], strict=True))
        if not exact:
            cells[name] = [rounded(*pair) for pair in pairs]
            cells[error] = [rounded_error(*pair) for pair in pairs]
            if (sampling := _sampling_column(error)) in table:
                cells[sampling] = list(map(rounded_error, table[name], table[sampling]))
    for name in ENDS:
        if name in table and not exact:
            cells[name] = ["" if pd.isna(end) else _size(end) for end in table[name]]
    for name in _LIMITS:
        if name in table and "mcse" in table and not exact:
            cells[name] = [rounded(*pair) for pair in zip(table[name], table["mcse"], strict=True)]
    return pd.DataFrame(cells, index=table.index, dtype=object)


def for_reading(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The cells and notes as people read them: with names for labels, and standard errors in brackets."""
    names, unreachable = table.attrs.get("names", {}), table.attrs.get("out_of_reach", ())
    notes = [with_names(note, names) for note in table.attrs.get("notes", [])]
    cells = as_cells(table)
    for column in {"procedure", "reference"} & set(cells):
        marked = [names.get(label, label) for label in unreachable]
        cells[column] = [oracles.marked(names.get(label, label), marked) for label in cells[column]]
    errors = error_columns(table)
    for name, error in errors.items():
        cells[name] = list(map(with_error, table[name], standard_error(table, error)))
    if "mean" in errors:
        cells["mean"] = means_as_text(table)
        cells["mean"] += medians(table)
    if "among_best" in table and "rank" in table:
        cells.loc[table["rank"].isna(), "among_best"] = ""
    bracketed = [*errors.values(), *map(_sampling_column, errors.values()), *ENDS]
    cells = cells.drop(columns=[*bracketed, *(["reference"] if errors else [])], errors="ignore")
    if errors:
        notes.insert(0, BRACKETS["sampling_se" in table])
        for name in _LIMITS:
            if name in table and "sampling_se" in table:
                cells[name] = list(map(rounded, table[name], standard_error(table)))
    return cells, notes


def key_for(table: pd.DataFrame) -> dict[str, str]:
    """The key to the labels of the procedures that a table shows, compares with or falls back on."""
    shown = {label for name in ("procedure", "reference") if name in table for label in table[name].unique()}
    if table.attrs.get("missing", "").startswith("fallback:"):
        shown.add(table.attrs["missing"].removeprefix("fallback:"))
    return key_to({label: name for label, name in table.attrs.get("names", {}).items() if label in shown})


def lay_out(table: pd.DataFrame) -> TextTable:
    """A summary as text, with standard errors in brackets and measures or quantiles side by side."""
    cells, notes = for_reading(table)
    errors = error_columns(table)
    columns = list(cells)
    scenario = columns[: columns.index("procedure")] if "n_used" in table or "n_planned" in table else []
    if "metric" in table and "n_used" in table:
        cells = cells.loc[_reading_order(table, cells[[*scenario, "metric"]])]
    if list(errors) in (["mean"], ["quantile"]) and "n_missing" in table:
        cells = _side_by_side(cells, *errors)
        if table["n_missing"].gt(0).where(table["n_used"] > 0, False).any():
            notes.insert(1, STAR)
    elif errors:
        unused = [name for name in errors if (cells[name] == NO_VALUE).all()] if len(errors) > 2 else []
        cells = cells.drop(columns=unused)

    rest = [name for name in cells if name not in scenario]
    names = [name for name in rest if name in table and not pd.api.types.is_numeric_dtype(table[name])]
    numbers = cells[[name for name in rest if name not in names]].replace("", NO_VALUE)
    return TextTable(cells[scenario], cells[names], numbers, notes, key_for(table))


def _reading_order(table: pd.DataFrame, keys: pd.DataFrame) -> pd.Index:
    """Rows to compare stand together, the best first. A measure that a scenario lacks is left out."""
    comparison = keys.groupby(list(keys), sort=False).ngroup()
    order = pd.DataFrame({"comparison": comparison, "rank": table.get("rank", 0)})
    applies = table["n_used"].gt(0).groupby(comparison).transform("any")
    return order[applies | (not applies.any())].sort_values(list(order), kind="stable").index


def _side_by_side(cells: pd.DataFrame, estimate: str) -> pd.DataFrame:
    """A column for each measure or, in a table of quantiles, for each probability."""
    across = "metric" if estimate == "mean" else "probability"
    keys = list(cells.columns[: cells.columns.get_loc(across)])
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for row in cells.to_dict("records"):
        heading = row[across] if estimate == "mean" else f"{100 * float(row[across]):g}%"
        heading = f"mean {heading}" if heading in keys else heading  # auc can be a factor too
        mark = "*" if row["n_missing"] != "0" and row[estimate] != NO_VALUE else ""
        named = {key: row[key] for key in keys}
        rows.setdefault(tuple(named.values()), named)[heading] = row[estimate] + mark
    return pd.DataFrame(list(rows.values()), dtype=object).fillna("")


def _texts(column: pd.Series) -> list[str]:
    """Floats keep every digit, but a whole number loses its `.0`."""
    if pd.api.types.is_float_dtype(column):
        return ["" if value != value else repr(value).removesuffix(".0") for value in column.tolist()]
    return [value if isinstance(value, str) else as_text(value) for value in column.tolist()]
