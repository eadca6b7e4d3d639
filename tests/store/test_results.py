"""What a finished run holds."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import simstudy
from simstudy.design.load import load_design
from simstudy.measures.catalogue import MEASURES
from simstudy.scenarios.sources import open_source
from simstudy.status import Status

METHODS = "[ols, screen, {method: lasso, rule: 1se, label: '=Lasso <1SE>'}]"
REAL = "  - {source: resample, dataset: prostate, scheme: cv, replications: 10}\n"


@pytest.fixture(scope="module")
def finished(new_study, cli):
    study = new_study()
    study.write(METHODS, scenarios=REAL)
    cli("run", "design.yaml", "--out", "run", "--jobs", 2, "--no-report", cwd=study.folder)
    return study


def test_results_open_with_plain_xarray(finished):
    results = xr.load_dataset(finished.out / "results.nc")
    assert dict(results.sizes) == {"scenario": 3, "procedure": 3, "replication": 10}
    assert set(results.data_vars) == {*MEASURES, "status", "n_warnings"}
    assert results["procedure"].values.tolist() == ["ols", "screen", "=Lasso <1SE>"]
    assert results["option_keep"].values.tolist() == ["", "2", ""]
    np.testing.assert_array_equal(results["snr"], [2, 2, np.nan])
    assert results["dataset"].values.tolist() == ["", "", "prostate"]
    status = results["status"]
    assert status.dtype.kind == "i"
    flags = dict(zip(status.attrs["flag_meanings"].split(), status.attrs["flag_values"], strict=True))
    assert flags == {each.name.lower(): each for each in Status}
    assert (status[:2, :, :4] == 0).all() and (status[2] == 0).all()
    assert (status[:2, :, 4:] == Status.NOT_PLANNED).all()
    assert ((results["seconds"] > 0) == (status == 0)).all()


def test_stored_fits_are_least_squares_on_the_original_scale(finished):
    design, run = load_design(finished.design), simstudy.open_run(finished.out)
    for scenario in design.scenarios:
        source, stored = open_source(scenario, design.seed), run.coefficients(scenario.label)["ols"]
        assert stored.replication.tolist() == list(range(1, scenario.replications + 1))
        assert stored.names == source.names
        for row, replication in enumerate(stored.replication):
            data = source.draw(replication)
            Z = np.column_stack([np.ones(len(data.y)), data.X])
            coef, rss = np.linalg.lstsq(Z, data.y)[:2]
            df = Z.shape[0] - Z.shape[1]
            np.testing.assert_allclose(
                [stored.intercept[row], *stored.estimate.toarray()[row]], coef, rtol=1e-8
            )
            se = np.sqrt(np.diag(np.linalg.inv(Z.T @ Z)) * rss / df)
            np.testing.assert_allclose(stored.se.toarray()[row], se[1:], rtol=1e-8)
            assert stored.df[row] == df


def test_each_measure_sits_beside_its_own_fit(finished):
    run = simstudy.open_run(finished.out)
    for label, stored in run.coefficients(1).items():
        error = ((stored.estimate.toarray() - stored.truth) ** 2).sum(axis=1)
        np.testing.assert_allclose(run.results["coef_error"][1].sel(procedure=label)[:4], error)
    assert run.coefficients(1)["screen"].se is None


def test_tuning_values_are_kept(finished):
    tuning = simstudy.open_run(finished.out).tuning(0).set_index("procedure")
    assert tuning.loc["screen", "keep"].tolist() == [2] * 4
    assert tuning.loc["screen", "penalty"].isna().all()
    assert (tuning.loc["=Lasso <1SE>", "penalty"] > 0).all()
    assert tuning.loc["ols", "replication"].tolist() == [1, 2, 3, 4]


def test_one_replication_of_every_scenario_runs_first(finished):
    assert len({n for _, n, _ in finished.calls[:3]}) == 3


def test_results_depend_on_neither_workers_nor_order(finished, study, assert_same):
    study.write(
        "[{method: lasso, rule: 1se, label: '=Lasso <1SE>'}, screen, ols]", n="[40, 30]", scenarios=REAL
    )
    expected = xr.load_dataset(finished.out / "results.nc")
    assert_same(study.run().sel(scenario=expected["scenario"], procedure=expected["procedure"]), expected)


def test_the_run_says_where_it_came_from_without_absolute_paths(finished):
    text = (finished.out / "run.json").read_text()
    provenance = json.loads(text)["provenance"]
    assert provenance["versions"]["numpy"] == np.__version__
    assert "prostate" in provenance["data"]
    assert any("screen" in name for name in provenance["plugins"])
    assert str(finished.folder) not in text
    assert (finished.out / "design.yaml").read_text() == finished.design.read_text()


def test_a_run_opens_elsewhere_without_its_plugin_and_mends_its_results(finished, tmp_path, assert_same):
    moved = shutil.copytree(finished.out, tmp_path / "moved")
    content = (moved / "results.nc").read_bytes()
    (moved / "results.nc").write_bytes(content[: len(content) // 2])
    assert_same(simstudy.open_run(moved).results, finished.out)
