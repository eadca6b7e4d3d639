"""Seeing which files a Python plugin opens or imports, however it goes about that."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import invalidate_caches
from importlib.util import find_spec, source_from_cache
from inspect import getattr_static
from pathlib import Path
from types import FrameType
from typing import Any

from simstudy.guard.watching import Watch, is_own

# Each plugin's watch, by the name of its module or, for a live function, by its file and first line.
WATCHES: dict[str | tuple[str, int], Watch] = {}

_added: set[str] = set()  # the folders that plugins have put on sys.path
_imported: dict[str, object] = {}  # the user's packages that plugins have imported, and the session had not


class _Thread(threading.local):
    loading: tuple[Watch, set[str]] | None = None  # the plugin that is loading, and sys.path before it
    inside_hook = False


_thread = _Thread()


@contextmanager
def tracing(watch: Watch) -> Iterator[None]:
    """Watch a plugin while it is loaded, and let it import from its own folder."""
    install_hook()
    outer, home = _thread.loading, str(watch.plugin.parent)
    loading = _thread.loading = watch, set(sys.path)
    sys.path.append(home)
    invalidate_caches()
    try:
        yield
    finally:
        _thread.loading = outer
        if places := [i for i, entry in enumerate(sys.path) if entry == home]:
            del sys.path[places[-1]]
        _extend(*loading)


@contextmanager
def importing_afresh(watch: Watch) -> Iterator[None]:
    """Inside, the user's modules are read again. Afterwards the session has back those that were its own."""
    names = _own_modules([*watch.folders, *map(Path, _added)])
    of_plugins = {name for name, module in _imported.items() if sys.modules.get(name) is module}
    names += [name for name in list(sys.modules) if _package(name) in of_plugins]
    hidden = {name: sys.modules.pop(name) for name in set(names)}
    of_session = set(map(_package, hidden)) - of_plugins
    try:
        yield
    finally:
        fresh = _own_modules(watch.folders)
        replaced = set(map(_package, fresh)) - of_session
        _imported.update({name: sys.modules[name] for name in replaced})
        for name in fresh:
            if _package(name) in of_session:
                del sys.modules[name]
        sys.modules.update({name: hidden[name] for name in hidden if _package(name) not in replaced})


def current_watch() -> Watch | None:
    """The watch of the plugin that is loading or running. None while a library is importing itself."""
    found = None
    frame: FrameType | None = sys._getframe()
    while frame:
        place = frame.f_code.co_filename, frame.f_code.co_firstlineno
        if watch := WATCHES.get(frame.f_globals.get("__name__", "")) or WATCHES.get(place):
            found = watch
        elif not found and frame.f_code.co_name == "<module>" and "-packages" in frame.f_code.co_filename:
            return None
        frame = frame.f_back
    return _thread.loading[0] if found and _thread.loading else found


def is_own_package(name: str, watch: Watch) -> bool:
    """Whether importing this top-level name would load the user's own code."""
    if _thread.loading:
        _extend(*_thread.loading)
    with suppress(ImportError, ValueError):
        return _lies_in(find_spec(name), watch.folders)
    return False


def _package(module: str) -> str:
    return module.partition(".")[0]


def _extend(watch: Watch, usual_path: set[str]) -> None:
    """Watch the folders that a plugin has put on sys.path, since those are the user's too."""
    _added.update(set(sys.path) - usual_path - {str(watch.plugin.parent)})
    watch.folders = list({*watch.folders, *(Path(each).resolve() for each in _added & set(sys.path))})


def _own_modules(folders: list[Path]) -> list[str]:
    """The imported modules of the user's packages that lie in these folders."""
    modules = dict(sys.modules)
    specs = {name: getattr_static(modules[name], "__spec__", None) for name in modules if "." not in name}
    own = {name for name, spec in specs.items() if _lies_in(spec, folders)} - {"__main__"}
    return [name for name in modules if _package(name) in own]


def _lies_in(spec: Any, folders: list[Path]) -> bool:
    with suppress(Exception):  # sys.modules may hold anything
        place = spec.origin if spec.has_location else next(iter(spec.submodule_search_locations))
        is_python = not spec.has_location or place.endswith(".py")  # native code cannot be loaded twice
        return is_python and "-packages" not in place and is_own(Path(place).resolve(), folders)
    return False


@cache
def install_hook() -> None:
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or _thread.inside_hook or isinstance(arguments[0], int):
        return
    _thread.inside_hook = True
    try:
        compiled = _opened(os.fsdecode(arguments[0]), bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))
    except Exception:  # watching must never be what fails
        compiled = False
    finally:
        _thread.inside_hook = False
    if compiled:
        # Python would trust the bytecode after a quick edit of the same size, so make it read the source.
        raise FileNotFoundError(arguments[0])


def _opened(name: str, writing: bool) -> bool:
    """Tell the current watch of an opened file. Returns whether it is a watched module's bytecode."""
    if (watch := current_watch()) is None:
        return False
    if _thread.loading:
        _extend(*_thread.loading)
    if name.endswith(".pyc") and not writing:
        return is_own(Path(source_from_cache(name)).resolve(), watch.folders)
    watch.opened(Path(name).resolve(), writing)
    return False
