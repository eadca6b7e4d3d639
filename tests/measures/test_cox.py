import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, logsumexp, softmax

from simstudy.errors import InputError
from simstudy.families.cox import survival_outcome
from simstudy.families.family import Training
from simstudy.measures.compute import true_model_loss
from simstudy.measures.standard import held_out_measures, measures_at

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/survival_measures.json").read_text())
NAMES = ("concordance", "deviance", "brier", "calibration_slope")
PLASMODE = {"source": "plasmode", "dataset": "prostate", "scheme": "bootstrap"}
SETTINGS = [
    {"p": 4, "snr": 1},
    {"p": 4, "snr": 6, "shape": 0.5, "censoring": 0.8, "correlation": "ar1", "rho": 0.6},
    {**PLASMODE, "snr": 2, "shape": 3, "censoring": 0.1},
]


def cox(**keys):
    return {"family": "cox", "n": 50, "sparsity": 2, **keys}


def some_fits(truth):
    noise = np.random.default_rng(1).normal(size=len(truth.coef))
    return np.array(
        [truth.coef, 0 * noise, 0.6 * truth.coef + 0.2 * noise, -0.3 * truth.coef, np.eye(len(noise))[0]]
    )


def on_test_rows(score, y, training=None):
    X, trained = training or (score, y)
    fits = Training(X[:, None], trained, np.ones((1, 1)), np.zeros(1))
    return {name: value[0] for name, value in held_out_measures("cox", (score[:, None], y), fits).items()}


@pytest.mark.parametrize("case", REFERENCE)
def test_held_out_measures_match_scikit_survival(case, shared_data):
    data = pd.read_csv(shared_data / "gbsg_folds.csv")
    y, test = survival_outcome(data["y"], np.ceil(data["time"] / case["unit"])), data["fold"].to_numpy() <= 3
    score = data[list(case["coef"])].to_numpy() @ list(case["coef"].values())
    found = on_test_rows(score[test], y[test], (score[~test], y[~test]))
    assert {name: found[name] for name in case["measures"]} == pytest.approx(case["measures"], rel=1e-7)


@given(st.integers(0, 10**6), st.integers(1, 25), st.sampled_from([1e-8, 1, 1e4]))
def test_held_out_measures_follow_their_definitions_with_ties(seed, n, unit):
    rng = np.random.default_rng(seed)
    score, time, event = unit * rng.integers(-2, 3, n), rng.integers(0, 5, n), rng.random(n) < rng.random()
    found = on_test_rows(score, survival_outcome(event, time))
    at_risk, gaps = (time >= time[:, None])[event], (score[:, None] - score)[event]
    outlasts = at_risk & ((time > time[:, None]) | ~event)[event]
    if not outlasts.any():
        assert np.isnan([found["concordance"], found["deviance"], found["calibration_slope"]]).all()
        return
    assert found["concordance"] == pytest.approx((np.sign(gaps[outlasts]).mean() + 1) / 2)
    losses = logsumexp(-gaps, axis=1, b=at_risk * 1000 / n)
    assert found["deviance"] == pytest.approx(2 * losses.mean())
    if (gaps[at_risk] > 0).any() and (gaps[at_risk] < 0).any():
        shares = softmax(np.where(at_risk, -found["calibration_slope"] * gaps, -np.inf), axis=1)
        assert abs((shares * gaps).sum()) < 1e-6 * unit
    else:
        assert np.isnan(found["calibration_slope"])


def test_the_brier_score_stops_before_all_follow_up_ends():
    """Half fail at time 1, and the others are censored at 2."""
    y = survival_outcome(np.arange(10) < 5, 1 + (np.arange(10) >= 5))
    survival = np.exp(-0.5)
    assert on_test_rows(np.zeros(10), y)["brier"] == pytest.approx((survival**2 + (1 - survival) ** 2) / 2)


@pytest.mark.parametrize("keys", [*SETTINGS, {"p": 4, "snr": 1, "censoring": 0}, {"p": 4, "sparsity": 0}])
def test_times_have_the_asked_censoring_signal_and_shape(keys, source_of):
    source = source_of(cox(**keys | {"n": 100_000}))
    drawn, truth = source.draw(1), source.truth
    assert 1 - drawn.y["event"].mean() == pytest.approx(keys.get("censoring", 0.3), abs=0.005)
    assert truth.signal_variance == pytest.approx(keys.get("snr", 0) * np.pi**2 / 6)
    hazards = drawn.y["time"] ** keys.get("shape", 1) * np.exp(drawn.X @ truth.coef)
    assert hazards.sum() == pytest.approx(drawn.y["event"].sum(), rel=0.02)
    shares = [(drawn.y["time"] < time).mean() for time in truth.timing.span]
    assert_allclose(shares, [0.1, 0.9], atol=0.004)


