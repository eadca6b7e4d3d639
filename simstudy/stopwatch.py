"""The clock for fits. It stands still while kernels are loaded or compiled, which is no method's doing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock
from time import perf_counter

_changing = Lock()
_pauses = 0
_reading: tuple[float, bool] = (0.0, False)  # the time at which it stands, or else how far it is behind
_watchers: list[Callable[[bool], None]] = []


def now() -> float:
    seconds, stands = _reading
    return seconds if stands else perf_counter() - seconds


@contextmanager
def paused() -> Iterator[None]:
    _count(+1)
    try:
        yield
    finally:
        _count(-1)


@contextmanager
def watched(watcher: Callable[[bool], None]) -> Iterator[None]:
    """Tell `watcher` True whenever the clock stops, and False when it goes on."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def _count(change: int) -> None:
    global _pauses, _reading
    with _changing:
        _pauses += change
        stands = _pauses > 0
        if stands != _reading[1]:
            _reading = (perf_counter() - _reading[0], stands)
            for watcher in _watchers:
                watcher(stands)
