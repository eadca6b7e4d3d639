"""Fits in a child process, where a hang or a crash costs only that fit."""

import atexit
import os
import pickle
import sys
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import cache
from typing import IO

import cloudpickle

from simstudy import solvers, stopwatch
from simstudy.fitting.data.sample import Sample
from simstudy.guard.attempt import FitResult, attempt, warm_up
from simstudy.guard.process import Child, Died
from simstudy.guard.watching import READ_LATE
from simstudy.plugins.procedure import Procedure
from simstudy.status import Status

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR", "SIMSTUDY_WORKER")
_START_UP_SECONDS = 600  # enough to import a plugin or compile a solver on a busy machine

# The pipes move out of the way before anything is imported that might print or read.
_CHILD = """
import os, sys
requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
from simstudy.guard.sandbox import serve
serve(requests, replies)
"""


def thread_limits(threads: int) -> dict[str, str]:
    """The environment variables that limit a new process's numerical libraries to so many threads."""
    names = ["VECLIB_MAXIMUM_THREADS", *(f"{library}_NUM_THREADS" for library in _LIBRARIES)]
    return dict.fromkeys(names, str(threads))


def allowed_threads() -> int:
    """How many threads a fit may use: one, unless this process was started with other `thread_limits`."""
    return int(os.environ.get("SIMSTUDY_WORKER_NUM_THREADS", 1))


class Sandbox(AbstractContextManager["Sandbox"]):
    """One child process, started when it is first needed and again after each fit that ends it."""

    def __init__(self) -> None:
        self._child: Child | None = None

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._child:
            self._child.stop()

    def attempt(self, procedure: Procedure, sample: Sample) -> FitResult:
        """Like `attempt`, within the procedure's timeout.

        The child starts each fit with no shared work, so the timeout does not depend on what ran before.
        """
        if not (self._child and self._child.alive):
            self.close()
            command = [sys.executable, "-c", _CHILD, *map(str, sys.path)]
            self._child = Child(command, pickle.load, environment=thread_limits(allowed_threads()))
        self._child.send(cloudpickle.dumps((procedure, sample)))
        limit = None if procedure.timeout is None else _START_UP_SECONDS
        try:
            self._child.receive(limit)  # this first message says that the fit starts
            return _wait_for_result(self._child, procedure.timeout)
        except TimeoutError:
            message = f"The fit was stopped at its timeout of {procedure.timeout:g} s."
            return FitResult(Status.TIMEOUT, message, seconds=procedure.timeout or 0.0)
        except Died as ending:
            return FitResult(Status.CRASHED, f"The method killed its process ({ending}).")


@cache
def own_sandbox() -> Sandbox:
    """The sandbox that all tasks in this process share."""
    atexit.register(close_sandbox)
    return Sandbox()


def close_sandbox() -> None:
    own_sandbox().close()


def _wait_for_result(child: Child, timeout: float | None) -> FitResult:
    """Wait for a fit. While the child's stopwatch stands still, so does this one."""
    start = stopwatch.now()
    while True:
        message = child.receive(None if timeout is None else timeout - (stopwatch.now() - start))
        if message is True:
            with stopwatch.paused():
                message = child.receive(None if timeout is None else _START_UP_SECONDS)
        if isinstance(message, solvers.Unavailable):
            raise message
        if isinstance(message, dict):
            READ_LATE.update(message)
        if isinstance(message, FitResult):
            return message


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    """The child's side: say when each fit starts, when its clock stops and goes on, and how it went."""

    def reply(message: FitResult | Exception | dict[tuple[str, str], str] | bool | None) -> None:
        pickle.dump(message, replies)
        replies.flush()

    while True:
        try:
            procedure, sample = pickle.load(requests)
        except (EOFError, pickle.UnpicklingError):  # the parent has gone
            os._exit(0)
        with suppress(Exception):  # the attempt meets the same error, and reports it
            warm_up(procedure.method)
        reply(None)
        try:
            with stopwatch.watched(reply):
                result = attempt(procedure, sample)
        except solvers.Unavailable as refusal:
            reply(refusal)
            continue
        if READ_LATE:
            reply(READ_LATE)
        reply(result._replace(fit=result.fit and replace(result.fit, path=None)))
