"""Running a set of procedures so that no failure of one touches the others."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simstudy.fitting.data.sample import Sample
from simstudy.fitting.fit import FUNCTIONS, Fit
from simstudy.guard.attempt import FitResult, attempt
from simstudy.guard.diagnosis import FitError, with_caught
from simstudy.guard.sandbox import Sandbox
from simstudy.guard.training_rows import InSample, in_sample, predictor_at
from simstudy.plugins.leak import LEAK, leaks
from simstudy.plugins.procedure import Procedure

_NOTHING = np.empty(0)


class Trained(NamedTuple):
    """An attempt with its fit's predictors, which must be taken before the sandbox makes another fit."""

    result: FitResult
    fitted: np.ndarray = _NOTHING  # at each training row, with its gaps filled as a new row's would be
    versions: Sequence[InSample] = ()
    new: np.ndarray = _NOTHING


def fit_safely(procedure: Procedure, sample: Sample, sandbox: Sandbox) -> FitResult:
    """A user's method runs in the sandbox, since it may kill its process."""
    return (attempt if procedure.builtin else sandbox.attempt)(procedure, sample)


def train(procedure: Procedure, sample: Sample, sandbox: Sandbox, new: np.ndarray | None = None) -> Trained:
    """Fit, and predict the training rows and any `new` ones. A prediction that fails costs the fit."""
    result = fit_safely(procedure, sample, sandbox)
    if not (fit := result.fit):
        return Trained(result)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            fitted = predictor_at(fit, procedure, sample, sample.raw)
            versions = (
                [InSample(fitted, sample.outcome)]
                if sample.is_complete
                else in_sample(fit, procedure, sample)
            )
            predicted = _NOTHING if new is None else predictor_at(fit, procedure, sample, new)
    except FitError as error:
        return Trained(result.failed(error))
    if not procedure.builtin:
        again: dict[str, Any] = {
            name: partial(_call_refitted, procedure, sample, name) for name in FUNCTIONS if getattr(fit, name)
        }
        fit = replace(fit, **again)
    result = result._replace(fit=fit, warnings=with_caught(result.warnings, caught))
    return Trained(result, fitted, versions, predicted)


def _call_refitted(procedure: Procedure, sample: Sample, name: str, rows: np.ndarray) -> np.ndarray:
    """Stands in for a function that stayed in a sandbox. The seeds make the fit the same."""
    with Sandbox() as sandbox:
        result = sandbox.attempt(procedure, sample)
        if result.fit is None:
            raise FitError(result.message, result.status)
        return getattr(result.fit, name)(rows)


def with_leak_warning(trained: Trained, procedure: Procedure, sample: Sample) -> Trained:
    if (result := trained.result).fit and leaks(procedure, sample):
        return trained._replace(result=result._replace(warnings=(*result.warnings, LEAK)))
    return trained


def coefficients_of(fit: Fit) -> np.ndarray:
    """A fit without coefficients has NaN for the variables that it uses, and 0 for the others."""
    return np.where(fit.selected, np.nan, 0.0) if fit.coef is None else fit.coef
