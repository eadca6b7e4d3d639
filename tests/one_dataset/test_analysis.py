import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from rich.console import Console
from scipy import stats
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import PredefinedSplit, cross_val_score

from simstudy import InputError, SelectionRegressor, analyse
from simstudy.measures.event_share import hidden_errors
from simstudy.one_dataset.tables import printout

MAXIMUM_LIKELIHOOD = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-12)


def explained(X, y, family):
    if family == "gaussian":
        return LinearRegression().fit(X, y).score(X, y)
    return 1 - log_loss(y, MAXIMUM_LIKELIHOOD.fit(X, y).predict_proba(X)) / log_loss(
        y, np.full(len(y), y.mean())
    )


@pytest.mark.parametrize("forced", [0, 2])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_full_model_equals_its_definition_by_refitting(make_frame, family, forced):
    frame = make_frame(family=family)
    X = frame.drop(columns="y")
    analysis = analyse(frame, "y", methods="ols", force=list(X.columns[:forced]))
    r2 = explained(X, frame.y, family)
    assert analysis.models.r2["ols"] == pytest.approx(r2)
    assert_allclose(
        analysis.full_model.r2_drop, [r2 - explained(X.drop(columns=x), frame.y, family) for x in X], 1e-6
    )
    assert_allclose(
        analysis.full_model.vif, [1 / (1 - explained(X.drop(columns=x), X[x], "gaussian")) for x in X]
    )
    assert analysis.condition_number == pytest.approx(np.linalg.cond(stats.zscore(X)))


def test_standard_errors_after_selection_say_that_they_ignore_it(make_frame):
    console = Console(width=300)
    with console.capture() as captured:
        console.print(printout(analyse(make_frame(), "y", methods="backward:max_size=2")))
    assert "take the selection as given" in captured.get()


def test_one_covariate_gives_the_textbook_line(make_frame):
    frame = make_frame(n=20, p=1)
    line, (ours,) = stats.linregress(frame.x0, frame.y), analyse(frame, "y").full_model.itertuples()
    assert (ours.coef, ours.se, ours.p_value, ours.vif) == pytest.approx(
        (line.slope, line.stderr, line.pvalue, 1)
    )


def test_logistic_p_values_are_walds(make_frame):
    frame = make_frame(family="binomial")
    analysis, design = analyse(frame, "y", methods="ols"), np.c_[np.ones(80), frame.drop(columns="y")]
    risk = analysis.fitted["ols"].to_numpy()
    se = np.sqrt(np.linalg.inv(design.T * risk * (1 - risk) @ design).diagonal()[1:])
    assert_allclose(analysis.full_model.p_value, 2 * stats.norm.sf(np.abs(analysis.full_model.coef / se)))


def test_collinear_columns_are_named_and_the_rest_still_fits(make_frame):
    frame = make_frame().eval("total = x2 + x3")
    analysis = analyse(frame, "y")
    assert (analysis.models.status == "ok").all()
    assert list(analysis.full_model.query("vif == inf").index) == ["x2", "x3", "total"]
    assert_allclose(analysis.full_model.vif[:2], analyse(make_frame(), "y").full_model.vif[:2])
    assert "total is a linear function of x2, x3" in analysis.problems[0]


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize(("n", "p"), [(120, 6), (200, 30), (30, 200)])
def test_every_default_method_applies(make_frame, family, n, p):
    models = analyse(make_frame(n, p, family), "y").models
    assert (models.status == "ok").all()
    assert ("ols" in models.index) == (n > p)
    assert {"nng:initial=ridge", "nng:initial=lasso", "lasso"} < set(models.index)


@pytest.mark.parametrize(
    ("family", "measure", "scoring", "sign"),
    [
        ("gaussian", "test_mse", "neg_mean_squared_error", -1),
        ("binomial", "auc", "roc_auc", 1),
        ("binomial", "brier", "neg_brier_score", -1),
    ],
)
def test_nested_cv_equals_scikit_learns(make_frame, family, measure, scoring, sign):
    frame, folds = make_frame(family=family), np.arange(80) % 5
    nested = analyse(
        frame.assign(fold=folds), "y", folds_column="fold", methods="ols", nested_cv=True
    ).nested_cv
    model = LinearRegression() if family == "gaussian" else MAXIMUM_LIKELIHOOD
    scores = sign * cross_val_score(
        model, frame.drop(columns="y"), frame.y, cv=PredefinedSplit(folds), scoring=scoring
    )
    assert_allclose(nested.by_fold[measure], scores)
    assert_allclose(nested.summary.loc["ols", measure][["mean", "se"]], [scores.mean(), stats.sem(scores)])
    inflation = np.sqrt(1 / len(scores) + 1 / (len(scores) - 1))
    hidden = hidden_errors(frame.y.to_numpy(), family, None, folds).get(measure, 0) * scores.mean()
    expected = np.hypot(inflation * scores.std(ddof=1), hidden)
    assert_allclose(nested.summary.loc["ols", (measure, "sampling_se")], expected)


def test_nested_cv_tunes_without_the_held_out_rows(make_frame):
    frame, folds = make_frame(), np.arange(80) % 5
    nested = analyse(
        frame.assign(fold=folds), "y", folds_column="fold", methods="nng", nested_cv=True
    ).nested_cv
    train, test = frame[folds != 0], frame[folds == 0]
    model = SelectionRegressor("nng", cv=PredefinedSplit(folds[folds != 0])).fit(
        train.drop(columns="y"), train.y
    )
    error = np.mean((model.predict(test.drop(columns="y")) - test.y) ** 2)
    assert list(nested.by_fold.loc["nng", 1]) == pytest.approx([error, model.support_.sum()])


