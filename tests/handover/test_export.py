"""A row for each fit, in files that R and Excel read."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import simstudy
from simstudy.errors import InputError
from simstudy.handover import csv_file, fit_table, workbook
from simstudy.handover.export import export_fits

RELEASES = Path(__file__).parents[1] / "releases"
PLUGIN = """
from simstudy import measure, method

@method("broken")
def broken(sample):
    raise ValueError("no")

@measure("edge")
def edge(fit, truth, test):
    return 0.1 + 0.2
"""
LABELS = ["=x", "1-2", 'λ, "small" <&> _x0041_']
KEYS = ["scenario", "procedure", "replication"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    (folder / "own.py").write_text(PLUGIN)
    block = {"p": 3, "sparsity": 1, "snr": 1}
    methods = [
        {"method": name, "label": label}
        for name, label in zip(["ols", "oracle", "broken"], LABELS, strict=True)
    ]
    design = {
        "plugins": [folder / "own.py"],
        "scenarios": [block | {"n": 20, "replications": 5}, block | {"n": [30, 40], "replications": 2}],
        "methods": methods,
    }
    simstudy.run(design, folder / "run", jobs=1, report=False)
    return folder / "run"


def read(path):
    if path.suffix == ".csv":
        table = pd.read_csv(path, dtype=str).astype({"replication": int}).replace({"'=x": "=x"})
    else:
        table = pd.read_excel(path).replace({"_x005F": ""}, regex=True)  # openpyxl leaves this escape in
    return table.set_index(KEYS)


def assert_has_the_fits(path, run, **options):
    expected = simstudy.summary.tidy(run, **options).set_index(KEYS)
    found = read(path)
    assert len(found) == len(expected)
    assert list(found.loc[expected.index, "status"]) == list(expected["status"])
    for name in expected.select_dtypes("number"):
        np.testing.assert_array_equal(found.loc[expected.index, name].astype(float), expected[name], name)


@pytest.mark.parametrize("name", ["fits.csv", "fits.xlsx"])
@pytest.mark.parametrize("fits_per_read", [20_000, pytest.param(7, marks=pytest.mark.slow)])
def test_every_planned_fit_has_its_exact_numbers(run, tmp_path, monkeypatch, name, fits_per_read):
    monkeypatch.setattr(fit_table, "_FITS_PER_READ", fits_per_read)
    export_fits(run, tmp_path / name)
    assert_has_the_fits(tmp_path / name, run)
    assert len(read(tmp_path / name)) == 3 * (5 + 2 + 2)


def test_labels_stay_text(run, tmp_path, capsys):
    export_fits(run, tmp_path / "fits.csv", measures=["edge"])
    assert "'1-2' in a CSV" in capsys.readouterr().err
    assert (tmp_path / "fits.csv").read_text(encoding="utf-8").startswith('\ufeff"scenario"')
    assert list(pd.read_csv(tmp_path / "fits.csv")["procedure"][:3]) == ["'=x", *LABELS[1:]]
    export_fits(run, tmp_path / "fits.xlsx", measures=["edge"])
    book = openpyxl.load_workbook(tmp_path / "fits.xlsx")
    assert book.sheetnames == ["fits", "procedures", "measures", "notes"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row if cell.value in LABELS} == {
        "s"
    }


def test_infinity_is_spelt_as_in_r_and_nan_is_empty():
    values = [np.inf, -np.inf, np.nan, 3.0, 1e-300]
    assert [csv_file._cell(each) for each in values] == ["Inf", "-Inf", "", "3", "1e-300"]
    assert [workbook._cell(each) for each in values[:3]] == [*map(workbook._cell, ["Inf", "-Inf", ""])]


def test_filters_and_blinding_are_those_of_a_summary(run, tmp_path):
    out, measures = tmp_path / "fits.csv", ["scaled_test_mse", "fpr"]
    export_fits(run, out, measures=measures, where={"n": [20, 40]}, procedures=["ols"])
    assert_has_the_fits(out, run, measures=measures, where={"n": [20, 40], "method": "ols"})
    export_fits(run, out, measures=measures, blind=True)
    assert_has_the_fits(out, run, measures=measures, blind=True)
    assert "oracle" not in out.read_text()


def test_too_many_rows_for_excel_are_refused(run, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 26)
    with pytest.raises(InputError, match=r"27 fits.*\.csv file"):
        export_fits(run, tmp_path / "fits.xlsx")
    assert not list(tmp_path.iterdir())


def test_no_file_is_lost(run, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="Choose another name"):
        export_fits(run, run / "summary.csv")
    export_fits(run, out := tmp_path / "fits.xlsx", measures=["fpr"])
    whole = out.read_bytes()
    monkeypatch.setattr(workbook, "lines_of", lambda *_: iter(lambda: open("/", "w"), None))  # noqa: PTH123, SIM115
    with pytest.raises(InputError, match="Cannot write"):
        export_fits(run, out)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [whole]
    openpyxl.load_workbook(out).save(out)
    with pytest.raises(InputError, match="Choose another name"):
        export_fits(run, out)


@pytest.mark.slow
def test_a_partial_run_says_so(tmp_path, capsys):
    design = {"scenarios": [{"n": 20, "p": 3, "sparsity": 1, "snr": 1}], "methods": ["ols"]}
    simstudy.run(design, tmp_path / "run", replications=4, shard="1/2", jobs=1, report=False)
    capsys.readouterr()
    export_fits(tmp_path / "run", tmp_path / "fits.xlsx")
    assert list(read(tmp_path / "fits.xlsx")["status"]) == ["ok", "not_run"] * 2
    for said in (capsys.readouterr().err, pd.read_excel(tmp_path / "fits.xlsx", "notes")["note"][0]):
        assert "partial: 2 of 4" in said


@pytest.mark.slow
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_runs_of_earlier_releases(release, tmp_path, cli):
    old = shutil.copytree(RELEASES / release / "run", tmp_path / "run")
    cli("export", "run", cwd=tmp_path)
    assert_has_the_fits(tmp_path / "fits.csv", old)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_reads_it(run, tmp_path):
    export_fits(run, tmp_path / "fits.csv")
    script = """
    d <- read.csv("fits.csv", fileEncoding = "UTF-8-BOM")
    stopifnot(names(d)[1] == "scenario", nrow(d) == 27, is.integer(d$n), d$procedure[2] == "1-2",
              is.logical(d$out_of_reach), d$edge[1] == 0.1 + 0.2, is.na(d$edge[3]), d$status[3] == "error")
    """
    (tmp_path / "check.R").write_text(script)
    subprocess.run(["Rscript", "check.R"], cwd=tmp_path, check=True)
