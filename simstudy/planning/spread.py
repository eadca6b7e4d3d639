"""How much a measure varies in a pilot, and how many replications that calls for."""

import math
from typing import NamedTuple

import numpy as np

from simstudy.summary.montecarlo import average

_ASSURANCE = 0.98  # the chance to reach the target; we promise 0.9, as a pilot can miss a skewed tail
_FEWEST_EVENTS = 5
_MOST = 1e18


class Spread(NamedTuple):
    """A mean over N planned replications has the Monte Carlo variance `variance` / N. NaN if unknown."""

    variance: float
    df: float
    effective_df: float  # the df of a normal sample whose variance is as precise; heavy tails lower it
    events: float  # how many values differ from the commonest

    @classmethod
    def of(cls, values: np.ndarray, folds_per_repeat: int = 1) -> "Spread":
        """The spread of these values, one for each planned replication and NaN where there is none."""
        mean, present = average(values, folds_per_repeat), values[~np.isnan(values)]
        variance, df = float(mean.variance) * len(values), float(mean.df)
        if math.isnan(variance):
            return cls(variance, df, 0, 0)
        # A constant can differ in its last digits, by the order of a sum.
        if np.ptp(present) <= 1e-12 * np.abs(present).max() or variance == 0:
            return cls(0, df, 0, 0)
        units = np.add.reduceat(np.nan_to_num(values - mean.value), range(0, len(values), folds_per_repeat))
        units = (units if len(units) > 1 else present - mean.value) / math.sqrt(variance)
        fourths = units**4 / np.mean(units**2) ** 2
        kurtosis = fourths.mean() + 2 * fourths.std() / math.sqrt(len(units))  # a sample understates it
        events = len(present) - np.unique(present, return_counts=True)[1].max()
        return cls(variance, df, min(df, float(2 * len(units) / max(kurtosis - 1, 1))), int(events))

    def replications(self, mcse: float, pilot: int) -> float:
        """How many replications bring the study's own estimate of its error to `mcse`.

        The study and the pilot, whose size is `pilot`, both estimate the variance with error. So their ratio
        is taken at an upper quantile of its F distribution.
        """
        from scipy.special import fdtri

        count = bare = min(self.variance / mcse / mcse, _MOST)
        for _ in range(5):
            study_df = float(np.clip(self.effective_df * count / pilot, 2, 1e6))
            count = bare * float(fdtri(study_df, self.effective_df, _ASSURANCE))
        return min(count, _MOST)

    def fewest(self, pilot: int) -> float:
        """How many replications meet a rare event several times. With fewer, the error might show as 0."""
        return _FEWEST_EVENTS * pilot / self.events
