"""Classical selection: a search gives one model of each size, and a rule picks the size."""

from typing import Literal

import numpy as np
from pydantic import NonNegativeInt

from simstudy import Fit, Rule, Sample, method
from simstudy.fitting.solutions import warn_about
from simstudy.fitting.subsets import subset_path
from simstudy.fitting.unpenalised import intercept_for, regress, unpenalised_in_folds

Shrinkage = Literal["none", "global", "parameterwise"]


@method("best_subset")
def best_subset(
    sample: Sample, rule: Rule = "opt", shrinkage: Shrinkage = "none", min_size: NonNegativeInt = 0
) -> Fit:
    """The exact best model of each size, by branch and bound."""
    return shrink(sample, subset_path(sample, "best", min_size).choose(rule), shrinkage)


@method("backward")
def backward(
    sample: Sample, rule: Rule = "opt", shrinkage: Shrinkage = "none", min_size: NonNegativeInt = 0
) -> Fit:
    """Backward elimination: drop the variable that adds least, one at a time."""
    return shrink(sample, subset_path(sample, "backward", min_size).choose(rule), shrinkage)


@method("forward")
def forward(
    sample: Sample, rule: Rule = "opt", shrinkage: Shrinkage = "none", min_size: NonNegativeInt = 0
) -> Fit:
    """Forward selection: add the variable that adds most, one at a time."""
    return shrink(sample, subset_path(sample, "forward", min_size).choose(rule), shrinkage)


def shrink(sample: Sample, fit: Fit, shrinkage: Shrinkage) -> Fit:
    """Post-estimation shrinkage (van Houwelingen and Sauerbrei 2013).

    The factors are the slopes of y on the held-out terms x_ij b_j: on their sum, or on each of them.
    """
    if shrinkage == "none" or not len(selected := np.flatnonzero(fit.coef)):
        return fit
    terms = (sample.X[:, selected] * unpenalised_in_folds(sample, selected)[sample.folds]).T
    slopes, _, flag = regress(sample, terms.sum(axis=0, keepdims=True) if shrinkage == "global" else terms)
    warn_about(sample, flag)
    factors = np.zeros(sample.p)
    factors[selected] = slopes[1:]
    coef = factors * fit.coef
    return Fit(coef, intercept_for(sample, coef), fit.tuning, shrinkage=factors, path=fit.path)
