"""What a caption says of the results that a figure lacks. It counts only what the figure is about."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from simstudy.summary import sampling
from simstudy.summary.excerpt import Excerpt
from simstudy.summary.grouping import BETWEEN_REPEATS, SHARED_DRAWS

SPARED = "Where a procedure has no usable fit at all, the others keep their replications."
UNREPLACED = "Where that fit is missing too, the failed one is left out."


def concerned(excerpt: Excerpt, has_values: np.ndarray) -> np.ndarray:
    """Which scenarios a measure is about: those that have it, and those that lack it for want of fits.

    The latter do not count if the fits of other scenarios show that their kind of data has no such measure.
    """
    has_fits, family = excerpt.n_counted.sum(axis=1) > 0, excerpt.factor("family")
    found = has_values.copy()
    for name, real in set(zip(family[~has_fits], excerpt.is_real[~has_fits], strict=True)):
        alike = (family == name) & (excerpt.is_real == real)
        if has_values[alike].any() or not has_fits[alike].any():
            found |= alike & ~has_fits
    return found


def missing_notes(excerpt: Excerpt, labels: Iterable[str] | None = None) -> list[str]:
    """The excerpt's notes for these procedures. The last has the counts, the policy and its exceptions."""
    shown = excerpt.procedures.index if labels is None else pd.Index(list(labels))
    *notes, last = excerpt.notes_for(shown)
    counts, own = excerpt.counts, excerpt.procedures.index.isin(shown)
    if excerpt.policy.contest:
        return [*notes, last]
    if excerpt.policy.kind == "common" and spares_others(excerpt)[:, own].any():
        last += f" {SPARED}"
    if excerpt.policy.kind == "fallback" and (counts["n_failed"] > counts["n_substituted"])[:, own].any():
        last += f" {UNREPLACED}"
    return [*notes, last]


def spares_others(excerpt: Excerpt) -> np.ndarray:
    """By scenario and procedure, whether it fails without one usable fit while others have some."""
    usable = excerpt.counts["n_usable"] > 0
    return (excerpt.counts["n_failed"] > 0) & ~usable & usable.any(axis=1, keepdims=True)


def absent_notes(excerpt: Excerpt, has_values: np.ndarray) -> list[str]:
    """Name the procedures that have no value anywhere. `has_values` is by procedure."""
    labels = excerpt.procedures.index
    barred = excerpt.counts["n_usable"].any(axis=0) & ~excerpt.n_counted.any(axis=0) & excerpt.policy.contest
    openings = {"No results for": ~has_values & ~barred, "Too many fits are missing to rank": barred}
    return [f"{opening} {'; '.join(labels[own])}." for opening, own in openings.items() if own.any()]


def not_shown(count: int, lacking: str) -> str:
    return f"Not shown: {count:,} scenario{'s' * (count > 1)} without {lacking}." if count else ""


def some_shown(count: int, excerpt: Excerpt) -> str:
    total = len(excerpt.scenarios)
    return f"This shows {count} of {total:,} scenarios." if count < total else ""


def unaveraged(table: pd.DataFrame, by: list[str], scenarios: int) -> str:
    """The note on those of the `scenarios` that enter no average, since no procedure has values in all."""
    if "n_scenarios" not in table:
        return ""
    count = scenarios - table.groupby(by or (lambda _: 0), sort=False)["n_scenarios"].max().sum()
    lacking = "the reference or others" if "reference" in table else "some procedures"
    return f"Left out: {count:,} scenario{'s' * int(count > 1)} in which {lacking} have no value." * int(
        count > 0
    )


def method_notes(table: pd.DataFrame, *, errors: bool = True) -> list[str]:
    """A summary's notes on how it was made. `errors` says whether the figure rests on standard errors.

    Those on missing results are left to `missing_notes`, and no figure has Monte Carlo SEs for real data.
    """
    idle = [BETWEEN_REPEATS] + [SHARED_DRAWS, sampling.NOTE, sampling.CONDITIONAL] * (not errors)
    return [
        note
        for note in table.attrs["notes"]
        if not note.startswith((*idle, "Missing results", "This run is"))
    ]
