"""Excel, SPSS, Stata and SAS."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy import InputError, load_dataset


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        with pd.ExcelWriter(tmp_path / "data.xlsx") as writer:
            for name, frame in sheets.items():
                frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
                writer.sheets[name]["A1"] = "A title"
        return tmp_path / "data.xlsx"

    return write


def test_workbook_is_read_from_its_only_table(clean, workbook):
    path = workbook(About=pd.DataFrame({"Read me": ["Ages are in years"]}), Men=clean)
    data = load_dataset(path, "y")
    assert data.hash == load_dataset(clean, "y").hash
    assert "reading the sheet 'Men'" in data.notes[0]


def test_one_of_several_tables_must_be_chosen(clean, workbook):
    path = workbook(All=clean, Some=clean[:5])
    with pytest.raises(InputError, match=r"several sheets: 'All', 'Some'.*--sheet All"):
        load_dataset(path, "y")
    assert [len(load_dataset(path, "y", sheet=sheet).y) for sheet in ("some", 1, "2")] == [5, 12, 5]
    with pytest.raises(InputError, match="Did you mean 'Some'"):
        load_dataset(path, "y", sheet="Same")


def test_workbook_cells_keep_their_types(workbook):
    frame = pd.DataFrame(
        {"y": [True, False, True], "x": [1.234, "2,5", 3.125], "seen": pd.date_range("2024-01-01", periods=3)}
    )
    path = workbook(Data=frame)
    with pytest.raises(InputError, match="'seen' holds dates"):
        load_dataset(path, "y", decimal=",")
    with pytest.raises(InputError, match=r"row 4: '1\.234' in column 'x'"):
        load_dataset(path, "y", drop=["seen"])
    data = load_dataset(path, "y", drop=["seen"], decimal=",")
    assert (data.y.tolist(), data.X[:, 0].tolist()) == ([1, 0, 1], [1.234, 2.5, 3.125])


@pytest.mark.parametrize(
    ("name", "writer"), [("a.sav", "write_sav"), ("a.DTA", "write_dta"), ("a.xpt", "write_xport")]
)
def test_statistical_file_reads_as_the_clean_table(name, writer, clean, tmp_path):
    frame = clean.rename(columns={"größe": "height"}).assign(sex=["f", "m"] * 6)
    getattr(pytest.importorskip("pyreadstat"), writer)(frame, str(tmp_path / name))
    assert load_dataset(tmp_path / name, "y").hash == load_dataset(frame, "y").hash


@pytest.mark.parametrize(("name", "reader"), [("small.xls", "xlrd"), ("small.sas7bdat", "pyreadstat")])
def test_formats_that_no_dependency_writes(name, reader):
    """The files hold these made-up rows, and were written with xlwt and with the readstat command."""
    pytest.importorskip(reader)
    frame = pd.DataFrame({"y": [1.5, -2.25, 0.1, 4], "age": [50, 61, np.nan, 47], "sex": list("fmfm")})
    read, clean = (
        load_dataset(data, "y", complete_cases=True) for data in (Path(__file__).with_name(name), frame)
    )
    assert read.hash == clean.hash


def test_value_labels_and_declared_missing_codes(tmp_path):
    path = str(tmp_path / "a.sav")
    frame = pd.DataFrame(
        {"y": [1, 2, 2, 1, 2], "stage": [1, 2, 3, 1, 2], "age": [50, 90, 45, 70, 999]}, dtype=float
    )
    labels = {"y": {1: "yes", 2: "no"}, "stage": {1: "low", 2: "mid", 3: "high"}, "age": {90: "90 or more"}}
    pytest.importorskip("pyreadstat").write_sav(
        frame, path, variable_value_labels=labels, missing_ranges={"age": [999]}
    )
    with pytest.raises(InputError, match=r"'age' \(1\)"):
        load_dataset(path, "y")
    data = load_dataset(path, "y", complete_cases=True)
    assert data.names == ("stage=mid", "stage=high", "age")
    np.testing.assert_array_equal(data.X, [[0, 0, 50], [1, 0, 90], [0, 1, 45], [0, 0, 70]])
    assert data.y.tolist() == [1, 0, 0, 1]
    assert "90 = '90 or more'" in data.notes[0]
    assert load_dataset(path, "y", complete_cases=True, event=2).y.tolist() == [0, 1, 1, 0]
    assert load_dataset(path, "stage", drop=["age"]).y.tolist() == [1, 2, 3, 1, 2]


@pytest.mark.parametrize("name", ["a.sav", "a.dta", "a.sas7bdat"])
def test_damaged_statistical_file_is_refused(name, save):
    pytest.importorskip("pyreadstat")
    with pytest.raises(InputError, match="cannot be read"):
        load_dataset(save("y,x\n1,2\n", name), "y")


def test_missing_extra_is_named(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"pip install (pyreadstat|xlrd)$"):
        load_dataset(save("", "a.sav"), "y")
