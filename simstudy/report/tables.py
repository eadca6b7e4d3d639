"""The report's sortable tables."""

import pandas as pd

from simstudy.display.table import Cell, Table
from simstudy.measures.catalogue import MEASURES
from simstudy.plots.factors import Factors
from simstudy.plots.measures import direction, title
from simstudy.report.parts import Part
from simstudy.summary import caveats, missing
from simstudy.summary.averages import bare_means
from simstudy.summary.excerpt import SCALED_MSE, Excerpt
from simstudy.summary.grouping import Groups
from simstudy.summary.headline import headline_measures
from simstudy.summary.layout import means_as_text, medians
from simstudy.summary.names import named

MOST_ESTIMATES = 30_000  # at about 90 bytes each, so that the page stays quick to open
_MOST_MISSING_ROWS = 2000
_MOST_IN_ONE_TABLE = 6
_KINDS = {"selection": "Selection", "prediction": "Prediction", "inference": "Intervals"}
_COUNTS = {
    "n_planned": "Planned",
    "n_usable": "Usable",
    "n_failed": "Failed",
    "n_not_applicable": "Not applicable",
    "n_unavailable": "Data unavailable",
    "n_not_run": "Not run yet",
    "n_dropped": "Left out by the policy",
    "n_substituted": "Replaced by the policy",
    "n_warned": "With warnings",
}


def heading(excerpt: Excerpt, measure: str) -> str:
    better = direction(excerpt, measure)
    return title(excerpt, measure) + (f" ({better} is better)" if better == "higher" else "")


def estimate_cells(table: pd.DataFrame, strong: pd.Series | None = None) -> list[Cell]:
    """Means with their standard errors; a star marks one from fewer replications than were planned."""
    cells = []
    marks = [False] * len(table) if strong is None else strong
    for mean, written, lacking, marked, median in zip(
        table["mean"], means_as_text(table), table["n_missing"], marks, medians(table), strict=True
    ):
        text, _, error = written.partition(" ")
        known = not pd.isna(mean)
        aside = error + "*" * (known and lacking > 0) + median
        cells.append(Cell(text, mean if known else None, aside, marked))
    return cells


def by_scenario(part: Part, most_measures: int) -> list[Table]:
    """A row per scenario and procedure, in tables by kind of measure. Headline measures get room first."""
    excerpt = named(part.excerpt)
    wanted = list(dict.fromkeys([part.error, *headline_measures(excerpt), *excerpt.measures]))[:most_measures]
    if not wanted:
        return []
    in_order = dict.fromkeys([*excerpt.measures, *wanted])
    groups = Groups(excerpt)
    table = bare_means(groups, [measure for measure in in_order if measure in wanted])
    kinds: dict[str, list[str]] = {}
    for measure in table["metric"][table["n_used"] > 0].unique():
        info = MEASURES.get("test_mse" if measure == SCALED_MSE else measure)
        kind = _KINDS.get(info.kind if info else "", "Estimation and other measures")
        kinds.setdefault(kind, []).append(measure)
    kinds = {kind: sorted(own, key=list(in_order).index) for kind, own in kinds.items()}
    if sum(map(len, kinds.values())) <= _MOST_IN_ONE_TABLE and kinds:
        kinds = {"All measures": [measure for own in kinds.values() for measure in own]}
    names, keys = _row_names(excerpt, table[table["metric"] == wanted[0]])
    tables = []
    for kind, measures in kinds.items():
        own = caveats.attach(table[table["metric"].isin(measures)], groups, measures)
        columns = [estimate_cells(own[own["metric"] == measure]) for measure in measures]
        rows = [[*key, *cells] for key, *cells in zip(keys, *columns, strict=True)]
        headings = [*names, *(heading(excerpt, measure) for measure in measures)]
        tables.append(Table(headings, rows, kind, caveats.beneath(own)))
    return tables


def missing_by_procedure(excerpt: Excerpt) -> Table:
    table = missing(named(excerpt), by=[])
    counts = _counts_to_show(table)
    rows = table[["procedure", *counts]].to_numpy().tolist()
    return Table(["Procedure", *map(_COUNTS.__getitem__, counts)], rows)


def missing_by_scenario(excerpt: Excerpt) -> Table | None:
    """The scenarios and procedures that lack results, if there are any and more than one scenario."""
    table = missing(named(excerpt))
    table = table[(table["n_usable"] < table["n_planned"]) | (table["n_dropped"] > 0)]
    if table.empty or len(excerpt.scenarios) == 1:
        return None
    counts, shown = _counts_to_show(table), table.head(_MOST_MISSING_ROWS)
    names, keys = _row_names(excerpt, shown)
    rows = [[*key, *numbers] for key, numbers in zip(keys, shown[counts].to_numpy().tolist(), strict=True)]
    cut = f" (the first {len(shown):,} of {len(table):,} rows)" if len(shown) < len(table) else ""
    return Table([*names, *map(_COUNTS.__getitem__, counts)], rows, f"Where results are missing{cut}")


def _counts_to_show(table: pd.DataFrame) -> list[str]:
    always = ("n_planned", "n_usable", "n_failed", "n_not_applicable")
    return [name for name in _COUNTS if name in always or (name in table and table[name].any())]


def _row_names(excerpt: Excerpt, table: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """The factors that vary and the procedure: their headings, and their values in each row."""
    factors = Factors.of(excerpt).table
    values = factors.loc[table["scenario"]].to_numpy().tolist()
    rows = [[*own, name] for own, name in zip(values, table["procedure"], strict=True)]
    return [*factors, "Procedure"], rows
