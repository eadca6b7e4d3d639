"""Studies with missing covariates, from the design to the measures."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit

from simstudy import InputError, Sample, run, run_method, summary
from simstudy.design.load import load_design
from simstudy.runner.block import compute_block
from simstudy.scenarios.sources import open_source
from simstudy.status import Status
from simstudy.study.replay import _save
from simstudy.summary.readable import readable

BLOCK = {"n": 80, "p": 4, "beta": [1, 0, 1], "snr": 1, "missing": 0.2}
FEW = "impute=multiple,imputations=2"


def opened(block, methods, **sections):
    design = load_design({"scenarios": [block], "methods": methods, **sections})
    return open_source(design.scenarios[0], 0), design


def patients():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.normal(size=60), "dose": rng.normal(size=60), "arm": list("abc") * 20})
    table["y"] = table["age"] + table["dose"] + rng.normal(size=60)
    table.loc[::5, "age"] = table.loc[::7, "arm"] = np.nan
    table.loc[3, "dose"] = np.nan  # when this row is held out, the column is complete in training
    return {"file": table, "outcome": "y"}


def test_a_procedure_without_impute_does_not_apply_and_the_design_says_so():
    source, design = opened(BLOCK, ["lasso", "lasso:impute=mean"])
    assert "That leaves 1 procedure not applicable" in design.notes[-1]
    assert compute_block(source, design.procedures, [1]).status.tolist() == [
        [Status.NOT_APPLICABLE, Status.OK]
    ]


def test_held_out_rows_are_completed_from_the_training_rows():
    methods = ["ols:impute=mean", "ols:impute=complete_cases", f"ols:{FEW}"]
    source, design = opened({"source": "resample", "dataset": patients()}, methods)
    errors = compute_block(source, design.procedures, range(1, 11)).measure("test_mse")
    assert np.isfinite(errors).all()
    replicate = source.draw(1)
    (X, y), typical = replicate.test, np.nanmean(replicate.X, axis=0)
    levels, counts = np.unique(replicate.X[~np.isnan(replicate.X[:, 2]), 2:], axis=0, return_counts=True)
    typical[2:] = levels[counts.argmax()]
    training, test = (np.c_[np.ones(len(it)), np.where(np.isnan(it), typical, it)] for it in (replicate.X, X))
    assert np.isnan(X).any()
    assert errors[0, 0] == pytest.approx(np.mean((y - test @ np.linalg.lstsq(training, replicate.y)[0]) ** 2))


def test_data_with_gaps_are_refused_where_nothing_can_take_them():
    with pytest.raises(InputError, match=r"values are missing in 'age' .* if a procedure imputes"):
        opened({"source": "resample", "dataset": patients()}, ["ols"])
    with pytest.raises(InputError, match="a plasmode needs all covariates"):
        opened({"source": "plasmode", "dataset": patients(), "sparsity": 1, "snr": 1}, ["ols:impute=mean"])


@pytest.mark.parametrize("kind", ["complete_cases", "mean"])
def test_validation_rows_and_the_oracle_rule_reach_the_method(kind):
    rules = ["oracle", "validation", "opt", "1se", "bic"]
    source, design = opened(
        BLOCK | {"validation_size": 5000}, [{"method": "lasso", "rule": rules, "impute": kind}]
    )
    errors = compute_block(source, design.procedures, [1, 2]).measure("model_error")
    assert errors[:, 0] == pytest.approx(errors.min(axis=1))
    assert errors[:, 1] == pytest.approx(errors[:, 0], abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_margins_terms_and_plasmodes_take_gaps(family):
    sections = {
        "marginals": {"mixed": [{"binary": 0.4}, "norm"]},
        "terms": {"bent": [{"of": 2, "shape": "square", "size": 0.5}]},
    }
    methods = [f"lasso:{FEW}", f"oracle:{FEW}", f"backward:{FEW},pool=majority,inference=split"]
    shared = {"family": family, "missing_by": "others", "missing": 0.2, "snr": 1, "beta": [1, 0, 1]}
    for block in (
        {"n": 150, "p": 4, "marginal": "mixed", "terms": "bent"},
        {"source": "plasmode", "dataset": "prostate"},
    ):
        source, design = opened(shared | block, methods, **sections)
        found = compute_block(source, design.procedures, [1])
        assert (found.status == Status.OK).all(), found.remarks("reasons")
        assert np.isfinite(found.measure("model_error")).all()


def test_a_replay_saves_gaps_as_na(tmp_path):
    replicate = opened(BLOCK, ["ols:impute=mean"])[0].draw(1)
    _save(replicate, replicate.sample(), tmp_path / "data.csv")
    assert ",NA," in (tmp_path / "data.csv").read_text()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "data.csv").iloc[:, :4], replicate.X)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_gaps_by_the_outcome_bias_complete_cases_but_not_multiple_imputation(family):
    block = {"family": family, "n": 400, "p": 2, "beta": [0.4, 0.4], "effect": 1, "missing": 0.4}
    block |= {"missing_by": "outcome"} | ({"sigma": 0.5} if family == "gaussian" else {})
    source, _ = opened(block, ["ols"])
    truth = np.append(source.truth.coef, source.truth.intercept * (family != "cox"))
    errors, covers = {"complete_cases": [], "multiple": []}, []
    for replication in range(1, 121):
        sample = source.draw(replication).sample()
        for kind, own in errors.items():
            fit = run_method(sample, f"ols:impute={kind},imputations=8")
            own.append(np.append(*sample.original_scale(fit)) - truth)
        covers.append((fit.lower <= truth[:2] * sample.scale) & (truth[:2] * sample.scale <= fit.upper))
    # A logistic model keeps its slopes under selection by the outcome, but not its intercept.
    bias = {kind: np.abs(np.mean(own, axis=0)) for kind, own in errors.items()}
    mcse = {kind: np.std(own, axis=0) / np.sqrt(len(own)) for kind, own in errors.items()}
    assert (bias["complete_cases"] > 4 * mcse["complete_cases"]).any()
    assert bias["multiple"].max() < 0.035
    assert 0.92 < np.mean(covers) < 0.985


def amputed(rng, mechanism):
    """A sample of Martin and Riley's design, with gaps as R's mice::ampute makes them."""
    X = rng.normal(size=(897, 10)) @ np.linalg.cholesky(np.kron(np.eye(5), [[1, 0.5], [0.5, 1]])).T
    y = rng.random(897) < expit(X[:, ::2] @ [0.5, 0.3, 0.5, 0.3, 0.1] - 1.59)
    patterns = (rng.choice(np.arange(1, 1023), (100, 1), replace=False) >> np.arange(10)) % 2 == 1
    own = rng.integers(100, size=897)
    sums = pd.Series(((X - X.mean(0)) / X.std(0) * (patterns[own] == (mechanism == "MNAR"))).sum(axis=1))
    scores = ((sums - sums.groupby(own).transform("mean")) / sums.groupby(own).transform("std")).fillna(0)
    shift = brentq(lambda c: expit(scores + c).mean() - 0.6, -5, 5)
    incomplete = rng.random(897) < expit(scores.to_numpy() + shift)
    return Sample(np.where(patterns[own] & incomplete[:, None], np.nan, X), y, "binomial")


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", ["MAR", "MNAR"])
def test_the_coefficients_of_martin_and_riley(mechanism, shared_data):
    theirs = pd.read_csv(shared_data / "martin2026_missing.csv").query("mechanism == @mechanism")
    kinds = {"CCA": "complete_cases", "MeanImpute": "mean", "RI": "regression", "MI": "multiple"}
    samples = [amputed(np.random.default_rng(seed), mechanism) for seed in range(16)]
    gaps = []
    for model, method in {"logistic": "ols:", "AIC": "backward:rule=aic,stop=first,"}.items():
        for handling, kind in kinds.items():
            spec = f"{method}impute={kind},imputations=5"
            coefs = np.array([run_method(sample, spec).coef / sample.scale for sample in samples])
            cells = theirs[(theirs["model"] == model) & (theirs["handling"] == handling)].iloc[1:]
            gaps += list((coefs.mean(axis=0) - cells["mean"]) / (cells["sd"] * np.sqrt(1 / 16 + 1 / 100)))
    assert len(gaps) == 80
    assert np.abs(gaps).max() < 3.5
    assert np.mean(np.abs(gaps) < 2) > 0.8


def test_a_single_imputation_is_named_without_a_count():
    assert readable("lasso:impute=mean,imputations=3") == "Lasso (mean imputation)"
    assert "m = 3" in readable("lasso:impute=multiple,imputations=3")


@pytest.mark.slow
def test_tables_group_by_the_steps_and_say_what_pooling_does_to_intervals(tmp_path):
    split = f"forward:rule=aic,{FEW},inference=split"
    methods = [f"ols:{FEW}", "ols:impute=mean,inference=none", split, f"{split},pool=majority"]
    design = {"scenarios": [BLOCK | {"missing_in": "all"}], "methods": methods, "replications": 6}
    results = run(design, tmp_path / "run", report=False, jobs=1)

    def table(**where):
        return summary.means(results, "false_coverage", where=where)

    assert table(inference="none")["procedure"].tolist() == methods[:2]
    assert table(pool="average")["procedure"].tolist() == methods[:3]
    for where, expected in [
        ({"inference": "none"}, [False, False]),
        ({"pool": "average"}, [True, False]),
        ({"pool": "majority"}, [False, True]),
    ]:
        notes = " ".join(table(**where).attrs["notes"])
        assert ["only if all imputations select" in notes, "are naive" in notes] == expected
