from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy import InputError, summary
from simstudy.status import Status

STATA_NAMES = {
    "empse": "empirical_se",
    "relprec": "precision_gain",
    "modelse": "model_se",
    "relerror": "model_se_error",
    "cover": "coverage",
}


def test_the_formulas_reproduce_simsum(shared_data, run_with):
    fits = dict(list(pd.read_csv(shared_data / "MIsim.csv").groupby("method")))
    estimates, se = (
        {name: rows[[column]].to_numpy() for name, rows in fits.items()} for column in ("b", "se")
    )
    table = summary.coefficients(run_with(estimates, [0.5], se), reference="CC").set_index("procedure")
    expected = pd.read_csv(shared_data / "MIsim_expected_stata.csv")
    assert len(expected) == 24
    for stat, value, mcse, method in expected.itertuples(index=False):
        name = STATA_NAMES.get(stat, stat)
        ours = table.loc[method, [name, f"{name}_mcse"]].tolist()
        # Stata kept single precision, which is 1e-5 on a difference of percentages.
        assert ours == pytest.approx([value, mcse], rel=1e-6, abs=1e-5 if "rel" in stat else 1e-9), (
            stat,
            method,
        )


def test_a_dropped_variable_counts_as_zero_with_no_interval(run_with):
    estimate = np.array([[0, 0], [2, 0], [1, 3], [1, 0]])
    se = np.where(estimate != 0, 0.25, 0)
    table = summary.coefficients(run_with({"a": estimate, "b": estimate}, [1, 0], {"a": se}))
    a, b = table[:2], table[2:]
    assert a["inclusion"].tolist() == [0.75, 0.25]
    assert a["bias"].tolist() == [0, 0.75]
    assert a["rmse"].tolist() == pytest.approx([np.sqrt(0.5), 1.5])
    assert a["coverage"].tolist() == [0.5, 0.75]
    assert a["power"].tolist() == [0.75, 0.25]
    assert b[["model_se", "coverage", "power"]].isna().all(axis=None)


@pytest.mark.parametrize(("df", "coverage"), [(5, 1), (np.inf, 0)])
def test_intervals_use_the_degrees_of_freedom(run_with, df, coverage):
    run = run_with({"a": np.full((2, 1), 2.2)}, [0], {"a": np.ones((2, 1))}, df=df)
    assert summary.coefficients(run)["coverage"][0] == coverage


def test_real_data_have_no_bias_and_repeats_as_units(run_with, rng):
    estimate = rng.normal(size=(40, 1))
    row = summary.coefficients(run_with({"a": estimate}, folds=10)).iloc[0]
    assert row[["truth", "bias", "bias_mcse", "rmse"]].isna().all()
    assert row["estimate_mcse"] == pytest.approx(stats.sem(estimate.reshape(4, 10).mean(axis=1)))


@pytest.mark.parametrize(
    ("policy", "expected"), [("drop", [4, 1.5]), ("common", [1.5, 1.5]), ("fallback:a", [4, 4])]
)
def test_coefficients_follow_the_policy(run_with, policy, expected):
    estimate = np.array([[1], [9], [2]])
    run = run_with({"a": estimate, "b": estimate}, [0], status=[[[0, 0, 0], [0, Status.ERROR, 0]]])
    assert summary.coefficients(run, missing=policy)["estimate"].tolist() == expected


def test_choosing_variables(run_with):
    run = run_with({"a": np.eye(3)})
    assert summary.coefficients(run, "x2")["variable"].tolist() == ["x2"]
    with pytest.raises(InputError, match="no variable 'age'"):
        summary.coefficients(run, ["x2", "age"])


def nogueira(selected):
    density = selected.mean()
    return 1 - selected.var(axis=0, ddof=1).mean() / (density * (1 - density))


def test_stability_and_its_error_match_the_jackknife(run_with, rng):
    selected = rng.random((400, 6)) < [0.99, 0.9, 0.3, 0.1, 0.05, 0]
    row = summary.stability(run_with({"a": selected})).iloc[0]
    jackknife = [nogueira(np.delete(selected, i, axis=0)) for i in range(400)]
    assert row["stability"] == pytest.approx(nogueira(selected))
    assert row["mcse"] == pytest.approx(np.sqrt(399 * np.var(jackknife)), rel=0.005)
    counts = np.unique(selected, axis=0, return_counts=True)[1]
    assert (row["n_models"], row["modal_share"]) == (len(counts), counts.max() / 400)


def test_stability_at_the_extremes(run_with):
    fixed, everything, nothing = np.tile([1, 0, 1], (5, 1)), np.ones((5, 3)), np.zeros((5, 3))
    table = summary.stability(run_with({"a": fixed, "b": everything, "c": nothing}))
    assert table["stability"].tolist() == pytest.approx([1, np.nan, np.nan], nan_ok=True)


def test_a_fallback_without_standard_errors_leaves_the_coverage_to_the_other_fits(run_with):
    estimate = np.array([[1], [9], [1]])
    status = [[[0, 0, 0], [0, Status.ERROR, 0]]]
    run = run_with({"a": estimate, "b": estimate}, [1], {"b": np.full((3, 1), 2.0)}, status=status)
    row = summary.coefficients(run, missing="fallback:a").iloc[1]
    assert (row["n_used"], row["model_se"], row["coverage"]) == (3, 2, 1)


