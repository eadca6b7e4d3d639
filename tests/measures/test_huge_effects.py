"""Measures under margins when true or fitted coefficients are huge, against plain sums over new rows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from simstudy.design.load import load_design
from simstudy.families import FAMILIES
from simstudy.families.family import Fits
from simstudy.scenarios.sources import open_source
from simstudy.scoring import censored, cohorts
from simstudy.truth.timing import timing_for

RARE = [{"binary": 0.0001}, {"binary": 0.02}]
MIXED = ["norm", {"binary": 0.3}, {"lognorm": {"s": 1}}, {"binary": 0.02}]


def binomial(margins, effect):
    block = {"family": "binomial", "n": 60, "p": 14, "marginal": "own", "sparsity": 2, "beta": "tapering"}
    design = {"marginals": {"own": margins}, "scenarios": [block | {"effect": effect}], "methods": ["ols"]}
    return open_source(load_design(design).scenarios[0], 0).population


@np.errstate(all="ignore")
def measures(population, coef, intercept):
    fits = Fits(coef[None], np.array([intercept]), np.zeros(1), [])
    return {k: v[0] for k, v in FAMILIES["binomial"].on_new_data(population.truth, None, fits).items()}


def test_true_model_with_a_huge_effect():
    population = binomial(RARE, 1e6)
    assert measures(population, population.coef, population.intercept)["brier"] == pytest.approx(
        0.213, abs=0.002
    )


@pytest.mark.parametrize("margins", [RARE, MIXED])
def test_true_model_is_calibrated(margins):
    population = binomial(margins, 1000)
    found = measures(population, population.coef, population.intercept)
    assert (found["calibration_slope"], found["calibration_intercept"]) == pytest.approx((1, 0), abs=1e-3)
    assert measures(population, population.coef / 1000, 0)["calibration_slope"] == pytest.approx(
        1000, rel=1e-3
    )


@pytest.mark.parametrize("size", [1e4, 1e11])
def test_separating_coefficient_leaves_the_other_rows_their_risks(size):
    population = binomial(MIXED, 1)
    X = replace(population, n=200_000).covariates(np.random.default_rng(0))
    coef, intercept = population.coef + size * np.eye(14)[3], population.intercept - size * X[:, 3].min()
    true, fitted = expit(population.intercept + X @ population.coef), expit(intercept + X @ coef)
    brier = np.mean(true * (1 - fitted) ** 2 + (1 - true) * fitted**2)
    assert measures(population, coef, intercept)["brier"] == pytest.approx(brier, abs=0.002)


@np.errstate(divide="ignore")
def test_separating_coefficient_in_a_cox_model():
    signal = np.random.default_rng(0).normal(0, 2, 1000)
    timing = timing_for(signal, np.full(1000, 0.001), 1, 0.3, censored.SPAN)
    cohort, fitted = cohorts.RowCohort(timing, signal), signal - 1e6 * (np.arange(1000) < 10)
    alive, predicted = (censored.survival(each[:, None] + cohort.true_baseline) for each in (signal, fitted))
    brier = censored.integrated_brier(predicted, alive / 1000, (1 - alive) / 1000)
    assert cohort.scores(fitted, cohort.true_baseline)[3] == pytest.approx(brier, abs=1e-4)
