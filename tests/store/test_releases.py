"""What was written for, or stored by, an earlier release."""

import ast
import inspect
import json
import shutil
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy import Sample, bundled, open_run
from simstudy.engine import code_digest
from simstudy.guard.attempt import call
from simstudy.loaders.loading import load_registry
from simstudy.plugins.lineage import SAME_RESULTS
from simstudy.plugins.procedure import parse_procedure
from simstudy.protocol.deviations import adherence
from simstudy.study.replay import replay_fit

RELEASES = Path(__file__).parents[1] / "releases"


@pytest.fixture(params=["0.1.0", "0.2.0"])
def study(request, tmp_path):
    """A copy of a release's folder, named after it."""
    return Path(shutil.copytree(RELEASES / request.param, tmp_path / request.param))


@pytest.mark.parametrize("name", SAME_RESULTS)
def test_the_released_methods_are_vouched_for(name):
    digest = code_digest((bundled.METHODS / f"{name}.py").read_text(encoding="utf-8"))[:16]
    assert digest == SAME_RESULTS[name][0], (
        f"If {name}.py gives the same results, enter {digest} in lineage.py"
    )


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
        f"simstudy was changed from version {study.name} to {simstudy.__version__}"
    ]


@pytest.mark.mostly_slow
def test_a_run_replays_and_extends(study, capsys):
    garrote, fits = {"0.1.0": ("nng:initial=ols,se=sandwich", 126), "0.2.0": ("nng:se=sandwich", 105)}[
        study.name
    ]
    assert replay_fit(study / "run", "1", garrote, 2, None, None)
    assert f"the stored fit was made by simstudy {study.name}, but" in capsys.readouterr().err
    before = open_run(study / "run").results["seconds"].to_numpy()
    after = simstudy.run(study / "study.yaml", study / "run", jobs=1, replications=3, report=False)
    said = capsys.readouterr().err
    assert f"Computing {fits} fits" in said
    assert f"holds {2 * fits} fits made by simstudy {study.name}, but" in said
    assert "Release 0.3.0 corrected fits under separation" in said
    assert "has changed" not in said
    np.testing.assert_array_equal(after["seconds"][:, :, :2], before)
    has_truth = np.isfinite(after["fnr"])
    assert has_truth[:, :, :2].any()
    np.testing.assert_array_equal(after["all_true"], (after["fnr"] == 0).where(has_truth))


def test_a_run_opens_whole_and_in_silence(study, capsys):
    with open_run(study / "run") as run:
        stored = run.results.load()
        assert not run.is_partial
        assert run.provenance["versions"]["simstudy"] == study.name
        estimates = run.coefficients(0)["ridge"].estimate.toarray()
        np.testing.assert_array_equal(
            (estimates != 0).sum(axis=1), stored["n_selected"][0].sel(procedure="ridge")
        )
        assert adherence(run).sentence.startswith("This run followed its registration")
    assert capsys.readouterr().err == ""


@pytest.mark.slow
def test_a_program_for_the_second_release_gives_its_numbers(tmp_path):
    folder = Path(shutil.copytree(RELEASES / "0.2.0", tmp_path / "study"))
    done = subprocess.run([sys.executable, "program.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    now, then = json.loads(done.stdout.splitlines()[-1]), json.loads((folder / "printed.json").read_bytes())
    for name, values in then.items():
        np.testing.assert_allclose(now[name], values, rtol=1e-6, atol=1e-9, err_msg=name)


def test_the_second_releases_arguments_keep_their_names_and_places():
    for name, then in json.loads((RELEASES / "0.2.0" / "arguments.json").read_bytes()).items():
        now = inspect.signature(attrgetter(name)(simstudy)).parameters
        placed = [each.name for each in now.values() if each.kind is each.POSITIONAL_OR_KEYWORD]
        assert placed[: len(then["placed"])] == then["placed"], name
        assert set(then["named"]) <= now.keys(), name


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_copies_of_the_methods_as_they_were_still_work(family):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(80, 5))
    sample = Sample(X, X[:, 0] + rng.normal(size=80) > 0, family)
    registry = load_registry(sorted((RELEASES / "0.1.0" / "templates").glob("*.py")))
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
