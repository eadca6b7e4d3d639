"""One small study from plan to blinded tables, through the command line."""

import io
import re
import shutil

import pandas as pd
import pytest
import xarray as xr

import simstudy
from simstudy.protocol.describe import describe_run

DESIGN = """\
name: study
seed: 3
replications: {measure: n_selected, mcse: 0.25, maximum: 30}
plugins: [shaky.py]
scenarios: [{n: 30, p: [4, 40], sparsity: 2, snr: 2}]
methods: [ols, lasso, shaky]
"""
PLUGIN = """\
import numpy as np
from simstudy import Fit, method

@method("shaky")
def shaky(sample):
    if sample.y[0] > 1:
        raise RuntimeError("shaky gave up")
    return Fit(np.zeros(sample.p), 0.0)
"""


@pytest.fixture(scope="module")
def study(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.yaml").write_text(DESIGN)
    (folder / "shaky.py").write_text(PLUGIN)
    cli("register", "study.yaml", cwd=folder)
    cli("run", "study.yaml", "--out", "run", "--jobs", 1, cwd=folder)
    return folder


@pytest.mark.slow
def test_the_plan_foretells_the_run(cli, study):
    text = cli("plan", "study.yaml", "--jobs", 1, cwd=study).stdout
    inapplicable, failures = text.split("What will not apply")[1].split("What failed in the pilot")
    assert "Full model in n=30 p=40" in inapplicable
    assert "shaky gave up" in failures
    for resource in ("Time", "Memory", "Disk"):
        assert re.search(rf"{resource}: about \d", text)
    table = pd.read_csv(study / "run" / "summary.csv").query("metric == 'n_selected'")
    assert f"Fits: {(table['n_used'] + table['n_missing']).sum()}\n" in text


@pytest.mark.slow
def test_the_report_knows_of_the_registration(study):
    assert "This run followed its registration" in (study / "run" / "report.html").read_text(encoding="utf-8")


def test_the_report_says_when_a_pilot_set_the_replications(study, tmp_path):
    page = (study / "run" / "report.html").read_text(encoding="utf-8")
    assert "Monte Carlo standard error of 0.25" in page
    assert "The pilot set 25 to 30 replications. In 1 scenario that is the maximum" in page
    folder = shutil.copytree(study / "run", tmp_path / "run")
    simstudy.run(study / "study.yaml", folder, jobs=1, replications=5, report=False)
    assert "pilot" not in " ".join(describe_run(simstudy.open_run(folder))[-1].paragraphs)


def test_summary_agrees_with_the_results(cli, study):
    done = cli("summary", study / "run", "--measure", "fpr", "--exact", "--missing", "fallback:lasso")
    table = pd.read_csv(io.StringIO(done.stdout)).set_index("procedure")
    with xr.open_dataset(study / "run" / "results.nc") as results:
        expected = results["fpr"].sel(procedure="shaky").fillna(results["fpr"].sel(procedure="lasso"))
    assert table.loc["shaky", "mean"].tolist() == pytest.approx(expected.mean("replication").values)
    assert "replaced by the policy" in done.stderr


@pytest.mark.parametrize("table", ["problems", "coefficients"])
def test_blinded_tables_name_no_method(cli, study, table):
    done = cli("summary", study / "run", "--table", table, "--blind", "--missing", "fallback:A")
    assert "Procedure " in done.stdout
    assert not re.search("ols|lasso|shaky|replay", done.stdout + done.stderr)


def test_an_option_that_does_not_apply_is_refused(cli, study):
    done = cli("summary", study / "run", "--table", "stability", "--measure", "fpr", expect=2)
    assert "--measure does not" in done.stderr
