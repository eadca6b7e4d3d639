"""Standard errors for sampling, on real data."""

import numpy as np
import pytest
from scipy import stats

from simstudy import summary
from simstudy.summary.montecarlo import average
from simstudy.summary.sampling import CONSERVATIVE, LIBERAL, Splits
from simstudy.summary.terminal import overview


def real(results, values, scheme, folds=1, **factors):
    count = len(values)
    given = {"source": ["resample"] * count, "dataset": ["d"] * count, "scheme": [scheme] * count}
    return results(values, factors=given | factors, folds=folds)


@pytest.mark.parametrize(
    ("scheme", "folds", "fraction", "ratio", "df"),
    [
        ("cv", 5, np.nan, 1 / 4, 4),
        ("subsample", 1, 0.8, 1 / 4, 39),
        ("bootstrap", 1, np.nan, 1 / (np.e - 1), 39),
    ],
)
def test_intervals_follow_nadeau_and_bengio(results, rng, scheme, folds, fraction, ratio, df):
    values = rng.normal(5, 1, (1, 2, 40))
    run = real(results, values, scheme, folds, fraction=[fraction])
    own, other = values[0, 1], values[0, 0]
    inflation = np.sqrt(1 / 40 + ratio)
    row, se = summary.differences(run, reference="a").iloc[1], inflation * np.std(own - other, ddof=1)
    assert row["sampling_se"] == pytest.approx(se)
    assert row["upper"] - row["difference"] == pytest.approx(stats.t.ppf(0.975, df) * se)
    assert row["mcse"] == summary.differences(results(values, folds=folds), reference="a")["mcse"][1]
    residual = (own - own.mean() / other.mean() * other) / other.mean()
    assert summary.ratios(run, reference="a")["sampling_se"][1] == pytest.approx(
        inflation * residual.std(ddof=1)
    )


def test_intervals_hold_the_populations_mean_loss(rng):
    losses = rng.normal(size=(10_000, 60))  # of each row, in each of many data sets
    tested = rng.random((50, 60)).argsort(axis=1) < 20
    mean = average(losses @ tested.T / 20, 1, Splits(1, "subsample", 2 / 3).lasting("test_mse"))
    lower, upper = mean.interval(0.95)
    assert np.mean((lower < 0) & (upper > 0)) == pytest.approx(0.95, abs=0.02)
    assert np.mean(np.abs(mean.value) < 2 * mean.mcse) < 0.4


def test_more_scenarios_on_one_data_set_are_not_more_data(results, rng):
    values = np.repeat(rng.normal(size=(1, 1, 30)), 2, axis=0)
    one = summary.means(real(results, values[:1], "bootstrap"))["sampling_se"][0]
    same, distinct = (real(results, values, "bootstrap", dataset=names) for names in (["d", "d"], ["d", "e"]))
    assert summary.means(same, by=[])["sampling_se"][0] == pytest.approx(one)
    assert summary.means(distinct, by=[])["sampling_se"][0] == pytest.approx(one / np.sqrt(2))


def test_only_real_data_show_it(results):
    values = np.tile(np.array([[1.0], [1.5]]) + np.array([[0], [1]]) * np.tile([-1, 1], 50), (2, 1, 1))
    run = real(results, values, "bootstrap", source=["simulate", "resample"], dataset=["", "d"])
    table = summary.ranks(run)
    assert list(table["among_best"]) == [True, False, True, True]
    assert list(table["sampling_se"].isna()) == [True, True, False, False]
    assert "sampling_se" not in summary.means(run, where={"source": "simulate"})
    for text in (summary.format_table(table), str(overview(run))):
        assert "1.50 (0.10)" in text
        assert "1.50 (0.77)" in text
    assert ",1.50,0.10,0.77," in summary.format_table(table, "csv")


def test_a_size_has_its_spread_over_the_splits(results):
    sizes = np.array([[0, 1, *[2] * 8, *[6] * 8, 7, 8], [*[0] * 19, 8]], dtype=float)
    run = real(results, np.stack([sizes, sizes]), "bootstrap", source=["resample", "simulate"])
    run["n_selected"] = run["loss"].copy().drop_attrs(deep=False)
    for table in (summary.means(run), summary.ranks(run, ["n_selected", "loss"], better="lower")):
        ends = table[["spread_lower", "spread_upper"]].dropna()
        assert list(table["metric"][ends.index]) == ["n_selected"] * 2
        assert ends.to_numpy().tolist() == [[1, 7], [0, 0.4]]  # which enclose the mean
        assert "| 4.0 (1 to 7) |" in summary.format_table(table)
    assert "spread_lower" not in summary.means(run, where={"source": "simulate"})


@pytest.mark.parametrize(("p", "note", "other"), [(8, CONSERVATIVE, LIBERAL), (200, LIBERAL, CONSERVATIVE)])
def test_comparisons_say_which_way_they_err(results, rng, p, note, other):
    run = real(results, rng.normal(size=(1, 2, 10)), "bootstrap", n=[100], p=[p])
    for table in (summary.ranks(run), summary.differences(run, reference="a")):
        assert note in table.attrs["notes"]
        assert other not in table.attrs["notes"]
