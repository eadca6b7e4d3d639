"""Half samples, and the variables that come first in their lasso paths."""

import numpy as np
from numpy.typing import ArrayLike

from simstudy import solvers
from simstudy.errors import InputError, NotApplicable
from simstudy.fitting.data.arrays import forced, optional, outcome, pad
from simstudy.fitting.data.design import whole_design
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.data.subjects import subject_subsample
from simstudy.fitting.estimates.base_model import base_fit
from simstudy.fitting.estimates.solutions import warn_about
from simstudy.fitting.penalised.follow import follow
from simstudy.solvers.constants import NOT_CONVERGED, SEPARATED
from simstudy.solvers.paths.penalty import ConvexPenalty

_FALL = 0.9 ** np.arange(1, 5)  # the next four penalties on a likelihood's path, relative to the last
_FINEST = 1e-6  # variables that enter within this share of the penalty are tied
_LOWEST = 1e-4  # of a likelihood's penalty, relative to where its path begins


def half_samples(sample: Sample, count: int) -> np.ndarray:
    """Draw random halves of the rows, stratified by event and made of whole subjects.

    Args:
        sample: The training sample, whose `rng` draws them.
        count: How many halves to draw.

    Returns:
        A mask of the rows for each half, count by n.

    Examples:
        >>> from simstudy import Sample, half_samples, load_dataset
        >>> data = load_dataset("prostate")
        >>> sample = Sample(data.X, data.y)
        >>> half_samples(sample, 3).sum(axis=1).tolist()
        [48, 48, 48]
    """
    n, rng, subjects = sample.n, sample.rng, sample.subjects
    if (n if subjects is None else subjects.max() + 1) < 2:
        raise NotApplicable("Half samples need at least 2 rows, or subjects.")
    halves = np.zeros((count, n), bool)
    if subjects is not None:
        for half in halves:
            half[subject_subsample(sample.outcome, sample.family, rng, subjects, 0.5)] = True
        return halves
    strata = outcome(sample).family.strata(sample.outcome) > 0
    events = (np.count_nonzero(strata) * (n // 2) + rng.integers(n, size=count)) // n  # rounded at random
    for stratum, sizes in ((strata, events), (~strata, n // 2 - events)):
        if stratum.any():
            draws = rng.random((count, np.count_nonzero(stratum)))
            cutoffs = np.where(sizes, np.sort(draws)[np.arange(count), sizes - 1], -1)
            halves[:, stratum] = draws <= cutoffs[:, None]
    return halves


def first_to_enter(sample: Sample, rows: ArrayLike, count: int) -> np.ndarray:
    """The variables that enter the lasso path first, in each of many subsamples.

    Forced covariates are in the model throughout, and do not count.

    Args:
        sample: The training sample.
        rows: A mask of the rows for each subsample, as from `half_samples`.
        count: How many variables to take. There are fewer if the path ends first.

    Returns:
        A mask of the covariates for each subsample.

    Examples:
        >>> from simstudy import Sample, first_to_enter, half_samples, load_dataset
        >>> data = load_dataset("prostate")
        >>> sample = Sample(data.X, data.y)
        >>> votes = first_to_enter(sample, half_samples(sample, 20), 2)
        >>> data.names[votes.mean(axis=0).argmax()]
        'lcavol'
    """
    masks = np.asarray(rows)
    if masks.dtype != bool or masks.shape[1:] != (sample.n,) or not masks.any(axis=1).all() or count < 1:
        raise InputError(f"Give masks of {sample.n} booleans, none all false, and a count of at least 1.")
    data, used, free = outcome(sample), optional(sample), len(forced(sample)) + 1
    votes, count = np.zeros((len(masks), sample.p), bool), min(count, len(used))
    if data.spread == 0 or count == 0:
        return votes
    design, splits = whole_design(sample), pad(masks / masks.sum(axis=1, keepdims=True))
    if data.family.least_squares:
        entered, ended = solvers.first_entries_in(
            design, data.padded, splits, free, count, 1e-10 * data.spread
        )
        warn_about(sample, 0 if ended else NOT_CONVERGED)
        votes[:, used] = entered[:, free:]
        return votes
    for vote, mask, weights in zip(votes, masks, splits, strict=True):
        if not data.family.obstacle(sample.outcome[mask]) and data.family.spread(sample.outcome[mask]):
            vote[used] = _along_a_grid(sample, weights, count)
    return votes


def _along_a_grid(sample: Sample, weights: np.ndarray, count: int) -> np.ndarray:
    """Go down the path a few penalties at a time, in finer steps where too many variables enter at once."""
    data, design, free = outcome(sample), whole_design(sample), len(forced(sample)) + 1
    start, entered = np.zeros(len(design)), np.zeros(len(design) - free, bool)
    base = base_fit(sample, weights)
    level = top = np.abs(design[free:] @ data.residuals(base.coef @ design[:free], weights)).max()
    start[:free], fall = base.coef, _FALL
    while level > max(_LOWEST * top, 1e-9, base.noise):  # every round lowers the level or refines the steps
        values, flags = follow(sample, design, base, ConvexPenalty(level * fall), start)
        warn_about(sample, np.bitwise_or.reduce(flags) & NOT_CONVERGED)
        ever = np.logical_or.accumulate(values[:, free:] != 0) | entered
        short = np.count_nonzero(ever.sum(axis=1) < count)
        if short:
            entered, start, level = ever[short - 1], values[short - 1], level * fall[short - 1]
            if flags[short - 1] & SEPARATED:
                break
        if short < len(fall):
            new = np.flatnonzero(ever[short] & ~entered)
            if len(new) == count - entered.sum() or 1 - fall[0] < _FINEST:
                entered[new[: count - entered.sum()]] = True
                break
        fall = fall ** (1 / len(fall)) if short < len(fall) else _FALL
    return entered
