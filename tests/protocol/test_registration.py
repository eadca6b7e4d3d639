import json
import shutil
from types import SimpleNamespace

import pytest
from joblib import parallel_config

from simstudy import InputError, method, open_run, run
from simstudy.design.load import load_design
from simstudy.protocol.describe import describe_run
from simstudy.protocol.deviations import adherence
from simstudy.protocol.registration import check_registration, register

DESIGN = """\
name: study
aim: Is <b>mine</b> better?
seed: 1
replications: 10
plugins: [mine.py]
betas: {A: [1, 0, 2]}
correlations: {C: {pairs: [[1, 3, 0.5]]}}
scenarios:
  - {n: [30, 60], p: 4, correlation: C, beta: A, snr: 1}
  - {source: resample, dataset: {file: data.csv, outcome: y}, scheme: cv}
methods:
  - {method: mine, label: First}
  - {method: lasso, rule: opt, label: Second}
"""
PLUGIN = """\
import numpy as np
from simstudy import Fit, method

@method("mine")
def mine(sample):
    return Fit(np.zeros(sample.p), 0.0)
"""


@pytest.fixture
def folder(tmp_path):
    """A study that has been registered."""
    (tmp_path / "study.yaml").write_text(DESIGN)
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "data.csv").write_text(
        "a,b,y\n" + "".join(f"{i % 7},{i % 5},{i % 11}.5\n" for i in range(40))
    )
    register(load_design(tmp_path / "study.yaml"), tmp_path)
    return tmp_path


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


def verdict(folder, *, blind=False, started="9999", partial=False):
    stored = json.loads(json.dumps(check_registration(load_design(folder / "study.yaml"))))
    run = SimpleNamespace(registration=stored, provenance={"started": started}, is_partial=partial)
    return adherence(run, blind=blind)


def test_the_protocol_does_not_call_a_tuned_penalty_none(folder):
    assert "- Second: lasso with rule = opt\n" in (folder / "study.protocol.md").read_text(encoding="utf-8")


def test_the_protocol_names_no_rule_that_alpha_replaces(tmp_path):
    design = tmp_path / "study.yaml"
    design.write_text(
        "scenarios: [{n: 30, p: 4, sparsity: 2, snr: 1}]\nmethods: [{method: backward, alpha: 0.05}]"
    )
    register(load_design(design), tmp_path)
    name = "Backward elimination (\N{GREEK SMALL LETTER ALPHA} = 0.05)"
    item = f"- {name}: backward with min_size = 0, alpha = 0.05\n"
    assert item in (tmp_path / "study.protocol.md").read_text("utf-8")


def test_a_plugin_declares_which_options_replace_which(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from simstudy import method, unpenalised\n"
        "@method('mine', replaces={'size': 'level'})\n"
        "def mine(sample, level=0.1, size=None):\n"
        "    return unpenalised(sample)\n"
    )
    design = tmp_path / "study.yaml"
    design.write_text(
        "plugins: [mine.py]\nreplications: 1\nscenarios: [{n: 30, p: 4, sparsity: 2, snr: 1}]\n"
        "methods: [mine, 'mine:size=2', 'mine:size=2,level=0.2', 'forward:alpha=0.1']"
    )
    expected = ["mine with level = 0.1", "mine with size = 2", "mine with level = 0.2, size = 2"]
    expected.append("forward with min_size = 0, alpha = 0.1")
    protocol = register(load_design(design), tmp_path)[0].read_text()
    assert all(f": {line}\n" in protocol for line in expected)

    def described():
        return [item.split(": ")[1] for item in describe_run(open_run(tmp_path / "run"))[3].items]

    with parallel_config("sequential"):
        run(design, tmp_path / "run", report=False)
    assert described() == expected
    # Earlier releases stored no declarations.
    manifest = json.loads((tmp_path / "run/run.json").read_text())
    del manifest["provenance"]["replacements"]
    (tmp_path / "run/run.json").write_text(json.dumps(manifest))
    assert described()[3] == expected[3]


def test_only_options_can_replace_or_be_replaced():
    with pytest.raises(InputError, match="replaces names 'levle', which is no option"):
        method("mine", replaces={"size": "levle"})(lambda sample, level=0.1, size=None: None)


