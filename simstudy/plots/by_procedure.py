"""Figures with a row for each procedure: means, paired differences and distributions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from seaborn import light_palette

from simstudy.plots import captions, measures
from simstudy.plots.axis import MeasureAxis, in_figures
from simstudy.plots.factors import Factors
from simstudy.plots.looks import Look, looks_of
from simstudy.plots.marks import name_rows, row_height, segments
from simstudy.plots.measures import Statistic
from simstudy.plots.panels import Panels, choose_facets
from simstudy.plots.scales import Limits
from simstudy.plots.style import BAND, INK, MUTED, StyledFigure, house_style
from simstudy.plots.text import SMALL
from simstudy.summary import differences, quantiles, ranks
from simstudy.summary.excerpt import Names, RunLike, excerpt_of
from simstudy.summary.filters import Where
from simstudy.summary.names import named

_PROBABILITIES = (0.05, 0.25, 0.5, 0.75, 0.95)
_ROOM_FOR_ENDS = 26  # in points
_BETTER_SIDE = {"lower": " (left is better)", "higher": " (right is better)", "": ""}


@house_style()
def forest(
    run: RunLike,
    measure: str | None = None,
    *,
    reference: str | None = None,
    facets: Names = None,
    where: Where | None = None,
    missing: str = "drop",
    blind: bool = False,
    footnote: bool = True,
    limits: Limits | None = None,
) -> StyledFigure:
    """Each procedure's paired difference from a reference, with its 95% interval.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measure: The measure to draw; by default the prediction error.
        reference: The procedure to compare with. By default it is the one with the best average rank, or
            the first if the measure has no direction.
        facets: The factors that get panels; the others are averaged over. By default, as many as fit on a
            page.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.
        footnote: Whether to print the caption beneath the figure.
        limits: The ends of the axis; either may be None. Arrows mark the values beyond them.

    Returns:
        A matplotlib figure. Its `caption` says what is averaged, what is fixed and what is missing.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> figure = simstudy.plots.forest(results, "model_error", reference="ols")
        >>> figure.savefig("forest.svg")
    """
    excerpt = named(excerpt_of(run, where=where, missing=missing, blind=blind))
    measure = measure or measures.prediction_measure(excerpt)
    if reference:
        excerpt = excerpt.including(excerpt.check_procedure(reference, "reference"))
    factors, notes = measures.measured(excerpt, measure)
    names = _choose_facets(factors, facets)
    table = differences(factors.grouped, measure, reference=reference or _leader(factors, measure), by=names)
    reference = table["reference"].iloc[0]
    axis = MeasureAxis(measure, None, limits)
    panels = _draw_dots(factors, names, axis, table.assign(value=table["difference"], reach=table["upper"]))
    for axes in panels.canvas.axes:
        axes.axvline(0, color=INK, linewidth=0.7, zorder=1.8)
    side = _BETTER_SIDE[measures.direction(excerpt, measure)]
    panels.canvas.arrange(f"{measures.title(excerpt, measure)}: difference from {reference}{side}")
    opening = [*captions.method_notes(table), *axis.notes(), *factors.notes(names)]
    opening.append(captions.unaveraged(table, names, len(factors.table)))
    return panels.canvas.finish([*opening, *notes], footnote)


@house_style()
def distribution(
    run: RunLike,
    measure: str | None = None,
    *,
    facets: Names = None,
    where: Where | None = None,
    missing: str = "drop",
    blind: bool = False,
    footnote: bool = True,
    log: bool | None = None,
    limits: Limits | None = None,
) -> StyledFigure:
    """A measure's spread over the replications, as a box plot for each procedure.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measure: The measure to draw; by default the prediction error.
        facets: The factors that get panels; the others are averaged over. By default, as many as fit on a
            page.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.
        footnote: Whether to print the caption beneath the figure.
        log: Whether the measure's axis is logarithmic. By default it is if errors span orders of magnitude.
        limits: The ends of the measure's axis; either may be None. Arrows mark the values beyond them.

    Returns:
        A matplotlib figure. Its `caption` says what is averaged, what is fixed and what is missing.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> figure = simstudy.plots.distribution(results, "n_selected", where={"n": 100})
        >>> figure.savefig("distribution.svg")
    """
    excerpt = named(excerpt_of(run, where=where, missing=missing, blind=blind))
    excerpt = measures.for_statistic(excerpt, "median")
    measure = measure or measures.prediction_measure(excerpt)
    factors, notes = measures.measured(excerpt, measure)
    names = _choose_facets(factors, facets)
    table = quantiles(factors.grouped, measure, _PROBABILITIES, by=names)
    labels, looks = list(excerpt.procedures.index), looks_of(excerpt)
    panels = _rows_of_procedures(factors, names, labels)
    parts = panels.split(table)
    summaries = [part["quantile"].to_numpy().reshape(len(labels), -1) for part in parts]
    spans = [own[own <= measures.steepest_shown(excerpt, measure, own[:, 2])] for own in summaries]
    axis = MeasureAxis(measure, log, limits)
    axis.fit(panels.canvas.axes, "x", spans, panels.cells)
    cut = False
    for axes, summary in zip(panels.canvas.axes, summaries, strict=True):
        _draw_boxes(axes, axis, summary, [looks[label] for label in labels])
        cut |= (summary > axes.get_xlim()[1]).any()
    if cut:
        panels.move_row_titles(_ROOM_FOR_ENDS)
    panels.canvas.arrange(measures.axis_title(excerpt, measure))
    opening = [
        "Markers are medians over the replications, boxes hold the middle 50% and lines the middle 90%.",
        "A line that leaves its panel ends at the value beside it." if cut else "",
        *axis.notes(),
        *measures.factor_notes(factors, names, "median"),
        captions.unaveraged(table, names, len(factors.table)),
        *table.attrs["caveats"],
    ]
    return panels.canvas.finish([*opening, *notes], footnote)


def dots(
    factors: Factors,
    measure: str,
    facets: Names,
    statistic: Statistic,
    axis: MeasureAxis,
    notes: list[str],
    footnote: bool,
) -> StyledFigure:
    """Points with their intervals: what `lines` draws when there is no factor to go across."""
    names = _choose_facets(factors, facets)
    table = measures.with_intervals(factors, measure, names, statistic)
    canvas = _draw_dots(factors, names, axis, table).canvas
    canvas.arrange(measures.axis_title(factors.excerpt, measure, statistic))
    opening = [measures.intervals_note(table, statistic), *axis.notes()]
    opening += measures.factor_notes(factors, names, statistic)
    opening += captions.method_notes(table, errors=measures.has_errors(table))
    opening.append(captions.unaveraged(table, names, len(factors.table)))
    return canvas.finish([*opening, *notes], footnote)


def _choose_facets(factors: Factors, facets: Names) -> list[str]:
    """The factors that get panels: by default, as many as leave the figure about a page tall."""
    rows = max(1, min(4, 56 // len(factors.excerpt.procedures)))
    return choose_facets(factors, facets, most=4 * rows)


def _leader(factors: Factors, measure: str) -> str:
    """Of the procedures with results in the most scenarios, the one with the best average rank."""
    better = measures.direction(factors.excerpt, measure)
    table = ranks(factors.excerpt, measure, better=better or "lower")
    standing = table.groupby("procedure", sort=False)["rank"]
    widest = standing.mean()[standing.count() == standing.count().max()]
    return widest.idxmin() if better and widest.notna().any() else widest.index[0]


def _rows_of_procedures(factors: Factors, names: list[str], labels: list[str]) -> Panels:
    size = 1.4 if names else 1.8, max(0.4, row_height(labels) * len(labels))
    panels = Panels(factors.ordered(names), size, most_columns=4)
    for axes, (_, column) in zip(panels.canvas.axes, panels.cells, strict=True):
        name_rows(axes, labels if column == 0 else None, len(labels))
        stripes = [[(0, y - 0.5), (1, y - 0.5), (1, y + 0.5), (0, y + 0.5)] for y in range(0, len(labels), 2)]
        bands = PolyCollection(stripes, facecolors=BAND, transform=axes.get_yaxis_transform(), zorder=0)
        axes.add_collection(bands, autolim=False)
    return panels


def _draw_dots(factors: Factors, names: list[str], axis: MeasureAxis, table: pd.DataFrame) -> Panels:
    labels, looks = list(table["procedure"].unique()), looks_of(factors.excerpt)
    panels = _rows_of_procedures(factors, names, labels)
    parts = panels.split(table)
    rows, colours = np.arange(len(labels)), [looks[label].colour for label in labels]
    axis.fit(panels.canvas.axes, "x", [part[measures.SPAN] for part in parts], panels.cells)
    for axes, part in zip(panels.canvas.axes, parts, strict=True):
        left, right = axis.bars(axes, part["lower"], part["upper"])
        segments(axes, left, rows, right, rows, colours, linewidth=1.1)
        _mark_rows(axes, axis, part["value"].to_numpy(), [looks[label] for label in labels])
    return panels


def _draw_boxes(axes: Axes, axis: MeasureAxis, summary: np.ndarray, looks: list[Look]) -> None:
    rows, colours = np.arange(len(looks)), [look.colour for look in looks]
    left, right = axes.get_xlim()
    for row in np.flatnonzero(summary[:, -1] > right).tolist():
        end = in_figures(summary[row, -1], 2)
        axes.annotate(end, (right, row), (4, 0), textcoords="offset points", va="center", size=SMALL)
    _, first, _, third, high = np.clip(summary, left, right).T
    low, high = axis.bars(axes, np.minimum(summary[:, 0], right), high)  # the right ends have their numbers
    segments(axes, low, rows, high, rows, colours)
    boxes = [
        [(a, y - 0.3), (b, y - 0.3), (b, y + 0.3), (a, y + 0.3)]
        for a, b, y in zip(first, third, rows, strict=True)
    ]
    tints = [light_palette(colour, 5)[1] for colour in colours]
    shaded = PolyCollection(boxes, facecolors=tints, edgecolors=colours, linewidths=0.6, zorder=2)
    axes.add_collection(shaded, autolim=False)
    _mark_rows(axes, axis, summary[:, 2], looks)


def _mark_rows(axes: Axes, axis: MeasureAxis, values: np.ndarray, looks: list[Look]) -> None:
    for row, (value, look) in enumerate(zip(axis.points(axes, values), looks, strict=True)):
        _mark(axes, value, row, look)
    axis.arrows(axes, values, np.arange(len(looks)), [look.colour for look in looks])


def _mark(axes: Axes, value: float, row: int, look: Look) -> None:
    if np.isfinite(value):
        axes.plot(value, row, zorder=3, clip_on=False, **look.style(line=False))
    else:
        style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": SMALL - 1, "color": MUTED}
        cover = {"facecolor": "white" if row % 2 else BAND, "linewidth": 0, "pad": 1}
        axes.text(0.5, row, "no result", transform=axes.get_yaxis_transform(), bbox=cover, **style)
