import numpy as np
import pandas as pd
import pytest
from scipy.special import expit


@pytest.fixture(scope="session")
def make_frame():
    """Correlated covariates x0, x1, ... in different units, and an outcome y that the first two drive."""

    def make(n=80, p=5, family="gaussian", seed=0):
        rng = np.random.default_rng(seed)
        Z = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
        eta = 1.5 * Z[:, 0] - Z[:, min(1, p - 1)]
        y = eta + rng.normal(size=n) if family == "gaussian" else 1.0 * (rng.random(n) < expit(eta))
        X = Z * rng.uniform(0.1, 10, p) + rng.normal(size=p)
        return pd.DataFrame(X, columns=[f"x{j}" for j in range(p)]).assign(y=y)

    return make
