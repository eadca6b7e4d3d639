"""Users' own measures."""

import random
from typing import NamedTuple

import numpy as np

from simstudy.fitting.data.standardise import read_only
from simstudy.fitting.fit import Fit
from simstudy.guard.isolation import isolated
from simstudy.plugins.plugin import Measure
from simstudy.scenarios.replicate import Replicate, Rows
from simstudy.truth.model import Truth


class Answers(NamedTuple):
    values: np.ndarray  # one per fit; NaN where the measure failed
    failures: dict[int, str]  # why, by the fit's position


def ask(
    measure: Measure, replicate: Replicate, test: Rows | None, coef: np.ndarray, intercept: np.ndarray
) -> Answers:
    """Measure the fits to one replication. No call can alter what another sees or cost its value."""
    answers = Answers(np.full(len(coef), np.nan), {})
    seed = replicate.source.seed(replicate.number, f"measure {measure.name}")
    test = test and (read_only(test[0]), read_only(test[1]))
    with isolated(seed):
        for index in range(len(coef)):
            # Each fit gets the same random numbers, wherever it stands among the others.
            random.seed(seed)
            np.random.seed(seed % 2**32)  # noqa: NPY002
            fit = Fit(coef[index].copy(), float(intercept[index]))
            try:
                answers.values[index] = _number(measure, fit, replicate.source.truth, test)
            except (Exception, SystemExit) as error:
                answers.failures[index] = f"{type(error).__name__}: {error}"
    return answers


def _number(measure: Measure, fit: Fit, truth: Truth | None, test: Rows | None) -> float:
    value = measure.function(fit, truth, test)
    if value is None or isinstance(value, str) or np.ndim(value):
        raise TypeError(f"it returned {type(value).__name__}; return one number, or NaN if there is none")
    if np.isinf(value := float(value)):
        raise ValueError("it returned an infinite value; return NaN where the measure is undefined")
    return value
