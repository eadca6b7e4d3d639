"""Shrinking a model's coefficients after they were estimated."""

from dataclasses import replace
from typing import Literal

import numpy as np

from simstudy import solvers
from simstudy.fitting.arrays import fold_sizes, outcome, shares, with_intercept
from simstudy.fitting.fit import Fit
from simstudy.fitting.grouped_subsets import average_unseen_levels
from simstudy.fitting.sample import Sample
from simstudy.fitting.solutions import Solutions, warn_about
from simstudy.fitting.unpenalised import intercept_for, regress, unpenalised_in_folds

Shrinkage = Literal["none", "global", "parameterwise", "nonnegative"]


def shrink(sample: Sample, fit: Fit, shrinkage: Shrinkage, grouped: bool = False) -> Fit:
    """Post-estimation shrinkage (van Houwelingen and Sauerbrei 2013).

    The factors are the slopes of y on the held-out terms x_ij b_j: on their sum, or on each of them. With
    `nonnegative` those are at least 0, except for a forced covariate, which is thus never dropped.
    With `grouped` the indicators of a categorical column make one term.
    """
    if shrinkage == "none":
        return fit
    if not len(selected := fit.coef.nonzero()[0]):
        return replace(fit, se=None, df=np.inf)
    if len(selected) >= sample.n - fold_sizes(sample).max():
        sample.warn(
            "The model has as many variables as a training fold has rows; its shrinkage means little."
        )
    terms, members = _held_out_terms(sample, selected, grouped)
    if shrinkage == "nonnegative":
        kept = _with_positive_slopes(sample, terms, members @ sample.forced[selected])
        members, terms = members[kept], terms[kept]
    slopes, _, flag = regress(sample, terms.sum(axis=0, keepdims=True) if shrinkage == "global" else terms)
    warn_about(sample, flag)
    factors = np.zeros(sample.p)
    factors[selected] = slopes[1] if shrinkage == "global" else slopes[1:] @ members
    coef = factors * fit.coef
    return Fit(coef, intercept_for(sample, coef), fit.tuning, shrinkage=factors, path=fit.path)


def _held_out_terms(sample: Sample, selected: np.ndarray, grouped: bool) -> tuple[np.ndarray, np.ndarray]:
    """One per row; and for each, a mask of the selected covariates that it sums."""
    slopes = sample.remember(("in folds", selected.tobytes()), lambda: unpenalised_in_folds(sample, selected))
    if not grouped:
        return sample.X.T[selected] * slopes.take(sample.folds, axis=0).T, np.eye(len(selected), dtype=bool)
    values = np.insert(slopes, 0, 0.0, axis=1)
    for own, share in zip(values, shares(sample, True), strict=True):
        average_unseen_levels(sample, Solutions.exact(selected, own[None, None]), share[: sample.n])
    members = np.unique(sample.groups[selected])[:, None] == sample.groups[selected]
    return members @ (sample.X[:, selected] * values[sample.folds, 1:]).T, members


def _with_positive_slopes(sample: Sample, terms: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Which terms are left when y is regressed on them with slopes of at least 0, unless they are `free`."""
    data, order = outcome(sample), np.argsort(~free, kind="stable")
    sizes = np.sqrt(np.square(terms).mean(axis=1, keepdims=True))
    design = with_intercept(np.divide(terms, sizes, out=np.zeros_like(terms), where=sizes > 0)[order])
    # The garrote's path down to 0, which ends early if the terms separate the classes.
    levels = data.spread * np.append(0.1 ** np.arange(7), 0.0)
    values, flags = np.zeros((len(levels), len(design))), np.zeros(len(levels), np.int64)
    problem = design, data.response, shares(sample, False)[0], int(free.sum()) + 1, True
    solvers.follow_path(*problem, levels, 1.0, 0.0, True, np.zeros(len(design)), values, flags)
    warn_about(sample, flags[-1])
    return free | (values[-1, 1 + np.argsort(order)] > 0)