def test_nested_cv_says_in_how_many_folds_a_method_had_no_fit(make_frame):
    analysis = analyse(make_frame(25, 22), "y", methods=["ols", "lasso"], nested_cv=True)
    assert list(analysis.nested_cv.summary["test_mse", "count"]) == [5, 10]
    assert analysis.problems[0].startswith("In 5 of 10 outer folds, ols: not applicable.")
    assert re.search(r"Full model +[\d,.]+\* ", repr(analysis))


def test_results_depend_on_the_seed_but_not_on_the_other_methods(make_frame):
    def garrote(methods, seed):
        records = analyse(make_frame(), "y", methods=methods, seed=seed, nested_cv=True).to_records()
        return next(record for record in records if record["procedure"] == "nng")

    assert garrote(["nng"], 1) == garrote(["lasso", "nng"], 1) != garrote(["nng"], 2)


def test_bootstrap_standard_errors_approach_least_squares_without_a_penalty(make_frame):
    analysis = analyse(
        make_frame(n=400), "y", methods={"G": "nng:penalty=0"}, se=["sandwich", "lqa", "bootstrap"]
    )
    errors, exact = analysis.standard_errors(standardized=False)["G"], analysis.full_model.se
    assert_allclose(errors[["sandwich", "lqa"]].T, [exact, exact])
    assert_allclose(errors.bootstrap, exact, rtol=0.15)


def test_splitting_the_copies_of_a_row_over_folds_enlarges_the_models(make_frame):
    analysis = analyse(make_frame(40, 10), "y", methods="lasso")
    kept, split = (
        (analysis.bootstrap("lasso", 100, split_copies=it) != 0).sum(axis=1).mean() for it in (False, True)
    )
    assert split > kept + 1


def test_agreement_plot_marks_two_standard_deviations(make_frame):
    analysis = analyse(make_frame(), "y", methods=["ols", "lasso:rule=1se"])
    spread = analysis.plot_agreement([("ols", "lasso:rule=1se")]).axes[1]
    sd = (analysis.fitted["ols"] - analysis.fitted["lasso:rule=1se"]).std()
    assert [line.get_ydata()[0] for line in spread.lines] == pytest.approx([-2 * sd, 0, 2 * sd])
    size = analysis.models.n_selected["lasso:rule=1se"]
    assert analysis.overlap.to_numpy().tolist() == [[5, size], [size, size]]


@pytest.mark.parametrize("width", [40, 80, 200])
def test_no_number_is_cut_short_in_any_terminal(make_frame, width):
    analysis, console = analyse(make_frame(), "y"), Console(width=width)
    with console.capture() as captured:
        console.print(printout(analysis))
    words = captured.get().split()
    assert all(f"{value:.3f}" in words for value in analysis.coefficients().to_numpy().flat if value)
    assert "…" not in captured.get()


def test_wide_data_print_the_most_selected_variables(make_frame):
    printed = repr(analyse(make_frame(40, 2000), "y"))
    assert "of 2,000 variables are shown" in " ".join(printed.split())
    assert printed.splitlines().index("Key") < 110
    assert re.search(r"^x0 ", printed, re.MULTILINE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "spoil",
    [
        lambda frame: frame.assign(y=3.0),
        lambda frame: frame.assign(x3=1.0),
        lambda frame: frame[["y"]].assign(x0=1.0),
        lambda frame: frame.assign(y=frame.y * 1e-8, x0=frame.x0 * 1e6),
        lambda frame: frame.assign(y=frame.x0 - frame.x1),
        lambda frame: frame.assign(y=1.0 * (frame.x0 > 0)),
        lambda frame: frame.assign(y=1.0 * (frame.index == 0)),
        lambda frame: frame[:6],
        lambda frame: frame[:4],
    ],
    ids=["flat outcome", "flat column", "flat only", "units", "exact", "separated", "rare", "n=p+1", "tiny"],
)
def test_awkward_data_give_tables_json_and_a_page(make_frame, tmp_path, spoil):
    analysis = analyse(spoil(make_frame()), "y", methods=["ols", "nng", "best_subset:rule=bic"], se="lqa")
    assert set(analysis.models.status) <= {"ok", "not applicable"}
    assert not re.search(r"\bnan\b", repr(analysis))
    assert len(json.loads(json.dumps(analysis.to_records(), allow_nan=False))) == 3
    assert "best_subset:rule=bic" in analysis.write_html(tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["lasso", "nng:rule=2se"]}, "In the method 'nng:rule=2se'"),
        ({"methods": []}, "empty"),
        ({"methods": "lasso", "se": "sandwich"}, "Add nng"),
        ({"se": "sandwhich"}, "Did you mean 'sandwich'"),
        ({"seed": -1}, "0 or more"),
    ],
)
def test_bad_arguments_are_explained(make_frame, options, message):
    with pytest.raises(InputError, match=message):
        analyse(make_frame(), "y", **options)


def test_too_few_rows_for_nested_cv_are_explained():
    with pytest.raises(InputError, match="fewer rows"):
        analyse(pd.DataFrame({"x": [1.0, 2, 4, 3], "y": [2.0, 1, 5, 7]}), "y", nested_cv=True)
