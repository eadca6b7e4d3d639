"""The few measures to show when the user names none."""

import numpy as np

from simstudy.families import FAMILIES
from simstudy.summary.floors import true_error
from simstudy.summary.selection import SCALED_MSE, Selection


def prediction_error(selection: Selection, family: str) -> str:
    """The measure that ranks the family's procedures as new data do.

    It is scaled where simulated scenarios may be averaged or share an axis, lest the noisiest decide.
    """
    judged, own = FAMILIES[family], selection.factor("family") == family
    if judged.scaled_error == judged.error or own.sum() == 1 or selection.is_real[own].any():
        return judged.error
    has_fits = own & selection.counts["n_usable"].any(axis=1)
    return judged.scaled_error if np.isfinite(selection.noise_variance[has_fits]).all() else judged.error


def headline_measures(selection: Selection) -> list[str]:
    """Model size, selection errors and prediction error, as far as the chosen scenarios have them."""
    families, stored = set(selection.factor("family")), selection.measures
    wanted = ["n_selected", *_selection_errors(selection)] if any(families) else []
    for family, judged in FAMILIES.items():
        if family in families and judged.error in stored:
            wanted += [*judged.also_shown, prediction_error(selection, family)]
    return [name for name in dict.fromkeys(wanted) if name in (*stored, SCALED_MSE)] or stored[:4]


def _selection_errors(selection: Selection) -> tuple[str, ...]:
    if selection.is_real.all():
        return ()
    lacks = {
        name: name in selection.measures and not any(np.isfinite(each).any() for each in selection.read(name))
        for name in ("fpr", "fnr")
    }
    if lacks["fnr"] and not lacks["fpr"]:  # no variable matters
        return "fpr", "any_false"
    return "fpr", "fnr"


def least_error(selection: Selection, measure: str) -> np.ndarray:
    """For each scenario, the part of a measure that even the true model has. NaN where that is unknown.

    It is unknown on real data, and under a user's mechanism, whose data need not follow the true model.
    """
    least = np.full(len(selection.scenarios), np.nan)
    if measure in (SCALED_MSE, "relative_test_error"):
        least[:] = 1
    for family, judged in FAMILIES.items():
        if measure == judged.error and (own := selection.factor("family") == family).any():
            least[own] = true_error(selection, judged)[own]
    standard = np.isin(selection.factor("mechanism"), ("", "standard")) & ~selection.is_real
    return np.where(standard, least, np.nan)
