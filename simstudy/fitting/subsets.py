"""Sequences of subsets, one of each size, fitted without a penalty."""

from typing import Literal

import numpy as np

from simstudy import solvers
from simstudy.errors import NotApplicable
from simstudy.fitting.arrays import outcome, shares, varying, with_intercept
from simstudy.fitting.logistic_subsets import LogisticSearch
from simstudy.fitting.moments import moments
from simstudy.fitting.path import EmptyPath, Path
from simstudy.fitting.sample import Sample
from simstudy.fitting.solutions import Solutions, gather
from simstudy.fitting.standardise import read_only
from simstudy.fitting.unpenalised import require_more_rows, require_more_training_rows

Search = Literal["best", "backward", "forward"]


def subset_path(sample: Sample, search: Search, min_size: int = 0) -> Path:
    """The models that the search `best`, `backward` or `forward` finds, from `min_size` variables up."""
    p = len(varying(sample))
    if search != "forward":
        require_more_rows(sample, p, "Best subset selection" if search == "best" else "Backward elimination")
    if search == "best" and p > (limit := outcome(sample).family.exact_limit):  # its time is exponential
        raise NotApplicable(
            f"The exact search is limited to {limit} covariates for a {sample.family} outcome, but p = {p}. "
            "Use forward or backward."
        )
    if outcome(sample).spread == 0 or p == min_size == 0:
        return EmptyPath(sample)
    return SubsetPath(sample, search, min_size)


class SubsetPath(Path):
    _unpenalised = True

    def __init__(self, sample: Sample, search: Search, min_size: int) -> None:
        self._search = search
        largest = _sequence(sample, search, False).values.shape[1] - 1
        if min_size > largest:
            raise NotApplicable(f"min_size is {min_size}, but the largest model has {largest} variables.")
        super().__init__(sample, (search, min_size), {"size": read_only(np.arange(min_size, largest + 1))})

    def _solve(self, folds: bool) -> Solutions:
        sequence = _sequence(self._sample, self._search, folds)
        return sequence.take(np.minimum(self.candidates["size"], sequence.values.shape[1] - 1))


def _sequence(sample: Sample, search: Search, folds: bool) -> Solutions:
    def compute() -> Solutions:
        used = varying(sample)
        if search == "backward" and folds:
            require_more_training_rows(sample, "Cross-validated backward elimination")
        if not outcome(sample).family.least_squares:
            design = with_intercept(sample.X.T[used])
            searches = (LogisticSearch(design, outcome(sample), share) for share in shares(sample, folds))
            return gather([[_on(used, getattr(each, search)())] for each in searches])
        if search == "best":
            return _best(sample, used, folds)
        return _stepwise(sample, used, search, folds)

    return sample.remember(("sequence", search, folds), compute)


def _on(used: np.ndarray, solutions: Solutions) -> Solutions:
    return solutions._replace(used=used[solutions.used])


def _best(sample: Sample, used: np.ndarray, folds: bool) -> Solutions:
    covariances, means, *_ = moments(sample, used, folds)
    values, ranks = solvers.best_subsets(covariances, means)
    if ranks.min() < 0:
        raise NotApplicable(
            "The exact search gave up: too many sets of covariates are collinear in the training rows. "
            "Use forward, or fewer covariates."
        )
    return Solutions.exact(used, values[:, : ranks.max() + 1])


def _stepwise(sample: Sample, used: np.ndarray, search: Search, folds: bool) -> Solutions:
    splits = shares(sample, folds)
    if search == "backward":
        orders = [solvers.backward_order(matrix) for matrix in moments(sample, used, folds).covariances]
    else:
        design, y = with_intercept(sample.X.T[used]), outcome(sample).padded
        # One more variable would fit any outcome exactly, so it could not be chosen on merit.
        limits = np.clip(np.count_nonzero(splits, axis=1) - 2, 0, len(used))
        orders = [solvers.forward_order(design, y, *split) - 1 for split in zip(splits, limits, strict=True)]
    return gather(
        [[_nested(sample, used[order], share)] for order, share in zip(orders, splits, strict=True)]
    )


def _nested(sample: Sample, order: np.ndarray, share: np.ndarray) -> Solutions:
    """Least squares on the first 0, 1, 2, ... of these covariates, all from one QR decomposition."""
    rows, size = np.flatnonzero(share), len(order) + 1
    table = np.column_stack([np.ones(sample.n), sample.X[:, order], outcome(sample).y])
    triangle = np.asarray(np.linalg.qr(table[rows], mode="r"))
    steps = np.triu(np.linalg.inv(triangle[:size, :size])) * triangle[:size, size]
    return Solutions.exact(order, steps.cumsum(axis=1).T[None])
