"""Data that break well-known solvers, in both families, tall and wide."""

import numpy as np
import pytest

from simstudy import Sample
from simstudy.status import Status

ANY_SHAPE = [
    "ridge",
    "lasso",
    "lasso:rule=1se",
    "elastic_net",
    "relaxed_lasso",
    "scad",
    "mcp",
    "forward",
    "local_subset:max_size=3",
    "forward:shrinkage=parameterwise",
    "nng:initial=ridge",
    "nng:initial=lasso,refit_initial=true",
    "nng:initial=univariate",
    "nng:initial=elastic_net",
    "adaptive_lasso:initial=ridge,refit_initial=true",
    "adaptive_lasso:initial=lasso_1se",
]
SEARCHES = ["best_subset", "best_subset:rule=aic,shrinkage=global", "backward", "lasso:rule=bic"]
BY_TESTS = ["forward:alpha=0.1", "backward:alpha=0.1", "stepwise", "univariable:then=0.1"]
FULL_RANK = ["ols", "ols:shrinkage=nonnegative", "nng", "nng:rule=aic", "adaptive_lasso:refit_initial=true"]
DENSE = ("ridge", "elastic_net")  # strictly convex, so copies share their effect
SHAPES = {"tall": (80, 7), "wide": (40, 90), "very wide": (40, 4000)}

both_families = pytest.mark.parametrize("family", ["gaussian", "binomial"])


@pytest.fixture(scope="module", params=[(f, s) for f in ("gaussian", "binomial") for s in SHAPES], ids=str)
def case(request, draw, fit):
    family, shape = request.param
    X, y = draw(12, *SHAPES[shape], family)
    X[:, 0] += X[:, 0].std() * y / y.std()  # a signal that shows among thousands of columns
    X = np.round(X * 64)  # exact in every type
    specs = ANY_SHAPE + (SEARCHES + BY_TESTS + FULL_RANK if shape == "tall" else [])
    sample = Sample(X, y, family)
    coefs = {spec: fit(spec, sample).coef for spec in specs}
    assert sum(coef.any() for coef in coefs.values()) >= len(specs) - 2
    return X, y, family, coefs


def assert_same_model(coef, expected, spec):
    np.testing.assert_array_equal(coef != 0, expected != 0, err_msg=spec)
    np.testing.assert_allclose(coef, expected, atol=1e-6 * np.abs(expected).max(), err_msg=spec)


def test_constant_columns_change_nothing(fit, case):
    X, y, family, coefs = case
    rounding = np.where(np.arange(len(y)) % 2, 0.1 + 0.2, 0.3)
    sample = Sample(np.column_stack([np.full(len(y), 7.1), X, rounding, np.zeros(len(y))]), y, family)
    for spec, coef in coefs.items():
        assert_same_model(fit(spec, sample).coef, np.r_[0, coef, 0, 0], spec)


def test_a_column_constant_within_a_fold_is_zero_there(fit, case):
    X, y, family, coefs = case
    folds = Sample(X, y, family).folds
    rare = np.where(folds == 3, y - 0.5, 0)
    sample = Sample(np.column_stack([rare, X]), y, family)
    for spec in coefs:
        if path := fit(spec, sample).path:
            assert path.fold_coef()[3, 0] == pytest.approx(0, abs=1e-8 if spec == "ridge" else 0), spec


def test_units_and_order_do_not_matter(fit, case):
    X, y, family, coefs = case
    order = np.random.default_rng(0).permutation(X.shape[1])
    stretched = X * np.r_[1e6, 1e-6, np.ones(X.shape[1] - 2)] + np.r_[0, 0, 1e9, np.zeros(X.shape[1] - 3)]
    sample = Sample(stretched[:, order], y, family)
    for spec, coef in coefs.items():
        assert_same_model(fit(spec, sample).coef, coef[order], spec)


@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_types_do_not_matter(fit, case, dtype):
    X, y, family, coefs = case
    sample = Sample(X.astype(dtype), y if family == "gaussian" else y.astype(bool), family)
    for spec in ("lasso", "ridge"):
        np.testing.assert_array_equal(fit(spec, sample).coef, coefs[spec])


@pytest.mark.parametrize("shape", SHAPES)
def test_the_outcome_unit_does_not_matter(fit, draw, shape):
    X, y = draw(12, *SHAPES[shape])
    sample, *scaled = (Sample(X, y * unit) for unit in (1, 1e-8, 1e8))
    for spec in ANY_SHAPE + (SEARCHES + BY_TESTS + FULL_RANK if shape == "tall" else []):
        for other, unit in zip(scaled, (1e-8, 1e8), strict=True):
            assert_same_model(fit(spec, other).coef / unit, fit(spec, sample).coef, spec)


def test_the_first_of_two_copies_is_kept(fit, try_fit, case):
    X, y, family, coefs = case
    favourite = np.abs(coefs["lasso"]).argmax()
    sample = Sample(np.column_stack([X, X[:, favourite], 3 - 0.7 * X[:, favourite]]), y, family)
    for spec in coefs:
        if spec in FULL_RANK:
            outcome = try_fit(spec, sample)
            assert outcome.status == Status.NOT_APPLICABLE
            assert f"x8 is a linear function of x{favourite + 1};" in outcome.message
        elif spec in DENSE:
            coef = fit(spec, sample).coef
            np.testing.assert_allclose(coef[-2:], [coef[favourite], -coef[favourite]], rtol=1e-6)
        else:
            assert not fit(spec, sample).coef[-2:].any(), spec
    assert_same_model(fit("lasso", sample).coef[:-2], coefs["lasso"], "lasso")


