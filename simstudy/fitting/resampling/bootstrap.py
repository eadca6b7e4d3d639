"""Refitting a method to resampled rows."""

from collections.abc import Callable

import numpy as np

from simstudy.errors import NotApplicable
from simstudy.fitting.data.folds import assign_folds
from simstudy.fitting.data.sample import Sample, data_of, resample
from simstudy.fitting.data.subjects import subject_bootstrap
from simstudy.fitting.fit import Fit

LEFT_OUT = "The method does not apply to some bootstrap resamples; they were left out."


def bootstrap(sample: Sample, fit: Callable[[Sample], Fit], resamples: int = 1000) -> np.ndarray:
    """The coefficients, on the scale of `sample.X`, from rows drawn with replacement: resamples by p.

    If the sample has subjects, whole subjects are drawn. If it was given its folds, every row keeps its own.
    The copies of a row share a fold, so that no model is validated on a row that it was fitted to.
    A resample to which the method does not apply is not drawn again: its row is NaN, with a warning.
    """
    coefs = np.full((resamples, sample.p), np.nan)
    for coef in coefs:
        drawn = bootstrap_sample(sample, sample.rng)
        try:
            coef[:] = drawn.original_scale(fit(drawn))[0]
        except NotApplicable:
            sample.warn(LEFT_OUT)
        for warning in drawn.warnings:
            sample.warn(f"In some bootstrap resamples: {warning}")
    if np.count_nonzero(~np.isnan(coefs[:, 0])) < min(2, resamples):
        raise NotApplicable("The method applies to too few bootstrap resamples to give a spread.")
    return coefs


def bootstrap_sample(sample: Sample, rng: np.random.Generator) -> Sample:
    data, folds = data_of(sample), None
    if sample.subjects is None:
        rows = rng.integers(sample.n, size=sample.n)
    else:
        rows = subject_bootstrap(rng, sample.subjects)
    if data.folds_given:
        folds = data.folds[rows]
    elif sample.subjects is None:
        folds = assign_folds(sample.outcome[rows], sample.family, rng, data.fold_count, rows)
    return resample(sample, rows, folds, seed=int(rng.integers(2**63)))
