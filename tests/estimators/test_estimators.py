import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.model_selection import GridSearchCV, LeaveOneOut, PredefinedSplit, ShuffleSplit, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

from simstudy import (
    InputError,
    NonnegativeGarrote,
    NonnegativeGarroteClassifier,
    NotApplicable,
    SelectionClassifier,
    SelectionRegressor,
    analyse,
)

ESTIMATORS = [NonnegativeGarrote, NonnegativeGarroteClassifier, SelectionRegressor, SelectionClassifier]


def split(frame):
    return frame.drop(columns="y"), frame.y


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore:Separation", "ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_follows_scikit_learns_conventions(estimator):
    assert sum(check["status"] == "passed" for check in check_estimator(estimator())) > 40
    check_dataframe_column_names_consistency(estimator.__name__, estimator())


@pytest.mark.parametrize(
    ("estimator", "family", "spec"),
    [
        (NonnegativeGarrote("ridge", rule="1se"), "gaussian", "nng:initial=ridge,rule=1se"),
        (NonnegativeGarrote(penalty=0.02, se="lqa"), "gaussian", "nng:penalty=0.02,se=lqa"),
        (NonnegativeGarroteClassifier(refit_initial=True), "binomial", "nng:refit_initial=true"),
        (SelectionRegressor("forward:rule=aic", {"rule": "bic"}), "gaussian", "forward:rule=bic"),
        (SelectionClassifier("relaxed_lasso"), "binomial", "relaxed_lasso"),
    ],
)
def test_gives_the_fit_of_analyse(make_frame, estimator, family, spec):
    frame = make_frame(family=family)
    (record,) = analyse(frame, "y", methods=spec, seed=7).to_records()
    model = estimator.set_params(random_state=7).fit(*split(frame))
    names = model.feature_names_in_[model.support_]
    assert "x0" in names
    assert dict(zip(names, model.coef_.ravel()[model.support_], strict=True)) == pytest.approx(record["coef"])
    assert model.intercept_ == pytest.approx(record["intercept"])
    assert model.tuning_ == pytest.approx(record["tuning"])
    if "se" in record:
        assert_allclose(model.se_[model.support_], list(record["se"].values()))


def test_garrote_is_a_positive_lasso_on_the_least_squares_terms(make_frame):
    X, y = split(make_frame())
    b = np.linalg.lstsq(X - X.mean(), y)[0]
    factors = Lasso(0.05, positive=True, tol=1e-14).fit(X * b, y)
    model = NonnegativeGarrote(penalty=0.05).fit(X, y)
    assert 0 < model.support_.sum() < 5
    assert_allclose(model.shrinkage_, factors.coef_, atol=1e-8)
    assert_allclose(model.predict(X), factors.predict(X * b), atol=1e-8)


def test_classifier_keeps_labels_and_gives_maximum_likelihood_probabilities(make_frame):
    X, y = split(make_frame(family="binomial"))
    labels = y.map({1: "ill", 0: "well"})
    ours = SelectionClassifier("ols").fit(X, labels)
    theirs = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-12).fit(X, labels)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-8)
    assert list(ours.predict(X)) == list(theirs.predict(X))


def test_automatic_initial_estimate_suits_the_shape(make_frame):
    tall = make_frame()
    frames = tall, tall.assign(twin=tall.x0), make_frame(30, 60)
    assert [NonnegativeGarrote().fit(*split(frame)).initial_ for frame in frames] == ["ols", "ridge", "lasso"]
    with pytest.raises(NotApplicable, match="more rows than covariates"):
        NonnegativeGarrote("ols").fit(*split(frames[2]))


def test_works_in_a_pipeline_a_search_and_a_selector(make_frame):
    X, y = split(make_frame())
    pipeline = make_pipeline(StandardScaler(), NonnegativeGarrote())
    search = GridSearchCV(pipeline, {"nonnegativegarrote__penalty": [100, 0.01]}, cv=3).fit(X, y)
    assert search.best_params_ == {"nonnegativegarrote__penalty": 0.01}
    selector = SelectFromModel(NonnegativeGarrote(rule="bic"), threshold=1e-300).fit(X, y)
    assert list(selector.get_feature_names_out()) == ["x0", "x1"]


def test_a_splitter_sets_the_folds(make_frame):
    frame = make_frame()
    folds = np.arange(80) // 20
    expected = analyse(frame.assign(fold=folds), "y", folds_column="fold", methods="lasso").fits["lasso"]
    assert SelectionRegressor(cv=PredefinedSplit(folds)).fit(*split(frame)).tuning_ == pytest.approx(
        expected.tuning
    )


def test_fewer_rows_than_folds_are_left_out_one_at_a_time_with_a_warning(make_frame):
    X, y = split(make_frame().iloc[:8])
    with pytest.warns(UserWarning, match=r"fewer rows \(8\) than folds \(10\)"):
        model = SelectionRegressor().fit(X, y)
    assert model.tuning_ == pytest.approx(SelectionRegressor(cv=LeaveOneOut()).fit(X, y).tuning_)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (NonnegativeGarrote(cv=ShuffleSplit(random_state=0)), "exactly once"),
        (NonnegativeGarrote(cv=TimeSeriesSplit()), "exactly once"),
        (NonnegativeGarrote(cv=1), "at least 2"),
        (NonnegativeGarrote(random_state=-1), "Seed must be between"),
        (NonnegativeGarrote("rigde"), "ridge"),
        (SelectionRegressor("laso"), "Did you mean 'lasso'"),
    ],
)
def test_bad_parameters_are_explained(make_frame, estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(*split(make_frame()))


def test_three_classes_are_refused(make_frame):
    with pytest.raises(InputError, match="OneVsRestClassifier"):
        NonnegativeGarroteClassifier().fit(split(make_frame())[0], np.arange(80) % 3)


def test_the_forced_columns_are_named_as_positions_count_differently():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)), columns=[*"abcy"])
    X, y = frame[[*"abc"]], frame["y"]
    assert NonnegativeGarrote(force=[2]).fit(X, y).forced_ == ["c"]
    assert NonnegativeGarrote(force=[2]).fit(X.to_numpy(), y).forced_ == ["x2"]
    assert "Forced into every model: b." in repr(analyse(frame, "y", methods="nng", force=[2]))


@pytest.mark.parametrize(
    "model",
    [
        SelectionRegressor("lasso:impute=mean", impute="regression"),
        SelectionRegressor("lasso:Impute=none", impute="regression"),
        SelectionRegressor("lasso", {"impute": "mean"}, impute="regression"),
        SelectionRegressor("lasso:inference=naive", inference="split"),
    ],
)
def test_a_step_that_contradicts_the_method_is_refused(make_frame, model):
    with pytest.raises(InputError, match=r"contradicts .* Give it in one place only"):
        model.fit(*split(make_frame()))


def test_a_step_may_repeat_the_method(make_frame):
    X, y = split(make_frame())
    X.iloc[0, 0] = np.nan
    twice = SelectionRegressor("ols:Impute=Mean", impute="mean").fit(X, y)
    assert_allclose(twice.coef_, SelectionRegressor("ols", impute="mean").fit(X, y).coef_)
