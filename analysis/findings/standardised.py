"""How Kipruto and Sauerbrei (2024) draw their data."""

import numpy as np

from simstudy import Population, mechanism


@mechanism("standardised")
def standardised(rng: np.random.Generator, scenario: Population) -> tuple[np.ndarray, np.ndarray]:
    """The outcome comes from covariates that were first given mean 0 and SD 1 in the sample."""
    X = scenario.covariates(rng)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    return X, scenario.outcome(rng, X)
