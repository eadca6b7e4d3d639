"""Summaries as CSV, Markdown and LaTeX."""

import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.summary import escaping, wide
from simstudy.summary.excerpt import Names
from simstudy.summary.latex import latex_table
from simstudy.summary.layout import as_cells, lay_out
from simstudy.summary.names import key_as_note
from simstudy.summary.readable import FACTOR_TITLES

_FORMATS = ("csv", "markdown", "latex")
_HEADINGS = FACTOR_TITLES | {"procedure": "Procedure", "variable": "Variable"}


def format_table(
    table: pd.DataFrame, format: str = "markdown", *, exact: bool = False, columns: Names = None
) -> str:
    """A summary as text, rounded to the digits that its Monte Carlo errors support.

    Args:
        table: What a function of `simstudy.summary` returned, or some of its rows.
        format: `csv`, `markdown` or `latex`.
        exact: Whether a CSV keeps every digit.
        columns: A factor, or several, whose levels go across the table as in a paper. If the table was made
            with `by`, that must name them.

    Returns:
        The table. A CSV names the policy for missing results in a column; the other formats give all notes
        beneath. They also give built-in procedures their readable names, with a key to the labels.

    Raises:
        InputError: If `columns` names something other than a factor that varies in the table.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> table = simstudy.summary.means(results, "n_selected", where={"method": "ols"}, by=[])
        >>> print(simstudy.summary.format_table(table))  # doctest: +ELLIPSIS
        | procedure | n_selected |
        | :-- | --: |
        | Full model | 4 (0) |
        ...
        >>> table = simstudy.summary.means(results, "n_selected", where={"method": "ols"}, by="n")
        >>> print(simstudy.summary.format_table(table, columns="n"))  # doctest: +ELLIPSIS
        | Procedure | n = 50 | n = 100 |
        | :-- | --: | --: |
        | Full model | 4 (0) | 4 (0) |
        ...
    """
    if format == "csv":
        policy = {"missing_policy": table.attrs["missing"]} if "missing" in table.attrs else {}
        return to_csv(table.assign(**policy), exact=exact, columns=columns)
    if format not in ("markdown", "latex"):
        raise InputError(f"format: '{format}' is not a table format. {suggest(format, _FORMATS)}")
    if columns is None:
        layout = lay_out(table)
        scenarios, shared = _varying_columns(layout.scenarios)
        names = pd.concat([scenarios, layout.names], axis=1)
        notes = [f"In all rows: {shared}."] * bool(shared) + layout.notes
    else:
        layout = wide.lay_out(table, columns)
        names = pd.concat([layout.scenarios, layout.names], axis=1).rename(columns=_HEADINGS)
        notes = layout.notes
    notes = notes + key_as_note(layout.key)
    if format == "markdown":
        return _markdown(names, layout.numbers, notes)
    grouping = 0 if columns is None else layout.scenarios.shape[1]
    return latex_table(names, layout.numbers, notes, grouping, layout.across)


def to_csv(table: pd.DataFrame, *, exact: bool, columns: Names = None) -> str:
    """The table as CSV. In place of notes it may get `out_of_reach`, `truth_in_doubt` and `partial`."""
    cells = as_cells(table, exact=exact)
    for name in table.select_dtypes(exclude="number"):
        cells[name] = cells[name].map({text: escaping.spreadsheet(text) for text in set(cells[name])})
    if "procedure" in table and (unreachable := table.attrs.get("out_of_reach")):
        cells["out_of_reach"] = table["procedure"].isin(unreachable)
    if doubts := table.attrs.get("in_doubt"):
        known = [name for name in doubts if name in table]
        cells["truth_in_doubt"] = table[known].isin(doubts).all(axis=1)
    if table.attrs.get("partial"):
        cells["partial"] = True
    if columns is not None:
        cells = wide.as_columns(table, cells, columns)
    return cells.rename(columns=escaping.spreadsheet).to_csv(index=False, lineterminator="\n")


def _varying_columns(scenarios: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The factors that vary (or the labels, if those say more), and the constant ones in words."""
    factors = scenarios.drop(columns="scenario", errors="ignore")
    if len(factors.drop_duplicates()) < len(scenarios.drop_duplicates()):
        return scenarios[["scenario"]], ""
    constant = [name for name in factors if factors[name].nunique() == 1]
    shared = ", ".join(f"{name}={value}" for name in constant if (value := factors[name].iloc[0]))
    return factors.drop(columns=constant), shared


def _markdown(names: pd.DataFrame, numbers: pd.DataFrame, notes: list[str]) -> str:
    cells = pd.concat([names, numbers], axis=1)
    header, *rows = [list(map(escaping.markdown, row)) for row in (cells.columns, *cells.to_numpy())]
    rule = [":--"] * names.shape[1] + ["--:"] * numbers.shape[1]
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    return "\n".join([*lines, "", *map(escaping.markdown_block, notes)]).rstrip() + "\n"
