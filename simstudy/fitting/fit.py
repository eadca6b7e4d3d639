"""What a method returns.

The guard, the store and the R bridge learn the fields from the lists at the end of this file, so a further
array with a value for each covariate needs only its line in `Fit`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np


class PerCovariate(NamedTuple):
    """How to treat a field of `Fit` that has a value for each covariate."""

    scaled: bool = False  # whether it has a coefficient's units, and so is divided by the covariate's SD
    stored: bool = False  # whether runs keep it
    absent: float = 0.0  # the value of a covariate that has none; such values take no room in a run


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """What a method returns: a linear predictor on the scale of the standardised covariates, `sample.X`.

    A fit cannot be changed. `dataclasses.replace` gives a copy with other values.

    Args:
        coef: One coefficient per covariate. A variable is selected when its coefficient is not zero.
        intercept: The linear predictor at the covariates' means. Cox models ignore it.
        tuning: The numbers that the method chose, such as `penalty`. Runs store them.
        se: The coefficients' standard errors, if the method has any.
        df: The degrees of freedom of the t distribution that goes with `se`; infinite for the normal.
        shrinkage: The factor by which each coefficient's initial estimate was multiplied.
        path: The `Path` of candidates that this fit was chosen from, for plots.

    Examples:
        >>> import numpy as np
        >>> from simstudy import Fit
        >>> fit = Fit(coef=np.array([1.5, 0.0, -2.0]), intercept=0.5, tuning={"penalty": 0.1})
        >>> np.flatnonzero(fit.coef).tolist()  # the selected covariates
        [0, 2]
        >>> float(fit.intercept + np.array([2.0, 7.0, 1.0]) @ fit.coef)  # the prediction for one row
        1.5
    """

    coef: np.ndarray = field(metadata={"array": PerCovariate(scaled=True, stored=True)})
    intercept: float
    tuning: Mapping[str, float] = field(default_factory=dict)
    se: np.ndarray | None = field(default=None, metadata={"array": PerCovariate(scaled=True, stored=True)})
    df: float = math.inf
    shrinkage: np.ndarray | None = field(default=None, metadata={"array": PerCovariate()})
    path: Any = field(default=None, repr=False)


ARRAYS: dict[str, PerCovariate] = {each.name: each.metadata["array"] for each in fields(Fit) if each.metadata}
NUMBERS = [each.name for each in fields(Fit) if each.type is float]