@pytest.mark.parametrize("keys", SETTINGS)
def test_expected_measures_are_those_of_a_large_test_set(keys, source_of, measures_of):
    source = source_of(cox(**keys))
    coef, training, timing = some_fits(source.truth), source.draw(1), source.truth.timing
    found, (X, y) = measures_of(source, coef, 3.0), replace(source, test_size=50_000).test_rows(1)
    tested = held_out_measures("cox", (X, y), Training(training.X, training.y, coef, np.zeros(len(coef))))
    assert_allclose(found["deviance"], tested["deviance"], atol=0.06)
    assert_allclose(found["calibration_slope"], tested["calibration_slope"], rtol=0.02)
    assert_array_equal(np.argsort(found["deviance"]), np.argsort(tested["deviance"]))
    assert found["deviance"][0] == true_model_loss(source)
    assert found["calibration_slope"][0] == pytest.approx(1, abs=2e-4)

    eta, times = X @ source.truth.coef, np.linspace(*timing.span, 30)
    alive = np.exp(-np.exp(eta)[:, None] * times**timing.shape)
    events = training.y["time"][training.y["event"]]
    for fit, own in enumerate(coef):
        steps = 1 / ((training.y["time"] >= events[:, None]) @ np.exp(training.X @ own))
        predicted = np.exp(-np.exp(X @ own)[:, None] * ((events <= times[:, None]) @ steps))
        brier = (alive * (1 - predicted) ** 2 + (1 - alive) * predicted**2).mean(axis=0)
        assert found["brier"][fit] == pytest.approx(np.trapezoid(brier, times) / np.ptp(times), rel=0.015)
        first = expit(np.sign(np.diff(X @ own)) * np.diff(eta)).mean()
        assert found["concordance"][fit] == pytest.approx(first, abs=0.005)


@pytest.mark.parametrize("keys", SETTINGS[:2])
def test_normal_covariates_agree_with_evenly_spread_rows(keys, source_of, measures_of):
    from scipy.stats import qmc

    source = source_of(cox(**keys))
    coef, training = some_fits(source.truth), source.draw(1)
    rows = source.truth.covariance.correlate(qmc.MultivariateNormalQMC(np.zeros(4), seed=1).random(2**16))
    at_rows = measures_at(rows, source.truth, Training(training.X, training.y, coef, np.zeros(len(coef))))
    found = measures_of(source, coef)
    for name in NAMES:
        assert_allclose(found[name], at_rows[name], rtol=1e-3, err_msg=name)


@pytest.mark.parametrize("keys", SETTINGS[::2])
def test_a_fit_is_measured_alike_in_any_company_and_at_any_scale(keys, source_of, measures_of):
    source = source_of(cox(**keys))
    coef = some_fits(source.truth)
    together, alone = measures_of(source, coef), measures_of(source, coef[2])
    assert [together[name][2] for name in NAMES] == [alone[name][0] for name in NAMES]
    units = np.array([1e-9, 1e5])
    scaled = measures_of(source, units[:, None] * coef[2])
    assert_allclose(scaled["calibration_slope"] * units, alone["calibration_slope"][0], rtol=2e-4)
    assert_allclose(scaled["concordance"], alone["concordance"][0])
    assert scaled["deviance"][0] == pytest.approx(together["deviance"][1])
    assert 1e4 < scaled["deviance"][1] < np.inf


def test_margins_keep_the_censored_share_and_the_measures_of_many_rows(source_of, measures_of):
    marginals = {"mixed": [{"binary": 0.2}, "norm", {"ordinal": [0.2, 0.5, 0.3]}, {"gamma": {"a": 2}}]}
    keys = cox(p=8, snr=1, correlation="ar1", rho=0.5, marginal="mixed", censoring=0.6)
    source = source_of(keys, marginals=marginals)
    coef, training = some_fits(source.truth), source.draw(1)
    X, y = replace(source, test_size=200_000).test_rows(1)
    assert 1 - y["event"].mean() == pytest.approx(0.6, abs=0.004)
    at_rows = measures_at(X, source.truth, Training(training.X, training.y, coef, np.zeros(len(coef))))
    found = measures_of(source, coef)
    for name, tolerance in zip(NAMES, (0.002, 0.01, 0.002, 0.02), strict=True):
        assert_allclose(found[name], at_rows[name], atol=tolerance, err_msg=name)


def test_times_beyond_a_double_are_refused(source_of):
    with pytest.raises(InputError, match="Lower snr or effect, or raise shape"):
        source_of(cox(p=4, snr=1000, shape=0.2))
