"""What a table or figure must say of its measures: what it leaves out, and what may mislead."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.summary import truths
from simstudy.summary.excerpt import SLOPE, Excerpt
from simstudy.summary.filters import as_text
from simstudy.summary.grouping import Groups
from simstudy.summary.montecarlo import average
from simstudy.summary.rounding import significant
from simstudy.summary.tails import Tails, quantile, tails

WALL_TIME = "seconds is wall time, so it depends on the machine and on what else ran on it."
_CARRIED = "A few fits carry the mean of"
_MOST_LISTED = 4

Case = tuple[str, float, str]  # whose mean a few fits carry, that mean, and the median in words


class Survey(NamedTuple):
    """A measure by scenario and procedure."""

    fits: np.ndarray  # those that count under the policy, where the measure applies
    undefined: np.ndarray
    empty: np.ndarray  # the empty models, if they give the measure no finite value


def attach(
    table: pd.DataFrame, groups: Groups, measures: Iterable[str], *, means: bool = True
) -> pd.DataFrame:
    """Add the caveats to a table's notes. `means` says that it rests on means, which a few fits can carry."""
    excerpt, measures = groups.excerpt, list(measures)
    found = truths.notes(excerpt, measures)
    found += _left_out(excerpt, [name for name in measures if is_unbounded(excerpt, name)])
    medians = {}
    for measure in measures if means else ():
        if cases := _carried(groups, measure):
            found.append(carried_note(measure, cases, ", whose medians are in the table of quantiles"))
            medians[measure] = {mean: median for _, mean, median in cases}
    found += [WALL_TIME] * ("seconds" in measures)
    notes, end = table.attrs["notes"], -len(excerpt.notes)
    table.attrs |= {"notes": [*notes[:end], *found, *notes[end:]], "caveats": found, "medians": medians}
    truths.flag(table, excerpt, measures)
    return table


def beneath(table: pd.DataFrame) -> str:
    """The caveats for a table of means, whose cells give the medians."""
    notes = [note for note in table.attrs["caveats"] if not note.startswith(_CARRIED)]
    notes += ["Where a few fits carry a mean, the median follows it."] * bool(table.attrs["medians"])
    return " ".join(notes)


def is_unbounded(excerpt: Excerpt, measure: str) -> bool:
    """Whether a fit can have an extreme value, or none. Counts and rates cannot; times should add up."""
    info = excerpt.built_in(measure)
    return not info or info.kind not in ("selection", "cost")


def survey(excerpt: Excerpt, measure: str) -> Survey:
    counts = excerpt.counts
    fits = counts["n_usable"] - counts["n_dropped"] + counts["n_substituted"]
    known, empty = np.zeros((2, *fits.shape), dtype=int)
    for i, values in enumerate(replace(excerpt, infinite_slopes=True).values(measure)):
        known[i] = np.count_nonzero(~np.isnan(values), axis=1)
        empty[i] = np.count_nonzero(np.isposinf(values), axis=1) if excerpt.is_slope(measure) else 0
    fits = fits * known.any(axis=1, keepdims=True)
    return Survey(fits, fits - known + empty * (not excerpt.infinite_slopes), empty)


def scenario_tails(groups: Groups, measure: str) -> tuple[np.ndarray, Tails, np.ndarray]:
    """By scenario and procedure: the means, their tails, and the medians with the empty models counted."""
    slopes = groups.excerpt.is_slope(measure)
    each = [(average(values).value, *tails(values, slopes=slopes)) for values, *_ in groups.values(measure)]
    mean, *fields = np.stack(each, axis=1)
    if not slopes:
        return mean, Tails(*fields), fields[0]
    whole = groups.with_infinite_slopes().values(measure)
    return mean, Tails(*fields), np.stack([quantile(values, 0.5) for values, *_ in whole])


def _left_out(excerpt: Excerpt, measures: list[str]) -> list[str]:
    surveys = {measure: survey(excerpt, measure) for measure in measures}
    lacking = {measure: int(own.undefined.sum()) for measure, own in surveys.items()}
    listed = ", ".join(f"{measure} for {count:,}" for measure, count in lacking.items() if count)
    notes = [f"Undefined for usable fits, and left out: {listed}."] if listed else []
    if SLOPE in surveys and (empty := surveys[SLOPE].empty.sum(axis=0)).any():
        fits, labels = surveys[SLOPE].fits.sum(axis=0), excerpt.procedures.index
        most = np.argsort(-empty, kind="stable")[: np.count_nonzero(empty)]
        tally = [f"{empty[j]:,} of the {fits[j]:,} fits of {labels[j]}" for j in most[:_MOST_LISTED]]
        tally += [f"{empty[most[_MOST_LISTED:]].sum():,} of other procedures"] * (len(most) > _MOST_LISTED)
        fate = "is counted as such" if excerpt.infinite_slopes else "is in the quantiles but in no mean"
        notes.append(f"An empty model has an infinite calibration slope, and {fate}: {'; '.join(tally)}.")
    return notes


@np.errstate(all="ignore")
def _carried(groups: Groups, measure: str) -> list[Case]:
    """The worst first."""
    if not is_unbounded(groups.excerpt, measure):
        return []
    mean, each, whole = scenario_tails(groups, measure)
    if not each.carried.any():
        return []
    covered = groups.coverage(~np.isnan(mean))
    entering = [rows[covered[rows]] for rows in groups.strata]
    mean, whole, *fields = (
        np.stack([field[rows].sum(axis=0) / np.float64(len(rows)) for rows in entering])
        for field in (mean, whole, *each)
    )
    pooled, where = Tails(*fields), places(groups)
    cases = np.argwhere(pooled.carried)
    worst = np.argsort(-np.abs(pooled.pull / pooled.tolerance)[pooled.carried], kind="stable")
    return [
        (
            groups.procedures["procedure"].iloc[j] + where[i],
            float(mean[i, j]),
            _median(pooled.median[i, j], whole[i, j], averaged=len(entering[i]) > 1),
        )
        for i, j in cases[worst]
    ]


def _median(median: float, whole: float, *, averaged: bool) -> str:
    text, with_empty = significant(median, 3), significant(whole, 3)
    return f"{'average ' * averaged}median {text}" + f", or {with_empty} with empty models" * (
        with_empty != text
    )


def places(groups: Groups) -> list[str]:
    """For each group of scenarios, what tells it from the others."""
    factors = groups.scenarios.drop(columns="scenario", errors="ignore").map(as_text)
    rows = factors.loc[:, factors.nunique() > 1].to_dict("index").values()
    texts = (", ".join(f"{name}={value}" for name, value in row.items() if value) for row in rows)
    return [place and f" at {place}" for place in texts] or [""] * len(factors)


def carried_note(what: str, cases: list[Case], elsewhere: str = "") -> str:
    """`elsewhere` says where to find the medians that there is no room for."""
    listed = [f"{who} (mean {significant(mean, 3)}, {median})" for who, mean, median in cases[:_MOST_LISTED]]
    if rest := len(cases[_MOST_LISTED:]):
        listed.append(f"and {rest:,} more{elsewhere}")
    return f"{_CARRIED} {what} for {'; '.join(listed)}."
