"""`simstudy replay`."""

from pathlib import Path
from typing import Annotated

import typer


def replay(
    run: Annotated[Path, typer.Argument(help="The run's folder.")],
    scenario: Annotated[str | None, typer.Option(help="Its label, or its number in the design.")] = None,
    procedure: Annotated[str | None, typer.Option(help="Its label, or its number in the design.")] = None,
    replication: Annotated[int | None, typer.Option(help="Counted from 1.")] = None,
    save: Annotated[
        Path | None, typer.Option(help="Write the training data and folds to this CSV file.")
    ] = None,
    design_folder: Annotated[
        Path | None, typer.Option(help="Where the design's plugins and data files are, if they have moved.")
    ] = None,
) -> None:
    """Rebuild one data set and run one fit in the foreground; by default the first that failed."""
    from simstudy.study.replay import replay_fit

    if not replay_fit(run, scenario, procedure, replication, save, design_folder):
        raise typer.Exit(1)
