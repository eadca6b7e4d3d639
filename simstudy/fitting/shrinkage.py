"""Shrinking a model's coefficients after they were estimated."""

from typing import Literal

import numpy as np

from simstudy.fitting.fit import Fit
from simstudy.fitting.sample import Sample
from simstudy.fitting.solutions import warn_about
from simstudy.fitting.unpenalised import intercept_for, regress, unpenalised_in_folds

Shrinkage = Literal["none", "global", "parameterwise"]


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
