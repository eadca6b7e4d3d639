"""Users' methods for a time to an event."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import analyse
from simstudy.checker.check import check_file

PYTHON = """
from simstudy import Fit, Sample, method, unpenalised

@method("own", families=["cox"])
def own(sample):
    return Fit(unpenalised(Sample(sample.X, sample.y, "cox", time=sample.time), range(sample.p)).coef, 3)

@method("older")
def older(sample):
    return Fit([0] * sample.p, sample.y.mean())
"""
FUSSY = "def own(sample):\n    assert sample.time.min() > 0"
R = """
method("own", families = "cox", function(sample) {
  fit <- survival::coxph(survival::Surv(sample$time, sample$y) ~ sample$X, ties = "breslow")
  list(coef = coef(fit))
})
method("older", function(sample) list(coef = numeric(sample$p), intercept = as.numeric(is.null(sample$time))))
"""


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(80, 3))
    time = np.ceil(5 * rng.exponential(np.exp(-X[:, 0])))
    return pd.DataFrame(X, columns=list("abc")).assign(t=time, y=rng.random(80) < 0.7)


def check_plugin(frame, file):
    analysis = analyse(frame, "y", time="t", methods=["own", "ols", "older"], plugins=[file])
    assert list(analysis.models.status) == ["ok", "ok", "not applicable"]
    assert_allclose(analysis.fits["own"].coef, analysis.fits["ols"].coef, atol=1e-6)
    assert analysis.fits["own"].intercept == 0


def test_python_method_sees_the_times(frame, tmp_path):
    (file := tmp_path / "own.py").write_text(PYTHON)
    check_plugin(frame, file)


@pytest.mark.slow
def test_r_method_sees_the_times_and_only_for_cox(frame, tmp_path, needs_r):
    (file := tmp_path / "own.R").write_text(R)
    check_plugin(frame, file)
    assert analyse(frame, "y", methods="older", plugins=[file]).fits["older"].intercept == 1


@pytest.mark.slow
def test_survival_estimator_as_a_method(frame):
    spec = "sklearn:estimator=simstudy.SelectionSurvival"
    fits = analyse(frame, "y", time="t", methods=[spec, "lasso"]).fits
    assert_allclose(fits[spec].coef, fits["lasso"].coef, atol=1e-6)


def test_check_tries_awkward_times(tmp_path):
    (file := tmp_path / "own.py").write_text(PYTHON.replace("def own(sample):", FUSSY))
    verdicts = {each.test: each.verdict for each in check_file(file, ["own"])}
    assert [test for test, verdict in verdicts.items() if verdict == "FIX"] == ["tied times, some of them 0"]
    assert (verdicts["ordinary data"], verdicts["no censoring"]) == ("ok", "ok")
