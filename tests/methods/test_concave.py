"""SCAD and MCP meet their conditions at every penalty, over all columns and in every fold."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.special import expit

from simstudy import InputError, Sample, concave_path, lasso_path
from simstudy.solvers.constants import SEPARATED
from tests.fixtures.budgets import examples

KINDS = st.sampled_from(["correlated", "discrete", "factorial", "singular", "nearly singular", "heavy tails"])
PENALTIES = [("scad", 3.7), ("mcp", 3.0), ("scad", 2.2), ("mcp", 1.3)]
FAMILIES = ["gaussian", "binomial", "cox"]


def make_sample(draw, seed, n, p, family, kind="correlated", forced=()):
    return Sample(*draw(seed, n, p, family, kind), family, seed=seed, forced=forced)


def residuals_and_weights(sample, rows, eta):
    y = sample.y[rows]
    if sample.family == "gaussian":
        return y - sample.y.mean() - eta, np.ones_like(eta)
    if sample.family == "binomial":
        return y - expit(eta), expit(eta) * expit(-eta)
    at_risk = sample.time[rows][y == 1, None] <= sample.time[rows]
    logits = np.where(at_risk, eta[:, None, :], -np.inf)
    hazards = np.exp(logits - logits.max(axis=2, keepdims=True))
    expected = (hazards / hazards.sum(axis=2, keepdims=True)).sum(axis=1)
    return y - expected, expected


def check_split(sample, rows, solutions, split, levels, kind, gamma):
    values, X = solutions.values[split], sample.X[rows]
    # A saturated fit is repeated down the grid, and is not a solution.
    saturated = (values == values[-1]).all(axis=1) & (solutions.flags[split] == SEPARATED)
    values, L = values[~saturated], levels[~saturated, None]
    coef = np.zeros((len(values), sample.p))
    coef[:, solutions.used] = values[:, 1:]
    residual, weight = residuals_and_weights(sample, rows, values[:, :1] + coef @ X.T)
    g, t = residual @ X / len(X), weight @ X**2 / len(X) * np.abs(coef)
    if kind == "mcp":
        slope = np.maximum(L - t / gamma, 0)
    else:
        slope = np.where(t <= L, L, np.maximum(gamma * L - t, 0) / (gamma - 1))
    excess = np.where(coef != 0, np.abs(g - np.sign(coef) * slope), np.abs(g) - L)
    tolerance = 1e-9 * (sample.y.std() if sample.family == "gaussian" else 1)
    assert np.where(sample.forced, np.abs(g), excess).max(initial=0) < tolerance
    assert np.abs(residual.mean(axis=1)).max(initial=0) < tolerance


def check_path(sample, kind, gamma):
    path = concave_path(sample, kind, gamma)
    if not path.candidates:
        assert not lasso_path(sample).candidates
        return
    levels = path.candidates["penalty"]
    np.testing.assert_array_equal(levels, lasso_path(sample).candidates["penalty"])
    assert not path.coef[0, ~sample.forced].any()
    assert path.coef[-1, ~sample.forced].any()
    check_split(sample, slice(None), path._whole(), 0, levels, kind, gamma)
    for fold in range(sample.folds.max() + 1):
        check_split(
            sample,
            sample.folds != fold,
            path._in_folds(range(sample.folds.max() + 1)),
            fold,
            levels,
            kind,
            gamma,
        )
    path.choose()
    assert not any("converged" in warning for warning in sample.warnings)


@examples(40)
@given(st.integers(0, 10**6), st.sampled_from([(64, 7), (32, 20), (32, 60), (32, 300)]), KINDS,
       st.sampled_from(PENALTIES), st.sampled_from([(), (1, 5)]))  # fmt: skip
def test_least_squares_conditions(draw, seed, shape, kind, penalty, forced):
    check_path(make_sample(draw, seed, *shape, "gaussian", kind, forced), *penalty)


@examples(14)
@given(st.integers(0, 10**6), st.sampled_from(FAMILIES[1:]), st.sampled_from([(64, 7), (40, 200)]), KINDS,
       st.sampled_from(PENALTIES[:2]), st.sampled_from([(), (5,)]))  # fmt: skip
@example(732328, "binomial", (32, 60), "singular", ("scad", 2.2), (5,))  # long steps lose digits
@example(850624, "binomial", (40, 200), "singular", ("mcp", 3.0), ())  # descent circles the solution
def test_likelihood_conditions(draw, seed, family, shape, kind, penalty, forced):
    check_path(make_sample(draw, seed, *shape, family, kind, forced), *penalty)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["scad", "mcp"])
def test_the_limits_are_the_lasso_and_no_penalty(fit, draw, family, method):
    sample = make_sample(draw, 3, 120, 6, family)
    np.testing.assert_allclose(fit(f"{method}:gamma=1e9", sample).coef, fit("lasso", sample).coef, atol=1e-6)
    for penalty in (0, 1e-7):
        np.testing.assert_allclose(fit(f"{method}:penalty={penalty}", sample).coef, fit("ols", sample).coef)


def test_a_fixed_penalty_is_reached_down_the_grid(fit, draw):
    sample = make_sample(draw, 3, 40, 200, "gaussian")
    path = fit("mcp", sample).path
    fixed = fit(f"mcp:penalty={path.candidates['penalty'][80]}", sample)
    np.testing.assert_allclose(fixed.coef, path.coef[80], atol=1e-10)


@pytest.mark.parametrize(("kind", "gamma"), [("scad", 2), ("mcp", 1), ("mcp", np.nan), ("bridge", 3)])
def test_bad_arguments_are_refused(draw_sample, kind, gamma):
    with pytest.raises(InputError, match=kind):
        concave_path(draw_sample(0, 30, 3), kind, gamma)
