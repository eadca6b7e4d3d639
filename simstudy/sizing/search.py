"""Which sample sizes to simulate next, and what to conclude when none is left.

The search doubles n until the target is met, bisects until noise hides the difference, and then spends its
replications at and around the crossing. Each step follows from the values so far alone. So a decision that
was wrong by chance is undone by later values, and a repeated search asks for the same fits again.
"""

import math
from collections.abc import Mapping
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.sizing.curve import STEEP, WIDEST, LocalCurve, local_curve, points_of

REPLICATIONS, FEWEST_REPLICATIONS = 1000, 200
_GLANCE, _SECOND_LOOK, _LEAST_BATCH = 20, 40, 100  # replications
_TO_ENCLOSE = 200  # the replications that a search usually spends far from the crossing
_LARGE = 4000  # a glance at more rows than this is half as long
_MOST_FOR_SKEW = 4  # a skewed measure gets up to this many times the replications
_ALWAYS_TRIED = 640  # empty models can meet a target in tiny samples that larger ones miss

Requests = dict[int, int]  # how many replications each sample size should have in all


class SearchOutcome(StrEnum):
    FOUND = "found"
    ALWAYS_MET = "always_met"
    NOT_REACHED = "not_reached"
    ONLY_SMALL = "only_small"
    UNCLEAR = "unclear"
    NO_VALUES = "no_values"


class Answer(NamedTuple):
    verdict: SearchOutcome
    n: int | None = None
    lower: int | None = None
    upper: int | None = None


class Bounds(NamedTuple):
    smallest: int
    largest: int

    @property
    def doublings(self) -> list[int]:
        count = math.ceil(math.log2(self.largest / self.smallest))
        return [*(self.smallest * 2**i for i in range(count)), self.largest]

    def clip(self, n: float) -> int:
        return min(max(round(n), self.smallest), self.largest)


