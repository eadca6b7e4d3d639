"""Binomial measures on tens of thousands of rows, at the cost of one sort for each fit.

The ranks give the AUC. For the other measures, rows with nearly the same fitted predictor are merged.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

from simstudy.scoring import binary

# Merged rows lie within 0.04 SDs (more in the tails), and where the fitted risk turns, within 0.25 logits.
_EDGES_IN_SDS = np.sinh(np.linspace(-3, 3, 151))
_EDGES_IN_LOGITS = np.array([-binary.CLIP, *np.linspace(-6, 6, 49), binary.CLIP])
_POINTS = len(_EDGES_IN_SDS) + len(_EDGES_IN_LOGITS) + 1


def ranked_measures(
    true_intercept: float, predictors: Iterable[tuple[np.ndarray, np.ndarray]], intercept: np.ndarray
) -> dict[str, np.ndarray]:
    """`predictors` gives the rows' true and fitted Xb for each fit. The fitted ones are overwritten."""
    auc, (score, events, others) = np.empty(len(intercept)), np.zeros((3, len(intercept), _POINTS))
    known = None
    for fit, (signal, fitted) in enumerate(predictors):
        if signal is not known:
            known, risks = signal, 1 / (1 + np.exp(-(true_intercept + signal)))
            prevalence, has_signal = risks.mean(), signal.any()
        rows, sd = len(fitted), np.sqrt(fitted @ fitted / len(fitted))
        ranked = risks.take(_sort(fitted)) if sd else risks
        # An event outranks the rows below it; pairs of two events make up prevalence^2 / 2.
        concordant = ranked @ _shares_below(rows) / rows - prevalence**2 / 2
        auc[fit] = concordant / (prevalence * (1 - prevalence)) if sd and has_signal else 0.5

        edges = np.concatenate([[-np.inf], sd * _EDGES_IN_SDS, _EDGES_IN_LOGITS - intercept[fit]])
        starts = np.unique(fitted.searchsorted(edges[edges <= fitted[-1]]))
        used, sizes = slice(len(starts)), np.diff(starts, append=rows)
        score[fit, used] = np.add.reduceat(fitted, starts) / sizes
        events[fit, used] = np.add.reduceat(ranked, starts) / rows
        others[fit, used] = np.maximum(sizes / rows - events[fit, used], 0)
    eta = intercept[:, None] + score
    return {
        "auc": np.clip(auc, 0, 1),
        **binary.losses(eta, events, others),
        "calibration_slope": binary.calibration_slope(score, events, others),
        "calibration_intercept": binary.calibration_intercept(eta, events, others),
    }


def _sort(values: np.ndarray) -> np.ndarray:
    """Sorts in place and returns the order, several times quicker than argsort.

    Each value's position rides in its last bits. Among evenly spread rows, the ties that this breaks come
    out as if they counted half.
    """
    bits, mask = values.view(np.int64), 2 ** (len(values) - 1).bit_length() - 1
    bits &= ~mask
    bits |= np.arange(len(values))
    values.sort()
    return bits & mask


@cache
def _shares_below(rows: int) -> np.ndarray:
    return (np.arange(rows) + 0.5) / rows
