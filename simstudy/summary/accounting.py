"""What is missing from a run, and why."""

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.status import Status
from simstudy.summary import blinding
from simstudy.summary.excerpt import Excerpt, Names, RunLike, excerpt_of
from simstudy.summary.filters import Where
from simstudy.summary.grouping import Groups, annotate


def missing(
    run: RunLike,
    measures: Names = None,
    *,
    where: Where | None = None,
    by: Names = None,
    missing: str = "drop",
    blind: bool = False,
) -> pd.DataFrame:
    """What became of the fits of every scenario and procedure, zeros included.

    `n_planned` is the sum of `n_usable`, `n_failed`, `n_not_applicable`, `n_unavailable` (the data set
    could not be had) and `n_not_run`. `n_dropped` and `n_substituted` are the policy's doing, and
    `n_warned` counts fits with warnings. With `measures` there is a row for each, and `n_undefined`
    counts the usable fits for which it has no value.
    """
    excerpt = excerpt_of(run, where=where, missing=missing, blind=blind)
    groups = Groups(excerpt, by)
    counts = dict(excerpt.counts)
    if "n_warnings" in excerpt.results:
        counts["n_warned"] = np.array(
            [(n[excerpt.chosen] > 0).sum(axis=1) for n in excerpt.read("n_warnings")]
        )
    totals = {name: groups.total(count) for name, count in counts.items()}
    if measures is None:
        return groups.frame([totals])
    return groups.frame(
        {"metric": measure} | totals | {"n_undefined": groups.total(_undefined(excerpt, measure))}
        for measure in excerpt.check_measures(measures)
    )


def problems(run: RunLike, *, where: Where | None = None, blind: bool = False) -> pd.DataFrame:
    """Each kind of failure, warning or inapplicable fit, with its count, message and replay command.

    Counts are over all scenarios. Messages and commands name the method, so the blinded table has
    counts by kind and nothing else.
    """
    excerpt = excerpt_of(run, where=where, blind=blind)
    if len(excerpt.scenarios) < excerpt.results.sizes["scenario"]:
        raise InputError(
            "where: problems are counted over all scenarios. The table `missing` has them by scenario."
        )
    labels = excerpt.results["procedure"].values[excerpt.chosen]
    table = excerpt.stored_run().problems()
    table = table[table["procedure"].isin(labels)]
    if not excerpt.blind:
        notes = ["Counts are over all scenarios; the scenario and replication are those of the first case."]
        return annotate(table.reset_index(drop=True), excerpt, notes if len(table) else [])
    codes = pd.Categorical(table["procedure"], labels).rename_categories(excerpt.procedures.index)
    counts = table.assign(procedure=codes).groupby(["procedure", "kind"], observed=True)["count"].sum()
    return annotate(counts.reset_index().astype({"procedure": str}), excerpt, [])


def blinding_key(run: RunLike) -> pd.DataFrame:
    """Which procedure has which code."""
    results = excerpt_of(run).results
    codes = blinding.codes(results)
    return pd.DataFrame({"code": codes.index, "procedure": results["procedure"].values[codes.to_numpy()]})


def _undefined(excerpt: Excerpt, measure: str) -> np.ndarray:
    scenarios = zip(excerpt.statuses(), excerpt.read(measure), strict=True)
    counts = [
        (np.isnan(values[:, : status.shape[1]]) & (status == Status.OK)).sum(axis=1)
        for status, values in scenarios
    ]
    return np.array(counts)[:, excerpt.chosen]
