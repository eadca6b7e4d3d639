"""The rules that need no folds, against their definitions."""

import numpy as np
import pytest
from scipy.special import comb

from simstudy import Sample, Truth, initial_estimate, lasso_path, relaxed_path, ridge_path, subset_path
from simstudy.status import Status
from simstudy.truth.covariance import Autoregressive

FAMILIES = pytest.mark.parametrize("family", ["gaussian", "binomial"])
WIDTHS = pytest.mark.parametrize("p", [8, 150])


def simulate(family, p, **known):
    """The folds are of no use, so that any cross-validation shows."""
    rng = np.random.default_rng(p)
    truth = Truth(family, np.pad([1.5, 0, -1, 0.5], (0, p - 4)), 0.0, 1.0, Autoregressive(0.5))
    X = 1 + 2 * truth.covariance.correlate(rng.normal(size=(140, p)))
    y = X @ truth.coef + rng.logistic(size=140)
    y = (y > 1).astype(float) if family == "binomial" else y
    rows = X[80:], y[80:]
    return (
        Sample(X[:80], y[:80], family, folds=np.zeros(80), validation=rows, truth=truth, **known),
        rows,
        truth,
    )


def paths(sample):
    return lasso_path(sample), relaxed_path(sample, [1, 0.5, 0]), subset_path(sample, "forward")


def losses(family, y, eta):
    if family == "gaussian":
        return ((y - eta) ** 2).mean(axis=1)
    return -2 * np.log(np.clip(1 / (1 + np.exp(np.clip((1 - 2 * y) * eta, -99, 99))), 1e-5, 1 - 1e-5)).mean(
        axis=1
    )


@FAMILIES
@WIDTHS
@pytest.mark.parametrize("forced", [[], [5]])
def test_validation_picks_the_lowest_loss_on_the_validation_rows(family, p, forced):
    sample, (X, y), _ = simulate(family, p, forced=forced)
    for path in (*paths(sample), ridge_path(sample)):
        loss = losses(family, y, path.intercept[:, None] + path.coef @ ((X - sample.center) / sample.scale).T)
        fit = path.choose("validation")
        assert fit.tuning["validation_error"] == pytest.approx(loss.min(), rel=1e-9)
        np.testing.assert_allclose(fit.coef, path.coef[loss.argmin()], atol=1e-9)


@FAMILIES
@pytest.mark.parametrize("initial", ["ridge", "lasso", "elastic_net"])
def test_initial_estimates_are_tuned_on_the_validation_rows_too(fit, family, initial):
    sample, _, _ = simulate(family, 8)
    b = fit(f"{initial}:rule=validation", sample).coef
    np.testing.assert_array_equal(initial_estimate(sample, initial, on_validation=True), b)
    garrote = fit(f"nng:initial={initial},rule=validation,refit_initial=true", sample)
    np.testing.assert_allclose(garrote.coef, garrote.shrinkage * b)
    assert fit(f"adaptive_lasso:initial={initial},rule=validation", sample).coef.any()


@FAMILIES
@WIDTHS
def test_the_oracles_pick_the_best_of_a_path(family, p):
    sample, _, truth = simulate(family, p)
    S = 0.5 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    for path in paths(sample):
        gap = path.coef / sample.scale - truth.coef
        best = np.einsum("ki,ij,kj->k", gap, S, gap).argmin()
        np.testing.assert_allclose(path.choose("oracle").coef, path.coef[best], atol=1e-9)
        chosen = path.coef != 0
        tp, wrong = (chosen & truth.support).sum(axis=1), (chosen ^ truth.support).sum(axis=1)
        np.testing.assert_array_equal(
            path.choose("oracle_f1").coef, path.coef[(2 * tp / (2 * tp + wrong)).argmax()]
        )


@FAMILIES
@WIDTHS
def test_ebic_follows_its_formula_among_models_of_at_most_half_the_rows(family, p):
    sample, _, _ = simulate(family, p)
    for path in paths(sample):
        loss = losses(family, sample.y, path.intercept[:, None] + path.coef @ sample.X.T)
        k = np.count_nonzero(path.coef, axis=1)
        ebic = 80 * (np.log(loss) if family == "gaussian" else loss) + k * np.log(80) + 2 * np.log(comb(p, k))
        best = np.where(k <= 40, ebic, np.inf).argmin()
        np.testing.assert_allclose(path.choose("ebic").coef, path.coef[best], atol=1e-9)


@pytest.mark.parametrize("rule", ["validation", "oracle", "oracle_f1"])
def test_a_rule_that_lacks_its_means_is_not_applicable(try_fit, draw_sample, rule):
    outcome = try_fit(f"lasso:rule={rule}", draw_sample(1, 30, 4))
    assert outcome.status is Status.NOT_APPLICABLE
    assert f"The rule {rule} needs" in outcome.message


def test_ridge_on_wide_data_has_no_model_that_ebic_takes(try_fit, draw_sample):
    assert try_fit("ridge:rule=ebic", draw_sample(1, 30, 40)).status is Status.NOT_APPLICABLE
