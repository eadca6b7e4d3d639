"""Validation rows, forced covariates and groups, as R and the checker hand them to a plugin."""

import shutil

import numpy as np
import pytest

from simstudy import InputError, Sample
from simstudy.checker.check import check_file
from simstudy.guard.attempt import call
from simstudy.loaders.loading import load_registry
from simstudy.plugins.procedure import make_procedure

ECHO = """\
method("echo", families = c("gaussian", "cox"), function(sample) {
  rows <- sample$validation
  seen <- list(groups = sum(sample$groups * 10^(2:0)), has_rows = !is.null(rows))
  if (!is.null(rows)) seen <- c(seen, X = unname(rows$X[2, "x3"]), y = rows$y[4], time = rows$time[3])
  list(coef = as.numeric(sample$forced), intercept = 0, tuning = seen)
})
"""
PYTHON = """\
import numpy as np
from simstudy import Fit, NotApplicable, method

@method("forgetful", families=["gaussian"])
def forgetful(sample):
    return Fit(np.zeros(sample.p), sample.y.mean())

@method("validating", families=["gaussian"])
def validating(sample):
    if sample.validation is None:
        raise NotApplicable("It needs validation rows.")
    return sample.validation.X
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_sees_them(tmp_path):
    (file := tmp_path / "echo.R").write_text(ECHO)
    echo = make_procedure(load_registry([file]), "echo")
    rng = np.random.default_rng(0)
    X, status, time = rng.normal(size=(25, 3)), np.arange(25) % 2, rng.exponential(size=25)
    extras = {"forced": [1], "groups": [0, 1, 1], "validation": (X[20:], status[20:], time[20:])}
    sample = Sample(X[:20], status[:20], "cox", time=time[:20], **extras)
    fit = call(echo, sample)
    assert fit.coef.tolist() == [0, 1, 0]
    assert fit.tuning == {
        "groups": 122,
        "has_rows": 1,
        "X": sample.validation[0][1, 2],
        "y": 1,
        "time": time[22],
    }
    assert call(echo, Sample(X, time)).tuning == {"groups": 123, "has_rows": 0}


def test_the_checker_tries_them(tmp_path):
    (file := tmp_path / "mine.py").write_text(PYTHON)
    found = {(each.subject.partition(",")[0], each.test): each for each in check_file(file)}
    assert found["forgetful", "a group of indicators"].verdict == "ok"
    assert found["forgetful", "forced covariates"].verdict == "note"
    assert "drops forced covariates: x1, x12" in found["forgetful", "forced covariates"].message
    assert found["validating", "validation rows"].verdict == "FIX"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"forced": [0, 0, 0, 1, 1]}, "look like a mask"),
        ({"forced": [0, 0, 0, 0, 0]}, "look like a mask"),
        ({"forced": [True, False]}, "mask of 5 booleans"),
        ({"support": [0, 3]}, "Give a mask, not indices"),
        ({"support": [True] * 6}, "each of the 5 covariates"),
        ({"names": ["a", "b"]}, "each of the 5 covariates, but it has 2"),
    ],
)
def test_what_does_not_fit_the_columns_is_refused(given, message):
    X = np.random.default_rng(0).normal(size=(20, 5))
    with pytest.raises(InputError, match=message):
        Sample(X, X[:, 0], **given)
    assert Sample(X, X[:, 0], forced=[0, 1]).forced.tolist() == [True, True, False, False, False]
