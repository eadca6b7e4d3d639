"""What a table or figure must say of its measures: what it leaves out, and what may mislead."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.summary import intervals, truths
from simstudy.summary.excerpt import SLOPE, Excerpt
from simstudy.summary.filters import as_text
from simstudy.summary.grouping import Groups
from simstudy.summary.montecarlo import average
from simstudy.summary.rounding import significant
from simstudy.summary.tails import Tails, quantile, tails

WALL_TIME = "Times are wall time, so they depend on the machine and on what else ran on it."
_CARRIED = "A few fits carry the mean of"
_MOST_LISTED = 4

Case = tuple[str, float, str]  # a row's name, its mean, and its median in words


class FitCounts(NamedTuple):
    """How many fits have a measure or lack it, by scenario and procedure."""

    fits: np.ndarray  # those that count under the policy, where the measure applies
    undefined: np.ndarray
    empty: np.ndarray  # the empty models, if they give the measure no finite value


def attach(
    table: pd.DataFrame, groups: Groups, measures: Iterable[str], *, means: bool = True
) -> pd.DataFrame:
    """Add the caveats to a table's notes. `means` says that it rests on means, which a few fits can carry."""
    excerpt, measures = groups.excerpt, list(measures)
    found = truths.notes(excerpt, measures) + intervals.notes(excerpt, measures)
    found += _left_out(excerpt, [name for name in measures if is_unbounded(excerpt, name)])
    medians = {}
    for measure in measures if means else ():
        if cases := _carried(groups, measure):
            elsewhere = ", whose medians are in the table of quantiles"
            found.append(carried_note(f"the {excerpt.in_words(measure)}", cases, elsewhere))
            medians[measure] = {mean: median for _, mean, median in cases}
    found += [WALL_TIME] * ("seconds" in measures)
    notes, end = table.attrs["notes"], -len(excerpt.notes)
    table.attrs |= {"notes": [*notes[:end], *found, *notes[end:]], "caveats": found, "medians": medians}
    table.attrs["titles"] = {name: excerpt.attributes(name).get("long_name") or name for name in measures}
    truths.flag(table, excerpt, measures)
    return table


def beneath(table: pd.DataFrame) -> str:
    """The caveats to print beneath a table of means whose cells already give the medians."""
    notes = [note for note in table.attrs["caveats"] if not note.startswith(_CARRIED)]
    notes += ["Where a few fits carry a mean, the median follows it."] * bool(table.attrs["medians"])
    return " ".join(notes)


def is_unbounded(excerpt: Excerpt, measure: str) -> bool:
    """Whether a fit's value can be extreme or undefined. Times are exempt, since their total matters."""
    info = excerpt.built_in(measure)
    return not info or info.kind not in ("selection", "inference", "cost") or measure == intervals.WIDTH


def count_fits(excerpt: Excerpt, measure: str) -> FitCounts:
    is_slope = excerpt.is_slope(measure)
    each = [
        [(~np.isnan(block)).sum(axis=-1), (block == np.inf).sum(axis=-1) * is_slope]
        for block in replace(excerpt, infinite_slopes=True).blocks(measure)
    ]
    known, empty = np.concatenate(each, axis=1)
    fits = excerpt.n_counted * known.any(axis=1, keepdims=True)
    return FitCounts(fits, fits - known + empty * (not excerpt.infinite_slopes), empty)


def scenario_tails(groups: Groups, measure: str) -> tuple[np.ndarray, Tails, np.ndarray]:
    """By scenario and procedure: the means, their tails, and the medians with the empty models counted."""
    slopes = groups.excerpt.is_slope(measure)
    each = [(average(values).value, *tails(values, slopes=slopes)) for values, *_ in groups.batches(measure)]
    mean, *fields = np.concatenate(each, axis=1)
    if not slopes:
        return mean, Tails(*fields), fields[0]
    with_empty = groups.with_infinite_slopes().batches(measure)
    return mean, Tails(*fields), np.concatenate([quantile(values, 0.5) for values, *_ in with_empty])


def _left_out(excerpt: Excerpt, measures: list[str]) -> list[str]:
    counts = {measure: count_fits(excerpt, measure) for measure in measures}
    lacking = {measure: int(own.undefined.sum()) for measure, own in counts.items()}
    listed = ", ".join(f"{excerpt.in_words(name)} for {count:,}" for name, count in lacking.items() if count)
    notes = [f"Undefined for usable fits, and left out: {listed}."] if listed else []
    if SLOPE in counts and (empty := counts[SLOPE].empty.sum(axis=0)).any():
        fits, labels = counts[SLOPE].fits.sum(axis=0), excerpt.procedures.index
        most = np.argsort(-empty, kind="stable")[: np.count_nonzero(empty)]
        tally = [f"{empty[j]:,} of the {fits[j]:,} fits of {labels[j]}" for j in most[:_MOST_LISTED]]
        tally += [f"{empty[most[_MOST_LISTED:]].sum():,} of other procedures"] * (len(most) > _MOST_LISTED)
        fate = "is counted as such" if excerpt.infinite_slopes else "is in the quantiles but in no mean"
        notes.append(f"An empty model has an infinite calibration slope, and {fate}: {'; '.join(tally)}.")
    return notes


@np.errstate(all="ignore")
def _carried(groups: Groups, measure: str) -> list[Case]:
    """The rows of the table whose mean a few fits carry, the worst first."""
    if not is_unbounded(groups.excerpt, measure):
        return []
    mean, each, with_empty = scenario_tails(groups, measure)
    if not each.carried.any():
        return []
    covered = groups.entering(~np.isnan(mean))
    entering = [rows[covered[rows]] for rows in groups.strata]
    mean, with_empty, *fields = (
        np.stack([field[rows].sum(axis=0) / np.float64(len(rows)) for rows in entering])
        for field in (mean, with_empty, *each)
    )
    pooled, where = Tails(*fields), places(groups)
    cases = np.argwhere(pooled.carried)
    worst = np.argsort(-np.abs(pooled.shift / pooled.tolerance)[pooled.carried], kind="stable")
    return [
        (
            groups.procedures["procedure"].iloc[j] + where[i],
            float(mean[i, j]),
            _median(pooled.median[i, j], with_empty[i, j], averaged=len(entering[i]) > 1),
        )
        for i, j in cases[worst]
    ]


def _median(median: float, with_empty: float, *, averaged: bool) -> str:
    text, other = significant(median, 3), significant(with_empty, 3)
    return f"{'average ' * averaged}median {text}" + f", or {other} with empty models" * (other != text)


def places(groups: Groups) -> list[str]:
    """For each group of scenarios, what tells it from the others."""
    factors = groups.scenarios.drop(columns="scenario", errors="ignore").map(as_text)
    rows = factors.loc[:, factors.nunique() > 1].to_dict("index").values()
    texts = (", ".join(f"{name}={value}" for name, value in row.items() if value) for row in rows)
    return [place and f" at {place}" for place in texts] or [""] * len(factors)


def carried_note(what: str, cases: list[Case], elsewhere: str = "") -> str:
    """The note on means that a few fits carry. `elsewhere` says where to find those that it omits."""
    listed = [f"{who} (mean {significant(mean, 3)}, {median})" for who, mean, median in cases[:_MOST_LISTED]]
    if rest := len(cases[_MOST_LISTED:]):
        listed.append(f"and {rest:,} more{elsewhere}")
    return f"{_CARRIED} {what} for {'; '.join(listed)}."
