"""A run's design.yaml is the study that ran, whatever the command line did to the written one."""

import random
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import simstudy
from simstudy import bundled
from simstudy.design.adaptation import Additions
from simstudy.design.document import read_yaml, write_as_typed
from simstudy.design.load import load_design, parse_design
from simstudy.protocol.as_run import design_as_run, with_design_as_run
from simstudy.protocol.records import make_manifest
from simstudy.study.merge import merge_runs

PLUGIN = """
from simstudy import Fit, measure, mechanism, method

@mechanism("scaled")
def scaled(rng, scenario, by=1, columns=(0,)):
    X = scenario.covariates(rng)
    return X, scenario.outcome(rng, X)

@method("marginal")
def marginal(sample, shrink=1.0):
    return Fit(shrink * sample.X.T @ sample.y / sample.n, sample.y.mean())

@measure("largest")
def largest(fit, truth, test):
    return abs(fit.coef).max()
"""
AWKWARD = """
plugins: own.py
betas: {"1": [1, 0, 2], two: [0, 1]}
Scenarios:
  - &base {n: [30, 40], p: 4, correlation: [independent, ar1], rho: [0.10, .5], sparsity: [1, 2], snr: [1, 2],
           exclude: [{n: 40, snr: 2}]}
  - {<<: *base, n: [40, 50], p: 5, replications: 7, errors: [norm, {t: {df: [3, 5]}}], force: [1, 2]}
  - {n: 30, p: 4, beta: [1, two, [1, 1.5]], snr: 1, missing: [0, 0.1], missing_in: [1, 2]}
  - {source: [plasmode, resample], dataset: prostate, n: 50, sparsity: 2, snr: 1, Test-Size: 40,
     mechanism: [standard, {name: scaled, by: [1, 2], columns: [[0, 1], [2]]}]}
  - {source: resample, dataset: gse2034, family: [cox, binomial]}
methods: [nng:initial=ridge,rule=1se, {method: lasso, label: 1.10}, {method: all, timeout: 5}]
"""


def meaning(design):
    scenarios = [(it.label, it.factors, it.replications, it.test_size, it.force) for it in design.scenarios]
    procedures = [(it.label, it.spec, it.fingerprint, it.timeout) for it in design.procedures]
    return design.name, design.seed, scenarios, procedures, [it.name for it in design.measures]


def assert_any_part_is_written_exactly(design, folder, seed):
    draw = random.Random(seed)
    share, counts = draw.choice([0.1, 0.6, 1]), draw.choice([[3], [3, 3, 4]])
    kept = [each for each in design.scenarios if draw.random() < share] or design.scenarios[:1]
    part = replace(design, scenarios=tuple(kept))
    part = part.with_replications({each.label: draw.choice(counts) for each in kept})
    text = write_as_typed(design_as_run(make_manifest(part, {}, {}, folder), folder, keeps_target=False))
    assert meaning(parse_design(text, design.folder)) == meaning(part)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(4))
def test_any_part_of_an_awkward_design(tmp_path, seed):
    (tmp_path / "own.py").write_text(PLUGIN)
    design = parse_design(AWKWARD, tmp_path, "2024", Additions.of((), ["ols", "marginal:shrink=0.50"]))
    assert_any_part_is_written_exactly(design, tmp_path / "run", seed)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hastie2017", "kipruto2024", "clinical", "real_data", "missing_and_curved"])
def test_any_part_of_a_bundled_design(tmp_path, name):
    assert_any_part_is_written_exactly(load_design(bundled.DESIGNS / f"{name}.yaml"), tmp_path, seed=1)


def test_text_stays_text_and_numbers_keep_their_spelling():
    values = (
        """[1.10, "1.10", 1e-4, "true", TRUE, "", ~, "a: b", "x,y", "two\\nlines", é, '#', 007, -1, "-"]"""
    )
    before = read_yaml(f"a: {values}\nb: {{'c: d': {values}}}", "")
    after = read_yaml(write_as_typed(before), "")
    assert after.plain() == before.plain()
    assert [it.typed for it in after.value["a"].value] == [it.typed for it in before.value["a"].value]


def test_a_study_too_large_to_write_out_says_so(tmp_path, monkeypatch):
    design = load_design({"scenarios": [{"n": [20, 30], "p": 3, "sparsity": 1, "snr": 1}], "methods": "ols"})
    manifest = make_manifest(design.with_replications(2), {}, {}, tmp_path)
    monkeypatch.setattr("simstudy.design.limits.BYTES", 100)
    assert with_design_as_run(manifest, tmp_path).design_as_run.startswith("# NOT THE STUDY AS IT RAN")


@pytest.mark.slow
def test_the_folders_design_reruns_what_ran_through_merges_and_extensions(tmp_path):
    text = "replications: 3  # few\nscenarios: {n: 30, p: [3, 4, 5], sparsity: 1, snr: 1}\nmethods: [ols]\n"
    (design := tmp_path / "study.yaml").write_text(text)
    (tmp_path / "lib").mkdir()
    (plugin := tmp_path / "lib/own.py").write_text(PLUGIN)
    quiet = {"jobs": 1, "report": False}
    (tmp_path / "models.py").write_text("from sklearn.linear_model import Ridge\nstrong = Ridge(9)")
    added = {"plugins": plugin, "methods": ["marginal", "sklearn:estimator=models.strong"], **quiet}
    simstudy.run(design, tmp_path / "a", where="p=5", replications=2, **added)
    simstudy.run(design, tmp_path / "b", where="p=3", **added)
    merge_runs([tmp_path / "a", tmp_path / "b"], tmp_path / "deep/both", report=False)
    for name in ("a", "deep/both"):
        again = simstudy.run(tmp_path / name / "design.yaml", tmp_path / "again", **quiet)
        with simstudy.open_run(tmp_path / name) as run:
            assert run.results.drop_vars("seconds").equals(again.drop_vars("seconds"))
            assert run.design_text == (run.path / "design.yaml").read_text()
            assert (run.path / "design_as_written.yaml").read_text() == text
    simstudy.run(design, tmp_path / "a", **quiet)
    assert (tmp_path / "a/design.yaml").read_text() == text
    assert not (tmp_path / "a/design_as_written.yaml").exists()


@pytest.mark.slow
def test_a_merge_of_an_earlier_releases_run_keeps_its_design(tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "releases/0.2.0/run", tmp_path / "run")
    assert merge_runs([old], tmp_path / "all", report=False).design_text == (old / "design.yaml").read_text()
