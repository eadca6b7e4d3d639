"""One plugin of each kind. The stored run holds this text's hash, so it must not be edited."""

import numpy as np

from simstudy import Fit, Sample, measure, mechanism, method, unpenalised


@method("screen", families=["gaussian", "binomial", "cox"])
def screen(sample: Sample, keep: int = 2) -> Fit:
    """Refit the covariates that are most correlated with the outcome."""
    strength = np.where(sample.forced, np.inf, np.abs(sample.X.T @ sample.y))
    fit = unpenalised(sample, np.argsort(-strength)[:keep])
    return Fit(fit.coef, fit.intercept, {"keep": keep, "draw": sample.rng.random()})


@measure("largest", title="Largest coefficient")
def largest(fit, truth, test):
    return np.abs(fit.coef).max()


@mechanism("heavy_tails")
def heavy_tails(rng, scenario, df: float = 3):
    X = scenario.covariates(rng)
    return X, X @ scenario.coef + scenario.noise_sd * rng.standard_t(df, scenario.n)
