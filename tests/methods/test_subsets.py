"""The searches against brute force."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from simstudy import Sample
from simstudy.fitting.searches.sequences import subset_path
from tests.fixtures.budgets import examples

KINDS = st.sampled_from(["correlated", "discrete", "factorial", "singular", "heavy tails"])
SEEDS = st.integers(0, 10**6)


def misfit(family, y, eta):
    return np.sum((y - eta) ** 2) if family == "gaussian" else 2 * np.logaddexp(0, (1 - 2 * y) * eta).sum()


def least_misfit(family, X, y):
    X = np.column_stack([np.ones(len(y)), X])
    if family == "gaussian":
        return misfit(family, y, X @ np.linalg.lstsq(X, y, rcond=1e-10)[0])
    eta = np.zeros(len(y))
    for _ in range(60):
        p, before = expit(eta), misfit(family, y, eta)
        step = X @ np.linalg.lstsq(X.T * (p * (1 - p)) @ X, X.T @ (y - p), rcond=1e-14)[0]
        while misfit(family, y, eta + step) > before + 1e-12:
            step /= 2
        eta += step
        if before - misfit(family, y, eta) < 1e-11:
            break
    return misfit(family, y, eta)


def sequences(sample, search):
    """The training data, supports and misfits of the whole sample's sequence and of one fold's."""
    path = subset_path(sample, search)
    offset = sample.y.mean() if sample.family == "gaussian" else 0
    for solutions, rows in (
        (path._whole(), slice(None)),
        (path._in_folds(range(sample.folds.max() + 1)), sample.folds != 0),
    ):
        X, y = sample.X[rows], sample.y[rows]
        coefs = path._coefficients(solutions.used, solutions.values[0, :, 1:])
        etas = offset + solutions.values[0, :, :1] + coefs @ X.T
        yield X, y, [np.flatnonzero(coef) for coef in coefs], [misfit(sample.family, y, eta) for eta in etas]


def assert_as_good(family, y, found, best):
    null = least_misfit(family, np.zeros((len(y), 0)), y)
    separated = family == "binomial" and best < 1e-6
    assert found <= 1e-3 * null if separated else found == pytest.approx(best, abs=1e-7 * null + 1e-20)


def check_best(sample):
    for X, y, supports, misfits in sequences(sample, "best"):
        for size, (support, found) in enumerate(zip(supports, misfits, strict=True)):
            best = min(least_misfit(sample.family, X[:, s], y) for s in combinations(range(sample.p), size))
            assert len(support) <= size
            assert_as_good(sample.family, y, found, best)


@examples(60)
@given(SEEDS, st.integers(11, 40), st.integers(1, 10), KINDS)
def test_best_subset_equals_brute_force(draw_sample, seed, n, p, kind):
    check_best(draw_sample(seed, n, p, "gaussian", kind))


@examples(25)
@given(SEEDS, st.integers(25, 90), st.integers(1, 7), KINDS)
def test_logistic_best_subset_equals_brute_force(draw_sample, seed, n, p, kind):
    check_best(draw_sample(seed, n, p, "binomial", kind))


@pytest.mark.parametrize("gap", [1e-2, 1e-3, 1e-4])
def test_best_subset_finds_a_signal_in_the_difference_of_near_copies(draw, gap):
    X, y = draw(4, 40, 9)
    X[:, 7] = X[:, 5] + gap * (y - y.mean() + X[:, 7] / 10)
    sample = Sample(X, y)
    check_best(sample)
    assert list(np.flatnonzero(subset_path(sample, "best").coef[2])) == [5, 7]


def test_best_subset_of_forty_cannot_be_improved_by_a_swap(draw_sample):
    sample = draw_sample(5, 200, 40)
    coef = subset_path(sample, "best").coef
    assert list(np.count_nonzero(coef, axis=1)) == list(range(41))
    for size in (5, 12, 25):
        support = set(np.flatnonzero(coef[size]))
        swaps = [support - {out} | {new} for out in support for new in set(range(40)) - support]
        found, *rivals = (least_misfit("gaussian", sample.X[:, list(s)], sample.y) for s in [support, *swaps])
        assert found < min(rivals)


@examples(40)
@given(SEEDS, st.integers(60, 90), st.integers(1, 9), st.sampled_from(["gaussian", "binomial"]), KINDS)
def test_each_step_is_the_best_one(draw_sample, seed, n, p, family, kind):
    sample = draw_sample(seed, n, p, family, kind)
    for X, y, supports, misfits in sequences(sample, "forward"):
        for before, found in zip(supports, misfits[1:], strict=False):
            assert_as_good(
                family, y, found, min(least_misfit(family, X[:, [*before, j]], y) for j in range(p))
            )
    for X, y, supports, misfits in sequences(sample, "backward"):
        assert_as_good(family, y, misfits[-1], least_misfit(family, X, y))
        for size, (before, found) in enumerate(zip(supports[1:], misfits, strict=False)):
            if len(before) > size:
                drops = (least_misfit(family, X[:, before[before != j]], y) for j in before)
                assert_as_good(family, y, found, min(drops))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_forward_selection_on_wide_data_takes_the_best_steps(draw_sample, family):
    X, y, supports, misfits = next(sequences(draw_sample(6, 50, 150, family), "forward"))
    assert len(supports) > 3
    for before, found in zip(supports[:5], misfits[1:], strict=False):
        assert_as_good(family, y, found, min(least_misfit(family, X[:, [*before, j]], y) for j in range(150)))


@pytest.mark.parametrize("method", ["best_subset", "forward", "backward"])
def test_min_size(fit, try_fit, method):
    rng = np.random.default_rng(1)
    sample = Sample(rng.normal(size=(80, 5)), rng.normal(size=80))
    assert not fit(f"{method}:rule=bic", sample).coef.any()
    assert np.count_nonzero(fit(f"{method}:rule=bic,min_size=2", sample).coef) == 2
    assert "min_size is 6" in try_fit(f"{method}:min_size=6", sample).message


@pytest.mark.parametrize("method", ["best_subset", "backward", "relaxed_lasso", "best_subset:rule=bic"])
def test_an_outcome_without_noise_gives_the_true_model(fit, draw, method):
    X, _ = draw(7, 60, 25)
    coef = fit(method, Sample(X, X[:, [2, 9, 20]] @ [1, -2, 3])).coef
    assert list(np.flatnonzero(coef)) == [2, 9, 20]
