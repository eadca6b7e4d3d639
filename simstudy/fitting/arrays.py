"""A sample's data in the forms that the kernels take.

A *split* is a set of training rows. Functions with a `folds` flag serve either the one split that is the
whole sample or the K splits that each leave one fold out, and put the split on the first axis.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy.families import FAMILIES, Family
from simstudy.fitting.sample import Sample
from simstudy.fitting.standardise import read_only
from simstudy.solvers.constants import WIDTH


class Outcome(NamedTuple):
    """The outcome as the kernels see it."""

    family: Family
    logistic: bool
    y: np.ndarray  # centred for least squares
    padded: np.ndarray
    offset: float  # what centring took away
    spread: float
    unit: float  # of the coefficients
    null_intercept: float


def outcome(sample: Sample) -> Outcome:
    def compute() -> Outcome:
        family, first = FAMILIES[sample.family], sample.y[0]
        mean = float(first + (sample.y - first).sum() / sample.n)  # exact for a constant
        centred = sample.y - mean
        spread = math.sqrt(centred @ centred / sample.n)
        y, offset, unit = (centred, mean, spread) if family.least_squares else (sample.y, 0.0, 1.0)
        return Outcome(
            family, not family.least_squares, y, pad(y), offset, spread, unit, float(family.link(mean))
        )

    return sample.remember("outcome", compute)


def varying(sample: Sample) -> np.ndarray:
    """The indices of the covariates that are not constant."""
    return sample.remember("varying", lambda: read_only(np.flatnonzero(sample.X.any(axis=0))))


def null_gradient(sample: Sample) -> np.ndarray:
    """Each covariate's covariance with the outcome; 0 where that is only rounding error."""

    def compute() -> np.ndarray:
        data = outcome(sample)
        gradient = sample.X.T @ (data.y if data.family.least_squares else data.y - data.y.mean()) / sample.n
        gradient[np.abs(gradient) <= 1e-14 * data.spread] = 0.0
        return read_only(gradient)

    return sample.remember("gradient", compute)


def fold_sizes(sample: Sample) -> np.ndarray:
    return sample.remember("fold sizes", lambda: np.bincount(sample.folds))


def padded(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


def pad(rows: np.ndarray) -> np.ndarray:
    result = np.zeros((*rows.shape[:-1], padded(rows.shape[-1])))
    result[..., : rows.shape[-1]] = rows
    return result


def shares(sample: Sample, folds: bool) -> np.ndarray:
    """Each row's weight in each split: equal among the training rows, and summing to 1."""

    def compute() -> np.ndarray:
        if not folds:
            return pad(np.full((1, sample.n), 1 / sample.n))
        sizes = fold_sizes(sample)[:, None]
        return pad((sample.folds != np.arange(len(sizes))[:, None]) / (sample.n - sizes))

    return sample.remember(("shares", folds), compute)


def with_intercept(columns: np.ndarray) -> np.ndarray:
    """The columns, one per row, below a row of ones; padded, and aligned so that no load straddles lines."""
    m, n = columns.shape
    buffer = np.empty((m + 1) * padded(n) + WIDTH)
    skip = -buffer.__array_interface__["data"][0] // 8 % WIDTH
    result = buffer[skip : skip - WIDTH].reshape(m + 1, -1)
    result[0, :n], result[1:, :n], result[:, n:] = 1.0, columns, 0.0
    return result


class Moments(NamedTuple):
    """The means and covariances of some columns and y in each split."""

    covariances: np.ndarray
    means: np.ndarray
    held_out: np.ndarray  # fold after fold, each padded, less the means of its training rows


def moments_of(sample: Sample, columns: np.ndarray, folds: bool) -> Moments:
    data = np.concatenate([columns, outcome(sample).y[None]])
    if not folds:
        return Moments((data @ data.T / sample.n)[None], np.zeros((1, len(data))), data[:, :0])
    sizes = fold_sizes(sample)
    place, bounds = sample.remember("layout", lambda: _layout(sample.folds, sizes))
    blocks = np.zeros((len(data), bounds[-1]))
    blocks[:, place] = data
    products = np.empty((len(sizes), len(data), len(data)))
    for fold, product in enumerate(products):
        block = blocks[:, bounds[fold] : bounds[fold + 1]]
        np.dot(block, block.T, out=product)
    # Each training set is the whole less one fold.
    means = shares(sample, folds)[:, : sample.n] @ data.T
    np.subtract(products.sum(axis=0), products, out=products)
    products /= (sample.n - sizes)[:, None, None]
    products -= means[:, :, None] * means[:, None, :]
    # Where y is constant, the subtraction leaves only rounding error for the searches to explain.
    constant = products[:, -1, -1] <= 1e-14 * outcome(sample).spread ** 2
    products[constant, -1] = products[constant, :, -1] = 0.0
    blocks[:, place] = data - means.T[:, sample.folds]
    return Moments(products, means, blocks)


def _layout(folds: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Where each row goes when the folds are laid side by side, each padded; and where the folds begin."""
    room = np.array([padded(size) for size in sizes.tolist()])
    place = np.empty_like(folds)
    place[np.argsort(folds, kind="stable")] = np.arange(len(folds))
    gaps = np.cumsum(room - sizes) - (room - sizes)
    return place + gaps[folds], [0, *np.cumsum(room).tolist()]


def moments(sample: Sample, used: np.ndarray, folds: bool) -> Moments:
    """The moments of the covariates `used` and a Gaussian y, shared by all methods."""
    key = ("moments", used.tobytes(), folds)
    return sample.remember(key, lambda: moments_of(sample, sample.X.T[used], folds))
