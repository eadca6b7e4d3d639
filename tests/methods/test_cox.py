"""Cox models against R and against the definition, on ordinary and on awkward data."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy import InputError, NotApplicable, Sample, bootstrap, lasso_path, subset_path, unpenalised
from simstudy.families import FAMILIES
from simstudy.families.cox import survival_outcome
from simstudy.fitting.data.arrays import WHOLE, outcome, pad, split_weights, with_intercept
from tests.methods import breslow

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "further_gbsg.json").read_text("utf-8"))
SPECS = [
    "ols",
    "ridge",
    "lasso:rule=bic",
    "relaxed_lasso",
    "nng:se=sandwich",
    "nng:initial=univariate,refit_initial=true",
    "adaptive_lasso:initial=elastic_net",
    "best_subset:shrinkage=parameterwise",
    "forward:rule=ebic",
    "backward:shrinkage=global",
    "local_subset",
    "stepwise",
    "stability_selection:subsamples=10",
]


def test_fits_match_r(fit, shared_data):
    data = pd.read_csv(shared_data / "gbsg_folds.csv")
    X = data.drop(columns=["y", "time", "fold"])
    for case in REFERENCE:
        sample = Sample(
            X, data.y, "cox", time=data.time, folds=data.fold, forced=X.columns.isin(case["force"])
        )
        theirs = np.array([case["standardized_coef"].get(name, 0) for name in X])
        ours = fit(case["procedure"], sample)
        assert ours.coef == pytest.approx(theirs, rel=0, abs=1e-6 * np.abs(theirs).max()), case
        assert sample.original_scale(ours)[1] == ours.intercept == 0


@pytest.mark.parametrize("spread", [1, 30, 1000])
@pytest.mark.parametrize("n", [5, 9, 67, 600])
def test_derivatives_however_far_the_linear_predictor_spreads(draw_sample, n, spread):
    sample = draw_sample(n, n, 3, "cox")
    y, data, share = sample.outcome, outcome(sample), split_weights(sample, WHOLE)[0]
    eta = spread * sample.X @ [1, -1, 0.5]
    assert FAMILIES["cox"].deviance(y, eta) == pytest.approx(breslow.deviance(y, eta), rel=1e-12)
    assert n * data.residuals(pad(eta), share)[:n] == pytest.approx(breslow.residuals(y, eta), 1e-11, 1e-11)
    whole = n * data.information(with_intercept(sample.X.T), pad(eta), share)
    slopes = whole[1:, 1:] - np.outer(whole[0, 1:], whole[0, 1:]) / whole[0, 0]
    assert slopes == pytest.approx(breslow.information(y, sample.X, eta), abs=1e-10)


def test_standard_errors_come_from_the_information(fit, draw_sample):
    sample = draw_sample(1, 150, 4, "cox")
    full = fit("ols", sample)
    expected = np.sqrt(
        np.linalg.inv(breslow.information(sample.outcome, sample.X, sample.X @ full.coef)).diagonal()
    )
    assert full.se == pytest.approx(expected)
    assert fit("nng:penalty=0,se=lqa", sample).se == pytest.approx(expected)
    assert bootstrap(sample, unpenalised, 100).std(axis=0) == pytest.approx(expected, rel=0.4)


def test_bic_counts_events_and_validation_uses_its_own_risk_sets(draw):
    X, y = draw(4, 260, 8, "cox")
    y["event"][4:160:2] = False
    sample = Sample(X[:160], y[:160], "cox", validation=(X[160:], y["event"][160:], y["time"][160:]))
    path = lasso_path(sample)
    price = np.log(sample.y.sum()) * np.count_nonzero(path.coef, axis=1)
    assert path._scores("bic") == pytest.approx(breslow.deviance(y[:160], path.coef @ sample.X.T) + price)
    held_out = breslow.deviance(y[160:], path.coef @ sample.validation[0].T) / y["event"][160:].sum()
    assert path.choose("validation").tuning["validation_error"] == pytest.approx(held_out.min())


@pytest.mark.parametrize("kind", ["correlated", "discrete", "heavy tails"])
def test_searches_match_brute_force(draw_sample, kind):
    sample = draw_sample(2, 70, 7, "cox", kind)
    models = [frozenset(each) for size in range(8) for each in combinations(range(7), size)]
    loss = {
        each: breslow.deviance(sample.outcome, sample.X @ unpenalised(sample, list(each)).coef)
        for each in models
    }
    best, forward = (
        [frozenset(np.flatnonzero(b)) for b in subset_path(sample, s).coef] for s in ("best", "forward")
    )
    for size in range(1, 8):
        rivals = [each for each in models if len(each) == size]
        assert best[size] == min(rivals, key=loss.get)
        assert forward[size] == min((each for each in rivals if each > forward[size - 1]), key=loss.get)


def test_only_the_order_of_the_times_matters(fit, draw):
    X, y = draw(3, 90, 5, "cox")
    sample, rows = Sample(X, y, "cox"), np.random.default_rng(0).permutation(90)
    assert y["time"].min() == 0
    other = Sample(
        X[rows], y["event"][rows], "cox", time=(1 + y["time"][rows]) ** 3, folds=sample.folds[rows]
    )
    for spec in SPECS[:-1]:  # the last draws its own rows
        assert fit(spec, other).coef == pytest.approx(fit(spec, sample).coef, abs=1e-7), spec


@pytest.mark.parametrize("case", ["orders all", "orders with ties", "group without events", "one event"])
def test_a_monotone_likelihood_gives_finite_values_and_a_warning(try_fit, case):
    rng = np.random.default_rng(0)
    X, event, time = rng.normal(size=(120, 3)), rng.random(120) < 0.7, rng.exponential(size=120)
    if case == "orders with ties":
        time = np.ceil(5 * time)
    elif case == "one event":
        event = time == time.min()
    X[:, 0] = ~event & (X[:, 0] > 0) if case == "group without events" else -time
    sample = Sample(X, event, "cox", time=time)
    assert any("finite values" in warning for warning in try_fit("ols", sample).warnings)
    for spec in SPECS:
        result = try_fit(spec, sample)
        assert not any("converged" in warning for warning in result.warnings), spec
        if result.fit is None:
            assert case == "one event", spec
            assert "too few" in result.message or "at most n/2" in result.message, spec
        else:
            assert np.isfinite(result.fit.coef).all(), spec


@pytest.mark.parametrize("size", [1e3, 1e5])
def test_a_censored_outlier_of_no_risk_changes_nothing(draw, size):
    X, y = draw(6, 100, 3, "cox")
    plain = Sample(X, y, "cox")
    expected = plain.original_scale(unpenalised(plain))[0]
    outlier = [-size * np.sign(expected[0]), 0, 0]
    sample = Sample(np.vstack([X, outlier]), np.append(y, survival_outcome([0], [1000])), "cox")
    assert sample.original_scale(unpenalised(sample))[0] == pytest.approx(expected, rel=1e-6)
    assert not sample.warnings


def test_folds_without_events_have_no_weight(draw):
    X, y = draw(7, 60, 3, "cox")
    y["event"][4:] = False
    sample = Sample(X, y, "cox")
    assert np.count_nonzero(np.bincount(sample.folds, sample.y)) == 4
    assert np.isfinite([lasso_path(sample).cv_error, lasso_path(sample).cv_se]).all()


@pytest.mark.parametrize(("events", "reason"), [([0, 0, 0, 0], "no events"), ([0, 0, 0, 1], "outlast")])
def test_times_that_say_nothing(try_fit, events, reason):
    sample = Sample([[1], [2], [4], [3]], events, "cox", time=[1, 2, 3, 4])
    for spec in SPECS:
        assert reason in try_fit(spec, sample).message, spec


def test_a_covariate_that_varies_only_before_the_first_event():
    X = [[1, 1], [0, 2], [0, 1], [0, 3], [0, 0]]
    with pytest.raises(NotApplicable, match="at risk at the first event: x1 is constant"):
        unpenalised(Sample(X, [0, 1, 1, 0, 1], "cox", time=range(5)))


@pytest.mark.parametrize("fields", [[("Status", "?"), ("days", "f8")], [("days", "i8"), ("Status", "?")]])
def test_scikit_survivals_outcome(fields):
    y = np.zeros(3, fields)
    y["Status"], y["days"] = [True, False, True], [5, 1, 0]
    sample = Sample(np.eye(3), y, "cox")
    assert (sample.y.tolist(), sample.time.tolist()) == ([1, 0, 1], [5, 1, 0])


@pytest.mark.parametrize(
    ("family", "y", "time", "message"),
    [
        ("cox", [1, 2, 1], [1, 2, 3], "it holds 1, 2"),
        ("cox", [0, 1, 2], [1, 2, 3], "it holds 0, 1, 2"),
        ("cox", [0, 1, 1], [1, -2, 3], "row 2 is -2"),
        ("cox", [0, 1, 1], [1, np.nan, 3], "missing"),
        ("cox", [0, 1, 1], [1, 2], "one time for each"),
        ("cox", [0, 1, 1], None, "needs its times"),
        ("binomial", [0, 1, 1], [1, 2, 3], "has no times"),
    ],
)
def test_bad_outcomes(family, y, time, message):
    with pytest.raises(InputError, match=message):
        Sample(np.eye(3), y, family, time=time)
