"""The few measures to show when the user names none."""

import numpy as np

from simstudy.families import FAMILIES
from simstudy.summary.excerpt import SCALED_MSE, Excerpt
from simstudy.summary.floors import true_error


def prediction_error(excerpt: Excerpt, family: str) -> str:
    """The measure that ranks the family's procedures as new data do.

    It is scaled where simulated scenarios may be averaged or share an axis, lest the noisiest decide.
    """
    judged, own = FAMILIES[family], excerpt.factor("family") == family
    if judged.scaled_error == judged.error or own.sum() == 1 or excerpt.is_real[own].any():
        return judged.error
    has_fits = own & excerpt.counts["n_usable"].any(axis=1)
    return judged.scaled_error if np.isfinite(excerpt.noise_variance[has_fits]).all() else judged.error


def headline_measures(excerpt: Excerpt) -> list[str]:
    """Model size, selection errors and prediction error, as far as the chosen scenarios have them."""
    families, stored = set(excerpt.factor("family")), excerpt.measures
    wanted = ["n_selected", *_selection_errors(excerpt)] if any(families) else []
    for family, judged in FAMILIES.items():
        if family in families and judged.error in stored:
            wanted += [*judged.also_shown, prediction_error(excerpt, family)]
    return [name for name in dict.fromkeys(wanted) if name in (*stored, SCALED_MSE)] or stored[:4]


def _selection_errors(excerpt: Excerpt) -> tuple[str, ...]:
    if excerpt.is_real.all():
        return ()
    lacks = {
        name: name in excerpt.measures and not any(np.isfinite(each).any() for each in excerpt.read(name))
        for name in ("fpr", "fnr")
    }
    if lacks["fnr"] and not lacks["fpr"]:  # no variable matters
        return "fpr", "any_false"
    return "fpr", "fnr"


def least_error(excerpt: Excerpt, measure: str) -> np.ndarray:
    """For each scenario, the part of a measure that even the true model has. NaN where that is unknown.

    It is unknown on real data, and under a user's mechanism, whose data need not follow the true model.
    """
    least = np.full(len(excerpt.scenarios), np.nan)
    if measure in (SCALED_MSE, "relative_test_error"):
        least[:] = 1
    for family, judged in FAMILIES.items():
        if measure == judged.error and (own := excerpt.factor("family") == family).any():
            least[own] = true_error(excerpt, judged)[own]
    standard = np.isin(excerpt.factor("mechanism"), ("", "standard")) & ~excerpt.is_real
    return np.where(standard, least, np.nan)
