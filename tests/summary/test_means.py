import numpy as np
import pytest
from scipy import stats

from simstudy import InputError, summary
from simstudy.status import Status
from simstudy.summary import excerpt


def test_mean_and_its_error_leave_out_failed_fits(results, rng):
    values, status = rng.normal(size=(2, 2, 30)), np.zeros((2, 2, 30))
    status[1, 0, :4] = Status.ERROR
    table = summary.means(results(values, status))
    assert list(table) == ["scenario", "n", "procedure", "metric", "mean", "mcse", "n_used", "n_missing"]
    expected = [values[0, 0], values[0, 1], values[1, 0, 4:], values[1, 1]]
    assert table["mean"].tolist() == pytest.approx([x.mean() for x in expected])
    assert table["mcse"].tolist() == pytest.approx([stats.sem(x) for x in expected])
    assert table["n_missing"].tolist() == [0, 0, 4, 0]


def test_a_proportion_has_the_binomial_error(results):
    row = summary.means(results([[[1, 0, 0, 0]]], measure="exact_recovery")).iloc[0]
    assert row["mcse"] == pytest.approx(np.sqrt(0.25 * 0.75 / 4))


@pytest.mark.parametrize("measure", ["loss", "exact_recovery"])
def test_one_replication_has_no_error(results, measure):
    assert np.isnan(summary.means(results([[[1]]], measure=measure))["mcse"][0])


def test_the_repeat_is_the_unit_of_cross_validation(results, rng):
    values = rng.normal(size=(1, 2, 50))
    repeats = values[0].reshape(2, 5, 10).mean(axis=2)
    run = results(values, folds=10)
    assert summary.means(run)["mcse"].tolist() == pytest.approx(stats.sem(repeats, axis=1))
    paired = summary.differences(run, reference="a").iloc[1]
    interval = stats.ttest_rel(repeats[1], repeats[0]).confidence_interval()
    assert (paired["lower"], paired["upper"]) == pytest.approx(interval)


def test_a_single_repeat_has_the_error_over_its_folds(results, rng):
    values = rng.normal(size=(1, 1, 10))
    assert summary.means(results(values, folds=10))["mcse"][0] == pytest.approx(stats.sem(values[0, 0]))


def test_scenarios_are_strata_with_equal_weights(results, rng):
    values, status = rng.normal(size=(2, 1, 40)), np.zeros((2, 1, 40))
    values[1] += 100
    status[1, :, 10:] = Status.NOT_PLANNED
    first, second = values[0, 0], values[1, 0, :10]
    row = summary.means(results(values, status), by=[]).iloc[0]
    assert row["mean"] == pytest.approx((first.mean() + second.mean()) / 2)
    assert row["mcse"] == pytest.approx(np.hypot(stats.sem(first), stats.sem(second)) / 2)
    assert (row["n_used"], row["n_missing"], row["n_scenarios"]) == (50, 0, 2)


def test_skipping_the_hard_scenario_wins_nothing(results, rng):
    values, status = rng.normal(size=(3, 2, 20)), np.zeros((3, 2, 20))
    values[1] += 100
    status[1, 0], status[2] = Status.NOT_APPLICABLE, Status.DATA_UNAVAILABLE
    table = summary.ranks(results(values, status), by=[])
    assert np.isnan(table.loc[0, ["mean", "rank"]].astype(float)).all()
    assert table["mean"][1] == pytest.approx(values[:2, 1].mean())
    assert table["among_best"].tolist() == [False, True]


def test_when_nobody_applies_everywhere_the_shared_scenarios_count(results, rng):
    values, status = rng.normal(size=(3, 2, 20)), np.zeros((3, 2, 20))
    status[0, 0] = status[1, 1] = Status.NOT_APPLICABLE
    table = summary.means(results(values, status), by=[])
    assert table["mean"].tolist() == pytest.approx(values[2].mean(axis=1))


def test_procedures_of_a_group_are_paired(results, rng):
    values = rng.normal(size=(2, 3, 25))
    run = results(values, options={"rule": ["opt", "opt", "1se"]})
    table = summary.means(run, by=["n", "rule"])
    assert table["procedure"].tolist() == ["rule=opt", "rule=1se"] * 2
    assert table["mcse"][0] == pytest.approx(stats.sem(values[0, :2].mean(axis=0)))
    gap = summary.differences(run, by="rule", reference="rule=opt")["difference"][1]
    assert gap == pytest.approx(values[:, 2].mean() - values[:, :2].mean())


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"n": 200}, ["s1 a:x=1,y=2", "s1 b"]),
        ({"n": "1e2,300", "method": "b"}, ["s0 b", "s2 b"]),
        ({"scenario": "s2", "procedure": "a:x=1,y=2"}, ["s2 a:x=1,y=2"]),
        ({"n": [300], "refit": True}, ["s2 a:x=1,y=2"]),
    ],
)
def test_filters(results, where, rows):
    run = results(np.ones((3, 2, 2)), labels=["a:x=1,y=2", "b"], options={"refit": ["true", ""]})
    table = summary.means(run, where=where)
    assert (table["scenario"] + " " + table["procedure"]).tolist() == rows


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"measures": "los"}, "Did you mean 'loss'"),
        ({"where": {"rul": "opt"}}, "Did you mean 'rule'"),
        ({"where": {"n": 7}}, "Choose from: 100"),
        ({"where": {"rule": "opt", "method": "b"}}, "no procedure meets"),
        ({"by": "snr"}, "not a factor"),
        ({"missing": "impute"}, "drop, common"),
        ({"missing": "fallback:z"}, "no procedure 'z'"),
    ],
)
def test_bad_arguments(results, arguments, message):
    with pytest.raises(InputError, match=message):
        summary.means(results(np.ones((1, 2, 2)), options={"rule": ["opt", ""]}), **arguments)


def test_reading_in_pieces_changes_nothing(results, rng, monkeypatch):
    run, where = results(rng.normal(size=(7, 2, 10))), {"n": [100, 300, 400, 700]}
    monkeypatch.setattr(excerpt, "_VALUES_PER_READ", 60)
    expected = run["loss"].values[[0, 2, 3, 6]].mean(axis=2).ravel()
    assert summary.means(run, where=where)["mean"].tolist() == pytest.approx(expected)


def test_a_factor_cannot_displace_a_result(results):
    table = summary.means(results([[[1, 3]]], factors={"mean": [9]}))
    assert (table["factor_mean"][0], table["mean"][0]) == (9, 2)


def test_quantiles_and_their_errors(results, rng):
    values = rng.normal(size=(200, 1, 400))
    table = summary.quantiles(results(values), probabilities=[0.1, 0.5])
    assert table["quantile"].tolist() == pytest.approx(np.quantile(values, [0.1, 0.5], axis=2).T.ravel())
    p = np.array([0.1, 0.5])
    theory = np.sqrt(p * (1 - p) / 400) / stats.norm.pdf(stats.norm.ppf(p))
    assert table.groupby("probability")["mcse"].mean().tolist() == pytest.approx(theory, rel=0.05)
