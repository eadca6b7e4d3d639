"""Summaries as CSV, Markdown and LaTeX."""

import re

import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.summary import escaping
from simstudy.summary.layout import as_cells, lay_out

_ROWS_PER_PAGE = 40


def format_table(table: pd.DataFrame, format: str = "markdown", *, exact: bool = False) -> str:
    """A summary as text, rounded to the digits that its Monte Carlo errors support.

    Args:
        table: What a function of `simstudy.summary` returned, or some of its rows.
        format: `csv`, `markdown` or `latex`.
        exact: Whether a CSV keeps every digit.

    Returns:
        The table. A CSV names the policy for missing results in a column; the other formats give all notes
        beneath.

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
        | ols | 4 (0) |
        ...
    """
    if format == "csv":
        policy = {"missing_policy": table.attrs["missing"]} if "missing" in table.attrs else {}
        return to_csv(table.assign(**policy), exact=exact)
    writers = {"markdown": _markdown, "latex": _latex}
    if format not in writers:
        raise InputError(f"format: '{format}' is not a table format. {suggest(format, ['csv', *writers])}")
    layout = lay_out(table)
    scenarios, shared = _varying_columns(layout.scenarios)
    notes = ([f"In all rows: {shared}."] if shared else []) + layout.notes
    return writers[format](pd.concat([scenarios, layout.names], axis=1), layout.numbers, notes)


def to_csv(table: pd.DataFrame, *, exact: bool) -> str:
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
    header, *rows = [[escaping.markdown(cell) for cell in row] for row in _rows(names, numbers)]
    rule = [":--"] * names.shape[1] + ["--:"] * numbers.shape[1]
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    return "\n".join([*lines, "", *map(escaping.markdown_block, notes)]).rstrip() + "\n"


def _latex(names: pd.DataFrame, numbers: pd.DataFrame, notes: list[str]) -> str:
    header, *rows = [" & ".join(map(_latex_cell, row)) + r" \\" for row in _rows(names, numbers)]
    long = len(rows) > _ROWS_PER_PAGE
    environment = "longtable" if long else "tabular"
    lines = [
        rf"% Needs \usepackage{{booktabs{',longtable' if long else ''}}}",
        rf"\begin{{{environment}}}{{{'l' * names.shape[1]}{'r' * numbers.shape[1]}}}",
        r"\toprule",
        header,
        r"\midrule" + (r"\endhead" if long else ""),
        *rows,
        r"\bottomrule",
        rf"\end{{{environment}}}",
    ]
    if notes:
        lines += ["", rf"{{\footnotesize {escaping.latex(' '.join(notes))}\par}}"]
    return "\n".join(lines) + "\n"


def _latex_cell(text: str) -> str:
    return re.sub(r"^-(?=\d)", "$-$", escaping.latex(text))


def _rows(names: pd.DataFrame, numbers: pd.DataFrame) -> list[list[str]]:
    cells = pd.concat([names, numbers], axis=1)
    return [list(cells), *cells.to_numpy().tolist()]
