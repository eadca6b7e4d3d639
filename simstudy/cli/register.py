"""`simstudy register`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def register(
    design: Annotated[str, Argument(help="A YAML file, or the name of a bundled design.")],
    amend: Annotated[
        str | None, Option(metavar="REASON", help="Register a changed design as an amendment.")
    ] = None,
) -> None:
    """Freeze a design and write its protocol. Later runs are compared with it."""
    from simstudy.design.load import load_design

    study = load_design(design)  # first, so that a bad design is refused before the slower imports

    from simstudy.console import output
    from simstudy.protocol import registration

    file = Path(design).expanduser()
    # A bundled design lives in the installation, which is no place for a user's files.
    protocol, is_new = registration.register(study, study.folder if file.is_file() else Path(), amend)
    state = "Registered" if is_new else "Already registered, and nothing that matters has changed"
    output.print(f"{state}. The protocol is {protocol}", soft_wrap=True)
    if is_new:
        output.print(
            "Commit or deposit it, with the .registration.json beside it, before you run.", soft_wrap=True
        )
