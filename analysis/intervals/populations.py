"""Populations from which data sets are drawn, to be treated as real ones."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from simstudy import load_dataset
from simstudy.families.cox import survival_outcome
from simstudy.scenarios.replicate import Rows

Draw = Callable[[np.random.Generator, int], Rows]
_EFFECTS = np.array([0.7, 0.5, 0.4, 0.2, 0, 0, 0, 0])


class Population(NamedTuple):
    family: str
    n: int
    draw: Draw
    procedures: tuple[str, ...]
    splits: dict[str, int]  # by scheme


@cache
def _prostate_correlations() -> np.ndarray:
    prostate = load_dataset("prostate")
    return np.corrcoef(prostate.X, prostate.y, rowvar=False)


def _prostate(rng: np.random.Generator, n: int, *, noise: bool = False) -> Rows:
    rows = rng.multivariate_normal(np.zeros(9), _prostate_correlations(), n, method="cholesky")
    return rows[:, :-1], rng.normal(size=n) if noise else rows[:, -1]


def _wide(rng: np.random.Generator, n: int) -> Rows:
    X = rng.normal(size=(n, 120))
    return X, 0.6 * X[:, :5].sum(axis=1) + rng.normal(size=n)


def _skewed(rng: np.random.Generator, n: int) -> Rows:
    """Correlated log-normal covariates, and errors with heavy tails."""
    X = np.exp(0.4 * (rng.normal(size=(n, 15)) + rng.normal(size=(n, 1))))
    return X, X[:, :8] @ _EFFECTS + rng.standard_t(5, n)


def _binary(rng: np.random.Generator, n: int, *, strength: float, intercept: float) -> Rows:
    X = rng.normal(size=(n, len(_EFFECTS)))
    return X, (intercept + strength * X @ _EFFECTS + rng.logistic(size=n) > 0).astype(float)


def _survival(rng: np.random.Generator, n: int) -> Rows:
    X = rng.normal(size=(n, len(_EFFECTS)))
    time, end = rng.exponential(np.exp(-X @ _EFFECTS)), rng.uniform(0, 0.15, n)
    return X, survival_outcome(time <= end, np.minimum(time, end))


def _weak_survival(rng: np.random.Generator, n: int) -> Rows:
    """Follow-up ends at one time for all."""
    X = rng.normal(size=(n, len(_EFFECTS)))
    time, end = rng.exponential(np.exp(-0.6 * X @ _EFFECTS)), 0.09
    return X, survival_outcome(time <= end, np.minimum(time, end))


_LASSOS = ("lasso", "lasso:rule=1se")
_MANY = {"cv": 100, "subsample": 50, "bootstrap": 50}
_FEW = {"cv": 20, "subsample": 20, "bootstrap": 10}
# The binary and survival outcomes have 10% events.
POPULATIONS = {
    "prostate": Population("gaussian", 97, _prostate, (*_LASSOS, "ols", "nng"), _MANY),
    "noise": Population("gaussian", 97, partial(_prostate, noise=True), (*_LASSOS, "ols", "nng"), _MANY),
    "binary": Population(
        "binomial", 400, partial(_binary, strength=1, intercept=-2.55), (*_LASSOS, "ols"), _FEW
    ),
    "survival": Population("cox", 400, _survival, (*_LASSOS, "ols"), _FEW),
    "weak survival": Population("cox", 400, _weak_survival, (*_LASSOS, "ols"), {"cv": 10, "subsample": 10}),
    "binary noise": Population(
        "binomial",
        400,
        partial(_binary, strength=0, intercept=-2.2),
        (*_LASSOS, "ols"),
        {"cv": 20, "subsample": 20},
    ),
    "wide": Population("gaussian", 60, _wide, (*_LASSOS, "ridge"), {"cv": 20, "subsample": 10}),
}
# These check the standard error from the rows' losses on other data. A new name gives new data sets.
POPULATIONS |= {
    "noise again": POPULATIONS["noise"]._replace(splits={"cv": 100, "subsample": 100}),
    "prostate again": POPULATIONS["prostate"]._replace(splits={"cv": 100}),
    "skewed": Population(
        "gaussian", 150, _skewed, (*_LASSOS, "ols", "backward"), {"cv": 100, "bootstrap": 50}
    ),
}
