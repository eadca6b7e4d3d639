import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import expit, ndtr
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from simstudy.families.family import Training
from simstudy.measures.standard import held_out_measures
from simstudy.scoring.logistic_normal import mean_probability

BLOCK = {"family": "binomial", "n": 30, "p": 2, "beta": "first", "sparsity": 1}


def brute_force(predictor, y, weight=None):
    """The measures of a test set, by scikit-learn."""
    risk = expit(predictor)
    clipped = np.clip(risk, 1e-5, 1 - 1e-5)
    regression = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-12)
    return {
        "auc": roc_auc_score(y, predictor, sample_weight=weight),
        "deviance": -2 * np.average(np.log(np.where(y == 1, clipped, 1 - clipped)), weights=weight),
        "brier": np.average((y - risk) ** 2, weights=weight),
        "calibration_slope": regression.fit(predictor[:, None], y, sample_weight=weight).coef_.item(),
    }


def with_both_outcomes(predictor, risk, weight=1.0):
    y = np.repeat([1, 0], len(risk))
    return brute_force(np.tile(predictor, 2), y, np.concatenate([weight * risk, weight * (1 - risk)]))


def assert_agree(found, expected, **tolerance):
    for name, value in expected.items():
        assert_allclose(found[name], value, err_msg=name, **tolerance)


def test_the_normal_mixture_is_the_logistic_function():
    x = np.linspace(-40, 40, 8001)
    assert_allclose(mean_probability(x, 0), expit(x), rtol=0, atol=3e-9)


def test_quadrature_equals_a_large_test_set(source_of, measures_of):
    design = {"p": 4, "correlation": "exchangeable", "rho": 0.4, "sparsity": 2, "snr": 1.5, "prevalence": 0.2}
    source, coef = source_of(BLOCK | design), np.array([1.5, 0, 0.8, -0.5])
    rng = np.random.default_rng(0)
    X = rng.multivariate_normal(np.zeros(4), 0.4 + 0.6 * np.eye(4), 500_000)
    y = rng.binomial(1, expit(source.truth.intercept + X @ source.truth.coef))
    assert_agree(measures_of(source, coef, -1), brute_force(X @ coef - 1, y), rtol=0.008)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("snr", "prevalence"), [(0.05, 0.5), (1, 0.001), (4, 0.3), (400, 0.9)])
@pytest.mark.parametrize(
    ("correlation", "sd", "intercept"),
    [(1, 2, 0), (0.9999, 3000, 700), (-1, 40, -5), (0.7, 1e-4, 1), (0.95, 12, -20), (0.01, 1, 0)],
)
def test_quadrature_holds_at_the_extremes(
    source_of, measures_of, snr, prevalence, correlation, sd, intercept
):
    source = source_of(BLOCK | {"snr": snr, "prevalence": prevalence})
    a, b, rest = source.truth.intercept, source.truth.coef[0], np.sqrt(1 - correlation**2)
    # The trapezoid rule on fine grids, sharing nothing with the product's mixture and panels.
    coarse, v = np.linspace(-8, 8, 4001), np.linspace(-8, 8, 801 if rest else 3)
    risk = expit(a + b * (correlation * coarse[:, None] + rest * v)) @ np.exp(-(v**2) / 2)
    u = np.unique(np.clip(np.append(coarse, (np.linspace(-30, 30, 3001) - intercept) / sd), -8, 8))
    risk = np.interp(u, coarse, risk / np.exp(-(v**2) / 2).sum()) if rest else expit(a + b * correlation * u)
    weight = np.gradient(u) * np.exp(-(u**2) / 2)
    expected = with_both_outcomes(intercept + sd * u, np.minimum(risk, 1), weight)
    expected["calibration_slope"] = (
        with_both_outcomes(u, np.minimum(risk, 1), weight)["calibration_slope"] / sd
    )
    assert_agree(
        measures_of(source, [sd * correlation, sd * rest], intercept), expected, rtol=1e-4, atol=2e-6
    )


def test_a_step_function_of_the_truth_has_the_errors_of_a_threshold(source_of, measures_of):
    source = source_of(BLOCK | {"snr": 1e10, "prevalence": ndtr(1)})
    found = measures_of(source, [1e9, 0])
    wrong = ndtr(1) - 0.5
    assert_agree(found, {"auc": 1, "brier": wrong, "deviance": -2 * wrong * np.log(1e-5)}, rtol=1e-4)
    assert_allclose(found["calibration_slope"], source.truth.coef[0] / 1e9, rtol=1e-4)


def test_the_empty_model(source_of, measures_of):
    found = measures_of(source_of(BLOCK | {"snr": 3, "prevalence": 0.2}), [0, 0], np.log(0.25))
    deviance = -2 * (0.2 * np.log(0.2) + 0.8 * np.log(0.8))
    assert found["auc"] == 0.5
    assert_agree(found, {"brier": 0.16, "deviance": deviance, "calibration_slope": np.nan}, rtol=1e-6)


def test_a_plasmode_is_measured_on_its_rows_with_their_true_risks(source_of, measures_of):
    block = {"source": "plasmode", "dataset": "prostate", "family": "binomial", "sparsity": 3, "snr": 1}
    source = source_of(block | {"prevalence": 0.3})
    X, risk = source.draw(1).X, expit(source.truth.intercept + source.draw(1).X @ source.truth.coef)
    assert_allclose(risk.mean(), 0.3)
    tied = X[:, 4] + 0.5 * X[:, 6]  # two discrete covariates
    assert_agree(
        measures_of(source, [0, 0, 0, 0, 1, 0, 0.5, 0], -1), with_both_outcomes(tied - 1, risk), rtol=1e-7
    )


def test_resampled_data_are_measured_on_the_held_out_rows(source_of, measures_of, tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(0, 3, (400, 3)), columns=["a", "b", "c"])
    table.assign(y=rng.binomial(1, expit(table.a - 1))).to_csv(tmp_path / "own.csv", index=False)
    source = source_of({"source": "resample", "dataset": {"file": tmp_path / "own.csv", "outcome": "y"}})
    (X, y), coef = source.draw(1).test, np.array([16, -0.25, 0])
    assert_agree(measures_of(source, coef, -2), brute_force(X @ coef - 2, y), rtol=1e-7)


@pytest.mark.parametrize(("y", "auc"), [([0, 0, 1, 1], 0.875), ([1, 0, 0, 0], 0), ([1, 1, 1, 1], np.nan)])
def test_a_separated_test_set_has_no_slope(y, auc):
    test = np.array([[0.0], [1], [1], [2]]), np.array(y, dtype=float)
    found = held_out_measures("binomial", test, Training(*test, np.ones((1, 1)), np.zeros(1)))
    assert_agree(found, {"auc": auc, "calibration_slope": np.nan})


@given(st.integers(0, 10**6), st.sampled_from([1e-8, 1, 1e8]), st.sampled_from([0.1, 3, 100]))
def test_the_slope_solves_the_score_equations(seed, unit, strength):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.standard_t(1.5, 25))
    y = (strength * (x - x[rng.integers(25)]) + rng.logistic(size=25) > 0).astype(float)
    y[rng.integers(23) + np.arange(3)] = 1, 0, 1  # so that the classes overlap
    found = held_out_measures(
        "binomial", (x[:, None], y), Training(x[:, None], y, np.array([[unit]]), np.zeros(1))
    )
    predictor = found["calibration_slope"] * unit * x
    intercept = brentq(lambda a: (y - expit(a + predictor)).sum(), -1e7, 1e7, xtol=1e-14)
    assert abs((y - expit(intercept + predictor)) @ x) < 1e-7 * np.abs(x).max()
