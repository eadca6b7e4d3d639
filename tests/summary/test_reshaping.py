"""The results with the factors as dimensions, and as a tidy data frame."""

import numpy as np
import pytest
import xarray as xr

from simstudy import InputError, summary
from simstudy.status import Status

CROSSED = {"n": [400, 400, 100, 100], "p": [5] * 4, "snr": [1.0, 4.0, 1.0, 4.0]}
BLOCKS = {
    "source": ["simulate"] * 3 + ["resample"] * 2,
    "dataset": ["", "", "", "prostate", "bodyfat"],
    "n": [100, 100, 400, 97, 252],
    "p": [5, 5, 5, 8, 13],
    "snr": [1, 4, 1, np.nan, np.nan],
}


def test_a_factorial_design_fills_its_grid(results, rng):
    values = rng.normal(size=(4, 2, 3))
    grid = summary.by_factor(results(values, factors=CROSSED))
    assert grid["loss"].dims == ("n", "snr", "procedure", "replication")
    np.testing.assert_array_equal(grid["loss"], values.reshape(2, 2, 2, 3)[::-1])
    assert grid.sel(n=100, snr=1)["scenario"] == "s2"
    assert grid["p"].item() == 5
    assert grid["loss"].attrs["better"] == "lower"


def test_combinations_that_the_design_lacks_are_not_planned(results, rng, tmp_path):
    values = rng.normal(size=(5, 2, 3))
    grid = summary.by_factor(results(values, factors=BLOCKS))
    assert grid["scenario"].dims == ("dataset", "n", "snr")
    for i, own in enumerate(values):
        cell = grid.sel({name: BLOCKS[name][i] for name in grid["scenario"].dims})
        np.testing.assert_array_equal(cell["loss"], own)
        assert (cell["p"], cell["source"]) == (BLOCKS["p"][i], BLOCKS["source"][i])
    assert grid["loss"].count() == values.size
    assert grid["status"].dtype == np.int8
    assert ((grid["status"] == Status.NOT_PLANNED) == (grid["scenario"] == "")).all()
    grid.to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "grid.nc", engine="h5netcdf"), grid)


def test_the_dimensions_follow_the_chosen_scenarios_or_are_named(results, rng):
    run = results(rng.normal(size=(5, 2, 3)), factors=BLOCKS)
    assert summary.by_factor(run, where={"source": "simulate"})["scenario"].dims == ("n", "snr")
    assert summary.by_factor(run, where={"source": "resample"})["scenario"].dims == ("dataset",)
    assert summary.by_factor(run, where={"n": 400})["loss"].dims == ("procedure", "replication")
    assert summary.by_factor(run, factors=["snr", "n"])["scenario"].shape == (3, 4)
    assert summary.by_factor(run, factors=["p", "snr"], where={"n": 100})["scenario"].shape == (1, 2)
    with pytest.raises(InputError, match="also differ in snr"):
        summary.by_factor(run, factors="n")
    with pytest.raises(InputError, match="'SNR' is not a factor"):
        summary.by_factor(run, factors="SNR")


def test_a_factor_that_applies_to_some_scenarios_can_be_all_that_tells_them_apart(results):
    run = results(np.ones((2, 1, 2)), factors={"n": [50, 50], "rho": [np.nan, 0.5]})
    assert summary.by_factor(run)["scenario"].sel(rho=[0.5, np.nan]).values.tolist() == ["s1", "s0"]


def test_a_huge_grid_is_refused(results):
    run = results(np.ones((200, 1, 2)), factors=dict.fromkeys(["n", "p", "snr", "rho"], np.arange(200)))
    with pytest.raises(InputError, match="1,600,000,000 cells for 200 scenarios"):
        summary.by_factor(run)
    assert summary.by_factor(run, factors="n")["loss"].shape == (200, 1, 2)


@pytest.mark.parametrize("missing", ["drop", "common", "fallback:a"])
def test_the_tidy_frame_has_the_fits_that_the_means_rest_on(results, rng, missing):
    status = np.zeros((4, 2, 6))
    status[0, 1, 2], status[1, :, 4:] = Status.TIMEOUT, Status.NOT_PLANNED
    run = results(rng.normal(size=status.shape), status, factors=CROSSED)
    fits = summary.tidy(run, missing=missing)
    assert len(fits) == 44
    failed = fits.loc[fits["status"] != "ok", ["n", "snr", "procedure", "replication", "status"]]
    assert failed.to_numpy().tolist() == [[400, 1, "b", 3, "timeout"]]
    means = fits.groupby(["n", "snr", "procedure"], sort=False)["loss"].mean()
    np.testing.assert_allclose(means, summary.means(run, missing=missing)["mean"])


def test_a_blinded_frame_names_no_method(results):
    fits = summary.tidy(results(np.ones((1, 2, 2)), labels=["lasso", "ridge"]), blind=True)
    assert set(fits["procedure"]) == {"Procedure A", "Procedure B"}
    assert "lasso" not in fits.to_csv()


def test_a_factor_may_have_the_name_of_a_measure(results):
    run = results(np.ones((2, 1, 2)), factors={"factor_auc": [0.7, 0.8]}, measure="auc")
    assert summary.tidy(run)[["factor_auc", "auc"]].to_numpy()[-1].tolist() == [0.8, 1]
    assert summary.by_factor(run)["auc"].dims[0] == "factor_auc"
