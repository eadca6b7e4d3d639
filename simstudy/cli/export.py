"""`simstudy export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def export(
    run: Annotated[Path, Argument(help="The run's folder.")],
    out: Annotated[Path, Option(help="The file to write: .csv or .xlsx.")] = Path("fits.csv"),
    measure: Annotated[list[str] | None, Option(help="Only this measure. May be repeated.")] = None,
    where: Annotated[list[str] | None, Option(help="Keep NAME=VALUE: a factor, option or method.")] = None,
    procedure: Annotated[list[str] | None, Option(help="Only this procedure. May be repeated.")] = None,
    blind: Annotated[bool, Option("--blind", help="Write codes in place of the procedures.")] = False,
) -> None:
    """Write a table with a row for each fit, for R or Excel."""
    from simstudy.handover.export import export_fits
    from simstudy.summary.filters import parse_where

    export_fits(
        run,
        out.expanduser(),
        measures=[name.strip() for item in measure for name in item.split(",")] if measure else None,
        where=parse_where(where),
        procedures=procedure or (),
        blind=blind,
    )