def test_a_constant_outcome_gives_the_intercept_alone(fit, case):
    X, y, family, coefs = case
    sample = Sample(X, np.full(len(y), 0.1 if family == "gaussian" else 1), family)
    for spec in coefs:
        result = fit(spec, sample)
        assert not result.coef.any()
        assert result.intercept == pytest.approx(0.1 if family == "gaussian" else np.log(1e5 - 1))


@pytest.mark.parametrize("shape", SHAPES)
def test_an_outcome_constant_within_a_fold_gives_the_intercept_there(fit, draw, shape):
    X, y = draw(12, *SHAPES[shape])
    folds = np.arange(len(y)) % 10
    sample = Sample(X, np.where(folds == 0, y, 0.1), folds=folds)
    for spec in ANY_SHAPE + (SEARCHES + BY_TESTS + FULL_RANK if shape == "tall" else []):
        if path := fit(spec, sample).path:
            assert np.abs(path.fold_coef()[0]).max() < 1e-12, spec


@both_families
def test_one_covariate(fit, draw_sample, family):
    sample = draw_sample(12, 80, 1, family)
    full = fit("ols", sample).coef[0]
    for spec in ANY_SHAPE + SEARCHES + BY_TESTS + FULL_RANK:
        assert 0 < fit(spec, sample).coef[0] / full < 1.01, spec


@both_families
def test_fewer_rows_than_folds(fit, try_fit, draw_sample, family):
    sample = draw_sample(1, 8, 2, family)
    for spec in ANY_SHAPE:
        outcome = try_fit(spec, sample)
        assert outcome.status == Status.NOT_APPLICABLE
        assert "fewer rows (8) than folds (10)" in outcome.message
    for spec in ("ols", "lasso:penalty=0.01", "best_subset:rule=aic,min_size=1"):
        assert fit(spec, sample).coef.any()


@pytest.mark.parametrize("shape", SHAPES)
def test_a_rare_class(fit, try_fit, draw, shape):
    X, _ = draw(12, *SHAPES[shape])
    one, two = (Sample(X, np.arange(len(X)) < events, "binomial") for events in (1, 2))
    for spec in ANY_SHAPE:
        assert "too rare to be in every training fold" in try_fit(spec, one).message
        fit(spec, two)


@pytest.mark.parametrize("complete", [True, False])
def test_separation_is_finite_and_flagged(try_fit, draw, complete):
    X, y = draw(12, 80, 4, "binomial")
    X[:, 0] = y + X[:, 0] / 100 if complete else y * (np.arange(80) % 2)
    sample = Sample(X, y, "binomial")
    for spec in (
        "ols",
        "nng",
        "best_subset",
        "forward",
        "backward",
        "local_subset",
        *BY_TESTS,
        "lasso:penalty=0",
        "relaxed_lasso:phi=0",
    ):
        outcome = try_fit(spec, sample)
        assert outcome.status == Status.OK
        assert 0 < outcome.fit.coef[0] < 1000, spec
        assert [warning[:10] for warning in outcome.warnings] == ["Separation"], spec


def test_an_outlier_is_not_mistaken_for_separation(try_fit, draw):
    X, y = draw(12, 200, 3, "binomial")
    X[1, 0] = 1e4
    assert try_fit("ols", Sample(X, y, "binomial")).warnings == ()


@both_families
def test_what_cannot_apply_says_why(try_fit, draw_sample, family):
    square = draw_sample(1, 20, 20, family)
    for spec in [*SEARCHES, *FULL_RANK, "forward:rule=aic", "lasso:penalty=0", "ridge:penalty=0"]:
        outcome = try_fit(spec, square)
        assert outcome.status == Status.NOT_APPLICABLE
        assert "n = 20 and p = 20" in outcome.message
    outcome = try_fit("best_subset", draw_sample(1, 200, 60, family))
    assert outcome.status == Status.NOT_APPLICABLE
    assert "limited to" in outcome.message


@both_families
def test_backward_needs_the_full_model_in_every_fold(fit, try_fit, draw_sample, family):
    sample = draw_sample(11, 30, 27, family)
    for spec in ("backward", "nng:refit_initial=true"):
        assert "each training fold: 27 for p = 27" in try_fit(spec, sample).message
    fit("backward:rule=bic", sample)


@pytest.mark.parametrize("n", [97, 100, 103])
def test_a_fold_with_a_constant_outcome_leaves_the_exact_search_nothing_to_explain(fit, draw, n):
    sample = Sample(draw(0, n, 12)[0], np.eye(n)[0])
    # Rounding error here would tie all subsets, and the search would visit each one.
    assert not fit("best_subset:min_size=3", sample).path.fold_coef()[sample.folds[0]].any()


def test_an_empty_first_stage_changes_neither_what_applies_nor_a_fixed_penalty(fit, try_fit):
    rng = np.random.default_rng(0)
    wide, tall = (Sample(rng.normal(size=(40, p)), rng.normal(size=40)) for p in (60, 5))
    for sample in (wide, tall):
        assert not fit("lasso:rule=1se", sample).coef.any()
    for method in ("nng", "adaptive_lasso"):
        assert try_fit(f"{method}:initial=lasso_1se,rule=bic", wide).status == Status.NOT_APPLICABLE
    assert not fit("nng:initial=lasso_1se,penalty=1e9,se=bootstrap", tall).se.any()


@both_families
def test_only_constant_columns(fit, try_fit, family):
    sample = Sample(np.ones((30, 3)), np.arange(30) % 2, family)
    for spec in ANY_SHAPE + SEARCHES + BY_TESTS + FULL_RANK:
        assert not fit(spec, sample).coef.any()
    for method in ("best_subset", "backward", "forward"):
        assert try_fit(f"{method}:min_size=1", sample).status == Status.NOT_APPLICABLE
