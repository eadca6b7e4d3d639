"""`simstudy init`."""

import os
from pathlib import Path
from typing import Annotated

import typer

_STARTER = Path(__file__).resolve().parent / "starter"
_FILES = ("design.yaml", "my_method.py")


def init(folder: Annotated[Path, typer.Argument(help="Where to write it; made if need be.")]) -> None:
    """Write a starter study: a design and a method of your own, which run as they are."""
    from simstudy.console import command_line, note
    from simstudy.errors import InputError

    folder = folder.expanduser()
    design, plugin = (folder / name for name in _FILES)
    for file in (design, plugin):
        if os.path.lexists(file):
            raise InputError(f"{file} already exists, and init overwrites nothing. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in (design, plugin):
            file.write_bytes((_STARTER / file.name).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None

    note(f"Wrote {design} and {plugin}. Next:")
    note("  " + command_line("methods", "--check", plugin))
    note("  " + command_line("run", design))
