"""Covariances in each split: all that least squares needs of the data.

The forced covariates are regressed out, as centring regresses out the intercept, so no solver sees them.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from simstudy.fitting.data.arrays import after_forced, fold_sizes, forced, outcome, padded, split_weights
from simstudy.fitting.data.sample import Sample
from simstudy.solvers.constants import DEPENDENT


class Moments(NamedTuple):
    """The moments of m columns and of y, which comes last, in each split."""

    covariances: np.ndarray  # splits by m + 1 by m + 1
    means: np.ndarray  # splits by m + 1
    held_out: np.ndarray  # m + 1 by rows: each fold in turn, padded, less what its training rows predict
    slopes: np.ndarray  # on the forced covariates: split, forced covariate, column

    def completed(self, values: np.ndarray) -> np.ndarray:
        """Solutions (split, candidate, coefficient) with the forced covariates put in after the intercept."""
        if not self.slopes.size:
            return values
        own = self.slopes[:, None, :, -1] - values[:, :, 1:] @ self.slopes[:, :, :-1].swapaxes(1, 2)
        return np.concatenate([values[:, :, :1], own, values[:, :, 1:]], axis=2)


def moments(sample: Sample, used: np.ndarray, folds: range) -> Moments:
    """The moments of the covariates `used`, none of them forced, shared by all methods."""
    key = ("moments", used.tobytes(), folds)
    return sample.remember(key, lambda: moments_of(sample, sample.X.T[used], folds))


def moments_of(sample: Sample, columns: np.ndarray, folds: range) -> Moments:
    data = np.concatenate([after_forced(sample, columns), outcome(sample).y[None]])
    if not folds:
        products, means = (data @ data.T / sample.n)[None], np.zeros((1, len(data)))
        return _given_forced(sample, products, means, data[:, :0], [0, 0])
    sizes = fold_sizes(sample)[folds.start : folds.stop]
    rows, place, bounds = sample.remember(("layout", folds), lambda: _layout(sample, folds))
    blocks = np.zeros((len(data), bounds[-1]))
    blocks[:, place] = data[:, rows]
    products = _fold_products(blocks, bounds)
    # Each training set is the whole less one fold.
    means = split_weights(sample, folds)[:, : sample.n] @ data.T
    whole = products.sum(axis=0) if len(place) == sample.n else data @ data.T
    np.subtract(whole, products, out=products)
    products /= (sample.n - sizes)[:, None, None]
    products -= means[:, :, None] * means[:, None, :]
    blocks[:, place] = data[:, rows] - means.T.take(sample.folds[rows] - folds.start, axis=1)
    return _given_forced(sample, products, means, blocks, bounds)


def _fold_products(blocks: np.ndarray, bounds: list[int]) -> np.ndarray:
    if len({stop - start for start, stop in pairwise(bounds)}) == 1:
        stack = blocks.reshape(len(blocks), len(bounds) - 1, -1).swapaxes(0, 1)
        return stack @ stack.swapaxes(1, 2)
    return np.array([blocks[:, start:stop] @ blocks[:, start:stop].T for start, stop in pairwise(bounds)])


def _given_forced(
    sample: Sample, products: np.ndarray, means: np.ndarray, blocks: np.ndarray, bounds: list[int]
) -> Moments:
    """Gauss-Jordan steps on the first columns. One that earlier ones determine in a split gets no slope."""
    k = len(forced(sample))
    for j in range(k):
        pivot = products[:, j, j, None]
        row = np.divide(products[:, j], pivot, out=np.zeros_like(means), where=pivot > DEPENDENT)
        products -= products[:, :, j, None] * row[:, None, :]
        products[:, j] = row
    slopes = products[:, :k, k:]
    if k:
        for split, on_forced in enumerate(slopes):
            block = blocks[:, bounds[split] : bounds[split + 1]]
            block[k:] -= on_forced.T @ block[:k]
        means = means[:, k:] - np.einsum("sk,skj->sj", means[:, :k], slopes)
        products, blocks = products[:, k:, k:].copy(), blocks[k:].copy()
    # Where y is constant, the subtractions leave only rounding error for the searches to explain.
    if np.count_nonzero(constant := products[:, -1, -1] <= 1e-14 * outcome(sample).spread ** 2):
        products[constant, -1] = products[constant, :, -1] = 0.0
    return Moments(products, means, blocks, slopes)


def _layout(sample: Sample, folds: range) -> tuple[np.ndarray | slice, np.ndarray, list[int]]:
    """These folds side by side, each padded: their rows, where each row goes, and where the folds begin."""
    sizes = fold_sizes(sample)[folds.start : folds.stop].tolist()
    rows = slice(None) if sum(sizes) == sample.n else np.flatnonzero(np.isin(sample.folds, folds))
    own = sample.folds[rows] - folds.start
    bounds = [0, *accumulate(map(padded, sizes))]
    gaps = [bound - before for bound, before in zip(bounds, [0, *accumulate(sizes)], strict=True)]
    return rows, own.argsort(kind="stable").argsort() + np.array(gaps)[own], bounds
