"""Means that a few fits carry, and so say little of a typical fit. The explorer repeats `carried`."""

from typing import NamedTuple

import numpy as np

from simstudy.summary.montecarlo import average

LEAST_FITS = 10
_BULK = 0.6  # the unit is the distance from the median within which this share of the fits lies
_FAR = 25  # units from the median; even a chi-square with one degree of freedom seldom gets there
_LEAST_SHARE = 0.1  # of the median, by which the far fits must move the mean
_SLOPE_GAP = 0.15


class Tails(NamedTuple):
    """Arrays of one shape. Each may be averaged over scenarios, as their means are."""

    median: np.ndarray
    pull: np.ndarray  # how far a few fits move the mean; 0 unless that is beyond the tolerance
    tolerance: np.ndarray

    @property
    def carried(self) -> np.ndarray:
        return np.abs(self.pull) > self.tolerance


@np.errstate(all="ignore")
def tails(values: np.ndarray, *, slopes: bool = False) -> Tails:
    """Over the last axis, leaving out NaN. `slopes` says that the values are calibration slopes."""
    mean, median = average(values), quantile(values, 0.5)
    offsets = values - median[..., None]
    distances = np.abs(offsets)

    def pull_beyond(distance: np.ndarray) -> np.ndarray:
        return np.where(distances > distance[..., None], offsets, 0).sum(axis=-1) / mean.used

    # Empty models share one value. If it is the median, the other fits must say what is far.
    apart = distances > 1e-9 * np.abs(median[..., None])
    unit = np.nan_to_num(quantile(np.where(apart, distances, np.nan), _BULK), posinf=0)
    pull, tolerance = pull_beyond(_FAR * unit), np.maximum(unit, _LEAST_SHARE * np.abs(median))
    if slopes:  # they are read against 1, so even a mild tail can turn "too extreme" into "about right"
        gap, tolerance = mean.value - median, _SLOPE_GAP * np.maximum(np.abs(median), 1)
        by_a_tenth = pull_beyond(quantile(distances, 0.9)) / gap > 0.5
        pull = np.where(by_a_tenth & (np.abs(gap) > mean.mcse), gap, pull)
    return Tails(median, np.where((np.abs(pull) > tolerance) & (mean.used >= LEAST_FITS), pull, 0), tolerance)


@np.errstate(invalid="ignore")
def quantile(values: np.ndarray, probability: float | np.ndarray) -> np.ndarray:
    """As `numpy.nanquantile` over the last axis, but quicker, and right for infinite values."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum(np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True) - 1, 0)
    position = np.round(probability * last, 9)
    known = np.nan_to_num(position)
    low, high = (np.take_along_axis(ordered, end(known).astype(int), axis=-1) for end in (np.floor, np.ceil))
    between = np.where(np.isinf(low) | np.isinf(high), low + high, low + position % 1 * (high - low))
    return between if np.ndim(probability) else between[..., 0]
