"""Whether a Dask cluster runs the Python and the simstudy that this process does."""

import sys
from typing import Any

from simstudy import __version__, engine
from simstudy.console import note
from simstudy.errors import InputError

_PYTHON = "{}.{}".format(*sys.version_info)
# These are sent as text, because a function would travel as bytecode.
_ASK_VERSION = "__import__('importlib').util.find_spec('simstudy') and __import__('simstudy').__version__"
_ASK_ENGINE = "__import__('importlib').import_module('simstudy.engine').running().digest"


class VersionCheck:
    """Checks Python's version before it sends any code, since bytecode can kill another version."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._passed: set[str] = set()
        self._engines: set[str] = set()

    def scheduler(self) -> None:
        """Check the scheduler. It unpacks the tasks, so it needs the same software as the workers."""
        _check_python("The Dask scheduler", self._client.get_versions()["scheduler"])
        _check_simstudy("The Dask scheduler", self._client.run_on_scheduler(eval, _ASK_VERSION))

    def workers(self) -> dict[str, int]:
        """Check the workers that have joined since the last call. Returns each worker's number of threads."""
        threads = self._client.nthreads()
        if new := threads.keys() - self._passed:
            software = self._client.get_versions()["workers"]
            for worker in sorted(new & software.keys()):  # the others have just died
                _check_python(f"The Dask worker {worker}", software[worker])
                answers = self._client.run(eval, _ASK_VERSION, workers=[worker], on_error="return")
                if worker in answers and not isinstance(answers[worker], OSError):
                    _check_simstudy(f"The Dask worker {worker}", answers[worker])
                    self._check_engine(worker)
                    self._passed.add(worker)
        return threads

    def _check_engine(self, worker: str) -> None:
        """Warn once of each engine that differs from ours, as an edited copy of this version would."""
        found = self._client.run(eval, _ASK_ENGINE, workers=[worker], on_error="return").get(worker)
        if isinstance(found, str) and found not in self._engines:
            self._engines.add(found)
            if found != (ours := engine.installed().digest):
                note(
                    f"Warning: the Dask worker {worker} has the engine {found}, but this machine has {ours}, "
                    "so its numbers may differ. Install the same simstudy everywhere and restart the workers."
                )


def _check_python(who: str, software: dict[str, Any]) -> None:
    found = ".".join(software["host"]["python"].split(".")[:2])
    if found != _PYTHON:
        raise InputError(f"{who} runs Python {found}, but this is {_PYTHON}. Use one on all machines.")


def _check_simstudy(who: str, answer: str | BaseException | None) -> None:
    if answer == __version__:
        return
    found = f"simstudy {answer}" if answer else "no simstudy"
    if isinstance(answer, BaseException):
        found = f"a simstudy that cannot be imported ({answer})"
    raise InputError(f"{who} has {found}. Install simstudy {__version__} there.")
