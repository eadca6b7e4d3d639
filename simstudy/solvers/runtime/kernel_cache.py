"""Compiled kernels on disk: one file for each module, named after all that decides its machine code.

numba's own cache does not serve. It misses edits to the files that a kernel imports, is tied to the
installation's path, cannot be read where it cannot be written, and fails for good on a damaged file.
"""

import ast
import getpass
import hashlib
import os
import secrets
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType

from platformdirs import user_cache_path

from simstudy.cache import cache_folder
from simstudy.engine import code_digest
from simstudy.locks import exclusive
from simstudy.solvers.runtime import machine_code

_CHECKSUM_BYTES = 32


class _CannotKeep(Exception):
    """One of numba's private calls has failed."""


def make_ready(module: ModuleType, package: str) -> None:
    """Give their code to the kernels of a module that lies anywhere below `package`."""
    name = module.__name__.removeprefix(f"{package}.")
    try:
        _restore_or_compile(module, name, package)
    except _CannotKeep as reason:
        _say(f"The solver {name} cannot be kept with this numba ({reason}), so each process compiles it.")
        machine_code.compile_kernels(module)


def _restore_or_compile(module: ModuleType, name: str, package: str) -> None:
    """One process compiles, and says so, while others wait."""
    home = Path(str(module.__file__)).parents[name.count(".")]
    sources = _first_seen(home)
    used = sorted(_dependencies(name, package, sources))
    with _private_calls():
        code = code_digest(*(sources[each].decode() for each in used))
        key = repr((module.__name__, machine_code.target(), code))
    file_name = f"{name.rpartition('.')[2]}-{hashlib.sha256(key.encode()).hexdigest()[:20]}"
    with ExitStack() as turn:
        for folder in _folders():
            file = folder / file_name
            if _restore(module, file):
                return
            try:
                folder.mkdir(parents=True, exist_ok=True)
                turn.enter_context(exclusive(file.with_suffix(".lock")))
            except OSError:
                continue
            if not _restore(module, file):
                _say(f"Compiling the solver {name}. This happens once.")
                machine_code.compile_kernels(module)
                with _private_calls():
                    compiled = machine_code.save_kernels(module)
                present = _sources(home)  # an update under a running process must not spoil the cache
                if all(present.get(each) == sources[each] for each in used):
                    _store(file, compiled)
            return
    _say(f"Compiling the solver {name}. To keep it, set SIMSTUDY_CACHE to a folder that you can write to.")
    machine_code.compile_kernels(module)


@contextmanager
def _private_calls() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _CannotKeep(f"{type(error).__name__}: {error}") from error


def _sources(home: Path) -> dict[str, bytes]:
    """By dotted name below the package. A folder's own file is FOLDER.__init__."""
    files = home.rglob("[!.]*.py")
    return {".".join(file.relative_to(home).with_suffix("").parts): file.read_bytes() for file in files}


_first_seen = cache(_sources)


def _dependencies(name: str, package: str, sources: dict[str, bytes]) -> set[str]:
    """The module, and those of its package that it imports, directly or not."""
    found, waiting = set(), {name}
    while waiting:
        found.add(each := waiting.pop())
        imported = _imports(sources[each], f"{package}.{each}".rpartition(".")[0])
        below = {other.removeprefix(f"{package}.") for other in imported if other.startswith(f"{package}.")}
        waiting |= ({*below, *(f"{other}.__init__" for other in below)} & sources.keys()) - found
    return found


@cache
def _imports(source: bytes, parent: str) -> list[str]:
    names = []
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), parent)
            names += [origin, *(f"{origin}.{alias.name}" for alias in statement.names)]
    return names


def _folders() -> Iterator[Path]:
    """The chosen cache, then stand-ins for when it cannot be written."""
    yield Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()).expanduser() / "kernels"
    yield user_cache_path("simstudy") / "kernels"
    with suppress(OSError):
        user = getpass.getuser() if sys.platform == "win32" else os.getuid()
        folder = Path(tempfile.gettempdir(), f"simstudy-kernels-{user}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()  # what it holds will be run, so nobody else may have put it there
        if sys.platform == "win32" or (found.st_uid == user and stat.S_IMODE(found.st_mode) & 0o077 == 0):
            yield folder


def _restore(module: ModuleType, file: Path) -> bool:
    try:
        content = file.read_bytes()
    except OSError:
        return False
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if hashlib.sha256(code).digest() != checksum:
        return False
    with _private_calls():
        machine_code.restore_kernels(module, code)
    return True


def _store(file: Path, code: bytes) -> None:
    draft = file.with_suffix(f".{secrets.token_hex(4)}")
    try:
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        draft.replace(file)
    except OSError as error:
        _say(f"Cannot keep it in {file.parent}: {error.strerror}. SIMSTUDY_CACHE can name another folder.")
    finally:
        with suppress(OSError):
            draft.unlink()


def _say(sentence: str) -> None:
    if sys.stderr:
        over_progress_bar = "\r" if sys.stderr.isatty() else ""
        width = 79 if over_progress_bar else 0
        print(over_progress_bar + sentence.ljust(width), file=sys.stderr, flush=True)
