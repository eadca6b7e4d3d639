"""Writing a netCDF file safely.

HDF5 can crash the interpreter once a write has failed under it. So it never learns of a full disk or of
Ctrl-C: both are held back, and raised between its calls.
"""

import io
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5netcdf

from simstudy.store.disk import replacing


class _Unfailing(io.FileIO):
    """A file that keeps in memory what the disk refuses."""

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
def creating(path: Path) -> Iterator[tuple[h5netcdf.File, Callable[[], None]]]:
    """A file that appears whole or not at all, and a function to call often, which raises any trouble."""
    with replacing(path) as draft, _Unfailing(draft) as raw, ExitStack() as stack:
        in_main_thread = threading.current_thread() is threading.main_thread()
        if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, raw.interrupt))
        with h5netcdf.File(raw, "w") as file:
            yield file, raw.raise_trouble
        raw.raise_trouble()
