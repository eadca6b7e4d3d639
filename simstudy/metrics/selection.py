"""How well the selected variables match the true ones."""

import numpy as np


def selection_measures(selected: np.ndarray, support: np.ndarray) -> dict[str, np.ndarray]:
    """`selected` has a row per fit. With no noise variable `fpr` is undefined."""
    p, signals = len(support), np.count_nonzero(support)
    size = np.count_nonzero(selected, axis=1).astype(float)
    tp = np.count_nonzero(selected[:, support], axis=1)
    fp, fn = size - tp, signals - tp
    tn = p - signals - fp
    spread = np.sqrt(size * (p - size) * signals * (p - signals))
    return {
        "fpr": fp / (p - signals),
        "fnr": fn / signals,
        "fdr": fp / np.maximum(size, 1),
        "classification_error": (fp + fn) / p,
        "mcc": np.where(spread > 0, (tp * tn - fp * fn) / spread, 0),
        "exact_recovery": fp + fn == 0,
    }
