"""How far a result on real data would move with another sample from the population.

The splits of one data set share their rows, so their mean does not settle on the population's value
however many there are. Its variance is that between the splits times 1 / splits + a constant of the scheme.
"""

import math
from typing import NamedTuple

import numpy as np

_OUT_OF_BAG = math.exp(-1)

NOTE = (
    "On real data, standard errors, intervals and tests allow for sampling from the population "
    "(sampling_se, after Nadeau and Bengio 2003), not only for the choice of splits (mcse)."
)
CONDITIONAL = "On real data these standard errors cover the choice of splits, not other samples."


class Splits(NamedTuple):
    """How the replications of a scenario depend on each other."""

    folds_per_repeat: int = 1
    scheme: str = ""  # none: every replication draws new data
    fraction: float = math.nan

    def lasting_share(self, measure: str) -> float:
        """The variance that more splits do not remove, over the variance between splits."""
        if not self.scheme or measure == "seconds":
            return 0.0
        held_out = {"cv": 1 / self.folds_per_repeat, "bootstrap": _OUT_OF_BAG}.get(
            self.scheme, 1 - self.fraction
        )
        ratio = held_out / (1 - held_out)  # Nadeau and Bengio (2003): test rows over training rows
        # A size depends on the training rows alone, and those differ little between splits. It moves in
        # jumps, so its variance grows with the root of the share of rows that change.
        return 1 / math.sqrt(ratio) if measure == "n_selected" else ratio


@np.errstate(all="ignore")
def sampling_variance(between_splits: np.ndarray, count: np.ndarray, lasting_share: float) -> np.ndarray:
    """The variance of the mean of `count` splits."""
    return between_splits * (1 / count + lasting_share)
