"""The named data sets, and real files."""

import numpy as np
import pandas as pd
import pytest

from simstudy import InputError, load_dataset
from simstudy.datasets.load import NAMED, load_covariates


@pytest.mark.parametrize(("name", "rounding"), [("installed_prostate", 5e-5), ("bodyfat", 0)])
def test_named_data_and_their_folds_are_the_papers(name, rounding, with_folds, shared_data):
    ours = pd.read_csv(with_folds(name))
    expected = pd.read_csv(shared_data / f"{name.removeprefix('installed_')}_folds.csv")
    assert list(ours) == list(expected)
    np.testing.assert_allclose(ours, expected, rtol=0, atol=rounding)


@pytest.mark.parametrize("name", ["prostate", "bodyfat"])
def test_named_data_are_as_listed(name):
    data = load_dataset(name)
    assert (*data.X.shape, data.family, data.outcome) == NAMED[name][:4]
    assert data.notes == ()


def test_named_data_take_options():
    data = load_dataset("Prostate", "svi", drop=["age"], categorical=["gleason"])
    assert (data.family, data.y.sum()) == ("binomial", 21)
    assert data.names[4:] == ("gleason=7", "gleason=8", "gleason=9", "pgg45", "lpsa")
    assert "siri" not in load_covariates("bodyfat").names
    with pytest.raises(InputError, match="Did you mean 'bodyfat'"):
        load_dataset("body_fat")


def test_prostate_file_with_row_names_and_a_split(shared_data):
    path = shared_data / "prostate.data"
    clean = load_dataset(shared_data / "prostate_folds.csv", "y", drop=["fold"])
    data = load_dataset(path, "lpsa", drop=["train"])
    assert (data.names, data.X.tolist(), data.y.tolist()) == (clean.names, clean.X.tolist(), clean.y.tolist())
    whole = load_dataset(path, "lpsa")
    assert (whole.names[-1], whole.X[:, -1].sum()) == ("train", 67)
    assert any("--drop train" in note for note in whole.notes)


@pytest.mark.slow
def test_gene_sized_file_is_read_exactly(shared_data):
    path = shared_data / "chowdary_breast_vs_colon.csv.gz"
    data, expected = load_dataset(path, "y"), np.loadtxt(path, delimiter=",", skiprows=1)
    assert (data.X.shape, data.family) == ((104, 22283), "binomial")
    np.testing.assert_array_equal(np.column_stack([data.y, data.X]), expected)
