"""Outcomes, categories, identifiers and missing values."""

import numpy as np
import pandas as pd
import pytest

from simstudy import InputError, load_dataset
from simstudy.datasets.load import load_covariates

BASE = {"y": "1.5 2.5 0.5 4 3 7", "x": "3 1 4 1 5 9"}


@pytest.fixture
def load(save):
    """Load six rows. Columns are given as words between spaces, in which ~ is a space."""

    def run(columns, **options):
        cells = [[name, *words.split()] for name, words in (BASE | columns).items()]
        lines = [",".join(row).replace("~", " ") for row in zip(*cells, strict=True)]
        return load_dataset(save("\n".join(lines)), "y", **options)

    return run


@pytest.mark.parametrize(
    ("other", "event"),
    [
        ("0", "1"),
        ("1", "2"),
        ("-1", "1"),
        ("no", "yes"),
        ("FALSE", "TRUE"),
        ("F", "T"),
        ("nein", "ja"),
        ("control", "case"),
        ("no~relapse", "Early~relapse"),
        ("breast", "colon"),
    ],
)
def test_two_levels_make_a_binary_outcome(other, event, load):
    column = {"y": f"{event} {other} {other} {event} {other} {other}"}
    data = load(column)
    assert (data.family, data.y.tolist()) == ("binomial", [1, 0, 0, 1, 0, 0])
    assert f"the event is '{event}' (2 of 6 rows)".replace("~", " ") in data.notes[0]
    assert load(column, event=other.replace("~", " ").upper()).y.tolist() == [0, 1, 1, 0, 1, 1]


def test_yes_and_no_may_be_spelled_several_ways(load):
    assert load({"y": "Yes no NO y No n"}).y.tolist() == [1, 0, 0, 1, 0, 0]


@pytest.mark.parametrize(("cells", "event"), [("1.0 2.0", 1), ("no yes", False), ("1 2", "1.0")])
def test_event_may_be_a_number_or_a_truth_value(cells, event, load):
    assert load({"y": f"{cells} " * 3}, event=event).y.tolist() == [1, 0] * 3


def test_gaussian_family_keeps_two_numbers(load):
    assert load({"y": "1 2 " * 3}, family="Gaussian").y.tolist() == [1, 2] * 3


def test_constant_outcome_loads_with_a_note(load):
    data = load({"y": "3 " * 6})
    assert data.family == "gaussian"
    assert "intercept alone" in data.notes[0]


def test_categories_become_indicators(load):
    data = load({"pain": "none Severe mild none mild none", "smoker": "no yes No YES no no"})
    assert data.names == ("x", "pain=none", "pain=Severe", "smoker")
    assert data.X[:, 1:].T.tolist() == [[1, 0, 0, 1, 0, 1], [0, 1, 0, 0, 0, 0], [0, 1, 0, 1, 0, 0]]
    assert "'none' (3), 'Severe' (1), against 'mild' (2)" in data.notes[0]
    assert "1 for" in data.notes[1]


@pytest.mark.parametrize(
    ("cells", "names"),
    [
        ("10 2 1 1 2 10", ["g=2", "g=10"]),
        ("0 1 2+ 0 1 2+", ["g=1", "g=2+"]),
        ("AA Aa aa " * 2, ["g=Aa", "g=aa"]),
    ],
)
def test_categorical_makes_indicators_of_anything(cells, names, load):
    assert list(load({"g": cells}, categorical=["g"]).names[1:]) == names


@pytest.mark.parametrize("name", ["id", "ID", "patient_id", "SubjectID", "obs", "X", "...1"])
def test_numeric_identifier_is_left_out_and_named(name, load):
    data = load({name: "1 2 3 4 5 6"})
    assert data.names == ("x",)
    assert data.notes == (f"Column '{name}' is an identifier and is left out.",)


@pytest.mark.parametrize(
    ("name", "cells", "said"),
    [
        ("week", "1 2 3 4 5 6", "looks like an identifier"),
        ("id", "1 1 2 2 3 3", "looks like an identifier"),
        ("fold", "1 2 1 2 1 2", "--drop fold"),
        ("age", "50 61 -99 45 70 38", "holds -99"),
        ("site", "A A A A A A", "'A' in every row"),
    ],
)
def test_doubtful_covariate_is_kept_and_named(name, cells, said, load):
    data = load({name: cells})
    assert data.names == ("x", name)
    assert said in data.notes[0]


@pytest.mark.parametrize("name", ["lipid", "acid", "index", "X"])
def test_distinct_whole_numbers_alone_are_no_identifier(name, load):
    data = load({name: "12 5 31 8 20 17"})
    assert (data.names, data.notes) == (("x", name), ())


@pytest.mark.parametrize(
    "gap", ["~", "NA", "n/a", "NaN", ".", ".a", "#N/A", "#DIV/0!", "NULL", "?", "-", "None"]
)
def test_missing_values_are_counted_or_left_out(gap, load):
    columns = {"x": f"3 {gap} 4 1 {gap} 9", "g": "a b NA a b b"}
    with pytest.raises(InputError, match=r"'x' \(2\), 'g' \(1\), first in line 3.*--complete-cases"):
        load(columns)
    data = load(columns, complete_cases=True)
    assert (data.y.tolist(), data.X.tolist()) == ([1.5, 4, 7], [[3, 0], [1, 0], [9, 1]])
    assert "3 complete rows of 6" in data.notes[0]


