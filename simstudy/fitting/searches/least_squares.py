"""Sequences of subsets by RSS, in every split. `longest` counts the optional variables."""

import numpy as np

from simstudy import solvers
from simstudy.errors import NotApplicable
from simstudy.fitting.data.arrays import forced, optional, padded, split_weights
from simstudy.fitting.data.moments import moments
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.estimates.solutions import Solutions, gather
from simstudy.fitting.searches.split_search import SplitSearch, searches

# Each entry holds a number of covariates, and the local search's patience and passes up to that number.
_EFFORTS = ((50, 100, 7), (200, 4, 3), (np.inf, 0, 3))
_IN_STEP = 10  # at most this many splits share each pass over the design


def best(sample: Sample, folds: range) -> Solutions:
    given = moments(sample, optional(sample), folds)
    values, ranks = solvers.best_subsets(given.covariances, given.means)
    if ranks.min() < 0:
        raise NotApplicable(
            "The exact search gave up: too many sets of covariates are collinear in the training rows. "
            "Use local_subset, or fewer covariates."
        )
    used = np.concatenate([forced(sample), optional(sample)])
    return Solutions.exact(used, given.completed(values[:, : ranks.max() + 1]))


def backward(sample: Sample, folds: range) -> Solutions:
    splits = zip(searches(sample, folds), moments(sample, optional(sample), folds).covariances, strict=True)
    return _joined([_nested(each, each.optional[solvers.backward_order(matrix)]) for each, matrix in splits])


def forward(sample: Sample, folds: range, longest: int) -> Solutions:
    return _joined(list(map(_nested, searches(sample, folds), _forward_orders(sample, folds, longest))))


def local(sample: Sample, folds: range, longest: int) -> Solutions:
    return _joined(list(map(_local, searches(sample, folds), _forward_orders(sample, folds, longest))))


def _forward_orders(sample: Sample, folds: range, longest: int) -> list[np.ndarray]:
    """For each split, the optional rows of the design in the order in which forward selection adds them."""

    def compute() -> list[np.ndarray]:
        splits = searches(sample, folds)
        design, y, bases = splits[0].design, splits[0].data.padded, [each.base.members for each in splits]
        # With n coefficients a model would fit any outcome exactly, so it could not be chosen on merit.
        sizes = np.array([len(each.base.members) for each in splits])
        sizes = np.maximum(sizes, np.minimum(sizes + longest, [each.n - 1 for each in splits]))
        orders = np.full((len(splits), sizes.max()), -1)
        for order, base in zip(orders, bases, strict=True):
            order[: len(base)] = base
        together = min(_IN_STEP, max(1, len(design) // orders.shape[1]))  # limits the kernel's memory
        for first in range(0, len(splits), together):
            some = slice(first, first + together)
            solvers.forward_order(design, y, split_weights(sample, folds)[some], orders[some], sizes[some])
        return [order[order >= 0][len(base) :] for order, base in zip(orders, bases, strict=True)]

    return sample.remember(("forward orders", folds, longest), compute)


def _local(search: SplitSearch, order: np.ndarray) -> Solutions:
    """Search by exchanges, on the training rows' residuals from the base model."""
    base, first, rows = search.base.members, search.optional[0], np.flatnonzero(search.weights)
    columns = np.zeros((len(search.optional) + 1, padded(len(rows))))
    columns[:-1, : len(rows)] = search.design[first:].take(rows, axis=1)
    columns[-1, : len(rows)] = search.data.response.y[rows]
    basis = np.zeros((len(base), columns.shape[1]))
    basis[:, : len(rows)] = np.linalg.qr(search.design[base][:, rows].T)[0].T
    columns -= columns @ basis.T @ basis
    columns /= np.sqrt(len(rows))
    effort = next(effort for most, *effort in _EFFORTS if len(search.optional) <= most)
    members, flags = solvers.exchange_subsets(columns, order - first, *effort)
    solutions = search.solutions([np.append(base, first + row[:size]) for size, row in enumerate(members)])
    solutions.flags[0] |= flags
    return solutions


def _nested(search: SplitSearch, order: np.ndarray) -> Solutions:
    """The base model with the first 0, 1, 2, ... of these rows of the design."""
    rows = np.concatenate([search.base.members, order])
    fits = solvers.nested_fits(search.design, rows, search.data.response.y, search.weights)
    return Solutions.exact(search.columns[rows[1:] - 1], fits[None, len(search.base.members) - 1 :])


def _joined(splits: list[Solutions]) -> Solutions:
    return splits[0] if len(splits) == 1 else gather([[split] for split in splits])
