"""docs/first-study.md, followed as it is written."""

import re
import shlex
from pathlib import Path

import pytest
import xarray as xr
from typer.testing import CliRunner

from simstudy.cli import app

pytestmark = pytest.mark.slow

PAGE = Path(__file__).resolve().parents[2] / "docs" / "first-study.md"
QUICKLY = {"plan": ["--no-pilot"], "run": ["--jobs", "1", "--no-report"]}  # both have their own tests


def test_the_first_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said, names = [], {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        if language == "yaml":
            Path("first.yaml").write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        else:
            for _, command, *arguments in map(shlex.split, code.splitlines()):
                words = [command, *arguments, *QUICKLY.get(command, [])]
                result = CliRunner().invoke(app, words, catch_exceptions=False)
                assert result.exit_code == 0, result.output
                said.append(result.output)

    assert "6 scenarios" in said[0]
    assert "Paired differences from Lasso (opt)" in said[2]
    assert Path("tradeoff.pdf").read_bytes().startswith(b"%PDF")
    assert names["sizes"].shape == (6,)
    assert "2,400 more are already stored" in said[-1]
    with xr.open_dataset("runs/first/results.nc") as results:
        assert results["status"].shape == (6, 4, 200)
        assert not results["status"].any()
