"""`simstudy merge`."""

from pathlib import Path
from typing import Annotated

import typer


def merge(
    runs: Annotated[list[Path], typer.Argument(help="The shards' folders.")],
    out: Annotated[Path, typer.Option(help="The merged run's folder.")],
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
) -> None:
    """Join the shards of a study into one run, and name any that are missing."""
    from simstudy.study.merge import merge_runs

    merge_runs(runs, out, report)
