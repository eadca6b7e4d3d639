"""What was written for, or stored by, an earlier release."""

import ast
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy import Sample, bundled, open_run
from simstudy.guard.attempt import call
from simstudy.loaders.loading import load_registry
from simstudy.loaders.script import Script
from simstudy.plugins.lineage import SAME_RESULTS
from simstudy.plugins.procedure import parse_procedure
from simstudy.study.replay import replay_fit

RELEASE = Path(__file__).parent / "releases" / "0.1.0"


@pytest.fixture
def study(tmp_path):
    return Path(shutil.copytree(RELEASE, tmp_path / "study"))


def test_the_first_methods_are_vouched_for():
    names = ("garrote", "lasso", "least_squares", "ridge", "subset", "stepwise")
    hashes = {Script.read(bundled.METHODS / f"{name}.py", builtin=True).own_hash[:16]: name for name in names}
    assert hashes.keys() == SAME_RESULTS.keys(), f"If their results are the same, list these: {hashes}"


def test_a_design_keeps_its_hashes_and_numbers(study):
    new = simstudy.run(study / "study.yaml", study / "again", jobs=1, report=False)
    with open_run(study / "run") as old:
        for name, values in old.results.drop_vars(["seconds", "n_warnings"]).items():
            np.testing.assert_allclose(new[name], values, rtol=1e-7, atol=1e-10, err_msg=name)
    before, now = (json.loads((study / name / "run.json").read_bytes()) for name in ("run", "again"))
    for kind in ("scenarios", "procedures"):
        for was, record in zip(before[kind], now[kind], strict=True):
            assert was.items() <= record.items()
    assert [change for change, _ in now["registration"]["deviations"]] == [
        f"simstudy was changed from version 0.1.0 to {simstudy.__version__}"
    ]


def test_a_run_replays_and_extends(study, capsys):
    assert replay_fit(study / "run", "1", "nng:initial=ols,se=sandwich", 2, None, None)
    before = open_run(study / "run").results["seconds"].to_numpy()
    after = simstudy.run(study / "study.yaml", study / "run", jobs=1, replications=3, report=False)
    said = capsys.readouterr().err
    assert "Computing 126 fits" in said
    assert "has changed" not in said
    np.testing.assert_array_equal(after["seconds"][:, :, :2], before)
    has_truth = np.isfinite(after["fnr"])
    assert has_truth[:, :, :2].any()
    np.testing.assert_array_equal(after["all_true"], (after["fnr"] == 0).where(has_truth))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_copies_of_the_methods_as_they_were_still_work(family):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(80, 5))
    sample = Sample(X, X[:, 0] + rng.normal(size=80) > 0, family)
    registry = load_registry(sorted((RELEASE / "templates").glob("*.py")))
    for spec in ("nng:se=lqa", "adaptive_lasso", "relaxed_lasso", "best_subset:shrinkage=global", "forward"):
        copy, ours = parse_procedure(registry, spec), parse_procedure(registry.built_in, spec)
        assert (copy.method.builtin, ours.method.builtin) == (False, True)
        np.testing.assert_allclose(call(copy, sample).coef, call(ours, sample).coef, atol=1e-12)


@pytest.mark.parametrize("file", sorted(bundled.METHODS.glob("*.py")), ids=lambda file: file.name)
def test_built_in_methods_have_no_tools_that_rivals_lack(file):
    nodes = list(ast.walk(ast.parse(file.read_bytes())))
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("simstudy"):
            assert node.module == "simstudy"
            assert {alias.name for alias in node.names} <= set(simstudy.__all__)
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith("simstudy") for alias in node.names)
    assert not [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.attr.startswith("_")]
