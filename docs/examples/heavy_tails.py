"""A data-generating mechanism of one's own."""

from typing import Annotated

import numpy as np
from pydantic import Field

from simstudy import Population, mechanism


@mechanism("heavy_tails", keeps_truth=True)
def heavy_tails(
    rng: np.random.Generator, scenario: Population, df: Annotated[float, Field(gt=2)] = 3
) -> tuple:
    """Student's t errors, scaled to the variance that the scenario's signal-to-noise ratio asks for."""
    X = scenario.covariates(rng)
    errors = rng.standard_t(df, scenario.n) * np.sqrt((df - 2) / df)
    return X, scenario.intercept + X @ scenario.coef + scenario.noise_sd * errors
