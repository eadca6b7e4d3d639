"""Which times of a survival outcome are tied, and by which method.

The method is noted in the metadata of the outcome's dtype. So it stays with any choice of rows, in a fold,
a resample or another process, while the array keeps the two fields that scikit-survival expects.
"""

import numpy as np

TIES = ("breslow", "efron")  # the default is first

_TOLERANCE = np.finfo(np.float64).eps ** 0.5  # that of aeqSurv in R's package survival
_SAME_DIGITS = 1e-6  # times that differ by a greater share are distinct, however small they are
_ZERO = 1e-10  # a time below this proportion of the median is all but 0


def marked(y: np.ndarray, ties: str) -> np.ndarray:
    """A copy of the outcome that has this method."""
    result = np.empty(len(y), np.dtype([("event", bool), ("time", np.float64)], metadata={"ties": ties}))
    result["event"], result["time"] = y["event"], y["time"]
    return result


def ties_of(y: np.ndarray) -> str | None:
    """The outcome's method for ties, or None if it was never `marked`."""
    return y.dtype.metadata.get("ties") if y.dtype.metadata else None


def rounding_removed(time: np.ndarray) -> np.ndarray:
    """Tie the times that differ only by rounding error, as differences of ages do. Each run takes its least.

    R ties neighbours whose gap is within the tolerance, as it stands or as a share of the mean time. That
    would also tie all times in a very large unit, and the early ones of very skewed times. So here the two
    must also agree in their leading digits, or both be all but 0 where some time is 0.
    """
    distinct, place = np.unique(time, return_inverse=True)
    if len(distinct) < 2:
        return time
    gaps, later = np.diff(distinct), distinct[1:]
    close = gaps <= _TOLERANCE * max(distinct.mean(), 1)
    all_but_zero = (distinct[0] == 0) & (later <= _ZERO * np.median(distinct))
    starts = np.append(True, ~(close & ((gaps <= _SAME_DIGITS * later) | all_but_zero)))
    return distinct[starts][starts.cumsum() - 1][place]
