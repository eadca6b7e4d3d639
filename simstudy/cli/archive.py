"""`simstudy archive`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def archive(
    run: Annotated[Path, Argument(help="The run's folder.")],
    out: Annotated[Path, Option(help="The zip file to write.")] = Path("study.zip"),
    with_data: Annotated[bool, Option("--with-data", help="Include your own data files.")] = False,
    design_folder: Annotated[
        Path | None, Option(help="Where the design's plugins and data files are, if they have moved.")
    ] = None,
    file: Annotated[
        list[Path] | None,
        Option(help="A plugin or data file that has moved, or a saved data frame. Repeatable."),
    ] = None,
) -> None:
    """Pack the design that ran, its plugins, registration, results and versions, to be rerun elsewhere."""
    from simstudy.handover.archive import archive_run

    archive_run(
        run.expanduser(), out.expanduser(), with_data=with_data, design_folder=design_folder, moved=file or ()
    )
