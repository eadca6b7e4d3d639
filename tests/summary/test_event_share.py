"""The sampling error that stratified splits hide."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import summary
from simstudy.families import FAMILIES
from simstudy.families.cox import survival_outcome
from simstudy.measures.event_share import hidden_errors
from simstudy.summary.sampling import NARROW, UNRECORDED

RARE = (np.arange(400) < 40).astype(float)
SD = np.sqrt(0.1 * 0.9 / 400)
# The empty model's Brier score is p (1 - p), which falls faster than it rises.
BRIER = (0.09 - (0.1 - 2 * SD) * (0.9 + 2 * SD)) / 2


def test_it_is_how_far_the_empty_models_error_moves_with_the_share_of_events():
    def deviance(p):
        return -2 * (p * np.log(p) + (1 - p) * np.log(1 - p))

    expected = {"brier": BRIER / 0.09, "deviance": (1 - deviance(0.1 - 2 * SD) / deviance(0.1)) / 2}
    assert hidden_errors(RARE, "binomial", None, None) == pytest.approx(expected, rel=1e-3)
    assert hidden_errors(1 - RARE, "binomial", None, None) == pytest.approx(expected, rel=1e-3)
    assert hidden_errors(RARE, "gaussian", None, None) == {}


def test_copies_within_a_subject_are_not_more_data():
    copied = hidden_errors(np.repeat(RARE, 3), "binomial", np.repeat(np.arange(400), 3), None)
    assert copied == pytest.approx(hidden_errors(RARE, "binomial", None, None))


@pytest.mark.parametrize("folds", [np.arange(400), np.arange(400) // 40])
def test_folds_that_differ_in_their_events_hide_nothing(folds):
    assert hidden_errors(RARE, "binomial", None, folds) == {"brier": 0, "deviance": 0}


def test_a_survival_brier_score_moves_with_rare_events_and_not_without_censoring(rng):
    time = rng.exponential(size=400)
    rare = hidden_errors(survival_outcome(RARE, time), "cox", None, None)
    assert rare["brier"] == pytest.approx(SD / 0.1, rel=0.2)
    assert hidden_errors(survival_outcome(np.ones(400), time), "cox", None, None)["brier"] == 0


@pytest.mark.parametrize("events", [RARE, np.ones(400)])
def test_a_partial_deviance_gets_an_allowance_by_its_events_in_any_scheme(rng, events):
    y = survival_outcome(events, rng.exponential(size=400))
    null = FAMILIES["cox"].held_out(np.zeros((1, 400)), y)["deviance"][0]
    found = hidden_errors(y, "cox", None, None, stratified=False)
    assert found == pytest.approx({"deviance": events.sum() ** -0.5 / null, "brier": 0}, rel=1e-3)


def test_studies_and_nested_cross_validation_allow_for_it(tmp_path, rng):
    pd.DataFrame({"y": RARE, "x": rng.normal(size=400)}).to_csv(file := tmp_path / "rare.csv", index=False)
    empty = "lasso:penalty=9"
    block = {"source": "resample", "dataset": {"file": file, "outcome": "y"}}
    design = {
        "scenarios": [block | {"scheme": scheme} for scheme in ("cv", "subsample", "bootstrap")],
        "methods": [{"method": "lasso", "penalty": 9}],
        "replications": 10,
    }
    results = simstudy.run(design, out=tmp_path / "run", jobs=1, report=False)
    table = summary.means(results, "brier")
    assert list(table["sampling_se"][:2]) == pytest.approx([BRIER, BRIER], rel=0.03)
    assert results["hidden_error_brier"][2] == 0
    assert UNRECORDED not in table.attrs["notes"]
    assert NARROW not in table.attrs["notes"]
    assert NARROW in summary.means(results, "auc").attrs["notes"]
    nested = simstudy.analyse(file, "y", methods=empty, nested_cv=True).nested_cv.summary
    assert nested.loc[empty, ("brier", "sampling_se")] == pytest.approx(BRIER, rel=1e-3)

    older = summary.means(results.drop_vars(["hidden_error_brier", "hidden_error_deviance"]), "brier")
    assert UNRECORDED in older.attrs["notes"]
    assert older["sampling_se"][0] < BRIER / 100
