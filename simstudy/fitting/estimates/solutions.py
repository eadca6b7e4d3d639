"""Many fitted models at once, as the solvers return them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.fitting.data.sample import Sample
from simstudy.solvers.constants import NOT_CONVERGED, SEPARATED

SEPARATION = (
    "Separation: the covariates predict the outcome perfectly, or part of it. "
    "The coefficients were stopped at finite values, and their size means little."
)


class Solutions(NamedTuple):
    """A model for each split and candidate, on the few columns that any of them uses."""

    used: np.ndarray
    values: np.ndarray  # split, candidate, then the intercept and one coefficient per used column
    flags: np.ndarray  # split, candidate

    @classmethod
    def exact(cls, used: np.ndarray, values: np.ndarray) -> "Solutions":
        """The solutions of a direct method, which has nothing to flag."""
        return cls(used, values, np.zeros(values.shape[:2], np.int64))

    def take(self, candidates: slice | np.ndarray) -> "Solutions":
        return Solutions(self.used, self.values[:, candidates], self.flags[:, candidates])

    def of_split(self, split: int, columns: np.ndarray) -> "Solutions":
        """One split, on these positions in `used`."""
        values = self.values[split].take(np.concatenate([[0], columns + 1]), axis=1)
        return Solutions(self.used[columns], values[None], self.flags[split, None])


def gather(splits: Sequence[Sequence[Solutions]]) -> Solutions:
    """Join each split's runs of candidates. A split that has fewer than another repeats its last."""
    used = np.unique(np.concatenate([run.used for runs in splits for run in runs]))
    count = max(sum(run.values.shape[1] for run in runs) for runs in splits)
    values, flags = np.zeros((len(splits), count, len(used) + 1)), np.zeros((len(splits), count), np.int64)
    for split, runs in enumerate(splits):
        end = 0
        for run in runs:
            start, end = end, end + run.values.shape[1]
            values[split][start:end, np.append(0, np.searchsorted(used, run.used) + 1)] = run.values[0]
            flags[split, start:end] = run.flags[0]
        values[split, end:], flags[split, end:] = values[split, end - 1], flags[split, end - 1]
    return Solutions(used, values, flags)


def warn_about(sample: Sample, flag: int) -> None:
    """Pass a solver's flag on to the user."""
    if flag & SEPARATED:
        sample.warn(SEPARATION)
    if flag & NOT_CONVERGED:
        sample.warn("The solver has not converged; the coefficients may be inexact.")
