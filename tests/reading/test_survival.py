"""A status and a time, as they come in users' files."""

import numpy as np
import pandas as pd
import pytest

from simstudy import InputError, load_dataset
from simstudy.design.load import load_design

EVENTS = [1, 0, 1, 1, 0, 0]


def frame(status=EVENTS, months=(5, 8, 2.5, 8, 11, 3)):
    return pd.DataFrame({"status": status, "months": months, "age": [61, 47, 70, 55, 49, 66]})


def load(data, **options):
    return load_dataset(data, "status", **{"time": "months"} | options)


@pytest.mark.parametrize(
    ("censored", "event"),
    [
        (0, 1),
        (1, 2),
        (False, True),
        ("alive", "dead"),
        ("survived", "failed"),
        ("remission", "relapse"),
        ("Living", "Deceased"),
        ("censored", "AKI"),
        ("no relapse", "relapse"),
    ],
)
def test_status_in_any_coding(censored, event, save):
    data = load(save(frame([event if each else censored for each in EVENTS]).to_csv(index=False)))
    assert (data.family, data.names, data.y.tolist()) == ("cox", ("age",), EVENTS)
    assert data.whole_outcome["time"].tolist() == data.time.tolist() == frame().months.tolist()
    assert (data.reading["time"], data.reading["event"]) == ("months", str(event))
    assert data.hash == load(frame()).hash != load(frame(months=range(1, 7))).hash


def test_competing_events_are_censored_once_the_event_is_named():
    three = frame([2, 0, 2, 2, 1, 0])
    data = load(three, event=2)
    assert data.y.tolist() == EVENTS
    assert "censored is '0' (2), '1' (1)" in data.notes[0]
    assert load(three, event="1,2").y.tolist() == [1, 0, 1, 1, 1, 0]


def test_status_in_mixed_case():
    mixed = frame(["Dead", "alive", "dead", "DEAD", "Alive", "alive"])
    assert load(mixed).y.tolist() == load(mixed, event="dead").y.tolist() == EVENTS


def test_no_censoring_a_time_of_zero_and_missing_times():
    assert load(frame([1] * 6)).y.all()
    assert "is 0 in 1 of 6 rows" in load(frame(months=range(6))).notes[0]
    data = load(frame(months=[5, np.nan, 2, -9, 4, 1]), complete_cases=True, missing_code=-9)
    assert (data.time.tolist(), data.reading["rows_left_out"]) == ([5, 2, 4, 1], [2, 4])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (frame([2, 0, 2, 2, 1, 0]), {}, "has 3 different values.*--event 2"),
        (frame([0] * 6), {}, "no events"),
        (frame(["alive"] * 6), {}, "no events"),
        (frame(months=[5, 8, -2, 8, 11, 3]), {}, "row 3: the time -2 .* is negative"),
        (frame(months=[5, 8, None, 8, 11, 3]), {}, "missing in 'months'"),
        (frame(months=[5, 8, np.inf, 8, 11, 3]), {}, "row 3.*infinite"),
        (frame(months=[5, 8, "12+", 8, 11, 3]), {}, r"row 3: '12\+'.*not a number"),
        (frame(months=pd.date_range("2020-01-01", periods=6)), {}, "is a date"),
        (pd.concat([frame()] * 2).assign(status=range(12)), {}, "is no status"),
        (frame(), {"time": None, "family": "cox"}, "needs its times.*--time"),
        (frame(), {"family": "binomial"}, "the family is cox"),
        (frame(), {"time": "status"}, "cannot also"),
        (frame(), {"time": "month"}, "no column 'month' for the time"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(InputError, match=message):
        load(data, **options)


def test_column_that_marks_censoring_needs_its_event_named():
    data = frame().rename(columns={"status": "CNSR"})
    with pytest.raises(InputError, match="marks the censored rows"):
        load_dataset(data, "CNSR", time="months")
    assert (1 - load_dataset(data, "CNSR", time="months", event=0).y).tolist() == EVENTS


def test_time_left_among_the_covariates_gets_a_note():
    assert "--time futime" in load_dataset(frame().rename(columns={"months": "futime"}), "status").notes[-1]


def test_design_tells_a_files_outcomes_apart(save):
    binary = {"file": str(save(frame().to_csv(index=False))), "outcome": "status"}
    block = {"source": "resample", "scheme": "bootstrap", "dataset": [binary, binary | {"time": "months"}]}
    scenarios = load_design({"scenarios": [block], "methods": ["ols"]}).scenarios
    found = [(each.family, each.p, each.factors["outcome"]) for each in scenarios]
    assert found == [("binomial", 2, "status"), ("cox", 1, "status@months")]
