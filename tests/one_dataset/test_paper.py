"""Kipruto and Sauerbrei (2022): what does not depend on folds must come out as printed."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy import Sample, analyse, initial_estimate, lasso_path, load_dataset, ridge_path

ROOT = Path(__file__).parents[2]


def printed(table):
    file = ROOT / "analysis" / "paper" / "printed" / f"{table}.csv"
    return pd.read_csv(file, index_col=0, dtype=str, encoding="utf-8")


def run_paper(*arguments):
    command = [sys.executable, "-m", "analysis.paper", "--assignments", "2", "--resamples", "20"]
    done = subprocess.run(
        [*command, *map(str, arguments)], cwd=ROOT, capture_output=True, text=True, timeout=600
    )
    return done.returncode, done.stderr


@pytest.fixture(scope="module")
def output(tmp_path_factory, make_frame):
    folder = tmp_path_factory.mktemp("paper")
    make_frame(60, 70, "binomial").to_csv(folder / "made_up.csv", index=False)
    code, notes = run_paper("--out", folder, "--genes", folder / "made_up.csv", "--outcome", "y")
    assert code == 0, notes
    return folder


@pytest.fixture(scope="module")
def cells(output):
    return pd.read_csv(output / "comparison.csv", dtype={"printed": str}, encoding="utf-8")


@pytest.mark.slow
def test_one_command_writes_every_table_and_figure(output):
    page = (output / "paper.md").read_text(encoding="utf-8")
    for k in range(1, 6):
        assert f"### Table {k}." in page
        assert f"### Web Table {k}." in page
        assert pd.read_csv(output / f"table{k}.csv").size
        assert pd.read_csv(output / f"web_table{k}.csv").size
    for k in range(1, 7):
        assert f"(figure{k}.png)" in page
        assert (output / f"figure{k}.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_gene_tables_name_their_data(output):
    for table in ("table5", "web_table5"):
        assert (output / f"{table}.csv").read_text(encoding="utf-8").startswith("Data: made_up.csv")
    assert pd.read_csv(output / "table5.csv", index_col=0).loc["Variables", "Ridge"] == 70


@pytest.mark.slow
@pytest.mark.parametrize(
    ("which", "count"),
    [
        ("column in ['OLS', 'p-value', '% of R²']", 120),
        ("column == 'BS(BIC)'", 27),
        ("row in ['Lowest VIF', 'Highest VIF', 'Condition number']", 6),
        ("column in ['Estimate', 'Sandwich SE']", 16),
    ],
)
def test_what_does_not_depend_on_folds_has_the_printed_digits(cells, which, count):
    chosen = cells.query(which)
    assert len(chosen) == count
    assert chosen[chosen.equal < 1].to_dict("records") == []


@pytest.mark.parametrize(
    ("data", "spec", "table", "column", "tolerance"),
    [
        ("prostate", "ridge:penalty=0.073446", "table1", "Ridge", 0.002),
        ("prostate", "lasso:penalty=0.0050562", "table1", "Lasso", 0.002),
        ("prostate", "lasso:penalty=0.229293", "table1", "Lasso 1SE", 0.002),
        ("prostate", "nng:initial=ols,penalty=0.019596", "web_table1", "Estimate", 0.002),
        ("bodyfat", "nng:initial=ols,penalty=0.055473", "web_table3", "NNG(O)", 0.015),
        ("bodyfat", "lasso:penalty=0.101012", "web_table3", "Lasso", 0.015),
    ],
)
def test_the_papers_penalties_give_its_coefficients(data, spec, table, column, tolerance):
    ours = analyse(data, methods=spec).coefficients()[spec]
    theirs = printed(table)[column][ours.index].replace("-", "0").astype(float)
    assert list(ours != 0) == list(theirs != 0)
    assert list(ours) == pytest.approx(list(theirs), abs=tolerance)


@pytest.mark.parametrize(("column", "is_garrote"), [("NNG(R)", True), ("Alasso(R)", False)])
def test_the_end_of_glmnets_ridge_grid_explains_the_body_fat_fits(column, is_garrote):
    data = load_dataset("bodyfat")
    sample = Sample(data.X, data.y)
    ridge = ridge_path(sample, penalty=0.081781).choose().coef
    theirs = printed("web_table3")[column][list(data.names)].replace("-", "0").to_numpy(float)
    assert np.abs(lasso_path(sample, ridge, nonnegative=is_garrote).coef - theirs).max(axis=1).min() < 0.015


@pytest.mark.parametrize(("name", "table"), [("prostate", "web_table2"), ("bodyfat", "web_table4")])
def test_the_sum_of_shrinkage_factors_as_df_explains_the_sizes_under_aic_and_bic(name, table):
    data, sizes = load_dataset(name), []
    for seed, fold in np.ndindex(20, 10):
        train = Sample(data.X, data.y, seed=seed).folds != fold
        sample = Sample(data.X[train], data.y[train])
        b, centred = initial_estimate(sample, "ols"), sample.y - sample.y.mean()
        coef = lasso_path(sample, b, nonnegative=True).coef
        variance = np.sum((centred - sample.X @ b) ** 2) / (sample.n - sample.p - 1)
        misfit, df = np.sum((centred - coef @ sample.X.T) ** 2, axis=1) / variance, np.sum(coef / b, axis=1)
        sizes.append([np.count_nonzero(coef[np.argmin(misfit + k * df)]) for k in (2, np.log(sample.n))])
    theirs = printed(table).loc[["NNG(O,AIC)", "NNG(O,BIC)"]].astype(float)
    assert (np.abs(np.mean(sizes, axis=0) - theirs["Size"]) < 1.5 * theirs["Size SE"]).all()


@pytest.mark.slow
def test_a_printed_value_is_located_among_the_assignments(cells):
    errors = [
        analyse("bodyfat", methods="lasso", seed=seed, nested_cv=True).nested_cv.by_fold.test_mse.mean()
        for seed in range(2)
    ]
    (cell,) = cells.query("table == 'web_table4' and row == 'Lasso' and column == 'MSE'").itertuples()
    assert (cell.min, cell.max) == pytest.approx(sorted(errors))
    assert cell.below == sum(error < 19.255 for error in errors) / 2


@pytest.mark.slow
def test_a_missing_gene_file_is_refused_before_any_work(tmp_path):
    code, notes = run_paper("--out", tmp_path / "out", "--genes", tmp_path / "absent.csv", "--outcome", "y")
    assert code == 2
    assert "absent.csv" in notes
    assert not (tmp_path / "out").exists()
