"""A measure across scenarios, with a line for each procedure."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from simstudy.errors import InputError
from simstudy.plots import measures
from simstudy.plots.by_procedure import dots
from simstudy.plots.canvas import Canvas
from simstudy.plots.factors import Factors, describe, title_of
from simstudy.plots.looks import add_legend, groups_of, looks_of
from simstudy.plots.marks import name_columns, segments
from simstudy.plots.panels import Panels, choose_facets
from simstudy.plots.scales import set_scales
from simstudy.plots.scenario_key import ScenarioKey
from simstudy.plots.style import RULE, StyledFigure, house_style
from simstudy.plots.text import wrap
from simstudy.summary.filters import Where, as_list, find_column
from simstudy.summary.selection import Names, RunLike, Selection, select

_MOST_IN_ONE_PANEL = 12


@house_style()
def lines(
    run: RunLike,
    measure: str | None = None,
    *,
    x: str | None = None,
    facets: Names = None,
    where: Where | None = None,
    missing: str = "drop",
    blind: bool = False,
    footnote: bool = True,
) -> StyledFigure:
    """A measure against one factor, with Monte Carlo intervals. With no number to go across, a dot plot.

    Args:
        run: A run's folder, or the data set that `simstudy.run` returned.
        measure: By default the prediction error.
        x: The factor that goes across; by default the numeric one with the most levels.
        facets: The factors, and `method` or an option, that get panels. Other factors are averaged over.
            By default, as many factors as fit on a page.
        where: The value or values to keep, by factor, method option, `scenario`, `procedure` or `method`.
        missing: For failed fits: `drop`, `common` or `fallback:PROCEDURE`.
        blind: Show codes in place of the procedures' labels.
        footnote: Print the figure's `caption`, which says what is averaged and what is missing, beneath it.
    """
    selection = select(run, where=where, missing=missing, blind=blind)
    measure = measure or measures.prediction_measure(selection)
    factors, notes = measures.measured(selection, measure)
    across = _choose_x(factors, x)
    if across is None:
        return dots(factors, measure, facets, notes, footnote)
    if factors.is_numeric(across) and (lacking := factors.table[across] == "").any():
        notes.insert(0, measures.left_out_note(int(lacking.sum()), across))
        factors = Factors.of(replace(factors.selection, scenarios=factors.selection.scenarios[~lacking]))

    groups, facets = _split_procedures(selection, facets)
    names = choose_facets(factors, facets, most=16 if groups is None else 5, besides=across)
    table = measures.with_intervals(factors, measure, [*names, across])
    keys = factors.ordered(names)
    if groups is None:
        panels = Panels.of(keys, (1.6, 1.6) if names else (2.2, 2.4), most_columns=4)
    else:
        panels = Panels.of(keys.merge(groups.drop_duplicates(), how="cross"), (0.9, 1.4), most_columns=8)

    looks, levels = looks_of(selection), factors.levels(across)
    labels, joined = list(selection.procedures.index), factors.is_numeric(across)
    parts = panels.split(table)
    for axes, part, key in zip(panels.canvas.axes, parts, panels.keys.to_numpy(), strict=True):
        value, lower, upper = (
            part.pivot(index="procedure", columns=across, values=column).reindex(index=labels, columns=levels)
            for column in ("value", "lower", "upper")
        )
        own = labels if groups is None else list(groups.index[groups == key[-1]])
        _backdrop(axes, np.arange(len(levels)), value.drop(own).to_numpy())
        step = min(0.03, 0.25 / len(own)) if joined else min(0.15, 0.7 / len(own))
        places = np.arange(len(levels)) + step * (np.arange(len(own))[:, None] - (len(own) - 1) / 2)
        colours = np.repeat([looks[label].colour for label in own], len(levels))
        segments(axes, places, lower.loc[own], places, upper.loc[own], colours)
        for label, place in zip(own, places, strict=True):
            there = value.columns.isin(
                part[across]
            )  # a line passes over a hole in the grid, not over a failure
            axes.plot(place[there], value.loc[label].to_numpy()[there], **looks[label].style(line=joined))
        name_columns(axes, [level or "none" for level in levels])

    spans = [part[["value", "lower", "upper"]] for part in parts]
    set_scales(panels.canvas.axes, "y", spans, panels.cells, may_log=measures.is_error(measure))
    panels.canvas.arrange(title_of(across), measures.axis_title(selection, measure))
    add_legend(panels.canvas, looks, labels, line=joined)
    opening = [
        measures.INTERVALS,
        "" if groups is None else "The other procedures are in grey.",
        *factors.notes([*names, across]),
    ]
    return panels.canvas.finish([*opening, *measures.method_notes(table), *notes], footnote)


@house_style()
def nested_loop(
    run: RunLike,
    measure: str | None = None,
    *,
    where: Where | None = None,
    missing: str = "drop",
    blind: bool = False,
    footnote: bool = True,
) -> StyledFigure:
    """A measure in every scenario, the scenarios in nested order (Rücker and Schwarzer 2014).

    Many procedures are split into a strip for each method. The arguments are those of `lines`.
    """
    selection = select(run, where=where, missing=missing, blind=blind)
    measure = measure or measures.prediction_measure(selection)
    factors, notes = measures.measured(selection, measure)
    key, labels, looks = (
        ScenarioKey.of(factors, label_width=1.1),
        selection.procedures.index,
        looks_of(selection),
    )
    table = measures.with_intervals(factors, measure, ["scenario"])
    values = key.wide(table, "value", labels)
    steps = np.repeat(np.arange(len(key.scenarios) + 1) - 0.5, 2)[1:-1]

    groups = groups_of(selection) if len(labels) > _MOST_IN_ONE_PANEL else pd.Series("", labels)
    titles = list(groups.unique())
    heights = [2.6 if len(titles) == 1 else 0.95] * len(titles)
    cells = [(row, 0) for row in range(len(titles) + 1)]
    canvas = Canvas(cells, key.width, [*heights, key.height])
    *strips, key_axes = canvas.axes
    spacing = max(1, round(0.9 * len(key.scenarios) / key.width))
    for axes, title in zip(strips, titles, strict=True):
        own = (groups == title).to_numpy()
        if len(titles) > 1:
            extremes = (np.repeat(extreme.reduce(values), 2) for extreme in (np.fmin, np.fmax))
            axes.fill_between(steps, *extremes, color="#e3e3e3", linewidth=0)
        segments(
            axes,
            key.block_edges(),
            0,
            key.block_edges(),
            1,
            RULE,
            transform=axes.get_xaxis_transform(),
            linewidth=0.4,
        )
        for i, (label, row) in enumerate(zip(labels[own], values[own], strict=True)):
            style = looks[label].style(line=True) | {"linewidth": 0.8}
            axes.plot(steps, np.repeat(row, 2), **style | {"marker": "none"})
            marked = np.arange(i * spacing // own.sum(), len(row), spacing)
            axes.plot(marked, row[marked], clip_on=False, **looks[label].style(line=False))
        axes.set(xlim=(steps[0], steps[-1]), xticks=[])
        axes.set_title(wrap(title), loc="left", pad=2)
    set_scales(strips, "y", [values] * len(strips), cells[:-1], may_log=measures.is_error(measure))
    key.draw(key_axes)
    canvas.arrange()
    canvas.label_beside(strips, measures.axis_title(selection, measure))
    add_legend(canvas, looks, list(labels), line=True)
    largest = table["mcse"].max()
    opening = [
        "Each step is one scenario's mean; the bands beneath give its factors.",
        f"No Monte Carlo SE is above {largest:.2g}." if largest > 0 else "",
        "The range of all procedures is in grey." if len(titles) > 1 else "",
    ]
    return canvas.finish(
        [*opening, *factors.notes(factors.table), *measures.method_notes(table), *notes], footnote
    )


def _choose_x(factors: Factors, x: str | None) -> str | None:
    if x is None:
        counts = {
            name: sum(map(bool, factors.levels(name)))
            for name in factors.by_importance
            if factors.is_numeric(name)
        }
        return max((name for name in counts if counts[name] > 1), key=counts.__getitem__, default=None)
    columns = factors.resolve(x, "x")
    if x == "scenario" or not (columns or x in factors.selection.scenarios):
        raise InputError(f"x: '{x}' is not a factor. These vary: {', '.join(factors.table) or 'none'}.")
    return columns[0] if columns else None


def _split_procedures(selection: Selection, facets: Names) -> tuple[pd.Series | None, Names]:
    """Each procedure's panel, if they do not share one, and the facets that are left for the scenarios."""
    if facets is None:
        crowded = len(selection.procedures) > _MOST_IN_ONE_PANEL
        return groups_of(selection).rename("method") if crowded else None, None
    of_procedures = {}
    for name in as_list(facets):
        found = find_column(
            name, selection.scenarios, selection.procedures, argument="facet", blind=selection.blind
        )
        if not found[0]:
            of_procedures[name] = found[1]
    if not of_procedures:
        return None, facets
    titles = [describe(row) or "others" for row in pd.DataFrame(of_procedures).to_dict("records")]
    return pd.Series(titles, selection.procedures.index, name="method"), facets


def _backdrop(axes: Axes, x: np.ndarray, rows: np.ndarray) -> None:
    paths = [np.column_stack([x, row]) for row in rows]
    axes.add_collection(LineCollection(paths, colors="#d9d9d9", linewidths=0.5, zorder=1), autolim=False)
