"""The command line. A command is the function of the same name in the module of the same name."""

import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from simstudy import __version__, startup
from simstudy.errors import InputError

_COMMANDS = {
    "Studies": ("init", "plan", "register", "run", "merge", "replay", "size"),
    "Results": ("summary", "plot", "report"),
    "Hand-over": ("export", "archive", "verify"),
    "One data set": ("fit",),
    "What is available": ("methods", "datasets"),
}

app = typer.Typer(
    help="Neutral comparison studies of variable selection methods.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _panel, _names in _COMMANDS.items():
    for _name in _names:
        app.command(rich_help_panel=_panel)(getattr(import_module(f"simstudy.cli.{_name}"), _name))


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    if context.invoked_subcommand in (*_COMMANDS["Results"], "export", "verify"):
        startup.forgo_dask()
    if version:
        print(f"simstudy {__version__}")
        raise typer.Exit


def main() -> None:
    """Run a command; bad input ends with its message and exit code 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # print an escape where the encoding lacks a letter
    try:
        with startup.as_command():
            app(prog_name="simstudy")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
