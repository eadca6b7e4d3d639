"""Writing files so that a crash leaves either the old one or the new one."""

import errno
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simstudy.errors import InputError

UNFINISHED = ".unfinished"
OWN_READERS: list[Callable[[Path], None]] = []  # each closes this process's handles on a file
_PAUSES = (0.01, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)


def patiently(path: Path, change: Callable[[], object]) -> None:
    """Change a file that may be open, which Windows forbids. Retry, as virus scanners soon close it."""
    for pause in (*_PAUSES, None):
        try:
            change()
            return
        except OSError as error:
            refused = isinstance(error, PermissionError) or error.errno == errno.EBUSY
            if not (refused and os.access(path.parent, os.W_OK)):
                raise
            if pause is None:
                raise InputError(
                    f"Cannot write {path}: it is open in another program, or protected. Results already "
                    f"stored are safe. Close {path.name} or mend its permissions, then repeat the command."
                ) from error
            for close_handles in OWN_READERS:
                close_handles(path)
            time.sleep(pause)


def remove(path: Path) -> None:
    patiently(path, lambda: path.unlink(missing_ok=True))


def refuse_if_open(path: Path) -> None:
    """Fail now if the file could not be replaced later. Renaming it to itself tests that harmlessly."""
    if path.exists():
        patiently(path, lambda: path.replace(path))


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn a full or forbidden disk into a message."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"Cannot write {path}: {reason}. Results already stored are safe. "
            "Make room or mend the permissions, then repeat the command."
        ) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield the path of a draft, which takes the place of `path` once it is whole."""
    draft = path.with_name(path.name + UNFINISHED)
    try:
        with writing_to(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            patiently(draft, lambda: _flush(draft))
            patiently(path, lambda: draft.replace(path))
    finally:
        with suppress(OSError):
            draft.unlink()


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def write_file(path: Path, content: bytes) -> None:
    """Give `path` this content, unless it has it already."""
    with suppress(OSError):
        if path.is_file() and path.read_bytes() == content:
            return
    with replacing(path) as draft:
        draft.write_bytes(content)
