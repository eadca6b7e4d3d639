"""Procedures that see the truth are marked wherever they appear, and win nothing."""

import json
import shutil

import pandas as pd
import pytest
from matplotlib.text import Text

import simstudy
from simstudy import plots, summary
from simstudy.report import findings, parts, tables
from simstudy.report.sentences import Name
from simstudy.summary.excerpt import excerpt_of
from simstudy.summary.grouping import Groups

HIDDEN = """\
from simstudy import Fit, lasso_path, method

@method("hidden")
def hidden(sample):
    return lasso_path(sample).choose("oracle")

@method("peek", families=["binomial", "gaussian"], needs_truth=True)
def peek(sample, size: float = 0.5):
    return Fit(size * sample.support, sample.y.mean())
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oracles")
    (plugin := folder / "hidden.py").write_text(HIDDEN)
    block = {"n": 30, "p": 8, "sparsity": 2, "snr": 1, "force": ["x1", 3], "folds": [3, 10]}
    methods = [{"method": "lasso", "rule": "oracle", "label": "Best"}, "lasso", "ols", "hidden"]
    design = {"replications": 12, "scenarios": [block], "methods": methods, "plugins": [plugin]}
    simstudy.run(design, folder / "run", jobs=1, report=False)
    return simstudy.open_run(folder / "run")


def test_tables_mark_them_and_keep_their_labels(run):
    table = summary.means(run, "model_error", by=[])
    assert list(table["procedure"]) == ["Best", "lasso", "ols", "hidden"]
    for style in ("markdown", "latex"):
        text = summary.format_table(table, style)
        assert "reach: tuned with the true model" in text
    assert "| Best † |" in summary.format_table(table)
    assert "| Lasso |" in summary.format_table(table)
    stored = pd.read_csv(run.path / "summary.csv")
    assert set(stored["procedure"][stored["out_of_reach"]]) == {"Best"}
    assert summary.format_table(summary.means(run, "fpr", by=["method"])).count("†") == 2
    assert "†" not in summary.format_table(summary.means(run, "fpr", where={"method": "ols"}))
    assert tables.missing_by_procedure(excerpt_of(run)).rows[0][0] == "Best †"


@pytest.mark.parametrize("blind", [False, True])
def test_figures_mark_them(run, blind):
    (label,) = excerpt_of(run, blind=blind).out_of_reach
    figure = plots.forest(run, "model_error", reference=label, blind=blind)
    assert any(f"{label} †" in text.get_text() for text in figure.findobj(Text))
    assert any("Out of a user's reach" in note for note in figure.notes)


def test_they_win_no_finding(run):
    assert summary.ranks(run, "model_error", by=[]).set_index("procedure")["rank"]["Best"] == 1
    (part,) = parts.by_data_set(excerpt_of(run))
    answers = findings.find(part).answers
    assert Name("Best †") in answers.pop("Out of reach")
    assert "Best" not in str(answers)


@pytest.mark.slow
def test_a_method_that_needs_the_truth_is_out_of_reach_also_in_an_older_run(run, tmp_path):
    design = {"replications": 12, "scenarios": [{"n": 30, "p": 8, "sparsity": 2, "snr": [1, 2]}]}
    methods = ["oracle", {"method": "peek", "size": 1, "label": "Mine"}, "ols", "lasso", "hidden"]
    design |= {"methods": methods, "plugins": [run.path.parent / "hidden.py"]}
    results = simstudy.run(design, tmp_path / "new", jobs=1, report=False)
    older = shutil.copytree(tmp_path / "new", tmp_path / "older")
    manifest = json.loads((older / "run.json").read_bytes())
    del manifest["provenance"]["needs_truth"]
    (older / "run.json").write_text(json.dumps(manifest))
    (older / "results.nc").unlink()
    assert "needs_truth" not in simstudy.open_run(older).results.attrs
    assert excerpt_of(simstudy.open_run(older).results).out_of_reach == ["oracle"]
    for source in (results, older):
        assert excerpt_of(source).out_of_reach == ["oracle", "Mine"]
        answers = findings.find(*parts.by_data_set(excerpt_of(source))).answers
        assert {Name("Oracle †"), Name("Mine †")} <= set(answers.pop("Out of reach"))
        assert len(answers) >= 4
        assert "†" not in str(answers)


def test_a_method_cannot_hide_its_oracle_rule(run):
    (message,) = set(run.problems().query("procedure == 'hidden'")["message"])
    assert "Take it as the option `rule`" in message


def test_scenarios_that_differ_only_in_their_folds_are_known_to_share_their_draws(run):
    assert Groups(excerpt_of(run)).draws.tolist() == [0, 0]
