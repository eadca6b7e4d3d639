"""Measures against a known truth, taken over the whole population and so free of test-set noise."""

import numpy as np

from simstudy.data.covariance import row_products
from simstudy.data.population import Population
from simstudy.data.truth import Truth
from simstudy.metrics.held_out import binary_measures, held_out_measures
from simstudy.metrics.selection import selection_measures


def truth_measures(truth: Truth, coef: np.ndarray) -> dict[str, np.ndarray]:
    """What follows from the coefficients alone. `coef` has a row per fit."""
    error = coef - truth.coef
    model_error = np.square(truth.covariance.whiten(error)).sum(axis=1)
    signal, noise = truth.signal_variance, truth.noise_variance
    measures = {
        **selection_measures(coef != 0, truth.support),
        "model_error": model_error,
        "relative_risk": model_error / signal,
        "coef_error": np.square(error).sum(axis=1),
    }
    if truth.family == "gaussian":
        measures["relative_test_error"] = 1 + model_error / noise
        measures["pve"] = (signal - model_error) / (signal + noise)
    return measures


def expected_measures(
    population: Population, coef: np.ndarray, intercept: np.ndarray, model_error: np.ndarray
) -> dict[str, np.ndarray]:
    """The held-out measures of an infinite test set from the standard mechanism."""
    truth = population.truth
    if truth.family == "binomial" and population.rows is not None:
        return measures_at(population.rows, truth, coef, intercept)

    variance, covariance = truth.moments(coef)
    if truth.family == "binomial":
        from simstudy.metrics.binormal import binormal_measures

        return binormal_measures(truth.intercept, truth.signal_variance, intercept, variance, covariance)
    return {
        "test_mse": truth.noise_variance + model_error + (intercept - truth.intercept) ** 2,
        "calibration_slope": covariance / variance,
    }


@np.errstate(all="ignore")
def measures_at(
    rows: np.ndarray, truth: Truth, coef: np.ndarray, intercept: np.ndarray
) -> dict[str, np.ndarray]:
    """Every prediction measure, as its expectation over new outcomes at these rows."""
    signal, fitted = row_products(truth.coef[None], rows)[0], row_products(coef, rows)
    if truth.family == "binomial":
        return binary_measures(intercept[:, None] + fitted, 1 / (1 + np.exp(-(truth.intercept + signal))))
    noise = truth.noise_variance
    noiseless = held_out_measures("gaussian", (rows, truth.intercept + signal), coef, intercept)
    error = np.square(fitted - signal).mean(axis=1)
    return noiseless | {
        "test_mse": noise + noiseless["test_mse"],
        "relative_test_error": 1 + error / noise,
        "pve": 1 - (error + noise) / (np.square(signal).mean() + noise),
    }
