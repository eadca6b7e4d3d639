"""The terminal. Markup is off, so that users' text stays text."""

import os
import shlex
import subprocess

from rich.console import Console

output = Console(markup=False, highlight=False, emoji=False)
notes = Console(markup=False, highlight=False, emoji=False, stderr=True)


def note(message: str) -> None:
    """Tell the user something on standard error, unwrapped so that commands can be copied."""
    notes.print(message, soft_wrap=True)


def one_line(text: str) -> str:
    """Line breaks and terminal control codes become spaces."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def command_line(*words: object) -> str:
    """A simstudy command, quoted for this platform's shell."""
    command = ["simstudy", *map(str, words)]
    return subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)
