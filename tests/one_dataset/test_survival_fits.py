"""Cox models of one data set, through `simstudy fit`, `analyse` and the estimators."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import PredefinedSplit, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from simstudy import (
    InputError,
    NonnegativeGarroteSurvival,
    SelectionClassifier,
    SelectionRegressor,
    SelectionSurvival,
    analyse,
)

NEWER = ["scad", "mcp", "stepwise", "univariable", "local_subset", "stability_selection"]


@pytest.fixture(scope="module")
def frame(make_frame):
    """Whole months, so with many ties."""
    data, rng = make_frame(n=120), np.random.default_rng(1)
    months = np.ceil(6 * rng.exponential(np.exp(-data.x0 / data.x0.std())))
    return data.assign(y=rng.random(120) < 0.7, months=months)


def split(frame):
    return frame.filter(like="x"), np.rec.fromarrays([frame.y, frame.months], names="Status,Months")


def fitted(frame, **options):
    return analyse(frame, "y", time="months", **options)


@pytest.mark.parametrize("force", [[], ["age", "er"]])
def test_command_matches_r(cli, shared_data, force):
    cases = json.loads((shared_data.parent / "reference" / "further_gbsg.json").read_text())
    cases = [case for case in cases if case["force"] == force]
    options = ["--outcome", "y", "--time", "time", "--folds-column", "fold", "--json"]
    options += [f"--method={case['procedure']}" for case in cases] + [f"--force={name}" for name in force]
    fits = json.loads(cli("fit", shared_data / "gbsg_folds.csv", *options).stdout)
    for ours, theirs in zip(fits, cases, strict=True):
        expected = theirs["standardized_coef"]
        largest = max(map(abs, expected.values()))
        assert ours["standardized_coef"] == pytest.approx(expected, rel=0, abs=1e-5 * largest)
        assert ours["hazard_ratio"] == pytest.approx({name: np.exp(b) for name, b in ours["coef"].items()})
        assert (ours["intercept"], ours["data"]["time"]) == (None, "time")


def test_printed_hazard_ratios_are_those_of_coxph(shared_data):
    analysis = analyse(shared_data / "gbsg_folds.csv", "y", time="time", drop="fold", methods="ols")
    assert "hormon 0.714 0.554 0.919" in " ".join(str(analysis).split())
    assert analysis.hazard_ratios().ols["hormon"] == pytest.approx(0.714, abs=5e-4)


def test_page_has_hazard_ratios_and_no_intercept(frame, tmp_path):
    page = (
        fitted(frame, methods="ols").write_html(tmp_path / "fit.html", standardized=False).read_text("utf-8")
    )
    assert "Hazard ratios" in page
    assert "(intercept)" not in page


def test_nested_cv_is_cross_val_score_and_spares_a_fold_without_events(frame):
    fold = np.arange(120) % 4
    frame = frame.assign(y=frame.y & (fold > 0))
    nested = fitted(frame.assign(fold=fold), folds_column="fold", methods="ols", nested_cv=True).nested_cv
    scores = cross_val_score(SelectionSurvival("ols"), *split(frame), cv=PredefinedSplit(fold))
    assert np.isnan(scores).tolist() == [True, False, False, False]
    assert_allclose(nested.by_fold.concordance, scores)
    assert nested.summary.loc["ols", ("deviance", "count")] == 3


def test_one_event_allows_no_tuning(frame):
    analysis = fitted(frame.assign(y=np.arange(120) == frame.months.argmin()))
    assert "too few" in analysis.models.message["lasso"]
    assert "fewer events (1) than covariates" in str(analysis)


def test_covariate_that_orders_the_events_gets_a_warning(frame):
    analysis = fitted(frame.assign(months=frame.x0.rank()), methods=["ols", "lasso"])
    assert "Full model: warning. Separation" in str(analysis)
    assert analysis.hazard_ratios().loc["x0"].max() < 1
    json.dumps(analysis.to_records(), allow_nan=False)


def test_score_is_harrells_concordance(frame):
    X, y = split(frame)
    garrote = clone(NonnegativeGarroteSurvival(cv=StratifiedKFold(5)))
    model = make_pipeline(StandardScaler(), garrote).fit(X, y)
    risk, event, time = model.predict(X), y["Status"], y["Months"]
    comparable = event[:, None] & ((time[:, None] < time) | ((time[:, None] == time) & ~event))
    expected = (np.sign(risk[:, None] - risk)[comparable].mean() + 1) / 2
    assert model.score(X, y) == pytest.approx(expected)
    assert expected > 0.65
    with pytest.raises(InputError, match="structured array"):
        garrote.fit(X, event)


@pytest.mark.parametrize(
    ("estimator", "methods"),
    [(SelectionRegressor, NEWER), (SelectionClassifier, [*NEWER, "firth"]), (SelectionSurvival, NEWER)],
)
def test_estimators_give_the_fits_of_analyse(frame, make_frame, estimator, methods):
    if estimator is SelectionSurvival:
        analysis, (X, y) = fitted(frame, methods=methods), split(frame)
    else:
        data = make_frame(family="gaussian" if estimator is SelectionRegressor else "binomial")
        analysis, X, y = analyse(data, "y", methods=methods), data.drop(columns="y"), data.y
    ours = pd.DataFrame({name: estimator(name).fit(X, y).coef_.ravel() for name in methods})
    assert_allclose(ours, analysis.coefficients(standardized=False))
    assert ours.any().all()
