import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy.datasets.gse2034 import DataUnavailable
from simstudy.design.load import load_design
from simstudy.scenarios.sources import open_source

ROWS = 103


@pytest.fixture
def block(tmp_path):
    """Resampling of a table whose first covariate tells the rows apart."""
    index = np.arange(ROWS)
    outcome = np.where(index % 5 == 0, "yes", "no")
    table = pd.DataFrame({"x": index + 0.5, "z": np.sin(index), "part": index % 4, "ill": outcome})
    table.to_csv(tmp_path / "own.csv", index=False, sep=";", decimal=",")
    return {"source": "resample", "dataset": {"file": tmp_path / "own.csv", "outcome": "ill"}}


def rows_of(data):
    return data.X[:, 0].astype(int), data.test[0][:, 0].astype(int)


def test_each_repeat_is_a_new_stratified_partition(source_of, block):
    source, partitions = source_of(block), []
    for first in (1, 11):
        splits = [source.draw(number) for number in range(first, first + 10)]
        assert all(sorted(np.concatenate(rows_of(split))) == list(range(ROWS)) for split in splits)
        assert {split.test[1].sum() for split in splits} == {2, 3}
        assert min(len(split.y) for split in splits) == source.n == 92
        partitions.append(np.concatenate([rows_of(split)[1] for split in splits]))
        assert sorted(partitions[-1]) == list(range(ROWS))
    assert (partitions[0] != partitions[1]).any()


def test_scaling_uses_the_training_rows_only(source_of, block):
    data = source_of(block).draw(1)
    assert_allclose(data.sample().X, (data.X - data.X.mean(axis=0)) / data.X.std(axis=0), atol=1e-12)
    assert data.sample().names == ("x", "z", "part")


def test_a_subsample_is_stratified_and_fair_to_each_row(source_of, block):
    source = source_of(block | {"scheme": "subsample", "fraction": 0.7})
    splits = [source.draw(number) for number in range(1, 401)]
    assert {len(set(rows_of(split)[0])) for split in splits} == {72}
    assert {split.y.sum() for split in splits} == {14, 15}
    assert_allclose(
        np.bincount(np.concatenate([rows_of(split)[0] for split in splits])) / 400, 0.7, atol=0.09
    )


def test_a_bootstrap_tests_out_of_bag_and_keeps_copies_in_one_fold(source_of, block):
    data = source_of(block | {"scheme": "bootstrap"}).draw(1)
    training, test = rows_of(data)
    assert len(training) == ROWS > len(set(training))
    assert set(test) == set(range(ROWS)) - set(training)
    assert len(set(zip(training, data.sample().folds, strict=True))) == len(set(training))


def test_a_column_can_give_the_outer_folds(source_of, block):
    block["dataset"]["folds_column"] = "part"
    assert load_design({"scenarios": block, "methods": "ols"}).scenarios[0].folds_per_repeat == 4
    assert_array_equal(rows_of(source_of(block).draw(6))[1], range(1, ROWS, 4))


def test_editing_the_file_changes_the_fingerprint(source_of, block):
    before, file = source_of(block).fingerprint, block["dataset"]["file"]
    file.write_text(file.read_text().replace("yes", "no", 1))
    assert source_of(block).fingerprint != before


def test_scenarios_on_one_data_set_share_its_rows(block):
    design = load_design({"scenarios": block | {"scheme": ["cv", "bootstrap"]}, "methods": "ols"})
    first, second = (open_source(scenario, 1) for scenario in design.scenarios)
    assert first.X is second.X


def test_the_papers_comparison_loads_without_the_download(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_CACHE", str(tmp_path))
    prostate, _, genes = load_design("real_data").scenarios
    assert (genes.family, genes.n, genes.p, genes.folds_per_repeat) == ("binomial", 286, 22283, 10)
    assert open_source(prostate, 1).draw(1).X.shape == (87, 8)
    with pytest.raises(DataUnavailable):
        open_source(genes, 1)
