from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from simstudy.families.family import Training
from simstudy.measures.compute import true_model_loss
from simstudy.measures.standard import held_out_measures, measures_at
from simstudy.scoring import binary
from simstudy.scoring.binary_pooled import ranked_measures

MARGINALS = {
    "mixed": [{"lognorm": {"s": 1}}, {"binary": 0.2}, {"ordinal": [0.2, 0.5, 0.3]}, "norm"],
    "binary": [{"binary": 0.3}],
}
BLOCK = {"n": 80, "p": 6, "correlation": "ar1", "rho": 0.6, "marginal": "mixed", "sparsity": 3, "snr": 1}


def some_fits(truth):
    noise = np.random.default_rng(1).normal(size=len(truth.coef)) / np.sqrt(len(truth.coef))
    only_second = np.eye(len(noise))[1]
    return np.array([truth.coef, 0 * noise, 0.6 * truth.coef + 0.5 * noise, only_second, -truth.coef / 2])


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("keys", "rows", "tolerance"),
    [
        ({"family": "gaussian", "marginal": "binary"}, 200_000, 0.01),
        ({"prevalence": 0.2}, 300_000, 0.003),
        ({"marginal": "binary", "snr": 3}, 200_000, 0.003),
        ({"p": 260, "sparsity": 80, "correlation": "exchangeable", "rho": 0.3}, 30_000, 0.01),
        ({"p": 260}, 30_000, 0.01),
    ],
)
def test_measures_are_those_of_a_large_test_set(keys, rows, tolerance, source_of, measures_of):
    source = source_of(BLOCK | {"family": "binomial"} | keys, marginals=MARGINALS)
    truth, X = source.truth, replace(source, test_size=rows).test_rows(1)[0]
    coef, intercept = some_fits(truth), truth.intercept + np.array([0, 0.3, -0.5, 0.2, 1])
    found = measures_of(source, coef, intercept)
    for name, value in measures_at(X, truth, Training(X, X[:, 0], coef, intercept)).items():
        allowed = tolerance * (3 if "calibration" in name else 1)
        assert_allclose(found[name], value, atol=allowed, rtol=allowed, err_msg=name)
    assert found["calibration_slope"][0] == pytest.approx(1, abs=1e-3)
    assert found["calibration_intercept"][0] == pytest.approx(0, abs=1e-3)
    assert found.get("deviance", found.get("test_mse"))[0] == true_model_loss(source)
    alone = measures_of(source, coef[2], intercept[2])
    assert_array_equal([alone[name][0] for name in found], [found[name][2] for name in found])


@pytest.mark.parametrize("marginal", MARGINALS)
def test_cox_measures_follow_the_margins(marginal, source_of, measures_of):
    """exp of a lognormal has no mean, so a test set's largest row sways it: take the median of many."""
    source = source_of(BLOCK | {"family": "cox", "marginal": marginal}, marginals=MARGINALS)
    coef, drawn, large = some_fits(source.truth), source.draw(1), replace(source, test_size=2**16)
    training = Training(drawn.X, drawn.y, coef, np.zeros(len(coef)))
    sets = [measures_at(large.test_rows(seed)[0], source.truth, training) for seed in range(1, 14)]
    found = measures_of(source, coef)
    for name in sets[0]:
        usual = np.median([each[name] for each in sets], axis=0)
        assert_allclose(found[name], usual, atol=0.004, rtol=0.03 if "slope" in name else 0.003, err_msg=name)


@pytest.mark.parametrize("fine", [0, 1e-9, 1e-4, 0.3])
def test_pooled_rows_keep_ties_and_the_finest_order(fine):
    rng = np.random.default_rng(1)
    coarse, other = rng.integers(-1, 2, 20_000), rng.normal(size=20_000)
    fitted, risks = coarse + fine * other, expit(coarse + other - 1)
    found = ranked_measures(-1, [(coarse + other, fitted)], np.array([0.4]))
    for name, value in held_out_measures("binomial", (fitted[:, None], risks), _fit(0.4)).items():
        assert found[name] == pytest.approx(value, abs=3e-4 if "slope" in name else 1e-4), name


def _fit(intercept):
    return Training(np.zeros((1, 1)), np.zeros(1), np.ones((1, 1)), np.array([intercept]))


@given(st.integers(0, 10**6), st.integers(1, 30), st.sampled_from([0, 1e-6, 1, 30, 1e4]))
def test_the_calibration_intercept_makes_the_mean_risk_the_prevalence(seed, n, unit):
    rng = np.random.default_rng(seed)
    eta, y = unit * rng.normal(1, size=(3, n)), rng.random(n) < rng.random()
    shift = binary.calibration_intercept(eta, y / n, ~y / n)
    if y.all() or not y.any():
        assert np.isnan(shift).all()
    else:
        assert_allclose(expit(eta + shift[:, None]).mean(axis=1), y.mean(), atol=1e-9)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize(
    "keys", [{"p": 4}, {"source": "plasmode", "dataset": "prostate", "scheme": "bootstrap"}]
)
def test_the_calibration_intercept_is_that_of_new_outcomes(family, keys, source_of, measures_of):
    keys = keys | ({"prevalence": 0.2} if family == "binomial" else {})
    source = source_of({"family": family, "n": 50, "sparsity": 2, "snr": 2, **keys})
    coef, (X, y) = (
        some_fits(source.truth) * [[1], [1], [8], [1], [1]],
        replace(source, test_size=200_000).test_rows(1),
    )
    eta = 0.7 + X @ coef.T + measures_of(source, coef, 0.7)["calibration_intercept"]
    assert_allclose(
        (expit(eta) if family == "binomial" else eta).mean(axis=0),
        y.mean(),
        atol=0.004 if family == "binomial" else 0.04,
    )
