"""What a method returns.

The guard, the store and the R bridge learn the fields from the lists at the end of this file, so a further
array with a value for each covariate needs only its place in `Fit` and its `__init__`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np


class PerCovariate(NamedTuple):
    """How to treat a field of `Fit` that has a value for each covariate."""

    scaled: bool = False  # whether it has a coefficient's units, and so is divided by the covariate's SD
    stored: bool = False  # whether runs keep it
    absent: float = 0.0  # the value of a covariate that has none; such values take no room in a run


class _Unset:
    def __repr__(self) -> str:
        return "<from coef>"


_FROM_COEF = _Unset()
_COEFFICIENT = {"array": PerCovariate(scaled=True, stored=True)}
_LIMIT = {"array": PerCovariate(scaled=True, stored=True, absent=math.nan)}
_UNITLESS = {"array": PerCovariate(stored=True, absent=math.nan)}


@dataclass(frozen=True, eq=False, init=False)
class Fit:
    """What a method returns: a way to predict, the covariates that it uses, and what it says about each.

    A linear fit gives `coef` and `intercept`, on the scale of the standardised covariates `sample.X`. Any
    other gives `predict`. A fit cannot be changed, but `dataclasses.replace` gives a copy with other values.

    Args:
        coef: One coefficient per covariate, with 0 for those that are dropped.
        intercept: The linear predictor at the covariates' means. Cox models ignore it.
        tuning: The numbers that the method chose, such as `penalty`. Runs store them.
        se: The coefficients' standard errors, if the method has any.
        df: The degrees of freedom of the t distribution that goes with `se`; infinite for the normal.
        shrinkage: The factor by which each coefficient's initial estimate was multiplied.
        path: The `Path` of candidates that this fit was chosen from, for plots.
        lower: The lower end of each covariate's interval, on the scale of `coef`. It is NaN where there is
            no interval, and may be infinite. These intervals take precedence over those from `se`.
        upper: The upper ends.
        level: The confidence level of these intervals.
        p_value: A p-value for each covariate, or NaN.
        score: Any number that ranks the covariates, such as an inclusion probability, or NaN.
        predict: A function from rows on the scale of `sample.raw` to their means, log odds or log hazard
            ratios. A fit that has one is judged by it, and needs no `coef`.
        selected: Which covariates the fit uses, as a mask, as indices or by name. By default these are the
            ones whose `coef` is not 0, or all if there is no `coef`.
        fill: A function that completes rows with missing values, on the scale of `sample.raw`, before they
            are predicted.

    Examples:
        >>> import numpy as np
        >>> from simstudy import Fit
        >>> fit = Fit(coef=np.array([1.5, 0.0, -2.0]), intercept=0.5, tuning={"penalty": 0.1})
        >>> fit.selected.tolist()
        [True, False, True]
        >>> float(fit.intercept + np.array([2.0, 7.0, 1.0]) @ fit.coef)  # the prediction for one row
        1.5
        >>> curved = Fit(predict=lambda rows: rows[:, 0] ** 2, selected=[0])
    """

    # `| Any` stands for `| None`, but spares the code for linear fits a check at every use.
    coef: np.ndarray | Any = field(default=None, metadata=_COEFFICIENT)
    intercept: float = math.nan
    tuning: Mapping[str, float] = field(default_factory=dict)
    se: np.ndarray | None = field(default=None, metadata=_COEFFICIENT)
    df: float = math.inf
    shrinkage: np.ndarray | None = field(default=None, metadata={"array": PerCovariate()})
    path: Any = field(default=None, repr=False)
    lower: np.ndarray | None = field(default=None, metadata=_LIMIT)
    upper: np.ndarray | None = field(default=None, metadata=_LIMIT)
    level: float = 0.95
    p_value: np.ndarray | None = field(default=None, metadata=_UNITLESS)
    score: np.ndarray | None = field(default=None, metadata=_UNITLESS)
    predict: Callable[[np.ndarray], np.ndarray] | None = None
    fill: Callable[[np.ndarray], np.ndarray] | None = None
    # `selected` is no field, so `dataclasses.replace` passes it only if its caller does. Otherwise a copy
    # with other coefficients could not tell the old default, which it must drop, from a mask that was given.
    _given: Any = field(default=None, repr=False)  # the `selected` that the method gave

    def __init__(
        self,
        coef: np.ndarray | None = None,
        intercept: float = math.nan,
        tuning: Mapping[str, float] | None = None,
        se: np.ndarray | None = None,
        df: float = math.inf,
        shrinkage: np.ndarray | None = None,
        path: Any = None,
        lower: np.ndarray | None = None,
        upper: np.ndarray | None = None,
        level: float = 0.95,
        p_value: np.ndarray | None = None,
        score: np.ndarray | None = None,
        predict: Callable[[np.ndarray], np.ndarray] | None = None,
        selected: Any = _FROM_COEF,
        fill: Callable[[np.ndarray], np.ndarray] | None = None,
        *,
        _given: Any = None,
    ) -> None:
        # A frozen class's own way to set its fields takes about twice as long, and a study makes many fits.
        values = {
            "coef": coef,
            "intercept": intercept,
            "tuning": {} if tuning is None else tuning,
            "se": se,
            "df": df,
            "shrinkage": shrinkage,
            "path": path,
            "lower": lower,
            "upper": upper,
            "level": level,
            "p_value": p_value,
            "score": score,
            "predict": predict,
            "fill": fill,
            "_given": _given if selected is _FROM_COEF else selected,
        }
        object.__setattr__(self, "__dict__", values)

    if TYPE_CHECKING:  # a type checker lets `replace` take only fields
        selected: np.ndarray | Any = None
    else:

        @property
        def selected(self) -> np.ndarray | Any:
            """Which covariates the fit uses."""
            if self._given is None and isinstance(self.coef, np.ndarray) and self.coef.dtype.kind in "fiub":
                return self.coef.astype(bool)
            return self._given


def own_selection(fit: Fit) -> Any:
    """The fit's `selected`, or None if it only follows from the coefficients."""
    return fit._given


def stored_selection(coef: np.ndarray, given: np.ndarray | None) -> np.ndarray:
    """What stored fits select. `given` has their own selections, and is NaN where `coef` decides."""
    return (coef if given is None else np.where(np.isnan(given), coef, given)) != 0


ARRAYS: dict[str, PerCovariate] = {each.name: each.metadata["array"] for each in fields(Fit) if each.metadata}
NUMBERS = [each.name for each in fields(Fit) if each.type is float]
FUNCTIONS = ("predict", "fill")
