"""Every way in, in one study, with one worker and with two. Most methods are least squares in disguise."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from simstudy import Fit, open_run
from simstudy.design.load import load_design
from simstudy.loaders.loading import load_registry
from simstudy.scenarios.sources import open_source

pytestmark = pytest.mark.processes

LEAST_SQUARES = """
    @method("{0}")
    def {0}(sample):
        print("noise")
        return Fit(np.linalg.lstsq(sample.X, sample.y)[0], sample.y.mean())
"""
IN_R = """
    method("in_r", function(sample) {
      estimate <- coef(lm(sample$y ~ sample$X))
      list(coef = estimate[-1], intercept = estimate[1], tuning = list(pid = Sys.getpid()))
    })
"""
AT_RANDOM = """
    @method("at_random")
    def at_random(sample):
        return Fit(np.random.normal(size=sample.p), sample.rng.normal())
"""
DESIGN = """
    seed: 1
    replications: 4
    plugins: [listed.py, '{examples}/heavy_tails.py', '{examples}/wrong_signs.py']
    scenarios: [{{n: 30, p: 4, sparsity: 2, snr: 1, mechanism: [standard, {{name: heavy_tails, df: 3}}]}}]
    methods:
      - {{method: sklearn, estimator: sklearn.linear_model.LinearRegression, label: estimator}}
      - {{method: [ols, listed, dropped_in, installed, at_random{in_r}]}}
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory, cli, write, examples, has_glmnet):
    folder = tmp_path_factory.mktemp("ways")
    write(folder / "listed.py", LEAST_SQUARES.format("listed") + AT_RANDOM)
    write(folder / "methods" / "any_name.py", LEAST_SQUARES.format("dropped_in"))
    if has_glmnet:
        write(folder / "methods" / "rival.R", IN_R)
    site = folder / "site-packages"
    write(site / "rivals.py", LEAST_SQUARES.format("installed"))
    write(site / "rivals-1.dist-info" / "METADATA", "Metadata-Version: 2.1\nName: rivals\nVersion: 1\n")
    write(site / "rivals-1.dist-info" / "entry_points.txt", "[simstudy.plugins]\nrivals = rivals\n")
    design = write(folder / "study.yaml", DESIGN.format(examples=examples, in_r=", in_r" * has_glmnet))
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(site), *sys.path])}
    for jobs in (1, 2):
        done = cli("run", design, "--jobs", jobs, "--out", jobs, "--no-report", cwd=folder, env=environment)
        assert "noise" not in done.stdout
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("jobs", "12")
@pytest.mark.parametrize("way", ["listed", "dropped_in", "installed", "estimator", "in_r"])
def test_each_way_in(runs, results_of, request, way, jobs):
    if way == "in_r":
        request.getfixturevalue("needs_r")
    errors = results_of(runs / jobs).model_error
    np.testing.assert_allclose(errors.sel(procedure=way), errors.sel(procedure="ols"), equal_nan=False)


@pytest.mark.slow
def test_the_number_of_workers_changes_nothing(runs, results_of, survivors):
    one, two = (results_of(runs / jobs).drop_vars("seconds") for jobs in "12")
    assert not one.status.any()
    xr.testing.assert_equal(one, two)
    assert survivors(runs) == []


@pytest.mark.slow
def test_a_worker_reuses_its_r_process(runs, needs_r):
    for jobs in (1, 2):
        run = open_run(runs / str(jobs))
        pids = {pid for scenario in run.results.scenario.values for pid in run.tuning(scenario).pid.dropna()}
        assert 1 <= len(pids) <= jobs


@pytest.mark.slow
def test_the_example_measure_counts_wrong_signs(runs, results_of):
    results = results_of(runs / "2").isel(scenario=1).sel(procedure="at_random")
    fits = open_run(runs / "2").coefficients(results.scenario.item())["at_random"]
    expected = (np.sign(fits.estimate.toarray()) == -np.sign(fits.truth)).sum(axis=1)
    assert expected.any()
    np.testing.assert_array_equal(results.wrong_signs, expected)


def test_the_example_measure_is_undefined_without_coefficients(examples):
    wrong_signs = load_registry([examples / "wrong_signs.py"]).measures["wrong_signs"].function
    linear, curved = Fit(coef=np.array([1.0, -1.0])), Fit(predict=lambda rows: rows[:, 0] ** 2)
    known, declared = SimpleNamespace(coef=np.ones(2)), SimpleNamespace(coef=np.full(2, np.nan))
    assert wrong_signs(linear, known, None) == 1
    assert np.isnan(wrong_signs(curved, known, None))
    assert np.isnan(wrong_signs(linear, declared, None))


def test_the_example_mechanism_has_t_errors_of_the_right_variance(examples):
    scenario = {"n": 100_000, "p": 2, "sparsity": 1, "snr": 4, "mechanism": {"name": "heavy_tails", "df": 10}}
    design = load_design(
        {"plugins": [str(examples / "heavy_tails.py")], "scenarios": [scenario], "methods": ["ols"]}
    )
    source = open_source(design.scenarios[0], design.seed)
    data = source.draw(1)
    errors = data.y - data.X @ source.truth.coef
    assert errors.var() == pytest.approx(1 / 4, rel=0.02)
    assert np.mean(errors**4) / errors.var() ** 2 == pytest.approx(4, abs=0.3)  # 3 + 6 / (df - 4)


@pytest.mark.slow
def test_summarising_a_run_runs_no_plugin(runs, cli):
    listed = runs / "listed.py"
    listed.write_text("open('ran', 'w')", encoding="utf-8")
    assert "listed" in cli("summary", "1", cwd=runs).stdout
    assert not (runs / "ran").exists()


def test_printing_does_not_corrupt_json(tmp_path, cli, write):
    plugin = write(tmp_path / "noisy.py", '\n    print("loading")' + LEAST_SQUARES.format("noisy"))
    done = cli("fit", "prostate", "--plugin", plugin, "--method", "noisy", "--method", "ols", "--json")
    noisy, ols = json.loads(done.stdout)
    assert noisy["coef"] == pytest.approx(ols["coef"])


NOTEBOOK = """
    import simstudy

    def solve(X, y):
        return SHRINKAGE * np.linalg.lstsq(X, y)[0]

    @method("from_cell")
    def from_cell(sample):
        return Fit(solve(sample.X, sample.y), sample.y.mean())

    methods = ["ols", "from_cell", {"method": "from_cell", "timeout": 60, "label": "timed"}]
    design = {"replications": 4, "scenarios": [{"n": 30, "p": 4, "sparsity": 2, "snr": 1}]}
    SHRINKAGE = 0
    first = simstudy.run({**design, "methods": ["from_cell"]}, "run", jobs=1, report=False)
    assert (first.n_selected == 0).all()
    SHRINKAGE = 1
    simstudy.run({**design, "methods": methods}, "run", jobs=2, report=False)
"""


@pytest.mark.slow
def test_a_function_from_a_notebook_reaches_the_workers_and_its_edits_count(tmp_path, write, results_of):
    cells = write(tmp_path / "cells.py", NOTEBOOK)
    subprocess.run([sys.executable, "-"], input=cells.read_bytes(), cwd=tmp_path, check=True)
    ols, *others = results_of(tmp_path / "run").model_error.isel(scenario=0)
    for other in others:
        np.testing.assert_allclose(other, ols, equal_nan=False)
