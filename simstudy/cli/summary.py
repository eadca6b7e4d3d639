"""`simstudy summary`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    import pandas as pd

    from simstudy.summary.excerpt import Excerpt

TableName = StrEnum(
    "TableName", "means quantiles differences ratios ranks coefficients stability missing problems key"
)
Format = StrEnum("Format", "text csv markdown latex")
_SUFFIXES = {".csv": "csv", ".md": "markdown", ".tex": "latex", ".txt": "text"}
_FLAGS = {"measures": "measure", "variables": "variable", "probabilities": "quantile"}


def summary(
    run: Annotated[Path, Argument(help="The run's folder.")],
    table: Annotated[
        TableName | None, Option(help="Means by default; differences, given --reference.")
    ] = None,
    measure: Annotated[list[str] | None, Option(help="A measure, or 'all'. May be repeated.")] = None,
    where: Annotated[list[str] | None, Option(help="Keep NAME=VALUE: a factor, option or method.")] = None,
    by: Annotated[
        list[str] | None, Option(help="Average over all but this; 'procedure' for overall.")
    ] = None,
    reference: Annotated[str | None, Option(help="The procedure to compare with.")] = None,
    missing: Annotated[str, Option(help="For failed fits: drop, common or fallback:PROCEDURE.")] = "drop",
    blind: Annotated[bool, Option("--blind", help="Show codes in place of the procedures.")] = False,
    level: Annotated[float | None, Option(help="The confidence level; 0.95 by default.")] = None,
    better: Annotated[str | None, Option(help="For ranks: lower or higher.")] = None,
    quantile: Annotated[list[float] | None, Option(help="For quantiles: a probability.")] = None,
    variable: Annotated[list[str] | None, Option(help="For coefficients: only this variable.")] = None,
    format: Annotated[Format | None, Option(help="By default text, or what --out ends in.")] = None,
    exact: Annotated[bool, Option("--exact", help="Keep every digit of a CSV.")] = False,
    out: Annotated[Path | None, Option(help="Write to this file: .csv, .md, .tex or .txt.")] = None,
    columns: Annotated[
        list[str] | None, Option(metavar="FACTOR", help="Put this factor's levels across, as in a paper.")
    ] = None,
) -> None:
    """Tabulate a run: means, paired comparisons, ranks, coefficients and missing results."""
    from simstudy.errors import InputError
    from simstudy.summary.excerpt import excerpt_of
    from simstudy.summary.filters import parse_where

    style = format or (_SUFFIXES.get(out.suffix.lower()) if out else "csv" if exact else "text")
    if style is None:
        raise InputError(f"--out: cannot tell the format of {out}. Use .csv, .md or .tex, or give --format.")
    if exact and style != "csv":
        raise InputError("--exact is for CSV only. Add --format csv, or leave it out.")
    if out and out.resolve() == (run / "summary.csv").resolve():
        raise InputError(f"--out: {out} is the run's own summary. Choose another name.")

    excerpt = excerpt_of(run, where=parse_where(where), missing=missing, blind=blind)
    across, apart = _split(columns), _split(by)
    if across:
        _check_columns(across, excerpt, table)
    options = {
        "measures": _split(measure),
        "by": list(dict.fromkeys([*apart, *(across or ())])) if apart else None,
        "reference": reference,
        "level": level,
        "better": better,
        "probabilities": quantile or None,
        "variables": variable or None,
    }
    implied = (
        "differences" if reference else "quantiles" if quantile else "coefficients" if variable else "means"
    )
    given = {name: value for name, value in options.items() if value is not None}
    _write(_compute(table or implied, excerpt, given), style, exact, out, across)


def _check_columns(names: list[str], excerpt: "Excerpt", table: str | None) -> None:
    from simstudy.errors import InputError
    from simstudy.summary.filters import as_text
    from simstudy.summary.wide import check_factor

    if table in ("problems", "key"):
        raise InputError(f"--columns does not apply to --table {table}. Leave it out.")
    for name in names:
        check_factor(name, excerpt.scenarios.map(as_text))


def _split(items: list[str] | None) -> list[str] | None:
    return [name.strip() for item in items for name in item.split(",")] if items else None


def _compute(table: str, excerpt: "Excerpt", options: dict[str, Any]) -> "pd.DataFrame":
    import inspect

    import simstudy.summary
    from simstudy.errors import InputError
    from simstudy.summary.headline import headline_measures

    if table == "key" and excerpt.blind:
        raise InputError("--table key says which procedure has which code. To see it, leave out --blind.")
    function = getattr(simstudy.summary, "blinding_key" if table == "key" else table)
    parameters = inspect.signature(function).parameters
    for name in options.keys() - parameters.keys():
        raise InputError(f"--{_FLAGS.get(name, name)} does not apply to --table {table}. Leave it out.")
    if table in ("differences", "ratios") and "reference" not in options:
        example = excerpt.procedures.index[0]
        raise InputError(f"--table {table} needs --reference: a procedure's label, such as '{example}'.")

    if options.get("measures") == ["all"]:
        options["measures"] = None if table == "ranks" else excerpt.measures
    elif "measures" in parameters and table != "missing":
        headline = headline_measures(excerpt)
        directed = [
            name for name in headline if excerpt.attributes(name).get("better") in ("lower", "higher")
        ]
        options.setdefault("measures", directed or None if table == "ranks" else headline)
    return function(excerpt, **options)


def _write(
    table: "pd.DataFrame", style: str, exact: bool, out: Path | None, columns: list[str] | None
) -> None:
    from simstudy.console import note, one_line
    from simstudy.errors import InputError
    from simstudy.store.disk import patiently
    from simstudy.summary import format_table, terminal

    # Replay commands are not folded to fit a terminal, so that they can be copied.
    if style == "text" and out is None and sys.stdout.isatty() and "replay" not in table:
        from simstudy.console import output

        output.print(terminal.as_screen(table, columns))
        return
    text = (
        str(terminal.as_screen(table, columns))
        if style == "text"
        else format_table(table, style, exact=exact, columns=columns)
    )
    if out is None:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    else:
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            patiently(out, lambda: out.write_text(text, encoding="utf-8", newline=""))
        except OSError as error:
            raise InputError(f"--out: cannot write {out}: {error.strerror}. Choose another place.") from error
        note(f"Wrote {out}")
    for sentence in table.attrs.get("notes", []) if style == "csv" else []:
        note(one_line(sentence))
