"""Checking what a method returns."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.families import FAMILIES
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.fit import ARRAYS, NUMBERS, Fit
from simstudy.status import Status


class FitError(RuntimeError):
    """A fit failed in a way that has its own status. The message is complete as it stands."""

    def __init__(self, message: str, status: Status = Status.ERROR) -> None:
        super().__init__(message)
        self.status = status


def own_copy(result: object, sample: Sample) -> Fit:
    """The fit in plain numbers and fresh arrays, which its method can no longer change."""
    if not isinstance(result, Fit):
        got = "None" if result is None else f"an object of type {type(result).__name__}"
        raise FitError(f"The method returned {got}. Return Fit(coef=..., intercept=...).", Status.WRONG_SHAPE)
    checked: dict[str, Any] = {} if FAMILIES[sample.family].has_intercept else {"intercept": 0.0}
    for name in ARRAYS:
        if (value := getattr(result, name)) is not None or name == "coef":
            checked[name] = _vector(name, value, sample)
    checked |= {name: _number(name, getattr(result, name)) for name in NUMBERS if name not in checked}
    return Fit(**checked, tuning=_tuning(result.tuning, sample), path=result.path)


def check_finite(fit: Fit) -> None:
    if np.count_nonzero(np.isfinite(fit.coef)) < len(fit.coef):
        raise FitError("coef holds NaN or infinite values. Give a dropped variable 0.", Status.NOT_FINITE)
    if not math.isfinite(fit.intercept):
        raise FitError(f"The intercept is {fit.intercept}. It must be a finite number.", Status.NOT_FINITE)


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        if value is not None and not np.iscomplexobj(value):
            return np.array(np.ma.filled(value, np.nan), dtype=np.float64)
    except (TypeError, ValueError):
        pass
    got = getattr(value, "dtype", type(value).__name__)
    raise FitError(f"{name} must hold real numbers, not {got}.", Status.WRONG_SHAPE)


def _vector(name: str, value: Any, sample: Sample) -> np.ndarray:
    array, p = _numbers(name, value), sample.p
    if hasattr(value, "reindex") and array.shape == (p,) and len(set(value.index) & set(sample.names)) == p:
        return _numbers(name, value.reindex(sample.names))  # a pandas Series, which may have been sorted
    if array.shape != (p,):
        raise FitError(
            f"{name} has the shape {array.shape}, not ({p},). Give every covariate a number, 0 if dropped.",
            Status.WRONG_SHAPE,
        )
    return array


def _number(name: str, value: Any) -> float:
    array = _numbers(name, value)
    if array.size != 1:
        raise FitError(f"{name} has the shape {array.shape}. Give one number.", Status.WRONG_SHAPE)
    return float(array.item())


def _tuning(tuning: Any, sample: Sample) -> dict[str, float]:
    """The tuning values that are numbers. Any other costs a warning, and not the fit."""
    if not isinstance(tuning, Mapping | None):
        raise FitError("tuning must be a dict of numbers, such as {'penalty': 0.1}.", Status.WRONG_SHAPE)
    numbers = {}
    for name, value in (tuning or {}).items():
        try:
            numbers[str(name)] = _number(name, value)
        except FitError:
            sample.warn(f"The tuning value '{name}' is not one number, so it is not stored.")
    return numbers