def test_dropped_columns_may_hold_anything(load):
    data = load({"junk": "NA inf 1.5 word ~ 2024-01-01"}, drop=["JUNK"])
    assert (data.names, len(data.y), data.notes) == (("x",), 6, ())


def test_folds_may_be_numbers_or_words(load):
    assert load({"k": "10 2 2 1 1 10"}, folds_column="k").folds.tolist() == [2, 1, 1, 0, 0, 2]
    assert load({"k": "b a b a b a"}, folds_column="k").folds.tolist() == [1, 0] * 3


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"x": "3 1 four 1 5 9"}, {}, "line 4: 'four' in column 'x' is not a number"),
        ({"x": "0 1 0 1 O 1"}, {}, "line 6: 'O' in column 'x' is not a number.*--categorical x"),
        ({"x": "3 1 <0.5 1 5 9"}, {}, "'<0.5' in column 'x'"),
        ({"x": "3 1 1_2 1 5 9"}, {}, "'1_2' in column 'x'"),
        ({"x": "3 NA 4 1 oops 9"}, {"complete_cases": True}, "line 6: 'oops'"),
        ({"x": "3 1 -Inf 1 5 9"}, {}, "line 4: '-inf' in column 'x' is infinite"),
        ({"y": "3 1 1e999 1 5 9"}, {}, "in column 'y' is infinite"),
        ({"y": "0 1 0 1 dead 1"}, {}, "line 6: 'dead' in column 'y'"),
        ({"y": "1 1 1 1 dead 1"}, {}, "line 6: 'dead' in column 'y'"),
        ({"the who": "a b c d e f"}, {}, "identifier.*--drop 'the who' .in a design, drop: ..the who"),
        ({"seen": "2024-01-02 2024-01-03 " * 3}, {}, "'seen' holds dates"),
        ({"sex": "male male. female " * 2}, {}, "both 'male' and 'male.'"),
        ({"seen": "1/2/24 13/2/24 " * 3}, {}, "'seen' holds dates"),
        ({"sex": "male Male female " * 2}, {}, "both 'Male' and 'male'"),
        ({"g": "a b " * 3, "g=b": BASE["x"]}, {}, "duplicate column names: 'g=b'"),
        ({"x": "NA " * 6}, {"complete_cases": True}, "No row is complete.*--drop x"),
        ({"y": "a b c " * 2}, {}, "3 different values"),
        ({}, {"family": "binomial"}, "6 different values.*--family gaussian"),
        ({}, {"event": "4"}, "a binary outcome has two"),
        ({"y": "case control " * 3}, {"event": "cases"}, "Did you mean 'case'"),
        ({}, {"family": "binomal"}, "Did you mean 'binomial'"),
        ({"weight": BASE["x"]}, {"drop": ["wieght"]}, "no column 'wieght' to drop. Did you mean 'weight'"),
        ({}, {"drop": ["y"]}, "cannot also be dropped"),
        ({"k": "1 " * 6}, {"folds_column": "k"}, "cannot be the folds"),
        ({}, {"decimal": ";"}, "decimal must be"),
        ({}, {"sheet": "one"}, "not a workbook"),
    ],
)
def test_refusal_names_the_column_and_the_remedy(columns, options, message, load):
    with pytest.raises(InputError, match=message):
        load(columns, **options)


def test_outcome_is_needed_for_a_data_set_but_not_for_covariates(clean):
    with pytest.raises(InputError, match=r"--outcome COLUMN.*'größe'"):
        load_dataset(clean)
    assert load_covariates(clean).names == tuple(clean)
    assert load_covariates(clean, "y", drop="age").names == ("größe", "income")


def test_hash_follows_the_content(load):
    changes = [{}, {"x": "3 1 4 1 5 8"}, {"y": "1.5 2.5 0.5 4 3 8"}]
    folds = [load({"k": cells}, folds_column="k") for cells in ("1 2 " * 3, "2 1 " * 3)]
    assert len({data.hash for data in [*map(load, changes), *folds]}) == 5


def test_data_frame_keeps_its_types():
    frame = pd.DataFrame(
        {
            "y": [True, False, True, False, True],
            "dose": pd.Categorical(["low", "high", "mid", "low", "low"], ["low", "mid", "high", "unused"]),
            "count": pd.array([1, 5, 2, 2, None], dtype="Int64"),
            7: np.float32([0.5, 1, 2, 4, 8]),
        }
    )
    data = load_dataset(frame, "y", complete_cases=True)
    assert data.names == ("dose=mid", "dose=high", "count", "7")
    assert data.X.tolist() == [[0, 0, 1, 0.5], [0, 1, 5, 1], [1, 0, 2, 2], [0, 0, 2, 4]]
    assert data.y.tolist() == [1, 0, 1, 0]
