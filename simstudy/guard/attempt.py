"""One fit, in this process, and what became of it."""

import copy
import re
import signal
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy import solvers
from simstudy.errors import NotApplicable
from simstudy.fitting.data.sample import Sample, ledger_of, view_of
from simstudy.fitting.fit import Fit
from simstudy.guard.isolation import EXCLUSIVE, isolated, printing_to_stderr
from simstudy.guard.result import FitError, check_finite, own_copy
from simstudy.plugins.plugin import Method
from simstudy.plugins.procedure import Procedure
from simstudy.status import Status
from simstudy.stopwatch import now, without_imports

# How numpy, Cython, numba and Python say that a sample cannot be changed.
_REFUSED_WRITE = re.compile(
    r"is read-only|to a read-only array|WRITEABLE flag|modify readonly array|setitem\(readonly array"
    r"|'Sample' object has no (setter|deleter)"
)
_WROTE = "The method wrote to its input, or another read-only array. Work on a copy, such as sample.X.copy()."
_LONGEST_MESSAGE = 1000

# Developers' notices say nothing about a fit.
_NOT_ABOUT_THE_FIT = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


class FitResult(NamedTuple):
    """What became of one attempt. There is a `fit` if the status is OK, and otherwise a `message`."""

    status: Status
    message: str = ""
    fit: Fit | None = None
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()


def attempt(procedure: Procedure, sample: Sample) -> FitResult:
    """Fit a procedure. Whatever is the method's fault comes back as a status and a message."""
    with attempting() as each:
        return each(procedure, sample)


@contextmanager
def attempting() -> Iterator[Callable[[Procedure, Sample], FitResult]]:
    """Set up `attempt` once for many fits. They share the warning filters, so none may change those."""
    with EXCLUSIVE, warnings.catch_warnings(record=True, action="always") as caught, without_imports():
        yield partial(_attempt, caught)


def _attempt(caught: list[warnings.WarningMessage], procedure: Procedure, sample: Sample) -> FitResult:
    view = view_of(sample, procedure.key, with_truth=procedure.sees_truth)
    status, message, fit, seconds = Status.OK, "", None, 0.0
    try:
        fit, seconds = _timed_fit(procedure, sample, view)
    except solvers.Unavailable:
        raise
    except BaseException as error:
        # A worker ignores Ctrl-C, so there even this exception is the method's own.
        if isinstance(error, KeyboardInterrupt) and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
            raise
        status, message = _diagnose(error, procedure.method)
    ledger = ledger_of(view)
    noted = ledger.warnings
    if caught:
        raised = [str(each.message) for each in caught if not issubclass(each.category, _NOT_ABOUT_THE_FIT)]
        noted = list(dict.fromkeys(map(_shortened, noted + raised)))
        caught.clear()
    return FitResult(status, message, fit, seconds + ledger.borrowed_seconds, tuple(noted))


def call(procedure: Procedure, sample: Sample) -> Fit:
    """The same fit as `attempt`, with its exceptions and warnings let through."""
    view = view_of(sample, procedure.key, with_truth=procedure.sees_truth)
    try:
        return _timed_fit(procedure, sample, view)[0]
    except SystemExit as error:
        raise FitError(_diagnose(error, procedure.method)[1]) from error
    finally:
        for message in view.warnings:
            warnings.warn(message, stacklevel=2)


def warm_up(method: Method) -> None:
    """Do what only the first fit in a process would do, so that no fit's time includes it."""
    if not method.builtin:
        with printing_to_stderr(), warnings.catch_warnings(action="ignore"):
            method.function  # noqa: B018
            method.code.warm_up()


def _timed_fit(procedure: Procedure, sample: Sample, view: Sample) -> tuple[Fit, float]:
    method = procedure.method
    if view.family not in method.families:
        raise NotApplicable(f"{method.name} is not defined for the family {view.family}.")
    if method.needs_truth and view.support is None:
        raise NotApplicable(f"{method.name} needs the true variables, which are not known for these data.")
    warm_up(method)
    function = method.function
    if method.builtin:  # our tests already check what the guards for users' methods enforce
        start = now()
        fit = function(view, **procedure.options)
        seconds = now() - start
    else:
        options = copy.deepcopy(procedure.options)
        seed = int(view_of(sample, f"global generators of {procedure.key}").rng.integers(2**32))
        with isolated(seed), _unchanged(sample):
            start = now()
            result = function(view, **options)
            seconds = now() - start
        fit = own_copy(result, view)
    check_finite(fit)
    _warn_of_dropped(fit, view)
    return fit, seconds


def _warn_of_dropped(fit: Fit, view: Sample) -> None:
    if np.count_nonzero(view.forced) and (dropped := np.flatnonzero(view.forced & (fit.coef == 0))).size:
        names = view.names
        view.warn(_shortened(f"The fit drops forced covariates: {', '.join(names[j] for j in dropped)}."))


@contextmanager
def _unchanged(sample: Sample) -> Iterator[None]:
    """Catch and undo the writes that get past a read-only flag, as those of native code can."""
    data = sample.__getstate__()
    arrays = {name: field for name, field in data._asdict().items() if isinstance(field, np.ndarray)}
    copies: dict[str, Any] = {name: array.copy() for name, array in arrays.items()}
    try:
        yield
    finally:
        if not all(np.array_equal(arrays[name], copies[name]) for name in arrays):
            sample.__setstate__(data._replace(**copies))  # this also drops work done on the changed data
            raise FitError(_WROTE, Status.WROTE_TO_INPUT)


def _diagnose(error: BaseException, method: Method) -> tuple[Status, str]:
    text = str(error).strip()
    if isinstance(error, NotApplicable):
        return Status.NOT_APPLICABLE, _shortened(text)
    if isinstance(error, FitError):
        return error.status, _shortened(text)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == method.origin]
    place = f" ({Path(method.origin).name}, line {frames[-1].lineno})" if frames else ""
    if _REFUSED_WRITE.search(text):
        return Status.WROTE_TO_INPUT, _WROTE + place
    if isinstance(error, SystemExit):
        return Status.ERROR, f"The method called sys.exit({text}){place}"
    return Status.ERROR, _shortened(f"{type(error).__name__}: {text}".removesuffix(": ")) + place


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_MESSAGE else text[:_LONGEST_MESSAGE] + "..."
