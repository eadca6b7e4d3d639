"""How far a result on real data would move with another sample from the population.

The splits of one data set share their rows, so their mean does not settle on the population's value
however many there are. Its variance is that between the splits times 1 / splits + a constant of the scheme,
plus what stratified splits hide (see `measures.event_share`). Paired differences have a narrower estimate
where the losses of single rows are stored (see `summary.pairs`).
"""

import math
from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

_OUT_OF_BAG = math.exp(-1)

NOTE = (
    "On real data, standard errors, intervals and tests allow for sampling from the population "
    "(sampling_se, after Nadeau and Bengio 2003 or from the held-out rows' losses), not only for the choice "
    "of splits (mcse)."
)
CONDITIONAL = "On real data these standard errors cover the choice of splits, not other samples."
CONSERVATIVE = (
    "With few covariates this comparison is conservative: it misses many real differences, so procedures "
    "that it cannot tell apart need not be equally good."
)
LIBERAL = "With as many covariates as rows, or more, the intervals of differences can be too narrow."
NARROW = (
    "On real data with few events, the SE of an AUC or a concordance is too small, most of all for a "
    "procedure that often selects nothing."
)
UNRECORDED = (
    "This run does not record its share of events, so with rare events the standard errors of the Brier "
    "score and the deviance are too small. Repeat `simstudy run` to add it; the stored fits are kept."
)


def narrow_notes(measures: Collection[str]) -> list[str]:
    """For those measures that have values on real data."""
    return [NARROW] * ("auc" in measures or "concordance" in measures)


class Lasting(NamedTuple):
    """The variance of a mean that more splits do not remove."""

    share: float  # of the variance between splits
    hidden_error: float = 0.0  # a standard error that the splits do not show, as a share of the mean

    @np.errstate(all="ignore")
    def sampling_variance(
        self, mean: np.ndarray, between_splits: np.ndarray, count: np.ndarray
    ) -> np.ndarray:
        """The variance of the mean of `count` splits."""
        return between_splits * (1 / count + self.share) + (self.hidden_error * mean) ** 2


class Splits(NamedTuple):
    """How the replications of a scenario depend on each other."""

    folds_per_repeat: int = 1
    scheme: str = ""  # none: every replication draws new data
    fraction: float = math.nan
    hidden_errors: Mapping[str, float] = MappingProxyType({})  # by measure

    def lasting(self, measure: str) -> Lasting | None:
        """None if more replications remove all of the variance."""
        if not self.scheme or measure == "seconds":
            return None
        held_out = {"cv": 1 / self.folds_per_repeat, "bootstrap": _OUT_OF_BAG}.get(
            self.scheme, 1 - self.fraction
        )
        ratio = held_out / (1 - held_out)  # Nadeau and Bengio (2003): test rows over training rows
        # A size depends on the training rows alone, and those differ little between splits. It moves in
        # jumps, so its variance grows with the root of the share of rows that change.
        share = 1 / math.sqrt(ratio) if measure == "n_selected" else ratio
        return Lasting(share, self.hidden_errors.get(measure, 0.0))