def test_the_protocol_is_complete_and_portable(folder):
    text = (folder / "study.protocol.md").read_text(encoding="utf-8")
    headings = ["Aims", "Data-generating mechanisms", "Estimands", "Methods", "Performance measures"]
    for heading in [*headings, "Replications", "Missing results", "Software", "Hashes"]:
        assert f"\n## {heading}\n" in text
    design = load_design(folder / "study.yaml")
    assert design.plugin_hashes["mine"] in text
    assert design.scenarios[2].data.dataset.hash in text
    assert "beta A is (1, 0, 2)" in text
    assert "(1, 3) 0.5" in text
    assert "<b>" not in text
    assert folder.name not in text + (folder / "study.registration.json").read_text()


def test_moving_reordering_and_comments_are_no_deviations(folder, tmp_path_factory):
    moved = shutil.copytree(folder, tmp_path_factory.mktemp("elsewhere") / "study")
    edit(moved / "study.yaml", "[30, 60]", "[60, 30]")
    edit(moved / "study.yaml", "lasso, rule: opt, label: Second}", "lasso, label: Second}  # the default")
    assert verdict(moved).sentence.startswith("This run followed its registration")
    assert register(load_design(moved / "study.yaml"), moved)[1] is False


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("study.yaml", "seed: 1", "seed: 2", ["seed was changed from 1 to 2"]),
        ("study.yaml", "better", "worse", ["aim was changed"]),
        ("study.yaml", "replications: 10", "replications: 20", ["from 10 to 20: all 3 scenarios"]),
        ("study.yaml", "[30, 60]", "[30, 90]", ["removed: n=60", "added: n=90"]),
        ("study.yaml", "[1, 0, 2]", "[1, 0, 3]", ["coefficients, correlations"]),
        ("study.yaml", "3, 0.5", "3, 0.6", ["coefficients, correlations"]),
        ("study.yaml", "rule: opt", "rule: 1se", ["removed: Second (lasso:rule=opt)", "added: Second"]),
        ("study.yaml", "First", "Third", ["'First' is now 'Third'"]),
        ("study.yaml", "First", "First, timeout: 5", ["First, from none to 5 s"]),
        (
            "study.yaml",
            "ns: 10",
            "ns: {measure: test_mse, mcse: 1, maximum: 10}",
            ["target", "pilot's number"],
        ),
        ("mine.py", "0.0", "1.0", ["plugin was changed: mine"]),
        ("data.csv", "0,0,0.5", "0,0,1.5", ["data set was changed", "dataset=data"]),
    ],
)
def test_each_deviation_is_listed(folder, file, old, new, expected):
    edit(folder / file, old, new)
    found = verdict(folder).deviations
    assert len(found) == len(expected)
    assert all(words in deviation for words, deviation in zip(expected, found, strict=True))


def test_blinded_deviations_name_no_method(folder):
    edit(folder / "study.yaml", "rule: opt", "rule: 1se")
    assert verdict(folder, blind=True).deviations == ["A procedure was removed.", "A procedure was added."]


def test_registering_late_or_stopping_early_shows(folder):
    late, early = verdict(folder, started="2001-01-01T00:00:00+00:00", partial=True).deviations
    assert "before this registration" in late
    assert "partial" in early


def test_a_changed_design_needs_an_amendment(folder):
    edit(folder / "study.yaml", "seed: 1", "seed: 2")
    with pytest.raises(InputError, match="--amend"):
        register(load_design(folder / "study.yaml"), folder)
    protocol, _ = register(load_design(folder / "study.yaml"), folder, "A slip")
    assert "A slip\n\n- The seed was changed from 1 to 2." in protocol.read_text(encoding="utf-8")
    versions = json.loads((folder / "study.registration.json").read_text())["versions"]
    assert [version["outline"]["seed"] for version in versions] == [1, 2]
    assert verdict(folder).sentence.endswith("amended 1 time: A slip.")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"seed": 1', '"seed": 2', "was edited"),
        ('"format_version": 1', '"format_version": 2', "newer format"),
        ('"versions"', "", "cannot be read"),
    ],
)
def test_a_spoilt_registration_is_refused(folder, old, new, message):
    edit(folder / "study.registration.json", old, new)
    with pytest.raises(InputError, match=message):
        verdict(folder)
