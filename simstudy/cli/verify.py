"""`simstudy verify`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit


def verify(
    run: Annotated[Path, Argument(help="The rerun's folder.")],
    archive: Annotated[Path, Argument(help="An archive, its results.nc, or another run's folder.")],
) -> None:
    """Check that a rerun has the archived results, fit by fit. The exit code is 1 if it has not."""
    from simstudy.handover.verify import verify_run

    if not verify_run(run.expanduser(), archive.expanduser()):
        raise Exit(1)
