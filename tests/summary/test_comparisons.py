import numpy as np
import pytest
from scipy import stats

from simstudy import InputError, summary
from simstudy.status import Status


def test_differences_are_paired_t_intervals(results, rng):
    values, status = rng.normal(size=(1, 2, 20)) + 10 * rng.normal(size=20), np.zeros((1, 2, 20))
    status[0, 0, 0] = status[0, 1, 1] = Status.TIMEOUT
    table = summary.differences(results(values, status), reference="a", level=0.9, where={"procedure": "b"})
    row = table.set_index("procedure").loc["b"]
    interval = stats.ttest_rel(values[0, 1, 2:], values[0, 0, 2:]).confidence_interval(0.9)
    assert (row["lower"], row["upper"], row["n_used"]) == pytest.approx((*interval, 18))


def test_pooled_differences_have_welch_intervals(results, rng):
    values = np.zeros((2, 2, 8))
    values[:, 1] = rng.normal(size=(2, 8)) * [[1], [4]]
    row = summary.differences(results(values), reference="a", by=[]).iloc[1]
    welch = stats.ttest_ind(values[0, 1], -values[1, 1], equal_var=False).confidence_interval()
    assert (2 * row["lower"], 2 * row["upper"]) == pytest.approx(welch)


def test_ratios_follow_the_delta_method(results, rng):
    values = rng.gamma(2, size=(2, 2, 50)) + rng.gamma(5, size=(2, 1, 50))
    table = summary.ratios(results(values), reference="a", by=[])
    ratio = values[:, 1].mean() / values[:, 0].mean()
    mcse = np.hypot(*stats.sem(values[:, 1] - ratio * values[:, 0], axis=1)) / 2 / values[:, 0].mean()
    assert table["ratio"].tolist() == pytest.approx([1, ratio])
    assert table["mcse"].tolist() == pytest.approx([0, mcse])


def test_a_ratio_to_zero_is_undefined(results):
    assert summary.ratios(results([[[0, 0], [1, 2]]]), reference="a")["ratio"].isna().all()


def test_ranks_use_the_pairing_and_the_direction(results, rng):
    shared = 100 * rng.normal(size=200)
    noise = rng.normal(size=200)
    run = results([[shared + 5, shared, shared + noise - noise.mean() + 0.01, shared]])
    table = summary.ranks(run)
    assert table["rank"].tolist() == [4, 1, 3, 1]
    assert table["among_best"].tolist() == [False, True, True, True]
    assert table["gap"].tolist() == pytest.approx([5, 0, 0.01, 0])
    assert "Bonferroni" in table.attrs["notes"][0]
    assert summary.ranks(run, better="higher")["among_best"].tolist() == [True, False, False, False]


def test_the_set_of_the_best_keeps_its_promise(results, rng):
    """With equal procedures each is truly best: the hardest case. Unadjusted tests keep only 84%."""
    kept = summary.ranks(results(rng.normal(size=(500, 6, 15))))["among_best"].mean()
    assert 0.95 <= kept < 0.98


def test_a_measure_without_direction_is_not_ranked_by_guess(results):
    run = results(np.ones((1, 2, 3)))
    run["loss"].attrs["better"] = ""
    with pytest.raises(InputError, match="lower or higher"):
        summary.ranks(run, "loss")


def test_a_reference_that_does_not_apply_is_pointed_out(results, rng):
    values, status = rng.normal(size=(2, 2, 5)), np.zeros((2, 2, 5))
    status[1, 0] = Status.NOT_APPLICABLE
    table = summary.differences(results(values, status), reference="a", by=[])
    assert table["difference"][1] == pytest.approx(np.mean(values[0, 1] - values[0, 0]))
    assert "a has no usable fit in 1 of the scenarios" in table.attrs["notes"][1]


def test_a_reference_is_found_by_its_options_in_any_order_and_spelling(results):
    labels = ["nng:penalty=0.0001,initial=ols", "nng:penalty=0.0001,initial=ridge", "lasso:penalty=0.5"]
    options = {"penalty": ["0.0001", "0.0001", "0.5"], "initial": ["ols", "ridge", ""]}
    run = results(np.ones((1, 3, 2)), labels=labels, options=options)
    for spec, label in (("nng:initial=Ridge,penalty=1e-4", labels[1]), ("lasso", labels[2])):
        assert summary.differences(run, reference=spec)["reference"][0] == label
    with pytest.raises(InputError, match="several procedures"):
        summary.differences(run, reference="nng")
    with pytest.raises(InputError, match="no procedure"):
        summary.differences(run, reference="lasso:rule=1se")


def test_a_ratio_to_an_infinite_mean_has_no_value(results):
    table = summary.ratios(results([[[1, 2, 3], [1, np.inf, 2]]]), reference="b")
    assert table.loc[0, ["ratio", "mcse", "lower", "upper"]].isna().all()
