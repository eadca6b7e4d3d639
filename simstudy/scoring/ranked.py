"""Binomial measures on tens of thousands of rows, at the cost of one sort for each fit.

The ranks give the AUC. For the other measures, rows with nearly the same fitted predictor are merged.
"""

import numpy as np

from simstudy.scoring import binary

# Merged rows lie within 0.04 SDs (more in the tails), and where the fitted risk turns, within 0.25 logits.
_EDGES_IN_SDS = np.sinh(np.linspace(-3, 3, 151))
_EDGES_IN_LOGITS = np.array([-binary.CLIP, *np.linspace(-6, 6, 49), binary.CLIP])
_POINTS = len(_EDGES_IN_SDS) + len(_EDGES_IN_LOGITS) + 1


def ranked_measures(risks: np.ndarray, fitted: np.ndarray, intercept: np.ndarray) -> dict[str, np.ndarray]:
    """`risks` are the rows' true ones. `fitted` has their Xb for each fit, and is overwritten."""
    rows, prevalence = len(risks), risks.mean()
    numbers, mask = np.arange(rows), 2 ** (rows - 1).bit_length() - 1
    shares_below = (numbers + 0.5) / rows
    concordant = np.empty(len(fitted))
    predictor, total, events = np.zeros((3, len(fitted), _POINTS))
    for fit, scores in enumerate(fitted):
        sd = np.sqrt(scores @ scores / rows)
        # Sorting is several times quicker than argsort, so each row's number rides in its last bits.
        # That also breaks ties, evenly, which comes to the same as counting them half.
        bits = scores.view(np.int64)
        bits &= ~mask
        bits |= numbers
        if sd:
            scores.sort()
        ranked = risks.take(bits & mask)
        bits &= ~mask
        concordant[fit] = ranked @ shares_below / rows - prevalence**2 / 2
        edges = np.concatenate([[-np.inf], sd * _EDGES_IN_SDS, _EDGES_IN_LOGITS - intercept[fit]])
        starts = np.unique(scores.searchsorted(edges[edges <= scores[-1]]))
        sizes = np.diff(starts, append=rows)
        predictor[fit, : len(starts)] = np.add.reduceat(scores, starts) / sizes
        total[fit, : len(starts)] = sizes / rows
        events[fit, : len(starts)] = np.add.reduceat(ranked, starts) / rows
    auc = np.clip(concordant / (prevalence * (1 - prevalence)), 0, 1)
    informs = predictor.any(axis=1) & (np.ptp(risks) > 0)
    others = np.maximum(total - events, 0)
    return {
        "auc": np.where(informs, auc, 0.5),
        **binary.losses(intercept[:, None] + predictor, events, others),
        "calibration_slope": binary.calibration_slope(predictor, events, others),
        "calibration_intercept": binary.calibration_intercept(intercept[:, None] + predictor, events, others),
    }
