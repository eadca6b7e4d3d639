"""Whether a Dask cluster runs the Python and the simstudy that this process does."""

import sys
from typing import Any

from simstudy import __version__, engine
from simstudy.console import note
from simstudy.errors import InputError

_PYTHON = "{}.{}".format(*sys.version_info)
# Text, where a function would travel as bytecode.
_ASK_VERSION = "__import__('importlib').util.find_spec('simstudy') and __import__('simstudy').__version__"
_ASK_ENGINE = "__import__('importlib').import_module('simstudy.engine').running().digest"


class VersionCheck:
    """Code travels as bytecode, which kills a process of another Python. So Python's is asked first."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._passed: set[str] = set()
        self._engines: set[str] = set()

    def scheduler(self) -> None:
        """It unpacks the tasks, so it needs what the workers need."""
        _check_python("The Dask scheduler", self._client.get_versions()["scheduler"])
        _check_simstudy("The Dask scheduler", self._client.run_on_scheduler(eval, _ASK_VERSION))

    def workers(self) -> dict[str, int]:
        """Check those that have joined since the last call. Returns every worker's threads."""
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
        """One version can have been edited on some machines. Each other engine is named once."""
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
