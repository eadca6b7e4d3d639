import pickle
import warnings

import numpy as np
import pytest
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.model_selection import PredefinedSplit

from simstudy.guard.attempt import attempt, call
from simstudy.loaders.loading import load_registry
from simstudy.plugins.options import OptionError
from simstudy.plugins.procedure import make_procedure, parse_procedure
from simstudy.status import Status

LINEAR, SELECTION = "sklearn.linear_model.", "sklearn.feature_selection."


def estimator(name, folder=None, /, **params):
    return make_procedure(load_registry([], folder), "sklearn", {"estimator": name, "params": params})


@pytest.mark.parametrize(("params", "own_folds"), [({}, None), ({"cv": 3}, 3)])
def test_an_estimator_gets_the_studys_folds_unless_it_has_its_own(sample, params, own_folds):
    fit = call(estimator(LINEAR + "LassoCV", **params), sample)
    expected = LassoCV(cv=own_folds or PredefinedSplit(sample.folds)).fit(sample.X.copy(), sample.y.copy())
    assert fit.tuning["alpha"] == pytest.approx(expected.alpha_)
    np.testing.assert_allclose([*fit.coef, fit.intercept], [*expected.coef_, expected.intercept_])


def test_a_fixed_penalty_agrees_with_our_lasso(sample):
    spec = f"sklearn:estimator={LINEAR}Lasso,params={{alpha: 0.1, tol: 1e-12}}"
    theirs, ours = (parse_procedure(load_registry(), each) for each in (spec, "lasso:penalty=0.1"))
    assert theirs.label == spec
    np.testing.assert_allclose(call(theirs, sample).coef, call(ours, sample).coef, atol=1e-8)


def test_a_classifier_gives_log_odds(make_sample):
    sample = make_sample("binomial")
    theirs = call(estimator(LINEAR + "LogisticRegression", C=1e12, tol=1e-10), sample)
    ours = call(parse_procedure(load_registry(), "ols"), sample)
    np.testing.assert_allclose([*theirs.coef, theirs.intercept], [*ours.coef, ours.intercept], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "params", "families"),
    [
        (LINEAR + "Ridge", {}, ("gaussian",)),
        (LINEAR + "LogisticRegression", {}, ("binomial",)),
        (SELECTION + "RFE", {"estimator": LINEAR + "LogisticRegression"}, ("binomial",)),
        (SELECTION + "SelectKBest", {}, ("gaussian", "binomial")),
    ],
)
def test_families(name, params, families):
    assert estimator(name, **params).method.families == families


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("SelectKBest", {"k": 2}),
        ("SelectKBest", {"k": 2, "score_func": SELECTION + "f_regression"}),
        ("SelectFromModel", {"estimator": LINEAR + "LassoCV", "threshold": 0.5}),
        ("RFECV", {"estimator": {"estimator": LINEAR + "RidgeCV", "params": {"alphas": [1]}}, "step": 4}),
    ],
)
def test_a_selector_is_followed_by_least_squares(sample, name, params):
    fit = call(estimator(SELECTION + name, **params), sample)
    assert np.flatnonzero(fit.coef).tolist() == [0, 2]
    np.testing.assert_allclose(fit.coef[[0, 2]], np.linalg.lstsq(sample.X[:, [0, 2]], sample.y)[0])


def test_a_search_gives_its_best_estimator(sample):
    search = estimator(
        "sklearn.model_selection.GridSearchCV", estimator=LINEAR + "Lasso", param_grid={"alpha": [50, 0.1]}
    )
    assert call(search, sample).tuning["alpha"] == 0.1


def test_ones_own_estimator_gets_a_derived_seed_and_is_watched(tmp_path, write, make_sample):
    text = """
        class Seeded:
            def __init__(self, random_state=None):
                self.intercept_ = random_state

            def fit(self, X, y):
                X[:] = 0
                self.coef_ = X[0]
    """
    write(tmp_path / "own.py", text)
    procedure = pickle.loads(pickle.dumps(estimator("own.Seeded", tmp_path)))
    first, other, again = (call(procedure, make_sample(seed=seed)).intercept for seed in (1, 2, 1))
    assert first == again != other
    assert call(estimator("own.Seeded", tmp_path, random_state=5), make_sample()).intercept == 5
    write(tmp_path / "own.py", text.replace("= 0", "= 1"))
    assert estimator("own.Seeded", tmp_path).fingerprint != procedure.fingerprint


@pytest.mark.parametrize(
    ("name", "params", "option", "message"),
    [
        (LINEAR + "LasoCV", {}, "estimator", "Did you mean 'LassoCV'"),
        ("LassoCV", {}, "estimator", f"as in {LINEAR}LassoCV"),
        ("no_such_package.Model", {}, "estimator", "install its package"),
        ("math.sqrt", {}, "estimator", "not an estimator"),
        (LINEAR + "Lasso", {"alfa": 1}, "params", "Did you mean 'alpha'"),
        (LINEAR + "Lasso", {"alpha": -1}, "params", "refuses its params"),
        (SELECTION + "RFE", {}, "params", "refuses its params"),
    ],
)
def test_mistakes_are_refused_before_any_fit(name, params, option, message):
    with pytest.raises(OptionError, match=message) as refusal:
        estimator(name, **params)
    assert refusal.value.option == option


def test_what_is_not_linear_fails_rather_than_misleads(sample):
    tree = attempt(estimator("sklearn.tree.DecisionTreeRegressor"), sample)
    assert (tree.status, "neither coef_ nor get_support()" in tree.message) == (Status.WRONG_SHAPE, True)
    log_link = attempt(estimator(LINEAR + "TweedieRegressor", link="log"), sample)
    assert (log_link.status, "does not predict" in log_link.message) == (Status.ERROR, True)


def test_a_rival_is_not_blamed_for_deprecated_names_that_we_use(tmp_path, write, sample):
    text = """
        import warnings

        class Ageing:
            def __init__(self, cv="deprecated", random_state="deprecated"):
                assert cv == random_state == "deprecated"

            def fit(self, X, y):
                self.coef_ = X[0]
                warnings.warn("its own", FutureWarning)

            @property
            def C_(self):
                warnings.warn("C_ is deprecated", FutureWarning)
                return 4.0
    """
    write(tmp_path / "own.py", text)
    outcome = attempt(estimator("own.Ageing", tmp_path), sample)
    assert (outcome.warnings, outcome.fit.tuning) == (("its own",), {"C": 4})


def test_a_tuned_logistic_regression_gives_only_its_own_warnings(make_sample):
    sample = make_sample("binomial")
    outcome = attempt(estimator(LINEAR + "LogisticRegressionCV", cv=2), sample)
    with warnings.catch_warnings(record=True, action="always") as own:
        LogisticRegressionCV(cv=2).fit(sample.X.copy(), sample.y.astype(int))
    assert outcome.status == Status.OK
    assert set(outcome.warnings) <= {str(each.message) for each in own}
