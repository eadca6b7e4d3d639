"""What the procedures keep, in few enough words for data of any width."""

import numpy as np

from simstudy.one_dataset.result import Results
from simstudy.one_dataset.wording import joined

_MOST_NAMES = 10


def kept_by(analysis: Results, label: str, most: int = _MOST_NAMES) -> str:
    """A fit's variables, from the largest standardised coefficient down."""
    fit, names = analysis.fits[label], analysis.dataset.names
    kept = np.flatnonzero(fit.selected)
    if len(kept) == len(names) > 1:
        return "all variables"
    if fit.coef is not None:
        kept = kept[np.argsort(-np.abs(fit.coef[kept]), kind="stable")]
    return joined([names[j] for j in kept], most) or "no variable"


def consensus(analysis: Results) -> str:
    """What all the fits agree on. It is empty unless there are several."""
    selected = analysis.selected
    p, k = selected.shape
    if k < 2:
        return ""
    everyone = "Both procedures" if k == 2 else f"All {k} procedures"
    everyone += " with a fit" * (k < len(analysis.models))
    always, sizes = list(selected.index[selected.all(axis=1)]), selected.sum()
    if not sizes.any() or len(always) == p:
        return f"{everyone} keep {'every' if sizes.any() else 'no'} variable."
    if (sizes == len(always)).all():
        return f"{everyone} keep the same model: {joined(always, _MOST_NAMES)}."
    shared = (
        f"{everyone} keep {joined(always, _MOST_NAMES)}."
        if always
        else "No variable is kept by every procedure."
    )
    if sizes.min() == sizes.max():
        return f"{shared} Each model holds {sizes.min():,} of the {p:,} variables."
    return f"{shared} The models hold from {sizes.min():,} to {sizes.max():,} of the {p:,} variables."
