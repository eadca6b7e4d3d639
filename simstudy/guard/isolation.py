"""What keeps a user's code from touching anything but its own result."""

import ctypes
import os
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, chdir, contextmanager, nullcontext, redirect_stdout, suppress

import numpy as np

# Standard output, the warning filters and the global generators belong to the process, not to a thread.
EXCLUSIVE = threading.RLock()

_C_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


@contextmanager
def isolated(seed: int) -> Iterator[None]:
    """Run users' code with the global generators seeded and its printing on standard error.

    The generators, numpy's handling of errors and the working folder are put back afterwards.
    """
    with EXCLUSIVE, printing_to_stderr(), np.errstate(), chdir("."), _one_job():
        states = random.getstate(), np.random.get_state()  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keep standard output for results, even against native code and child processes."""
    _flush()
    kept = None
    with suppress(OSError):  # a process may have no standard output
        kept = os.dup(1)
        os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        if kept is not None:
            os.dup2(kept, 1)
            os.close(kept)


def _one_job() -> AbstractContextManager[object]:
    """Keep joblib to one job. The study uses every core, and new workers would lack the plugin's seed."""
    joblib = sys.modules.get("joblib")
    return joblib.parallel_config(backend="sequential") if joblib else nullcontext()


def _flush() -> None:
    if sys.__stdout__ and not sys.__stdout__.closed:
        sys.__stdout__.flush()
    _C_LIBRARY.fflush(None)
