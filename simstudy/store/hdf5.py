"""A file that HDF5, the library beneath netCDF, can write to safely.

HDF5 can crash the interpreter once a write has failed under it. So it never learns of a full disk or of
Ctrl-C: both are held back, and raised between its calls.
"""

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from simstudy.store.disk import replacing


class UnfailingFile(io.FileIO):
    """A file that keeps in memory what the disk refuses, and holds the error until `raise_trouble`."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.trouble: BaseException | None = None
        self._refused: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self._refused:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.trouble = error
        if rest:
            self._refused.append((self.tell(), bytes(rest)))
            self.seek(len(rest), io.SEEK_CUR)
        return size

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for position, data in self._refused:
            first, last = max(start, position), min(start + len(view), position + len(data))
            if first < last:
                view[first - start : last - start] = data[first - position : last - position]
        self.seek(start + len(view))
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.trouble = error
            return size or 0

    def interrupt(self, *_: object) -> None:
        self.trouble = KeyboardInterrupt()

    def raise_trouble(self) -> None:
        if self.trouble:
            raise self.trouble


@contextmanager
def creating(path: Path) -> Iterator[UnfailingFile]:
    """A file that appears whole or not at all. Call its `raise_trouble` often."""
    with replacing(path) as draft, UnfailingFile(draft) as file, ExitStack() as stack:
        in_main_thread = threading.current_thread() is threading.main_thread()
        if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, file.interrupt))
        yield file
        file.raise_trouble()