@pytest.fixture
def three_scenarios(run_with, results, rng):
    """n = 100 twice, with another truth for x2, and n = 200. Procedure c does not apply in the first."""
    labels, status = list("abc"), np.zeros((3, 3, 30), dtype=int)
    status[0, 2] = Status.NOT_APPLICABLE
    stored = {}
    for i, truth in enumerate(([1, 0], [1, 2], [1, 0])):
        estimates = {label: rng.normal(size=(30, 2)) * (rng.random((30, 2)) < 0.6) for label in labels}
        stored[f"s{i}"] = run_with(estimates, truth, status=status[[i]]).coefficients("s0")
    whole = results(
        np.zeros(status.shape),
        status,
        factors={"n": [100, 100, 200]},
        options={"rule": ["opt", "1se", "opt"]},
    )
    return SimpleNamespace(results=whole, coefficients=stored.get)


@pytest.mark.parametrize(
    ("tabulate", "name", "error"),
    [
        (lambda run, **more: summary.coefficients(run, "x1", **more), "rmse", "rmse_mcse"),
        (summary.stability, "stability", "mcse"),
    ],
)
def test_groups_average_the_values_of_their_members(three_scenarios, tabulate, name, error):
    each = tabulate(three_scenarios).set_index(["procedure", "scenario"]).sort_index()
    by_n = tabulate(three_scenarios, by="n").set_index(["procedure", "n"])
    members = each.loc["a"].loc[["s0", "s1"]]
    assert by_n.loc[
        ("a", 100), [name, error, "n_used", "n_missing", "n_scenarios"]
    ].tolist() == pytest.approx([members[name].mean(), np.hypot(*members[error]) / 2, 60, 0, 2])
    assert by_n.loc[("c", 100), [name, error]].isna().all()  # it skipped a scenario
    assert by_n.loc[("c", 100), ["n_used", "n_missing"]].tolist() == [30, 30]
    assert by_n.loc[("c", 200), name] == each.loc[("c", "s2"), name]

    by_rule = tabulate(three_scenarios, by=["scenario", "rule"]).query("rule == 'opt'")
    expected = each.loc[["a", "c"]].groupby("scenario")[[name, error]].mean()
    np.testing.assert_allclose(by_rule[[name, error]], expected)
    assert by_rule["n_used"].tolist() == [30, 30, 30]
    assert tabulate(three_scenarios, by="rule")[name][0] == pytest.approx(expected[name].mean())


def test_a_group_shows_only_a_truth_that_it_shares(three_scenarios):
    table = summary.coefficients(three_scenarios, by=[], where={"procedure": "a"})
    assert table["truth"].tolist() == pytest.approx([1, np.nan], nan_ok=True)


@pytest.mark.parametrize("name", ["empirical_se", "precision_gain"])
def test_errors_hold_for_a_variable_that_is_seldom_selected(run_with, rng, name):
    full = rng.normal(size=(1000, 300))  # each variable is a study of its own
    run = run_with({"full": full, "selected": np.where(np.abs(full) > 1.96, full, 0)})
    table = summary.coefficients(run, reference="full").query("procedure == 'selected'")
    assert np.sqrt(np.mean(table[f"{name}_mcse"] ** 2)) == pytest.approx(table[name].std(), rel=0.12)


def test_fits_without_a_standard_error_are_counted(run_with):
    estimate, se = np.ones((4, 2)), np.array([[1, 1], [np.nan, 1], [np.nan, np.nan], [1, 1]])
    run = run_with({"patchy": estimate, "none": estimate}, [1, 1], {"patchy": se})
    table = summary.coefficients(run)
    assert table["n_without_se"].tolist() == [2, 1, 4, 4]
    assert "n_without_se" in " ".join(table.attrs["notes"])


def test_those_counts_add_up_over_scenarios(three_scenarios):
    for by in ("n", ["n", "rule"]):
        table = summary.coefficients(three_scenarios, "x1", by=by)
        assert table["n_without_se"].tolist() == table["n_used"].tolist()


def test_conditional_bias_and_coverage_are_of_the_fits_that_select(run_with):
    estimate = np.array([[0, 0, 0], [2, 0, 0], [1, 3, 0], [1.3, 0, 0]])
    se = np.where(estimate != 0, 0.25, 0)
    table = summary.coefficients(run_with({"a": estimate, "b": estimate}, [1, 0, 1], {"a": se}))
    assert table["conditional_bias"].tolist() == pytest.approx([1.3 / 3, 3, np.nan] * 2, nan_ok=True)
    assert table["conditional_bias_mcse"][0] == pytest.approx(stats.sem([2, 1, 1.3]))
    assert table["conditional_coverage"].tolist() == pytest.approx([2 / 3, 0, *[np.nan] * 4], nan_ok=True)


def test_the_note_on_dropped_variables_suits_the_kind_of_se(run_with):
    estimate = np.array([[1.0, 0], [2, 0], [3, 1]])
    errors = {"sandwich": 0.5 * (estimate != 0), "bootstrap": np.full((3, 2), 0.5)}
    run = run_with(dict.fromkeys(errors, estimate), [2, 0.5], errors)

    def note(*labels):
        return summary.coefficients(run, where={"procedure": labels}).attrs["notes"][0]

    assert list(summary.coefficients(run, "x2")["coverage"]) == pytest.approx([1 / 3, 1])
    assert note("sandwich").endswith("with an interval of no width.")
    assert "no width" not in note("bootstrap")
    assert "For bootstrap it keeps its SE" in note(*errors)
    assert "For the others the interval has no width." in note(*errors)


def test_a_mean_estimate_that_a_separated_fit_carries_comes_with_its_median(run_with):
    estimate = np.tile(np.linspace(0.5, 1.5, 21)[:, None], 2)
    estimate[-1, 1] = 190.5
    notes = summary.coefficients(run_with({"a": estimate}, [1, 1])).attrs["notes"]
    assert "A few fits carry the mean of the estimates for x2 of a (mean 10.0, median 1.00)." in notes
