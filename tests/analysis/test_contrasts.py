"""The estimates behind docs/findings.md mean what that page says."""

import numpy as np
import pandas as pd

from analysis.findings.contrasts import Estimate, Study


def made_up(rng, ratios, replications=20):
    """Skewed errors that two procedures partly share. Their means are in these ratios."""
    shape = len(ratios), replications
    errors = (
        rng.gamma(4, size=shape) * rng.gamma(6, size=(2, *shape)) * np.geomspace(1, 100, len(ratios))[:, None]
    )
    errors[0] *= ratios[:, None]
    measures = {"reducible": errors, "n_selected": errors, "fnr": errors}
    return Study(pd.DataFrame(index=range(len(ratios))), ["a", "b"], measures)


def test_the_interval_holds_the_geometric_mean_of_the_ratios():
    rng, ratios = np.random.default_rng(1), 1.2 * np.geomspace(0.5, 2, 30)
    value, mcse = np.transpose([made_up(rng, ratios).contrast("a", "b").error for _ in range(600)])
    assert 0.92 < np.mean(np.abs(value - 20) < 1.96 * mcse) < 0.98


def test_equal_procedures_each_win_one_scenario_in_forty():
    found = made_up(np.random.default_rng(1), np.ones(4000)).contrast("a", "b")
    assert 60 < found.wins < 130
    assert 60 < found.losses < 130


def test_a_missing_fit_costs_both_that_replication():
    study = made_up(np.random.default_rng(1), np.ones(3))
    before = study.measures["reducible"][:, :, 1:].mean(axis=2)
    study.measures["reducible"][:, :, 0] = [[np.nan], [1e9]]
    np.testing.assert_allclose(study.contrast("a", "b").by_scenario, 100 * (before[0] / before[1] - 1))


def test_a_procedure_can_be_set_against_itself_in_other_scenarios():
    study = made_up(np.random.default_rng(1), np.ones(3))
    halved = Study(study.scenarios, ["a", "b"], {name: it / 2 for name, it in study.measures.items()})
    np.testing.assert_allclose(study.contrast("a", "a", halved).by_scenario, 100)


def test_an_estimate_has_the_digits_that_its_error_supports():
    assert f"{Estimate(-2.345, 0.26):+} {Estimate(41.7, 2.4)}" == "\N{MINUS SIGN}2.3 (0.3) 42 (2)"
