"""The terminal. Markup is off, so that users' text stays text."""

import os
import shlex
import subprocess
from typing import IO, Any

from rich.console import Console


class _Escaping:
    """A stream that writes as escapes the characters that its encoding lacks, such as Greek in cp1252."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        return self._stream.write(text.encode(encoding, "backslashreplace").decode(encoding))


class _Console(Console):
    @property
    def file(self) -> Any:
        return _Escaping(super().file)

    @file.setter
    def file(self, stream: IO[str]) -> None:
        self._file = stream


output = _Console(markup=False, highlight=False, emoji=False)
notes = _Console(markup=False, highlight=False, emoji=False, stderr=True)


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


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
