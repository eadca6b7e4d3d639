import html
import warnings

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import analyse
from simstudy.families.cox import survival_outcome
from simstudy.plugins.leak import LEAK


def noise(n, p):
    values = np.random.default_rng(1).normal(size=(n, p + 1))
    return pd.DataFrame(values, columns=["y", *(f"v{j}" for j in range(p))])


def warned(analysis):
    return [each["procedure"] for each in analysis.to_records() if LEAK in each.get("warnings", ())]


def test_wide_defaults_set_the_refitted_fits_beside_those_that_leak():
    analysis = analyse(noise(40, 200), "y")
    leaking = [
        f"{name}:initial={first}" for name in ("nng", "adaptive_lasso") for first in ("ridge", "lasso")
    ]
    assert warned(analysis) == leaking
    refitted = analysis.models.n_selected[[f"{spec},refit_initial=true" for spec in leaking]]
    assert refitted.sum() < analysis.models.n_selected[leaking].sum()


@pytest.mark.parametrize(("p", "expected"), [(7, []), (8, ["nng:rule=1se"])])
def test_only_a_cross_validated_fit_to_wide_data_is_warned_of(p, expected):
    methods = ["nng:rule=1se", "nng:rule=bic", "nng:penalty=0.1", "nng:refit_initial=true", "lasso"]
    assert warned(analyse(noise(40, p), "y", methods=methods)) == expected


def test_the_warning_is_printed_and_on_the_page(tmp_path):
    analysis = analyse(noise(30, 20), "y", methods="nng")
    assert LEAK in repr(analysis)
    assert LEAK in html.unescape(analysis.write_html(tmp_path / "fit.html").read_text("utf-8"))


@pytest.mark.parametrize(
    ("name", "options", "p", "warns"),
    [
        ("NonnegativeGarrote", {"initial": "ridge"}, 100, True),
        ("NonnegativeGarrote", {}, 8, True),
        ("NonnegativeGarrote", {}, 7, False),
        ("NonnegativeGarrote", {"refit_initial": True}, 8, False),
        ("NonnegativeGarrote", {"penalty": 0.1}, 8, False),
        ("NonnegativeGarroteClassifier", {}, 8, True),
        ("NonnegativeGarroteSurvival", {}, 8, True),
        ("SelectionRegressor", {"method": "adaptive_lasso"}, 8, True),
        ("SelectionRegressor", {"method": "lasso"}, 8, False),
        ("SelectionClassifier", {"method": "nng"}, 8, True),
        ("SelectionSurvival", {"method": "nng", "options": {"refit_initial": False}}, 8, True),
    ],
)
def test_the_estimators_warn_too(name, options, p, warns):
    X = noise(40, p)
    y = X.pop("y").to_numpy()
    outcomes = {"Classifier": y > 0, "Survival": survival_outcome(np.ones(40), np.exp(y))}
    y = next((own for kind, own in outcomes.items() if name.endswith(kind)), y)
    with warnings.catch_warnings(record=True, action="always") as caught:
        getattr(simstudy, name)(**options).fit(X, y)
    assert [each.filename for each in caught if str(each.message) == LEAK] == [__file__] * warns
