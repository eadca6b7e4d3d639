"""Cross-validation in batches of folds, so that memory does not grow with their number."""

from collections.abc import Callable

import numpy as np

from simstudy.fitting.data.arrays import fold_sizes
from simstudy.fitting.data.sample import Sample, fact, ledger_of

_BUDGET = 2**24  # values, or 128 MB, for the fits of one batch
_CANDIDATES = 600  # of the paths that a split holds at once
_LEAST = 10  # the usual number of folds is one batch, whose work all methods share


def over_folds(sample: Sample, compute: Callable[[range], np.ndarray]) -> np.ndarray:
    """Join the results, a row per fold, of a function of some folds."""
    batches = _batches(sample)
    if len(batches) == 1:
        return compute(batches[0])
    results = []
    for folds in batches:
        with ledger_of(sample).forgetting():
            results.append(np.array(compute(folds)))  # a view would keep the batch's fits alive
    return np.concatenate(results)


@fact
def _batches(sample: Sample) -> list[range]:
    count, width = len(fold_sizes(sample)), min(sample.p, 2 * sample.n) + 1
    # A split holds some vectors over the rows and the columns, some covariance matrices and some paths.
    per_split = 6 * (sample.n + sample.p) + 3 * width**2 + _CANDIDATES * width
    size = max(_BUDGET // per_split, _LEAST)
    return [range(first, min(first + size, count)) for first in range(0, count, size)]
