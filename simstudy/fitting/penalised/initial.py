"""The first stage of the garrote and the adaptive lasso."""

from functools import partial
from typing import Literal, get_args

import numpy as np

from simstudy import solvers
from simstudy.errors import InputError, suggest
from simstudy.fitting.data.arrays import (
    WHOLE,
    after_forced,
    fold_sizes,
    forced,
    optional,
    outcome,
    split_weights,
    varying,
    with_intercept,
)
from simstudy.fitting.data.batches import over_folds
from simstudy.fitting.data.levels import every_level
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.data.standardise import read_only
from simstudy.fitting.estimates.base_model import base_model
from simstudy.fitting.estimates.firth import jeffreys_fit, jeffreys_in_folds
from simstudy.fitting.estimates.solutions import warn_about
from simstudy.fitting.estimates.unpenalised import (
    require_more_training_rows,
    unpenalised,
    unpenalised_in_folds,
)
from simstudy.fitting.penalised.lasso import lasso_path
from simstudy.fitting.penalised.ridge import ridge_path
from simstudy.fitting.tuning.rules import Rule
from simstudy.solvers.constants import DEPENDENT

Initial = Literal["ols", "ridge", "lasso", "lasso_1se", "elastic_net", "univariate", "firth"]
"""The first stages that `initial_estimate` offers.

`ols` and `firth` fit the full model. `ridge`, `lasso` and `elastic_net` take the lowest CV error, and
`lasso_1se` the simplest lasso within one SE of it. `univariate` fits each covariate alone.

Examples:
    >>> from simstudy import Initial, initial_estimate, lasso_path, method
    >>> @method("root_weighted_lasso")
    ... def root_weighted_lasso(sample, initial: Initial = "ridge"):
    ...     return lasso_path(sample, abs(initial_estimate(sample, initial)) ** 0.5).choose()
"""

_BATCH = 64  # univariate fits per call


def initial_estimate(
    sample: Sample,
    initial: Initial = "ols",
    *,
    refit: bool = False,
    on_validation: bool = False,
    grouped: bool = False,
) -> np.ndarray:
    """The coefficients of a first fit, from which to make multipliers for `lasso_path`.

    Args:
        sample: The training sample.
        initial: The kind of fit; see `Initial`.
        refit: Whether to fit it again without each fold, at the same penalty, so that no held-out row leaks.
        on_validation: Whether to tune its penalty on the validation rows. `lasso_1se` still needs the folds.
        grouped: Whether to treat all levels of a categorical column alike, so that the base does not matter.

    Returns:
        The p coefficients. With `refit` they are the first row of a matrix, and one follows for each fold.

    Examples:
        >>> from simstudy import Sample, initial_estimate, load_dataset
        >>> data = load_dataset("prostate")
        >>> sample = Sample(data.X, data.y)
        >>> initial_estimate(sample)[:3].round(2)
        array([ 0.66,  0.27, -0.16])
        >>> initial_estimate(sample, "ridge", refit=True).shape
        (11, 8)
    """
    if grouped and initial not in ("ols", "firth"):  # these two never depend on the coding
        return sample.remember(
            ("grouped initial", initial, refit, on_validation),
            lambda: _on_every_level(sample, initial, refit, on_validation),
        )
    rule: Rule = "1se" if initial == "lasso_1se" else "validation" if on_validation else "opt"
    key = ("initial", initial, rule)
    whole = sample.remember(key, lambda: read_only(_estimate(sample, initial, rule, False)[0]))
    if not refit or outcome(sample).spread == 0:
        return whole
    return sample.remember(
        (key, "folds"), lambda: read_only(np.vstack([whole, _estimate(sample, initial, rule, True)]))
    )


def _on_every_level(sample: Sample, initial: Initial, refit: bool, on_validation: bool) -> np.ndarray:
    coding = every_level(sample)
    coef = initial_estimate(coding.sample, initial, refit=refit, on_validation=on_validation)
    for warning in coding.sample.warnings:
        sample.warn(warning)
    return read_only(coding.recoded(coef))


def _estimate(sample: Sample, initial: Initial, rule: Rule, folds: bool) -> np.ndarray:
    match initial:
        case "ols":
            return _ols_in_folds(sample) if folds else unpenalised(sample).coef[None]
        case "firth":
            return jeffreys_in_folds(sample) if folds else jeffreys_fit(sample).coef[None]
        case "univariate":
            return over_folds(sample, partial(_univariate, sample)) if folds else _univariate(sample, WHOLE)
        case "ridge":
            path = ridge_path(sample)
        case "lasso" | "lasso_1se":
            path = lasso_path(sample)
        case "elastic_net":
            path = lasso_path(sample, l1_ratio=0.5)
        case _:
            raise InputError(f"Unknown initial estimate '{initial}'. {suggest(initial, get_args(Initial))}")
    return path.fold_coef(rule) if folds else path.choose(rule).coef[None]


def _ols_in_folds(sample: Sample) -> np.ndarray:
    require_more_training_rows(sample, "Refitting the initial estimate by ols")
    used, coef = varying(sample), np.zeros((len(fold_sizes(sample)), sample.p))
    coef[:, used] = unpenalised_in_folds(sample, used)
    return coef


def _univariate(sample: Sample, folds: range) -> np.ndarray:
    """The slope of y on each covariate, adjusted only for the forced ones."""
    data, splits, held = outcome(sample), split_weights(sample, folds), forced(sample)
    coef = np.zeros((len(splits), sample.p))
    if data.spread == 0:
        return coef
    if data.family.least_squares and not len(held):
        weights = splits[:, : sample.n]  # without the padding
        variance = np.einsum("si,ij,ij->sj", weights, sample.X, sample.X) - (weights @ sample.X) ** 2
        covariance = weights * (data.y - (weights @ data.y)[:, None]) @ sample.X
        return np.divide(covariance, variance, out=coef, where=variance > DEPENDENT)
    lead, free = len(held) + 1, optional(sample)
    coef[:, held] = base_model(sample, folds).values[:, 0, 1:]
    for start in range(0, len(free), _BATCH):
        batch = free[start : start + _BATCH]
        design = with_intercept(after_forced(sample, sample.X.T[batch]))
        subsets = np.eye(len(batch), len(design), lead, dtype=bool)
        subsets[:, :lead] = True
        for weights, slopes in zip(splits, coef, strict=True):
            solutions, cutoffs = np.zeros(subsets.shape), np.full(len(subsets), np.inf)
            _, flags = solvers.refit(design, data.response, weights, subsets, cutoffs, solutions)
            slopes[batch] = solutions.diagonal(lead)
            if not folds:
                warn_about(sample, np.bitwise_or.reduce(flags))
    return coef
