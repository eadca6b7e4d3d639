"""How kernels are declared, compiled and cached."""

import hashlib
import os
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from filelock import FileLock
from numba import types
from platformdirs import user_cache_path

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}


def given(dimensions: int, dtype: Any = types.float64) -> Any:
    """The type of a contiguous array that a kernel only reads."""
    return types.Array(dtype, dimensions, "C", readonly=True)


def filled(dimensions: int, dtype: Any = types.float64) -> Any:
    """The type of a contiguous array that a kernel writes to."""
    return types.Array(dtype, dimensions, "C")


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """A function that Python calls. Stating its types means that it is compiled exactly once."""
    return numba.njit(arguments, cache=True, nogil=True, **_OPTIONS)


def inner(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It allocates nothing, so it can skip reference counting."""
    return numba.njit(function, **_INNER_OPTIONS)


def _cache_folder() -> Path:
    # numba only notices edits to a kernel's own file, so the folder is named after all the sources.
    here = Path(__file__).parent
    machine = (here, sys.version, numba.__version__, platform.machine(), llvmlite.binding.get_host_cpu_name())
    digest = hashlib.sha256(repr(machine).encode())
    for source in sorted(here.glob("*.py")):
        digest.update(source.read_bytes())
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("simstudy"))
    folder /= f"kernels-{digest.hexdigest()[:16]}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="simstudy-"))


@contextmanager
def compiling() -> Iterator[None]:
    """Cache the kernels declared inside. One process compiles them, and says so, while others wait."""
    folder = _cache_folder()
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    complete = folder / "complete"
    try:
        if not complete.exists():
            with FileLock(folder / "lock"):
                if not complete.exists():
                    print("Compiling the solvers. This happens once and takes about 30 s.", file=sys.stderr)
                    yield
                    complete.touch()
                    return
        yield
    finally:
        config.CACHE_DIR = usual
