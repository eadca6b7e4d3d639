"""The clock for fits. It stands still for what happens once in a process: imports and loading kernels."""

import importlib._bootstrap
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock, get_ident
from time import perf_counter
from typing import Any

_changing = Lock()
_pauses = 0
_reading: tuple[float, bool] = (0.0, False)  # (its time, True) if stopped, else (its lag, False)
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
def without_imports() -> Iterator[None]:
    """Inside, the clock stands while this thread imports a module for the first time, however it does so."""
    # Python has no public hook around an import. Statements and import_module both call this function.
    machinery = vars(importlib._bootstrap)
    usual, owner = machinery.get("_find_and_load"), (os.getpid(), get_ident())
    if usual is None:
        yield
        return

    def find_and_load(name: str, *others: Any, **named: Any) -> Any:
        if name in sys.modules or (os.getpid(), get_ident()) != owner:
            return usual(name, *others, **named)
        with paused():
            return usual(name, *others, **named)

    machinery["_find_and_load"] = find_and_load
    try:
        yield
    finally:
        machinery["_find_and_load"] = usual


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
