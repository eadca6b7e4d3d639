"""Finding the means that a few outlying fits carry, which therefore say little of a typical fit.

The report's explorer repeats `Tails.carried` in JavaScript.
"""

from typing import NamedTuple

import numpy as np

from simstudy.summary.montecarlo import average

LEAST_FITS = 10
_BULK = 0.6  # the unit is the distance from the median within which this share of the fits lies
_FAR = 25  # a fit is far at this many units, which even a chi-square with 1 df seldom reaches
_LEAST_SHIFT = 0.1  # the far fits must move the mean by this fraction of the median
_SLOPE_GAP = 0.15


class Tails(NamedTuple):
    """Arrays of one shape. Each may be averaged over scenarios, as their means are."""

    median: np.ndarray
    shift: np.ndarray  # how far a few fits move the mean; 0 unless that is beyond the tolerance
    tolerance: np.ndarray

    @property
    def carried(self) -> np.ndarray:
        return np.abs(self.shift) > self.tolerance


@np.errstate(all="ignore")
def tails(values: np.ndarray, *, slopes: bool = False) -> Tails:
    """The tails along the last axis, leaving out NaN. `slopes` marks the values as calibration slopes."""
    mean, median = average(values), quantile(values, 0.5)
    offsets = values - median[..., None]
    distances = np.abs(offsets)

    def shift_beyond(distance: np.ndarray) -> np.ndarray:
        return np.where(distances > distance[..., None], offsets, 0).sum(axis=-1) / mean.used

    # Empty models share one value. If that is the median, the unit comes from the other fits.
    apart = distances > 1e-9 * np.abs(median[..., None])
    unit = np.nan_to_num(quantile(np.where(apart, distances, np.nan), _BULK), posinf=0)
    shift, tolerance = shift_beyond(_FAR * unit), np.maximum(unit, _LEAST_SHIFT * np.abs(median))
    if slopes:  # they are read against 1, so even a mild tail can turn "too extreme" into "about right"
        gap, tolerance = mean.value - median, _SLOPE_GAP * np.maximum(np.abs(median), 1)
        by_a_tenth = shift_beyond(quantile(distances, 0.9)) / gap > 0.5
        shift = np.where(by_a_tenth & (np.abs(gap) > mean.mcse), gap, shift)
    carried = (np.abs(shift) > tolerance) & (mean.used >= LEAST_FITS)
    return Tails(median, np.where(carried, shift, 0), tolerance)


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
