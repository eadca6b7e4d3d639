"""What the findings say, for made-up numbers and for studies built to mislead."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit, xlogy

import simstudy
from simstudy import plots, summary
from simstudy.design.load import load_design
from simstudy.report.findings import find
from simstudy.report.parts import by_data_set
from simstudy.scenarios.sources import open_source
from simstudy.status import Status
from simstudy.summary.excerpt import excerpt_of
from simstudy.summary.floors import least_error
from simstudy.summary.headline import headline_measures

FAULTS = Path(__file__).parent / "faults"
NOISE = 0.001 * np.array([[1, -1, 0, 0], [0, 0, 3, -3], [0, 0, 0, 0], [0, 0, 0, 0]])
SCOPE = "Averaged over the 2 simulated scenarios with a continuous outcome"
ERROR = "test MSE relative to the noise variance"


def answers(results, **options):
    (part,) = by_data_set(excerpt_of(results, **options))
    return {
        question: "".join(getattr(piece, "label", piece) for piece in sentence).replace("\xa0", " ")
        for question, sentence in find(part).answers.items()
    }


@pytest.fixture
def made(results):
    """Two scenarios, with noise variances of 1 and 100, from each procedure's reducible error."""

    def make(reducible, replications=4, **factors):
        run = results([{"n": [50, 100]} | factors], [{"method": list("abcd")}], replications)
        scaled = np.broadcast_to(reducible, (2, 4))[..., None] + np.tile(NOISE, replications // 4)
        noise = np.array([1, 100])[:, None, None]
        run["relative_test_error"][:] = 1 + scaled
        run["model_error"][:] = noise * scaled
        run["test_mse"][:] = noise * (1 + scaled)
        run["n_selected"][:] = [[9], [8], [5], [1]]
        run["mcc"][:] = [[0.3], [0.4], [0.9], [0.8]]
        return run

    return make


def run_study(design, folder, **options):
    return simstudy.run(design, out=folder / "run", jobs=1, report=False, **options)


def test_the_findings_follow_their_rule(made):
    run = made([[0.1, 0.1001, 0.101, 0.2], [0.3, 0.3001, 0.3057, 0.4]])
    assert answers(run) == {
        "Prediction": f"{SCOPE}, a has the lowest mean {ERROR}, 1.20000 (Monte Carlo SE 0.00029), among the "
        "4 procedures. Monte Carlo error cannot separate it from b, which is behind by 0.00010 (SE 0.00091). "
        "The best of the rest is c, which is behind by 0.00335 (SE 0.00029) and has 1.7% more reducible "
        "error (from 1.0% to 1.9% by scenario). Reducible error is the part above the true model's.",
        "Among the best": "a and b are each among the best in both of the 2 simulated scenarios with a "
        f"continuous outcome: there no competitor beats them in mean {ERROR} by more than Monte Carlo error "
        "explains. c follows with 1 scenario.",
        "Parsimony": f"{SCOPE}, c selects the fewest variables among the 3 procedures that are within 2% of "
        "the lowest reducible error: a mean of 5 (Monte Carlo SE 0), against 9 (SE 0) for a, which has the "
        f"lowest prediction error. In mean {ERROR}, c is behind by 0.00335 (SE 0.00029), and it has 1.7% "
        "more reducible error (from 1.0% to 1.9% by scenario).",
        "Selection": f"{SCOPE}, c has the highest mean Matthews correlation between the selected and the "
        "true variables, 0.9 (Monte Carlo SE 0), among the 4 procedures. Next is d, which is behind by 0.1 "
        "(SE 0).",
    }
    assert "too few replications" in answers(run.isel(scenario=[0], replication=[0]))["Prediction"]
    run["status"][1, :2] = Status.NOT_APPLICABLE
    assert ", c has the lowest" in answers(run)["Prediction"]
    assert "among the 2 procedures that compete in all of those scenarios" in answers(run)["Prediction"]
    assert answers(run)["Not applicable"].startswith("a and b do not apply to 1 of the 2 simulated scenarios")
    assert "Failed fits" not in answers(run)
    run["status"][:] = Status.ERROR
    assert list(answers(run)) == ["No results"]


def test_the_noise_does_not_hide_a_gap(made):
    run = made([0.1, 0.106, 0.11, 0.12])  # all within 2% of the lowest error, noise included
    assert (
        "is b, which is behind by 0.00600 (SE 0.00091) and has 6.0% more reducible error."
        in answers(run)["Prediction"]
    )
    assert "selects is 9 (Monte Carlo SE 0). No other competitor is within 2%" in answers(run)["Parsimony"]
    cells = [text.get_text() for text in plots.heatmap(run).axes[0].texts]
    assert cells == ["0", "0", "6.0", "6.0", "10", "10", "20", "20"]


def test_under_a_users_mechanism_no_gap_is_a_percentage(made):
    assert "%" not in "".join(answers(made([0.1, 0.106, 0.11, 0.12], mechanism="own")).values())


def test_scenarios_without_true_variables_have_no_winner_in_selection(made):
    run = made([0.1, 0.2, 0.3, 0.4])
    run["fnr"][0], run["mcc"][0] = np.nan, 0
    assert answers(run)["Selection"].startswith("In 1 of the 2 simulated scenarios")
    assert "0.9 (Monte Carlo SE 0)" in answers(run)["Selection"]
    run["fnr"][1] = np.nan
    assert "Selection" not in answers(run)


def test_a_rare_failure_costs_everyone_that_replication(made):
    run = made([0.11, 0.1, 0.3, 0.4], replications=200)
    run["test_mse"][0, :, 0] = 1000
    run["status"][0, 0, 0] = Status.ERROR  # a escapes the one hard data set
    found = answers(run)
    assert ", b has the lowest" in found["Prediction"]
    assert found["Basis"].endswith("compared on 399 common replications of the 400 planned.")
    assert "".join(found.values()).count("common replications") == 1


@pytest.mark.parametrize("status", [Status.ERROR, Status.NOT_APPLICABLE])
@pytest.mark.parametrize("missing", ["drop", "common"])
def test_frequent_failures_bar_a_procedure_from_that_scenario(made, status, missing):
    run = made([0.1, 0.2, 0.3, 0.4], replications=8)
    run["status"][0, 0, :4] = status
    found = answers(run, missing=missing)
    assert ", b has the lowest" in found["Prediction"]
    assert "among the 3 procedures that compete in all of those scenarios" in found["Prediction"]
    assert found["Basis"].endswith("compared on 16 common replications.")
    assert found["Among the best"].startswith("a and b are each among the best in 1 of the 2")
    assert found["Among the best"].endswith("a competes in only 1 scenario.")
    assert "a lacks 4 of its 16 fits, and so does not compete in 1 of the 2" in found["Failed fits"]


def test_only_the_scenarios_in_which_a_procedure_competes_count_for_it(made):
    run = made([0.1, 0.2, 0.3, 0.4])
    run["status"][:, 3] = Status.ERROR
    run["status"][0, 0] = Status.NOT_APPLICABLE
    (part,) = by_data_set(excerpt_of(run))
    records = {row[0]: f"{row[-1].text} {row[-1].aside}".strip() for row in find(part).table.rows}
    assert records == {"a": "1 of 1", "b": "1 of 2", "c": "0 of 2", "d": "did not compete"}
    assert answers(run)["Failed fits"].endswith("d lacks 8 of its 8 fits, and so does not compete.")


def test_a_procedure_alone_gets_no_superlative_and_its_failures_are_told(made):
    run = made([0.1, 0.2, 0.3, 0.4]).isel(procedure=[2])
    run["status"][0, 0, 0] = Status.ERROR
    found = answers(run)
    assert found.pop("Prediction").startswith(f"{SCOPE}, c has a mean {ERROR} of 1.3 ")
    assert found.pop("Basis").endswith("the findings rest on 7 replications of the 8 planned.")
    assert not found


def test_a_procedure_with_a_fallback_competes_with_it(made):
    run = made([0.1, 0.2, 0.3, 0.4], replications=8)
    run["status"][0, 0, :4] = Status.ERROR
    assert answers(run, missing="fallback:b")["Prediction"].startswith(
        f"{SCOPE}, a has the lowest mean {ERROR}, 1.125"
    )


def test_on_real_data_many_splits_do_not_make_a_difference_certain(results):
    run = results(
        [{"source": "resample", "dataset": "d", "scheme": "bootstrap"}], [{"method": ["a", "b"]}], 400
    )
    run["test_mse"][0] = np.array([[1], [1.05]]) + np.random.default_rng(1).normal(0, 0.1, (2, 400))
    assert "These data cannot separate it from b, which is behind by" in answers(run)["Prediction"]
    means = summary.means(run, "test_mse")
    ends = np.array(plots.lines(run).axes[0].collections[-1].get_segments())[:, :, 0]
    np.testing.assert_allclose(np.diff(ends)[:, 0], 2 * 1.96 * means["sampling_se"])


@pytest.mark.slow
def test_measurement_error_is_ranked_by_the_test_error(tmp_path):
    run = run_study(FAULTS / "measurement_error.yaml", tmp_path, replications=30)
    assert ", Ridge has the lowest" in answers(run)["Prediction"]
    excerpt = excerpt_of(run)
    for measure in (headline_measures(excerpt)[-1], plots.measures.prediction_measure(excerpt)):
        assert list(summary.ranks(run, measure)["rank"]) == list(summary.ranks(run, "test_mse")["rank"])


@pytest.mark.slow
def test_neither_a_wrong_intercept_nor_failing_wins(tmp_path):
    found = answers(run_study(FAULTS / "flaky.yaml", tmp_path, replications=30))
    assert ", Ridge has the lowest" in found["Prediction"]
    assert found["Among the best"].startswith("Ridge is among the best in both of the 2")
    assert "Ridge has the lowest" in found["Parsimony"]
    assert "selects the fewest" not in found["Parsimony"]
    assert "no procedure that competes has a positive mean Matthews correlation" in found["Selection"]
    assert ", fragile_lasso lacks" in found["Failed fits"]


@pytest.mark.slow
def test_the_least_error_is_that_of_the_true_model(tmp_path):
    block = {"n": 80, "p": 3, "sparsity": 2, "snr": 2}
    scenarios = [block, block | {"family": "binomial", "prevalence": 0.3}]
    plasmode = {"source": "plasmode", "dataset": "prostate", "n": 60, "sparsity": 2, "snr": 1}
    scenarios += [plasmode | {"test_rows": "unseen"}, plasmode | {"family": "binomial"}]
    design = {"seed": 1, "replications": 2, "scenarios": scenarios, "methods": ["ols"]}
    excerpt = excerpt_of(run_study(design, tmp_path))
    sources = [open_source(each, 1) for each in load_design(design).scenarios]
    gaussian, binomial, unseen, binary = (source.truth for source in sources)
    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    risk = expit(binomial.intercept + np.sqrt(binomial.signal_variance) * nodes)
    deviance = -2 * np.average(xlogy(risk, risk) + xlogy(1 - risk, 1 - risk), weights=weights)
    older = excerpt_of(excerpt.results.drop_vars("true_model_loss"))
    for run in (excerpt, older):
        assert least_error(run, "test_mse")[0] == pytest.approx(gaussian.noise_variance)
        assert least_error(run, "deviance")[1] == pytest.approx(deviance, rel=1e-4)
    assert least_error(excerpt, "test_mse")[2] == pytest.approx(unseen.noise_variance)
    risk = expit(binary.intercept + sources[3].population.rows @ binary.coef)
    deviance = -2 * np.mean(xlogy(risk, risk) + xlogy(1 - risk, 1 - risk))
    assert least_error(excerpt, "deviance")[3] == pytest.approx(deviance, rel=1e-4)
    assert np.isnan(least_error(older, "deviance")[3])
