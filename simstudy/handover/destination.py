"""The file that a hand-over writes. It replaces only an earlier one of its own kind."""

import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from simstudy.errors import InputError
from simstudy.store.disk import refuse_if_open, writing_to


def check_destination(out: Path, kind: str, is_earlier: Callable[[Path], bool]) -> None:
    """Refuse, before any work, to write over a user's file or over one that is open."""
    with writing_to(out):
        if out.exists() and not (out.is_file() and (not out.stat().st_size or is_earlier(out))):
            raise InputError(
                f"--out: {out} exists and is not an {kind} as simstudy wrote it. "
                "Choose another name, or remove that file."
            )
        refuse_if_open(out)


def has_mark(path: Path, mark: bytes) -> bool:
    """Whether this zip file has our comment. Excel drops it when it saves a workbook."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as file:
        return file.comment == mark
    return False
