import pytest
from typer.testing import CliRunner

from simstudy import InputError
from simstudy.checker.check import check_file
from simstudy.cli import app

FLAWED = """
    from typing import Literal

    @method("too_short", families=["gaussian"])
    def too_short(sample):
        return Fit(np.ones(2), 0)

    @method("unseeded", families=["gaussian"])
    def unseeded(sample):
        return Fit(np.random.default_rng().normal(size=sample.p), 0)

    @method("naive", families=["gaussian"])
    def naive(sample, mode: Literal["plain", "broken"] = "plain"):
        assert mode == "plain"
        coef = np.linalg.solve(sample.X.T @ sample.X, sample.X.T @ sample.y)
        return Fit(coef / sample.scale, sample.y.mean())

    @measure("needs_test")
    def needs_test(fit, truth, test):
        return np.abs(test[1] - test[0] @ fit.coef).mean()

    @mechanism("own_generator")
    def own_generator(rng, scenario):
        X = scenario.covariates(np.random.default_rng())
        return X, scenario.outcome(rng, X)
"""


@pytest.fixture(scope="module")
def findings(tmp_path_factory, write):
    file = write(tmp_path_factory.mktemp("check") / "flawed.py", FLAWED)
    return {(each.subject.removesuffix(", gaussian"), each.test): each for each in check_file(file)}


@pytest.mark.parametrize(
    ("subject", "test", "verdict", "message"),
    [
        ("too_short", "ordinary data", "FIX", "shape (2,), not (12,)"),
        ("unseeded", "the same data again", "FIX", "sample.rng"),
        ("unseeded", "a constant column", "note", "exactly 0"),
        ("naive", "the same data again", "ok", ""),
        ("naive", "the scale of the fit", "note", "standardised"),
        ("naive", "naive:mode=broken", "FIX", "AssertionError (flawed.py, line 14)"),
        ("naive", "a constant column", "FIX", "give it the coefficient 0"),
        ("needs_test", "simulated data with test_size", "ok", ""),
        ("needs_test", "simulated data, where test is None", "FIX", "Return NaN"),
        ("own_generator", "gaussian data", "FIX", "from rng"),
    ],
)
def test_the_check_says_what_to_fix(findings, subject, test, verdict, message):
    assert findings[subject, test].verdict == verdict
    assert message in findings[subject, test].message


def test_a_file_without_plugins_is_refused(tmp_path, write):
    with pytest.raises(InputError, match="declares no method"):
        next(check_file(write(tmp_path / "plain.py", "def screen(sample): ...")))


def test_a_fault_makes_the_exit_code_1(tmp_path, write):
    file = write(tmp_path / "bad.py", "@measure('bad')\ndef bad(fit, truth, test): return 'text'")
    result = CliRunner().invoke(app, ["methods", "--check", str(file)])
    assert (result.exit_code, "3 to fix" in result.output) == (1, True)
