"""Every point of every path meets its optimality conditions, over all columns and in every fold."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.special import expit

from simstudy import Sample, initial_estimate, lasso_path, ridge_path
from tests.fixtures.budgets import examples
from tests.methods import breslow

FAMILIES = st.sampled_from(["gaussian", "binomial", "cox"])
KINDS = st.sampled_from(["correlated", "discrete", "factorial", "singular", "nearly singular", "heavy tails"])
SEEDS = st.integers(0, 10**6)


def loss(family, y, eta):
    if family == "gaussian":
        return (y - eta) ** 2
    p = np.clip(expit(eta), 1e-5, 1 - 1e-5)
    return -2 * np.log(np.where(y == 1, p, 1 - p))


def check_split(sample, rows, intercepts, coefs, penalties, multipliers, nonnegative, l1, l2):
    X, y = sample.X[rows], sample.y[rows]
    eta = intercepts[:, None] + coefs @ X.T
    if sample.family == "cox":
        assert not intercepts.any()
        y = sample.outcome[rows]
        deviance, null = (breslow.deviance(y, each) - breslow.least_deviance(y) for each in (eta, 0 * eta[0]))
    elif sample.family == "binomial":
        deviance = np.logaddexp(0, np.where(y == 1, -eta, eta)).mean(axis=1)
        null = -y.mean() * np.log(y.mean()) - (1 - y.mean()) * np.log(1 - y.mean())
    if sample.family != "gaussian" and (stopped := np.flatnonzero(deviance <= 1e-3 * null)).size:
        end = stopped[0] + 1
        assert (coefs[end:] == coefs[end - 1]).all()
        eta, coefs, penalties = eta[:end], coefs[:end], penalties[:end]
    if sample.family == "cox":
        residual, tolerance = breslow.residuals(y, eta), 1e-8
    else:
        residual, tolerance = y - (expit(eta) if sample.family == "binomial" else eta), 1e-8 * sample.y.std()
    assert np.abs(residual.mean(axis=1)).max() < tolerance
    assert np.abs(residual @ X[:, sample.forced] / len(y)).max(initial=0) < tolerance
    assert not coefs[:, (multipliers == 0) & ~sample.forced].any()
    free = (multipliers != 0) & ~sample.forced
    m, c, penalties = multipliers[free], coefs[:, free] / multipliers[free], penalties[:, None]
    gradient = residual @ X[:, free] / len(y) * m - l2 * penalties * c
    outside = (gradient if nonnegative else np.abs(gradient)) - l1 * penalties
    excess = np.where(c != 0, np.abs(gradient - l1 * penalties * np.sign(c)), outside)
    assert (excess <= tolerance * np.abs(m)).all()
    assert not nonnegative or (c >= 0).all()


def check_path(sample, path, multipliers=None, nonnegative=False, l1=1.0, l2=0.0):
    if not path.candidates:
        assert not path.coef[:, ~sample.forced].any()
        return
    penalties, k = path.candidates["penalty"], sample.folds.max() + 1
    assert len(penalties) == 100
    assert path.coef[-1].any()
    multipliers = np.broadcast_to(
        np.ones(sample.p) if multipliers is None else multipliers, (k + 1, sample.p)
    )
    terms = (nonnegative, l1, l2)
    check_split(sample, slice(None), path.intercept, path.coef, penalties, multipliers[0], *terms)
    assert path.coef[:, sample.forced].all()
    if l1:
        assert not path.coef[0, ~sample.forced].any()

    folds, errors = path._in_folds(range(sample.folds.max() + 1)), []
    for fold, values in enumerate(folds.values):
        coefs, held_out = path._coefficients(folds.used, values[:, 1:]), sample.folds == fold
        intercepts = values[:, 0] + (sample.y.mean() if sample.family == "gaussian" else 0)
        check_split(sample, ~held_out, intercepts, coefs, penalties, multipliers[fold + 1], *terms)
        eta = intercepts[:, None] + coefs @ sample.X.T
        if sample.family != "cox":
            errors.append(loss(sample.family, sample.y[held_out], eta[:, held_out]).mean(axis=1))
        elif events := sample.y[held_out].sum():
            trained = breslow.deviance(sample.outcome[~held_out], eta[:, ~held_out])
            errors.append((breslow.deviance(sample.outcome, eta) - trained) / events)
    weights = np.bincount(sample.folds, sample.y if sample.family == "cox" else None)
    share, k = weights[weights > 0] / weights.sum(), len(errors)
    mean = share @ errors
    np.testing.assert_allclose(path.cv_error, mean, rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(
        path.cv_se, np.sqrt(share @ (errors - mean) ** 2 / (k - 1)), rtol=1e-6, atol=1e-10
    )
    assert not any("converged" in warning for warning in sample.warnings)


def check_all_paths(sample):
    check_path(sample, lasso_path(sample))
    check_path(sample, ridge_path(sample), l1=0.0, l2=1.0)
    spread = (sample.y.std() or 1) if sample.family == "gaussian" else 1
    check_path(sample, lasso_path(sample, l1_ratio=0.3), l1=0.3, l2=0.7 / spread)
    for initial, refit in (("ridge", False), ("lasso", True), ("univariate", True)):
        b = initial_estimate(sample, initial, refit=refit)
        check_path(sample, lasso_path(sample, b, nonnegative=True), b, nonnegative=True)
        check_path(sample, lasso_path(sample, b**2), b**2)


@examples(60)
@example(839684, 50, 19, "binomial", "nearly singular")  # ridge needs components with an SD of 3e-7
@given(SEEDS, st.integers(12, 70), st.integers(1, 40), FAMILIES, KINDS)
def test_small_problems(draw_sample, seed, n, p, family, kind):
    check_all_paths(draw_sample(seed, n, p, family, kind))


@examples(12)
@given(SEEDS, st.integers(20, 50), st.integers(100, 300), FAMILIES, KINDS)
def test_wide_problems(draw_sample, seed, n, p, family, kind):
    check_all_paths(draw_sample(seed, n, p, family, kind))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("kind", ["correlated", "discrete", "singular"])
def test_problems_that_need_working_sets(draw_sample, family, kind):
    check_all_paths(draw_sample(1, 45, 4000, family, kind))


@examples(16)
@given(
    SEEDS,
    st.integers(50, 90),
    st.sampled_from([4, 12, 150]),
    FAMILIES,
    st.sampled_from(["correlated", "discrete"]),
)
def test_forced_covariates(draw, seed, n, p, family, kind):
    X, y = draw(seed, n, p, family, kind)
    X[:, -1] = np.random.default_rng(seed).normal(size=n)
    check_all_paths(Sample(X, y, family, seed=seed, forced=[1, p - 1]))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_forced_covariates_with_working_sets(draw, family):
    check_all_paths(Sample(*draw(1, 45, 4000, family), family, forced=[1, 3000]))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_forced_covariate_that_is_constant_in_a_fold_or_has_no_events(draw, family):
    X, y = draw(5, 60, 6, family)
    X[:, 4] = np.arange(60) == 0
    check_all_paths(Sample(X, y, family, forced=[4]))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_many_rows(draw_sample, family):
    check_all_paths(draw_sample(2, 2500, 6, family))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("p", [8, 4000])
@pytest.mark.parametrize("method", ["lasso", "ridge", "elastic_net", "nng:initial=ridge"])
def test_a_fixed_penalty_gives_the_tuned_fit(fit, draw_sample, family, p, method):
    sample = draw_sample(11, 60, p, family)
    tuned = fit(method, sample)
    fixed = fit(f"{method}{',' if ':' in method else ':'}penalty={tuned.tuning['penalty']!r}", sample)
    assert tuned.coef.any()
    assert "cv_error" not in fixed.tuning
    np.testing.assert_array_equal(fixed.coef != 0, tuned.coef != 0)
    np.testing.assert_allclose(fixed.coef, tuned.coef, atol=1e-8)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("method", ["lasso", "ridge", "elastic_net", "nng", "adaptive_lasso"])
def test_no_penalty_gives_the_full_model(fit, draw_sample, family, method):
    sample = draw_sample(3, 200, 6, family)
    np.testing.assert_allclose(fit(f"{method}:penalty=0", sample).coef, fit("ols", sample).coef, atol=1e-9)
