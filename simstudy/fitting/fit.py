"""What a method returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """A linear predictor on the scale of the standardised covariates, `sample.X`.

    Attributes:
        coef: One coefficient per covariate. A variable is selected when its coefficient is not zero.
        intercept: The linear predictor at the covariates' means.
        tuning: The numbers that the method chose, such as `penalty`. Runs store them.
        se: The coefficients' standard errors, if the method has any.
        df: The degrees of freedom of the t distribution that goes with `se`; infinite for the normal.
        shrinkage: The factor by which each coefficient's initial estimate was multiplied.
        path: The `Path` of candidates that this fit was chosen from, for plots.
    """

    coef: np.ndarray
    intercept: float
    tuning: Mapping[str, float] = field(default_factory=dict)
    se: np.ndarray | None = None
    df: float = math.inf
    shrinkage: np.ndarray | None = None
    path: Any = field(default=None, repr=False)
