"""The starter study, followed as it is written."""

import pytest
from typer.testing import CliRunner

from simstudy import InputError
from simstudy.cli import app
from simstudy.design.load import load_design
from tests.fixtures.processes import arguments_of

QUICKLY = ("--replications", 2, "--jobs", 1, "--no-report")


def invoke(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_the_starter_passes_the_check_and_runs(tmp_path, monkeypatch, results_of):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "my study"
    check, run = (arguments_of(line) for line in invoke("init", folder).splitlines()[1:])
    report = invoke(*check)
    assert "Nothing to fix" in report
    assert "note" not in report.split()
    invoke(*run, *QUICKLY)
    results = results_of(tmp_path / "runs" / "starter")
    assert not results.status.any()
    assert results.n_selected.sel(procedure="Mine (keep 5)").max() == 5


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "my_method.py").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="already exists"):
        invoke("init", tmp_path)
    assert [file.read_text(encoding="utf-8") for file in tmp_path.iterdir()] == ["mine"]


def test_the_list_shows_options_and_the_studys_own_methods(tmp_path, write, monkeypatch):
    write(
        tmp_path / "methods" / "mine.py", '@method("mine")\ndef mine(sample, keep: int = 5):\n    "[b]Mine."'
    )
    monkeypatch.chdir(tmp_path)
    assert "Mine." not in invoke("methods")
    write(tmp_path / "design.yaml", "")
    listing = invoke("methods")
    assert "[b]Mine.\n    keep: a whole number; default 5" in listing
    assert (
        "rule: one of opt, 1se, aic, bic, ebic, validation, oracle, oracle_f1;\n      default opt" in listing
    )


def test_the_example_design_loads(examples, needs_r):
    design = load_design(examples / "rivals.yaml")
    assert [procedure.label for procedure in design.procedures] == ["Garrote", "cv.glmnet", "OMP"]
