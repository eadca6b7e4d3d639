"""Groups for the tables that are made from the stored coefficients, one scenario and procedure at a time."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from simstudy.summary.grouping import Groups, beside
from simstudy.summary.layout import error_columns

_BOUND = (
    "A group of procedures gets the average of their values, and of their Monte Carlo standard errors: "
    "an upper bound, as they see the same data."
)


def grouped(groups: Groups, rows: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    """The table of these rows, averaged within the groups, with its factors and notes.

    `rows` has `position` (the scenario's, in the excerpt), `procedure`, perhaps `variable`, estimates
    with their errors, and `n_used`. Any other column is kept where a group agrees on it.
    """
    excerpt = groups.excerpt
    planned = excerpt.counts["n_planned"].max(axis=1)
    rows = rows.assign(procedure=excerpt.procedures.index.get_indexer(pd.Index(rows["procedure"])))
    rows = rows[rows["procedure"] >= 0]  # a reference that a filter left out belongs to no group
    if groups.pools_procedures:
        rows = _over_procedures(groups, rows)
    if groups.pools_scenarios:
        rows = _over_scenarios(groups, rows, planned)
    else:
        rows = rows.assign(n_missing=planned[rows["position"]] - rows["n_used"])
    rows = rows.sort_values(["position", "procedure"], kind="stable", ignore_index=True)
    scenarios = groups.scenarios.take(rows.pop("position").to_numpy())
    procedures = groups.procedures.take(rows.pop("procedure").to_numpy())
    table = beside(scenarios, beside(procedures, rows, "option"), "factor")
    notes = [*notes, *groups.notes_on_scenarios, *[_BOUND] * groups.pools_procedures]
    return groups.annotate(table, notes)


def _over_procedures(groups: Groups, rows: pd.DataFrame) -> pd.DataFrame:
    """Average each group of procedures over its members that have a value."""
    rows = rows.assign(procedure=_group_of(groups.members)[rows["procedure"]])
    rows["n_used"] = rows["n_used"].where(rows["n_used"] > 0)
    members = rows.groupby(["position", "procedure", *_keys(rows)], sort=False)
    table = members.mean().assign(n_used=members["n_used"].min().fillna(0).astype(int))
    for name in _tallies(rows):  # take the largest count among the members that gave any standard errors
        entering = rows[name].where(rows[name] < rows["n_used"]).groupby(members.ngroup()).max()
        table[name] = np.where(entering.isna(), table["n_used"], entering).astype(int)
    return table.reset_index()


def _over_scenarios(groups: Groups, rows: pd.DataFrame, planned: np.ndarray) -> pd.DataFrame:
    """Average with equal weights over the scenarios that enter. A procedure that lacks one gets NaN."""
    errors, keys = error_columns(rows), _keys(rows)
    used = np.zeros((len(planned), len(groups.procedures)), dtype=int)
    used[rows["position"], rows["procedure"]] = rows["n_used"]
    covered = groups.entering(used)[rows["position"]]
    rows = rows.rename(columns={"position": "scenario"})
    rows["position"] = _group_of(groups.strata)[rows["scenario"]]
    rows.loc[~covered, [*errors, *errors.values()]] = np.nan
    for name in ("n_used", *_tallies(rows)):
        rows[name] *= covered
    rows["n_scenarios"] = rows["n_used"] > 0
    variances = list(errors.values())
    rows[variances] = rows[variances].pow(2).mul(groups.same_draws[rows["scenario"]], axis=0)

    # An average needs a value from every scenario of its group in which any procedure has one.
    place = ["position", *keys]
    present = rows[list(errors)].notna().groupby([rows[name] for name in ("scenario", *place)]).any()
    present["n_planned"] = planned[present.index.get_level_values("scenario")]
    own = rows.drop(columns="scenario").groupby(["position", "procedure", *keys], sort=False)
    table, counts = own.sum(), own.count()
    needed = present.groupby(place).sum().reindex(table.index.droplevel("procedure")).set_axis(table.index)

    summed = [*errors, *errors.values(), *_tallies(rows), "n_used", "n_scenarios"]
    for name in table.columns.difference(summed):
        table[name] = own[name].first().where(own[name].nunique(dropna=False) == 1)
    for name, error in errors.items():
        count = needed[name].where(needed[name] > 0)
        table[name] = (table[name] / count).where(counts[name] == count)
        table[error] = (np.sqrt(table[error]) / count).where(counts[error] == count)
    table.insert(len(table.columns) - 1, "n_missing", needed["n_planned"] - table["n_used"])
    return table.reset_index()


def _keys(rows: pd.DataFrame) -> list[str]:
    return ["variable"] * ("variable" in rows)


def _tallies(rows: pd.DataFrame) -> list[str]:
    """The counts of fits, other than `n_used`, that add up over scenarios."""
    return ["n_without_se"] * ("n_without_se" in rows)


def _group_of(groups: list[np.ndarray]) -> np.ndarray:
    """Given each group's members, the number of each member's group."""
    numbers = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    return numbers[np.argsort(np.concatenate(groups))]
