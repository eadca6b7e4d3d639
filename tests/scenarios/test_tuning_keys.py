"""The design keys `folds`, `validation_size` and `force`, and what else a study's samples carry."""

import numpy as np
import pandas as pd
import pytest

from simstudy.design.load import load_design, parse_design
from simstudy.errors import InputError
from simstudy.runner.block import compute_block
from simstudy.scenarios.sources import open_source

SIMULATED = {"n": 40, "p": 6, "beta": "first", "sparsity": 2, "snr": 1}
TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), columns=["age", "dose", "y"])
TABLE.insert(1, "site", list("abc") * 20)
DATA = {"file": TABLE, "outcome": "y"}
BLOCKS = {
    "simulate": SIMULATED,
    "binomial": SIMULATED | {"family": "binomial"},
    "plasmode": {"source": "plasmode", "dataset": DATA, "n": 40, "sparsity": 2, "snr": 1},
    **{scheme: {"source": "resample", "dataset": DATA, "scheme": scheme} for scheme in ("cv", "bootstrap")},
}


def opened(block, methods=("ols",)):
    design = load_design({"scenarios": [block], "methods": list(methods)})
    return open_source(design.scenarios[0], 0), design.procedures


@pytest.mark.parametrize("kind", BLOCKS)
def test_the_keys_reach_the_sample_and_leave_the_draws(kind):
    block, is_real = BLOCKS[kind], kind in ("cv", "bootstrap")
    keys = {"folds": 4, "force": [4, 1]} | ({} if is_real else {"validation_size": 25})
    (plain, _), (source, _) = opened(block), opened(block | keys)
    assert source.fingerprint != plain.fingerprint
    np.testing.assert_array_equal(source.draw(2).X, plain.draw(2).X)
    np.testing.assert_array_equal(source.draw(2).y, plain.draw(2).y)
    sample = source.draw(2).sample()
    assert sample.folds.max() == 3
    assert np.flatnonzero(sample.forced).tolist() == [0, 3]
    assert sample.groups.tolist() == ([0, 1, 1, 2] if "dataset" in block else list(range(6)))
    assert is_real or sample.validation[0].shape == (25, sample.p)


def test_validation_rows_are_fresh():
    source, _ = opened(SIMULATED | {"validation_size": 40, "test_size": 40})
    outcomes = [source.draw(1).y, source.test_rows(1)[1], *(source.validation_rows(i)[1] for i in (1, 2))]
    assert len(np.unique(outcomes)) == 160


def test_a_categorical_column_is_forced_by_its_name():
    assert opened(BLOCKS["cv"] | {"force": ["site", 1]})[0].forced == (0, 1, 2)


def test_the_order_of_forced_covariates_and_default_values_change_nothing():
    def fingerprint(**keys):
        return opened(SIMULATED | keys)[0].fingerprint

    assert fingerprint(force=[2, 1]) == fingerprint(force=[1, 2]) != fingerprint(force=1)
    assert fingerprint(force=[], folds=10) == fingerprint()


def test_no_rule_beats_the_oracle_rules_at_their_own_measures():
    rules = ["oracle", "oracle_f1", "validation", "opt", "bic"]
    block = compute_block(
        *opened(SIMULATED | {"validation_size": 40}, [{"method": "lasso", "rule": rules}]), range(1, 9)
    )
    error, f1 = block.measure("model_error"), block.measure("f1")
    np.testing.assert_allclose(error[:, 0], error.min(axis=1), rtol=1e-6)
    np.testing.assert_array_equal(f1[:, 1], f1.max(axis=1))
    assert (error[:, 0] < error[:, 2]).any()


@pytest.mark.parametrize(
    ("key", "rule", "message"),
    [
        (
            "force: [7]",
            "opt",
            "line 6, scenarios.force: there is no covariate 7 to force. Use a number from 1 to 6",
        ),
        ("force: [0]", "opt", "line 6.*too small"),
        ("force: [age]", "opt", "line 6.*no covariate 'age'"),
        ("force: [[1], [2]]", "opt", "line 6.*not a factor"),
        ("force: [1, 1]", "opt", "line 6.*listed twice"),
        ("folds: 41", "opt", "line 6.*above the 40 training rows"),
        ("folds: 1", "opt", "line 6.*too small"),
        ("validation_size: 0.5", "opt", "line 6.*whole number"),
        ("folds: 5", "validation", "line 9, methods.rule.*Add `validation_size: 100`"),
    ],
)
def test_bad_values_are_refused_at_their_line(key, rule, message, tmp_path):
    block = f"- n: 40\n  p: 6\n  sparsity: 2\n  snr: 1\n  {key}"
    text = f"scenarios:\n{block}\nmethods:\n- method: lasso\n  rule: {rule}"
    with pytest.raises(InputError, match=message):
        parse_design(text, tmp_path)


def test_rules_that_only_some_scenarios_can_serve_are_noted():
    scenarios = [SIMULATED | {"validation_size": 10}, BLOCKS["cv"]]
    notes = load_design(
        {"scenarios": scenarios, "methods": ["lasso:rule=validation", "lasso:rule=oracle"]}
    ).notes
    assert sum("not applicable in 1 scenario" in note for note in notes) == 2