class Search:
    """One scenario's and procedure's search, as it stands with these margins by sample size.

    Attributes:
        missed: The largest size that clearly misses the target and is not past all that clearly meet it.
        met: The next size that clearly meets it.
        between: The sizes between those two, at which it is unclear.
        is_lost_again: Whether some size clearly meets the target, and the largest clearly misses it.
        is_ever_passed: Whether any value did better than the target. None does for `all_true>=1`.
    """

    def __init__(self, margins: Mapping[int, np.ndarray], bounds: Bounds, replications: int) -> None:
        self.bounds, self.replications = bounds, replications
        self.points = rising = points_of(margins)
        self.is_ever_passed = any((own > 0).any() for own in margins.values())
        passes = [each.n for each in self.points if each.side > 0]
        self.is_lost_again = bool(passes) and rising[-1].n == bounds.largest and rising[-1].side < 0
        if self.is_lost_again:
            rising = [each for each in rising if each.n <= passes[-1]]
        self.missed = next((each for each in reversed(rising) if each.side < 0), None)
        self._above = [each for each in rising if not self.missed or each.n > self.missed.n]
        self.met = next((each for each in self._above if each.side > 0), None)
        self.between = [each for each in self._above if not self.met or each.n < self.met.n]

    def requests(self) -> Requests:
        """What to simulate next. It is empty when the search is over."""
        most = (3 + _MOST_FOR_SKEW * bool(self.met)) * self.replications  # a flat curve could take any number
        if sum(each.replications for each in self.points) > most:
            return {}
        return self._doubled() or self._confirmed() or self._bisected() or self._refined()

    def fits_after(self, requests: Requests) -> int:
        """A guess at how many replications will follow these, for the progress bar."""
        spent = sum(({each.n: each.replications for each in self.points} | requests).values())
        return max(self.replications + _TO_ENCLOSE - spent, 0)

    def _doubled(self) -> Requests:
        tried = {each.n for each in self.points}
        left = [n for n in self.bounds.doublings if n not in tried]
        doublings = [each for each in self._above if each.n in self.bounds.doublings]
        needed = 2 if self.met else 3
        if len(doublings) >= needed and all(each.mean >= 0 for each in doublings[-needed:]):
            return {}
        sizes = [n for n in left if n <= _ALWAYS_TRIED] or left[:1]
        return {n: _GLANCE if n <= _LARGE else _GLANCE // 2 for n in sizes}

    def _confirmed(self) -> Requests:
        """The rest of the search leans on the two sizes that enclose the crossing."""
        if all(each.side < 0 for each in self.points):
            return {}
        wanted = _SECOND_LOOK
        if self._is_exact and any(each.variance > 0 for each in self.points):
            wanted = self.replications // 4
        ends = filter(None, (self.missed, self.met))
        return {each.n: wanted for each in ends if each.replications < wanted}

    def _bisected(self) -> Requests:
        if self.between or not (self.missed and self.met):
            return {}
        low, high = self.missed.n, self.met.n
        if high <= max(low + 1, 0 if self.missed.has_values else 1.05 * low):
            return {}
        return {_rounded(math.sqrt(low * high), (high - low) / 4): _GLANCE}

    def _refined(self) -> Requests:
        """Half of a batch goes to the crossing, which fixes the level, and the rest to its two sides."""
        if not (self.between and self.is_ever_passed):
            return {}
        centre, curve = self._crossing
        wanted = min(max(self._needed_for_skew, self.replications), _MOST_FOR_SKEW * self.replications)
        if self._near >= wanted:
            return {}
        batch = max(min(self._near // 2, wanted - self._near), _LEAST_BATCH)
        reach = WIDEST / 2
        if curve:
            reach = 0.75 * curve.window * np.clip(STEEP / max(curve.steepness, 1), 0.4, 1.2)
            reach = min(reach, 0.75 * WIDEST)
        below, above = (centre * math.exp(sign * reach) for sign in (-1, 1))
        counts = {each.n: each.replications for each in self.points}
        requests: Requests = {}
        for size, share in ((min(below, centre - 1), 4), (centre, 2), (max(above, centre + 1), 4)):
            n = self.bounds.clip(_rounded(size, size * reach / 4))
            requests[n] = requests.get(n, counts.get(n, 0)) + batch // share
        return requests

    @property
    def _near(self) -> int:
        """The replications near the crossing."""
        centre = self._crossing[0]
        return sum(each.replications for each in self.points if abs(math.log(each.n / centre)) <= WIDEST)

    @property
    def _needed_for_skew(self) -> int:
        """Cochran's rule, that a mean of 25 times the squared skewness is near normal, for half of them."""
        curve = self._crossing[1]
        return round(2 * 25 * curve.squared_skewness) if curve else 0

    @property
    def has_heavy_tail(self) -> bool:
        """Whether the measure is too skewed for the replications that the crossing has had."""
        return bool(self.between) and self._needed_for_skew > self._near

    @property
    def _is_exact(self) -> bool:
        """Whether two neighbouring sizes are clearly on different sides of the target."""
        return bool(self.missed and self.met and self.met.n == self.missed.n + 1 and self.missed.has_values)

    @cached_property
    def _crossing(self) -> tuple[float, LocalCurve | None]:
        """The best guess at the crossing, and the curve around it."""
        sizes, weights = np.transpose([(each.n, each.used) for each in self.between])
        centre = float(np.exp(np.average(np.log(sizes), weights=weights)))
        low = self.missed.n if self.missed else self.bounds.smallest
        high = self.met.n if self.met else self.points[-1].n
        for _ in range(2):
            if not (curve := local_curve(self.points, centre)):
                break
            root = curve.crossing()[0] or curve.span[int(curve.coef[0] < 0)]
            centre = min(max(root, low), high)
        return centre, local_curve(self.points, centre)

    def answer(self) -> Answer:
        """The conclusion of a search that is over."""
        missed, met = self.missed, self.met
        if not any(each.has_values for each in self.points):
            return Answer(SearchOutcome.NO_VALUES)
        if missed and not self._above:
            return Answer(SearchOutcome.NOT_REACHED, lower=missed.n + 1)
        centre, curve = self._crossing if self.between else (met.n if met else 0, None)
        root, lower, upper = curve.crossing() if curve else (None, None, None)
        upper = (upper if self.is_ever_passed else None) or (met.n if met else None)
        lower = lower or (missed.n + 1 if missed and missed.has_values else None)
        if not upper:
            return Answer(SearchOutcome.UNCLEAR, lower=math.ceil(lower) if lower else None)
        if not lower and self.is_lost_again:
            return Answer(SearchOutcome.ONLY_SMALL)
        usable = [each for each in self.points if each.has_values]
        if not lower and all(each.mean >= 0 for each in usable):
            return Answer(SearchOutcome.ALWAYS_MET, usable[0].n, None, math.ceil(upper))
        n = min(max(root or centre, lower or 0), upper)
        return Answer(
            SearchOutcome.FOUND, math.ceil(n), math.ceil(lower) if lower else None, math.ceil(upper)
        )


def _rounded(n: float, tolerance: float) -> int:
    """A round number within half the tolerance of n, so that steps and procedures share their sizes."""
    power = 10 ** math.floor(math.log10(max(tolerance, 1)))
    step = max(power * digit for digit in (1, 2, 5) if power * digit <= max(tolerance, 1))
    return round(n / step) * step
