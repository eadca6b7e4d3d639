"""The paired differences of one scenario, with their standard errors."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.store.row_covariances import ATTRIBUTE
from simstudy.summary.excerpt import Excerpt
from simstudy.summary.grouping import Groups
from simstudy.summary.montecarlo import Estimate, average
from simstudy.summary.sampling import Lasting

# Coverage is known up to here. Beyond, the spread of the splits still has to stand in for that of the fits.
_MOST_SPLITS = 100


class Pairs(NamedTuple):
    values: np.ndarray  # by procedure and replication, after an axis of scenarios in a batch
    folds_per_repeat: int
    lasting: Lasting | None
    rows: tuple[np.ndarray, int] | None  # those of `store.row_covariances`, and the number of units

    @np.errstate(all="ignore")
    def difference(
        self, first: np.ndarray | int, second: np.ndarray | int, factor: np.ndarray | float = 1.0
    ) -> Estimate:
        """The procedures at `first` minus `factor` times those at `second`, where both have a value."""
        ours, theirs = (self.values[..., at, :] for at in np.broadcast_arrays(first, second))
        gaps = ours - np.asarray(factor)[..., None] * theirs
        gap = average(gaps, self.folds_per_repeat, self.lasting)
        if self.rows is None:
            return gap
        covariances, units = self.rows
        within, between = (
            np.maximum(
                own[first, first] - 2 * factor * own[first, second] + factor**2 * own[second, second], 0
            )
            for own in covariances
        )
        if self.folds_per_repeat > 1:
            # Folds train on each other's rows. The covariance that this gives the unstable part of their
            # losses cannot be estimated, so we allow as much again.
            within = 2 * within
        of_splits = average(gaps).variance * np.maximum(gap.used / _MOST_SPLITS, 1)
        variance = within + between + of_splits
        known = np.isfinite(variance)
        return gap._replace(
            total_variance=np.where(known, variance, gap.total_variance),
            total_df=np.where(known, np.minimum(gap.total_df, units - 1), gap.total_df),
        )


def pairs_of(groups: Groups, measure: str) -> Iterator[Pairs]:
    """Scenario by scenario."""
    excerpt = groups.excerpt
    stored = _parsed(excerpt.results.attrs.get(ATTRIBUTE, "{}"))
    for i, (label, own) in enumerate(zip(excerpt.scenarios.index, groups.values(measure), strict=True)):
        record, rows = stored.get(label, {}).get(measure), None
        if record:
            one = replace(excerpt, scenarios=excerpt.scenarios.iloc[[i]])
            rows = _covariances(one, measure, record, groups.members), record["units"]
        yield Pairs(*own, rows)


def batches_of(groups: Groups, measure: str) -> Iterator[Pairs]:
    """The same with a first axis for scenarios. Those with losses of single rows need a batch each."""
    stored = _parsed(groups.excerpt.results.attrs.get(ATTRIBUTE, "{}"))
    if any(measure in stored.get(label, ()) for label in groups.excerpt.scenarios.index):
        return (pairs._replace(values=pairs.values[None]) for pairs in pairs_of(groups, measure))
    return (Pairs(*batch, None) for batch in groups.batches(measure))


@lru_cache(maxsize=1)
def _parsed(text: str) -> dict[str, dict[str, dict[str, Any]]]:
    return json.loads(text)


def _covariances(one: Excerpt, measure: str, record: dict[str, Any], members: list[np.ndarray]) -> np.ndarray:
    """Between the groups of procedures in one scenario; NaN where a member has none."""
    at = pd.Index(record["procedures"]).get_indexer(one.results.indexes["procedure"][one.chosen])
    # Values may be a user's measure of that name, or have been changed or cut since they were stored.
    means = average(next(one.read(measure))[one.chosen]).value
    known = (at >= 0) & np.isclose(means, np.array(record["means"])[at], rtol=1e-6, atol=0)
    covariances = np.where(
        known & known[:, None], np.array(record["covariances"])[:, at[:, None], at], np.nan
    )
    applies = ~np.isnan(next(one.values(measure))).all(axis=1)
    taking_part = [rows[applies[rows]] if applies[rows].any() else rows for rows in members]
    for axis in (1, 2):
        covariances = np.stack([covariances.take(rows, axis).mean(axis) for rows in taking_part], axis)
    return covariances
