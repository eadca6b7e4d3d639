"""`simstudy report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def report(
    run: Annotated[Path, Argument(help="The run's folder.")],
    out: Annotated[Path | None, Option(help="An .html file; by default in the run's folder.")] = None,
    missing: Annotated[str, Option(help="For failed fits: drop, common or fallback:PROCEDURE.")] = "drop",
    blind: Annotated[bool, Option("--blind", help="Show codes in place of the procedures.")] = False,
) -> None:
    """Write a run's report: one HTML page that opens offline."""
    from simstudy.console import note
    from simstudy.report.page import write_report

    note(f"Wrote {write_report(run, out, missing=missing, blind=blind)}")
