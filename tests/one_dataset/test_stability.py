import json

import numpy as np
import pandas as pd
import pytest
from faraway.datasets import fat
from scipy.sparse import csr_array

from simstudy import Fit, InputError, Sample, analyse
from simstudy.fitting.resampling.bootstrap import bootstrap_sample
from simstudy.one_dataset.stability import Stability


def stability_of(estimates, own, full=None):
    p = len(own)
    names = [f"x{j}" for j in range(p)]
    return Stability(
        csr_array(estimates),
        csr_array(np.array(estimates) != 0),
        names,
        np.full(p, 2.0),
        Fit(np.array(own, float), 0.0),
        full,
    )


@pytest.mark.slow
def test_the_body_fat_example_of_heinze_wallisch_and_dunkler(shared_data, cli, tmp_path):
    published = pd.read_csv(shared_data / "heinze2018_bodyfat_stability.csv", index_col="variable")
    men = fat.load().rename(columns={"abdom": "abdomen"})
    men.loc[41, "height"] = 69.5
    men.drop(index=38)[["siri", *published.index]].to_csv(tmp_path / "men.csv", index=False)
    done = cli(
        *("fit", tmp_path / "men.csv", "--outcome", "siri", "--force", "abdomen", "--force", "height"),
        *(
            "--method",
            "backward:rule=aic,stop=first",
            "--stability",
            "--json",
            "--html",
            tmp_path / "fit.html",
        ),
    )
    ours = json.loads(done.stdout)[0]["stability"]
    table = pd.DataFrame({key: ours[key] for key in ("inclusion", "rmsd_ratio", "relative_bias")})
    table, share = table.loc[published.index], published.inclusion_percent / 100
    assert ours["resamples"] == 1000
    assert (abs(table.inclusion - share) <= 3.5 * np.sqrt(2 * share * (1 - share) / 1000)).all()
    np.testing.assert_allclose(table.rmsd_ratio, published.rmsd_ratio, rtol=0.1)  # 3.2 SEs of a ratio of SDs
    often = share > 0.4  # for the others the full model's estimate, which divides the bias, is near 0
    np.testing.assert_allclose(table.relative_bias[often], published.rel_cond_bias_percent[often], atol=15)
    assert {"thigh", "biceps"} in [{pair["first"], pair["second"]} for pair in ours["pairs"]]
    assert "<b>Resamples.</b>" in (tmp_path / "fit.html").read_text(encoding="utf-8")


def test_the_numbers_follow_their_definitions():
    estimates = np.array([[1.0, 0, 0], [3, 2, 0], [2, 0, 0], [2, 4, 0]])
    full = Fit(np.array([2.0, 2, 1]), 0.0, se=np.array([0.5, 1, 1]))
    stability = stability_of(estimates, [2, 0, 1], full)
    table = stability.variables()
    np.testing.assert_allclose(table.inclusion, [1, 0.5, 0])
    np.testing.assert_allclose(table["median"], [2, 1, 0])
    np.testing.assert_allclose(table.rmsd_ratio, [np.sqrt(0.5) / 0.5, np.sqrt(3), 1])
    np.testing.assert_allclose(table.relative_bias, [0, 50, np.nan])
    np.testing.assert_allclose(stability.variables(standardized=False).upper, table.upper / 2)
    assert stability.models.to_numpy().tolist() == [
        [["x0"], 0.5, False],
        [["x0", "x1"], 0.5, False],
        [["x0", "x2"], 0, True],
    ]


def test_independent_selections_are_seldom_called_rivals():
    rng = np.random.default_rng(0)
    draws = (1.0 * (rng.random((1000, 20)) < rng.uniform(0.05, 0.95, 20)) for _ in range(200))
    assert sum(not stability_of(each, np.ones(20)).pairs.empty for each in draws) <= 6


@pytest.mark.slow
def test_workers_change_nothing_and_near_copies_are_rivals(make_frame):
    frame = make_frame(family="binomial", n=120)
    frame["twin"] = frame.x0 + 0.01 * frame.x0.std() * np.random.default_rng(2).normal(size=120)
    one, two = (
        analyse(frame, "y", methods=["forward:rule=bic", "ridge"], stability=True, resamples=60, jobs=jobs)
        for jobs in (1, 2)
    )
    assert one.to_records() == two.to_records()
    assert one.stability["forward:rule=bic"].pairs.loc[0, ["first", "second"]].tolist() == ["x0", "twin"]
    assert "Commonest models of Forward" in repr(one)
    assert "Commonest models of Ridge" not in repr(one)


def test_a_figure_needs_the_resamples(make_frame):
    with pytest.raises(InputError, match="stability=True"):
        analyse(make_frame(), "y", methods="lasso").plot_stability("lasso")


@pytest.mark.parametrize("step", [{"stability": True, "resamples": 20, "jobs": 1}, {"nested_cv": True}])
def test_a_rare_reference_level_gets_a_hint_that_works(step):
    frame = pd.DataFrame({"y": np.random.default_rng(0).normal(size=40), "grp": ["a", *"bcc" * 13]})
    assert not analyse(frame, "y", methods="ols").problems
    hint = analyse(frame, "y", methods="ols", **step).problems[-1]
    assert "'grp' has only 1 row," in hint
    assert hint.endswith("--reference grp=c.")
    assert not analyse(frame, "y", methods="ols", reference="grp=c", **step).problems


@pytest.mark.parametrize("subjects", [None, np.arange(48) // 2])
def test_a_resample_keeps_the_rows_of_a_given_fold_together(subjects):
    centre = np.arange(48) // 12
    sample = Sample(np.arange(48)[:, None], centre, folds=centre, subjects=subjects)
    drawn = bootstrap_sample(sample, np.random.default_rng(0))
    again = bootstrap_sample(drawn, np.random.default_rng(1))  # as for bootstrap SEs under --stability
    for each in (drawn, again):
        assert len(np.unique(each.X)) < 48
        assert list(each.folds) == list(each.y)


def test_stability_does_not_reward_learning_the_groups_of_a_folds_column():
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(20), 5)
    frame = pd.DataFrame(rng.normal(size=(20, 26))[group] + rng.normal(0, 0.01, (100, 26))).add_prefix("v")
    options = {"methods": "lasso:rule=1se", "stability": True, "resamples": 10, "jobs": 1}
    kept, split = (
        analyse(data, "v0", **options, **more).stability["lasso:rule=1se"].inclusion.sum()
        for data, more in [(frame.assign(fold=group % 5), {"folds_column": "fold"}), (frame, {})]
    )
    assert kept < split / 3
