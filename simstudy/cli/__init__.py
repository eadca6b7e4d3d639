"""The command line. A command is the function of the same name in the module of the same name."""

import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from simstudy.errors import InputError

_COMMANDS = {
    "Studies": ("init", "plan", "register", "run", "merge", "replay"),
    "Results": ("summary", "plot", "report"),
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
        if find_spec(f"simstudy.cli.{_name}"):
            app.command(rich_help_panel=_panel)(getattr(import_module(f"simstudy.cli.{_name}"), _name))


@app.callback()
def _options() -> None:
    pass


def main() -> None:
    """Run a command; bad input ends with its message and exit code 2."""
    try:
        app(prog_name="simstudy")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
