"""Forced covariates, the number of folds and groups of indicators, from a table to the fits."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from simstudy import NonnegativeGarrote, SelectionRegressor, analyse, load_dataset
from simstudy.datasets.forcing import forced_positions
from simstudy.errors import InputError

SPY = """\
import numpy as np
from simstudy import Fit, method

@method("spy")
def spy(sample):
    sample.warn(f"saw {np.flatnonzero(sample.forced)} {sample.groups} {sample.folds.max() + 1}")
    return Fit(np.zeros(sample.p), 0.0)
"""


def patients(first_site="a"):
    rng = np.random.default_rng(3)
    site, (dose, noise, error) = rng.integers(4, size=90), rng.standard_normal((3, 90))
    y = dose + np.array([0, 0.1, 1.2, 0])[site] + error
    return pd.DataFrame({"dose": dose, "site": np.array([first_site, *"bcd"])[site], "noise": noise, "y": y})


def test_renaming_a_level_changes_no_grouped_prediction():
    grouped = [f"{name}:grouped=true" for name in ("nng", "backward", "forward", "stepwise", "univariable")]
    before, after = (analyse(patients(name), "y", methods=[*grouped, "nng"]) for name in "az")
    assert before.dataset.names != after.dataset.names
    np.testing.assert_allclose(before.fitted[grouped], after.fitted[grouped], atol=1e-7)
    assert (before.coefficients().loc["site=b", grouped] != 0).all()
    assert not np.allclose(before.fitted["nng"], after.fitted["nng"], atol=1e-3)


def test_a_forced_covariate_stays_in_the_fit_and_its_resamples():
    spec = "lasso:penalty=10"
    analysis = analyse(patients(), "y", methods=spec, force="noise", folds=4, nested_cv=True)
    assert list(analysis.coefficients().query(f"`{spec}` != 0").index) == ["noise"]
    assert analysis.nested_cv.by_fold["n_selected"].tolist() == [1] * 4
    assert (analysis.bootstrap(spec, 3, split_copies=True)["noise"] != 0).all()
    assert "4 folds drawn with seed 0. Forced into every model: noise." in " ".join(repr(analysis).split())
    assert analysis.to_records()[0]["forced"] == ["noise"]
    assert not analysis.problems


def test_a_plugin_sees_them_in_every_split_and_is_warned_of_a_drop(tmp_path):
    (file := tmp_path / "spy.py").write_text(SPY)
    analysis = analyse(patients(), "y", methods="spy", plugins=[file], force="site", folds=3, nested_cv=True)
    assert "In 3 of 3 outer folds, spy: warning. saw [1 2 3] [0 1 1 1 2] 3" in analysis.nested_cv.problems
    assert "spy: warning. The fit drops forced covariates: site=b, site=c, site=d." in analysis.problems


def test_a_dropped_indicator_leaves_its_group():
    assert load_dataset(patients(), "y", drop="site=c").groups.tolist() == [0, 1, 1, 2]


@pytest.mark.parametrize(
    ("force", "expected"),
    [
        ("AGE", [0]),
        ("site", [1, 2]),
        ("site=c", [2]),
        ("a, b,age", [0, 3]),
        ("1", [4]),
        (1, [0]),
        ("2,3", [1, 2]),
    ],
)
def test_covariates_are_found_by_name_before_number(force, expected):
    names, columns = ["age", "site=b", "site=c", "a, b", "1"], ["age", "site", "site", "a, b", "1"]
    assert forced_positions(force, names, columns) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"force": "dos"}, "Did you mean 'dose'"),
        ({"force": [6]}, "from 1 to 5"),
        ({"force": [True]}, "name or its number"),
        ({"folds": 91}, "from 2 to the 90 rows"),
        ({"folds": 3, "folds_column": "site"}, "already gives the folds"),
    ],
)
def test_bad_choices_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        analyse(patients(), "y", methods="ols", **options)


@pytest.mark.parametrize("force", ["noise", [4]])
def test_the_estimators_agree_with_analyse(force):
    data = load_dataset(patients(), "y")
    X, options = pd.DataFrame(data.X, columns=data.names), {"force": force, "groups": data.groups, "cv": 4}
    specs = ["nng:initial=ols,grouped=true", "backward:grouped=true,rule=bic"]
    expected = analyse(data, methods=specs, force="noise", folds=4).fitted
    for spec, model in zip(
        specs, [NonnegativeGarrote(**options), SelectionRegressor(specs[1], **options)], strict=True
    ):
        np.testing.assert_allclose(clone(model).fit(X, data.y).predict(X), expected[spec], atol=1e-10)
