"""Files that once gave a wrong answer without a word, and others of their kinds."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy import InputError, analyse, load_dataset
from simstudy.datasets.load import Dataset, load_covariates
from tests.fixtures.budgets import slow

FAULTS = Path(__file__).with_name("faults")
N = 60


def fault(name, outcome="y", **options):
    return load_dataset(FAULTS / f"{name}.csv", outcome, **options)


def beside_an_outcome(columns, **options):
    rows = len(next(iter(columns.values())))
    return load_dataset(pd.DataFrame({"y": np.sin(np.arange(rows)), **columns}), "y", **options)


def draws():
    return np.random.default_rng(0)


def test_a_row_number_is_judged_before_rows_are_dropped():
    data = fault("row_number", "sick", complete_cases=True)
    assert data.names == ("age", "crp")
    assert "Column 'X' is an identifier and is left out." in data.notes
    assert fault("row_number", "sick", complete_cases=True, keep="X,age").names == ("X", "age")


def test_categories_are_judged_before_rows_are_dropped():
    columns = {"g": list("abcd") * 10, "x": [1, 5, 2, 2, 7] + [np.nan] * 35}
    assert beside_an_outcome(columns, complete_cases=True).names == ("g=b", "g=c", "g=d", "x")


def test_ticked_boxes_are_no_decimals():
    for data in (FAULTS / "ticked_boxes.csv", pd.read_csv(FAULTS / "ticked_boxes.csv")):
        with pytest.raises(InputError, match="'1,3' in column 'symptoms'"):
            load_dataset(data, "y")
    assert "symptoms=1,3" in fault("ticked_boxes", categorical="symptoms").names
    assert "is read as a number" in fault("ticked_boxes", "age", keep="symptoms").notes[0]


def test_boxes_may_be_ticked_in_any_order():
    with pytest.raises(InputError, match="'3,1' in column 'v'"):
        beside_an_outcome({"v": ["3,1", "2,4", "1,2"]})
    assert "decimal commas in 'v'" in beside_an_outcome({"v": ["170,5", "0,25", "3"]}).notes[0]


def test_a_code_in_the_outcome_is_judged_before_rows_are_dropped():
    frame = pd.DataFrame({"y": [-200, -200, *range(10)], "x": [np.nan, *np.sin(np.arange(11))]})
    assert "holds -200" in load_dataset(frame, "y", complete_cases=True).notes[-1]


def test_a_record_number_and_a_date_get_a_note_each():
    number, date = fault("record_number").notes
    assert "'mrn' looks like an identifier" in number
    assert "'visit_date' looks like dates" in date


@pytest.mark.parametrize(
    "form",
    ["%Y%m%d", "%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%Y%m", "%Y%m%d%H%M", "%Y%m%d%H%M%S", "days", "s"],
)
def test_dates_are_known_by_their_digits(form):
    days = pd.Series(draws().integers(43_000, 45_000, N))
    dates = pd.to_datetime(days, unit="D", origin="1899-12-30")
    values = {"days": days, "s": (days - 25_569) * 86_400}.get(form)
    values = dates.dt.strftime(form).astype(int) if values is None else values
    assert "looks like dates" in beside_an_outcome({"v": values}).notes[0]


@pytest.mark.parametrize(
    "values",
    [
        draws().integers(10**6, 10**7, N),
        draws().integers(10**5, 10**6, N),
        np.repeat(draws().integers(10**8, 10**9, 20), 3),
        draws().permutation(N) + 1001,
        np.arange(N, 0, -1),
        draws().choice(100, N, replace=False),
    ],
)
def test_identifiers_are_known_by_their_values(values):
    assert "looks like an identifier" in beside_an_outcome({"v": values}).notes[0]


def test_ordinary_measurements_get_no_note():
    rng = draws()
    columns = {
        "income": rng.lognormal(10.6, 0.5, N).round(),
        "price": rng.lognormal(12.5, 0.4, N).round(),
        "platelets": rng.normal(250, 50, N).round() * 1000,
        "red cells": rng.normal(4.7e6, 5e5, N).round(),
        "birthweight": rng.normal(3400, 500, N).round(),
        "dose": rng.choice([0, 1, 10, 100], N),
        "dilution": rng.choice([0, 10, 33, 100, 333, 1000], N),
        "change": rng.integers(-1, 2, N),
        "packs": rng.exponential(20, N).round() * rng.integers(2, size=N),
        "saturation": rng.integers(88, 100, N),
        "year": rng.integers(1990, 2020, N),
        "nodes": rng.poisson(2, N),
    }
    assert beside_an_outcome(columns).notes == ()


@pytest.mark.parametrize("name", [*slow("chowdary_breast_vs_colon.csv.gz"), "gbsg", "bodyfat"])
def test_real_measurements_get_no_note(name, with_folds, request):
    file = request.getfixturevalue("shared_data") / name if "." in name else with_folds(name)
    notes = load_covariates(file).notes
    assert [note for note in notes if "far from" in note or "looks like" in note] == []


def test_missing_codes_get_a_note():
    assert all("holds -200 (3 rows)" in note for note in fault("missing_code").notes)
    assert "888 (1 row) and 999 (1 row)" in fault("two_missing_codes").notes[0]


@pytest.mark.parametrize(
    ("usual", "codes"),
    [
        (range(20, 80), [-9, -9]),
        (range(20, 80), [-999, 777, 777, 9999]),
        (range(20, 80), [500, 500]),
        (range(1, 6), [8, 8, 9, 9]),
        (range(2), [9]),
        (np.linspace(0.5, 9, 30), [-1, -1]),
        (np.linspace(150, 190, 30), [0, 0]),
        (np.geomspace(1, 600, 30), [999, 999]),
    ],
)
def test_any_repeated_and_far_value_gets_a_note(usual, codes):
    (note,) = beside_an_outcome({"v": [*usual, *usual, *usual, *codes]}).notes
    assert all(f"--missing-code v={code} " in note for code in codes)


@pytest.mark.parametrize(
    "code", ["888,999", ["888", 999.0], "score=888,999", "score=888,score=999", {"SCORE": [888, 999]}]
)
def test_missing_codes_may_be_given_in_any_form(code):
    data = fault("two_missing_codes", missing_code=code, complete_cases=True)
    assert (len(data.y), data.X[:, -1].max() < 888) == (38, True)


def test_a_code_in_the_outcome():
    assert "--missing-code died=9" in fault("outcome_code", "died").notes[0]
    data = fault("outcome_code", "died", missing_code=9, complete_cases=True)
    assert (data.family, len(data.y), data.y.sum()) == ("binomial", 38, 12)
    frame = pd.DataFrame({"x": np.sin(np.arange(9)), "y": [0, 1, 0, 1, 2, 0, 1, 0, 1]})
    assert "--missing-code y=2" in load_dataset(frame, "y").notes[0]


def test_a_code_spares_other_columns_and_those_that_number_things():
    columns = {"id": range(1, 13), "who": [8, 9] * 6, "a": [9, 1, 2] * 4, "b": ["3", "4", "5", "n.d."] * 3}
    options = {"subject": "who", "complete_cases": True}
    assert len(beside_an_outcome(columns, missing_code=[9, "N.D."], **options).y) == 6
    assert len(beside_an_outcome(columns, missing_code=["b=9", "b=n.d."], **options).y) == 9


def test_the_event_is_not_its_negation():
    data = fault("negated_event", "status", complete_cases=True)
    assert (data.reading["event"], data.y.sum()) == ("flu", 20)


@pytest.mark.parametrize(
    "pair",
    [
        *("Infected/Uninfected", "AKI/no_AKI", "AKI stage 2/NoAKI", "Responder/Nonresponder", "HER2+/HER2-"),
        *(
            "disease/disease-free",
            "active/inactive",
            "krank/nicht krank",
            "Infekt/kein Infekt",
            "болен/не болен",
        ),
        *(
            "grippe/sans grippe",
            "感染/未感染",
            "responded/did not respond",
            "flu/negative",
            "Cancer/Controls",
        ),
        *("abnormal/normal", "unhealthy/healthy", "not healthy/healthy", "unstable/stable", "1/-1", "0/-1"),
    ],
)
def test_negations_of_many_forms(pair):
    event, other = pair.split("/")
    frame = pd.DataFrame({"x": [1.5, 2, 4], "y": [event, other, other]})
    assert load_dataset(frame, "y").y.tolist() == [1, 0, 0]


def test_codes_keep_their_spelling():
    data = fault("diagnosis_codes", categorical="code")
    assert data.names[2:] == ("code=071", "code=310.1", "code=310.10")
    assert "looks like a code" in fault("diagnosis_codes").notes[0]
    assert beside_an_outcome({"g": ["1.0", "2.0"] * 3}, categorical="g").names == ("g=2",)


def test_an_indicator_can_be_dropped():
    analysis = analyse(FAULTS / "nested_factors.csv", "y", drop="dose=no pill,age", methods="nng")
    assert analysis.dataset.names == ("crp", "pill", "dose=low")
    assert list(analysis.fits) == ["nng"]


def test_na_can_be_a_level():
    with pytest.raises(InputError, match="--na-level region"):
        fault("na_level", categorical="region")
    assert fault("na_level", na_level="region").names[2:] == ("region=LATAM", "region=NA")


def test_all_text_columns_are_refused_at_once():
    with pytest.raises(InputError, match="'initials', 'seen', 'remark'"):
        fault("three_text_columns")
    assert fault("three_text_columns", drop="initials,seen, remark").names == ("age", "crp")


def test_a_name_may_hold_a_comma():
    columns = dict.fromkeys(["weight, kg", "weight", "kg", "a"], (3.5, 1, 4))
    assert beside_an_outcome(columns, drop="weight, kg").names == ("weight", "kg", "a")
    assert beside_an_outcome(columns, keep="a,weight, kg").names == ("weight, kg", "a")


def test_a_reference_is_the_level_without_an_indicator():
    columns = {"g": list("abc") * 2, "stage": [1, 2, 3] * 2, "smokes": ["yes", "no", "Yes"] * 2}
    for reference in ("g=b,stage=3,smokes=yes", {"g": "B", "stage": 3.0, "smokes": "yes"}):
        data = beside_an_outcome(columns, reference=reference)
        assert data.names == ("g=a", "g=c", "stage=1", "stage=2", "smokes=no")
        assert data.X[:3].tolist() == [[1, 0, 1, 0, 0], [0, 0, 0, 1, 1], [0, 1, 0, 0, 0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "dose=hihg"}, "Did you mean 'high'"),
        ({"reference": "dose"}, "needs a column and a level"),
        ({"reference": "y=1"}, "only a covariate"),
        ({"missing_code": "agee=9"}, "no column 'agee'"),
        ({"drop": "dose=high"}, "a reference level has none"),
        ({"drop": "age", "keep": "age,crp"}, "both kept and dropped"),
        ({"subject": "pill", "folds_column": "dose"}, "in two folds"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fault("nested_factors", **options)


def test_json_says_how_the_data_were_read():
    options = {"complete_cases": True, "drop": "age", "methods": "ols"}
    (record,) = analyse(FAULTS / "row_number.csv", "sick", **options).to_records()
    lines = np.flatnonzero(pd.read_csv(FAULTS / "row_number.csv")["crp"].isna()) + 2
    assert record["data"]["rows_left_out"] == lines.tolist()
    assert record["data"]["columns_left_out"] == {"age": "dropped", "X": "identifier"}
    assert (record["data"]["event"], len(record["data"]["notes"])) == ("1", 3)


def test_the_hash_is_that_of_the_first_release():
    data = fault("nested_factors")
    assert data.hash.startswith("f1ee88955d0c1a4e")
    assert Dataset("other", data.X, data.names, (), data.y, "y", "gaussian", None).hash == data.hash
