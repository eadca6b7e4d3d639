"""Studies in which no variable matters, and the measures that count selection errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simstudy
from simstudy import summary
from simstudy.report.findings import find
from simstudy.report.parts import by_family
from simstudy.summary.excerpt import excerpt_of

FITS = [[0, 0, 0, 0], [1, 0, 0, 0], [1, 1, 1, 0], [0, 0, 1, 1]]
OWN = """
from simstudy import measure, mechanism

@measure("f1")
def f1(fit, truth, test):
    return 7

@measure("r2")
def r2(fit, truth, test):
    return 8

@mechanism("own")
def own(rng, scenario, effect=0):
    X = scenario.covariates(rng)
    return X, scenario.outcome(rng, X)
"""


def test_f1_and_the_two_indicators(source_of, measures_of):
    found = measures_of(source_of({"n": 20, "p": 4, "beta": [1, 1], "snr": 1}), FITS)
    assert_allclose(found["f1"], [0, 2 / 3, 4 / 5, 0])
    assert_array_equal([found["any_false"], found["all_true"]], [[0, 0, 1, 1], [0, 0, 1, 0]])


@pytest.mark.parametrize(
    ("keys", "by_chance"),
    [
        ({"sigma": 2}, {"calibration_slope": [np.nan, 0, 0, 0]}),
        ({"family": "binomial", "prevalence": 0.2}, {"auc": 0.5}),
        ({"family": "cox"}, {"concordance": 0.5}),
    ],
)
def test_measures_without_signal(source_of, measures_of, keys, by_chance):
    found = measures_of(source_of({"n": 20, "p": 4, "sparsity": 0, **keys}), FITS)
    expected = {"fnr": np.nan, "relative_risk": np.nan, "f1": [1, 0, 0, 0], "all_true": 1, **by_chance}
    for name, values in expected.items():
        assert_array_equal(found[name], values, err_msg=name)
    assert not np.isinf(list(found.values())).any()


@pytest.mark.slow
def test_least_squares_has_its_textbook_error_under_the_global_null(tmp_path):
    n, p, sigma = 25, 4, 3
    block = {"n": n, "p": p, "correlation": "ar1", "rho": 0.7, "sparsity": 0, "sigma": sigma}
    design = {"replications": 1500, "scenarios": [block], "methods": ["ols", "oracle"]}
    results = simstudy.run(design, tmp_path / "run", jobs=1, report=False)
    ols = summary.means(results, "test_mse", where={"procedure": "ols"}).iloc[0]
    assert abs(ols["mean"] - sigma**2 * (1 + 1 / n) * (n - 2) / (n - p - 2)) < 3 * ols["mcse"] < 0.2

    findings = find(by_family(excerpt_of(results))[0])
    assert summary.means(results, "test_mse", where={"procedure": "oracle"})["mean"].item() < ols["mean"]
    assert findings.answers["Prediction"][1].label == "Full model"  # the oracle does not compete
    assert next(it.label for it in findings.answers["Out of reach"] if not isinstance(it, str)) == "Oracle †"
    assert "Selection" not in findings.answers


def test_keys_measures_and_options_may_share_their_names(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    block = {"family": ["gaussian", "binomial"], "n": 40, "p": 2, "beta": [1], "r2": 0.5, "auc": [0.6, 0.9]}
    scenarios = [block | {"mechanism": "own", "test_size": 200}]
    design = {"replications": 2, "plugins": [str(tmp_path / "own.py")], "scenarios": scenarios}
    results = simstudy.run(design | {"methods": ["ols"]}, tmp_path / "run", jobs=1, report=False)
    assert summary.means(results, ["f1", "r2", "fnr"], where={"r2": 0.5})["mean"].tolist() == [7, 8, 0]
    assert summary.means(results, "auc", where={"auc": 0.9})["mean"].item() == pytest.approx(0.9, abs=0.05)
