"""Forced covariates that separate the outcome, or that a training fold cannot estimate."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from simstudy import (
    Sample,
    concave_path,
    first_to_enter,
    grouped_garrote_path,
    half_samples,
    lasso_path,
    relaxed_path,
    ridge_path,
)
from simstudy.families.cox import survival_outcome
from tests.methods.test_optimality import check_all_paths

LIKELIHOODS = pytest.mark.parametrize("family", ["binomial", "cox"])
FAULTS = Path(__file__).parent / "faults"


def rare_indicator(family, seed, n=50, p=5, cases=3, events=0):
    """The first column is forced and marks a few rows, of which `events` have an event."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    X[:, 0] = np.arange(n) < cases
    event = rng.random(n) < expit(X[:, 1] - 0.5)
    event[:cases] = np.arange(cases) < events
    time = rng.exponential(size=n) / np.exp(X[:, 1])
    time[:cases] = np.median(time) + 1e-3 * np.arange(cases)
    y = survival_outcome(event, time) if family == "cox" else event
    return Sample(X, y, family, seed=seed, forced=[0], names=["rare", *(f"x{j}" for j in range(1, p))])


def every_path(sample):
    b = ridge_path(sample).choose().coef
    yield from (lasso_path(sample), lasso_path(sample, l1_ratio=0.5), ridge_path(sample))
    yield from (lasso_path(sample, b, nonnegative=True), grouped_garrote_path(sample, b))
    yield from (concave_path(sample, "scad", 3.7), relaxed_path(sample, [1, 0]))


def in_folds(path, sample):
    """Folds by candidates by covariates."""
    solutions = path._in_folds(range(sample.folds.max() + 1))
    return path._coefficients(solutions.used, solutions.values[:, :, 1:])


@LIKELIHOODS
@pytest.mark.parametrize("seed", range(6))
def test_a_separating_coefficient_stops_where_that_of_ols_does(fit, family, seed):
    sample = rare_indicator(family, seed, n=80, cases=2 + seed)
    ols = fit("ols", sample).coef[0]
    for path in every_path(sample):
        for coef in (path.coef[:, 0], in_folds(path, sample)[..., 0]):
            assert 0.4 < (coef / ols).min() <= (coef / ols).max() < 2
        assert np.count_nonzero(path.coef[0]) in (1, sample.p)  # only ridge starts with more


@pytest.mark.mostly_slow
@LIKELIHOODS
@pytest.mark.parametrize(("cases", "events", "p"), [(3, 0, 5), (4, 1, 5), (1, 0, 5), (3, 0, 4000)])
def test_the_other_coefficients_are_still_optimal(family, cases, events, p):
    check_all_paths(rare_indicator(family, 1, p=p, cases=cases, events=events))


@LIKELIHOODS
@pytest.mark.parametrize("method", ["ols", "lasso", "ridge", "nng", "mcp", "backward", "lasso:penalty=0.05"])
def test_the_warning_names_the_column(try_fit, family, method):
    warnings = try_fit(method, rare_indicator(family, 2)).warnings
    assert any(it.startswith("Separation:") and it.endswith("This concerns rare.") for it in warnings)


@LIKELIHOODS
def test_separation_in_one_fold_is_reported_as_such(try_fit, family):
    sample = rare_indicator(family, 3, cases=5, events=1)
    (warning,) = try_fit("lasso", sample).warnings
    assert warning.startswith("Separation in some training folds")
    assert warning.endswith("This concerns rare.")
    assert np.abs(in_folds(lasso_path(sample), sample)[..., 0]).max() < 10


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_a_forced_column_that_is_constant_in_a_fold_is_0_there(family):
    sample = rare_indicator(family, 4, cases=1)
    for path in every_path(sample):
        assert np.abs(in_folds(path, sample)[sample.folds[0], :, 0]).max() < 1e-12


@LIKELIHOODS
@pytest.mark.parametrize("method", ["lasso", "ridge", "scad", "nng:initial=ridge", "ridge:penalty=0.1"])
def test_a_forced_column_that_predicts_every_row_leaves_nothing_to_select(fit, family, method):
    X = np.random.default_rng(0).normal(size=(40, 4))
    y = X[:, 0] > 0 if family == "binomial" else survival_outcome(np.ones(40), np.exp(-X[:, 0]))
    alone = fit("ols", Sample(X[:, :1], y, family)).coef.item()
    np.testing.assert_allclose(fit(method, Sample(X, y, family, forced=[0])).coef, [alone, 0, 0, 0])


@LIKELIHOODS
@pytest.mark.parametrize("method", ["lasso", "ridge", "nng", "scad"])
def test_without_a_penalty_a_separated_fit_is_that_of_ols(fit, family, method):
    given = rare_indicator(family, 5)
    sample = Sample(given.X, given.outcome, family)
    np.testing.assert_allclose(fit(f"{method}:penalty=0", sample).coef, fit("ols", sample).coef, rtol=1e-6)


@pytest.mark.parametrize("kind", ["sandwich", "lqa"])
def test_a_separated_garrote_has_no_closed_form_standard_errors(fit, try_fit, kind):
    data = pd.read_csv(FAULTS / "separated_forced.csv")
    sample = Sample(data.drop(columns="y"), data["y"], "binomial", forced=[0, 7, 12])
    outcome = try_fit(f"nng:initial=lasso,se={kind}", sample)
    assert outcome.fit.se is None
    assert any(f"no {kind} standard errors" in warning for warning in outcome.warnings)
    np.testing.assert_array_equal(outcome.fit.coef, fit("nng:initial=lasso", sample).coef)


@LIKELIHOODS
def test_half_samples_vote_as_if_the_separated_rows_were_absent(family):
    sample = rare_indicator(family, 6, n=80, p=12, cases=2)
    halves = half_samples(sample, 30)
    votes = first_to_enter(sample, halves, 3)
    assert (votes.sum(axis=1) == 3).all()
    np.testing.assert_array_equal(votes, first_to_enter(sample, halves & (np.arange(80) >= 2), 3))


@pytest.mark.parametrize("spec", ["best_subset:rule=aic", "backward:rule=aic"])
def test_a_search_names_the_variable_that_separates(try_fit, spec):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=(80, 2)), np.arange(80) < 12])
    sample = Sample(X, (X[:, 0] + rng.logistic(size=80) > 0) & (X[:, 2] == 0), "binomial")
    outcome = try_fit(spec, sample)
    assert outcome.fit.coef[[0, 2]].all()
    assert [warning.rpartition(". ")[2] for warning in outcome.warnings] == ["This concerns x3."]


def test_a_separated_ridge_names_the_same_columns_in_any_order():
    """Its solutions are on principal components, whose positions say nothing about the covariates."""

    def named(order):
        sample = Sample(X[:, order], X[:, 0] > 0, "binomial", names=[f"v{j}" for j in order])
        ridge_path(sample).choose()
        (warning,) = sample.warnings
        return set(warning.partition("This concerns ")[2].rstrip(".").split(", "))

    for seed in range(5):
        X = np.random.default_rng(seed).normal(size=(40, 4))
        X[:, 0] += 3 * np.sign(X[:, 0])
        X[:, 3] = np.arange(40) < 2
        assert named([0, 1, 2, 3]) == named([3, 2, 1, 0]) == named([1, 0, 3, 2])
