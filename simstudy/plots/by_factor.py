"""A measure against one factor, with a line for each procedure."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from simstudy.errors import InputError
from simstudy.plots import captions, measures
from simstudy.plots.axis import MeasureAxis
from simstudy.plots.by_procedure import dots
from simstudy.plots.factors import Factors, as_texts, describe, title_of
from simstudy.plots.looks import MOST_IN_ONE_PANEL, Look, add_legend, groups_of, looks_of
from simstudy.plots.marks import name_columns, segments
from simstudy.plots.measures import Statistic
from simstudy.plots.panels import Panels, choose_facets
from simstudy.plots.scales import Limits, with_backdrop
from simstudy.plots.style import StyledFigure, house_style
from simstudy.summary.excerpt import Excerpt, Names, RunLike, excerpt_of
from simstudy.summary.filters import Where, as_list
from simstudy.summary.names import named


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
    statistic: Statistic = "mean",
    log: bool | None = None,
    limits: Limits | None = None,
) -> StyledFigure:
    """A measure against one factor, with a line and intervals for each procedure.

    If no numeric factor varies, the figure is a dot plot.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measure: The measure to draw; by default the prediction error.
        x: The factor on the x axis; by default the numeric one with the most levels.
        facets: The factors, and `method` or an option, that get panels. Other factors are averaged over. By
            default, as many factors as fit on a page.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.
        footnote: Whether to print the caption beneath the figure.
        statistic: `mean` with its interval, or `median` with the quartiles of the replications.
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
        >>> figure = simstudy.plots.lines(results, "fpr", x="snr", facets="n")
        >>> figure.savefig("lines.svg")
    """
    excerpt = named(excerpt_of(run, where=where, missing=missing, blind=blind))
    excerpt = measures.for_statistic(excerpt, statistic)
    measure = measure or measures.prediction_measure(excerpt)
    axis = MeasureAxis(measure, log, limits)
    factors, notes = measures.measured(excerpt, measure)
    across = _choose_x(factors, x)
    if across and factors.is_numeric(across) and (factors.table[across] == "").any():
        lacking = as_texts(excerpt.scenarios)[across] == ""
        factors, notes = measures.measured(excerpt.only(~lacking), measure)
        notes.insert(0, captions.not_shown(int(lacking.sum()), across))
    if across is None or across not in factors.table:
        return dots(factors, measure, facets, statistic, axis, notes, footnote)

    groups, facets = _split_procedures(excerpt, facets)
    names = choose_facets(factors, facets, most=16 if groups is None else 5, besides=across)
    table = measures.with_intervals(factors, measure, [*names, across], statistic)
    keys = factors.ordered(names)
    if groups is None:
        panels = Panels(keys, (1.6, 1.6) if names else (2.2, 2.4), most_columns=4)
    else:
        panels = Panels(keys.merge(groups.drop_duplicates(), how="cross"), (0.9, 1.4), most_columns=8)

    looks, levels = looks_of(excerpt), factors.levels(across)
    labels, joined = list(excerpt.procedures.index), factors.is_numeric(across)
    parts = panels.split(table)
    members = [
        labels if groups is None else list(groups.index[groups == key[-1]]) for key in panels.keys.to_numpy()
    ]
    spans = []
    for part, own in zip(parts, members, strict=True):
        ends = part[measures.SPAN]
        spans.append(with_backdrop(ends[part["procedure"].isin(own)], ends))
    axis.fit(panels.canvas.axes, "y", spans, panels.cells)
    for axes, part, own in zip(panels.canvas.axes, parts, members, strict=True):
        own_looks = {label: looks[label] for label in own}
        _draw_lines(axes, axis, part.set_index(["procedure", across]), levels, own_looks, joined)
        name_columns(axes, [level or "none" for level in levels])

    panels.canvas.arrange(title_of(across), measures.axis_title(excerpt, measure, statistic))
    add_legend(panels.canvas, looks, labels, line=joined)
    opening = [
        measures.intervals_note(table, statistic),
        *axis.notes(),
        "The other procedures are in grey." * (groups is not None and groups.nunique() > 1),
        *measures.factor_notes(factors, [*names, across], statistic),
        *captions.method_notes(table, errors=measures.has_errors(table)),
        captions.unaveraged(table, [*names, across], len(factors.table)),
    ]
    return panels.canvas.finish([*opening, *notes], footnote)


def _choose_x(factors: Factors, x: str | None) -> str | None:
    if x is None:
        numeric = filter(factors.is_numeric, factors.by_importance)
        counts = {name: sum(map(bool, factors.levels(name))) for name in numeric}
        return max((name for name in counts if counts[name] > 1), key=counts.__getitem__, default=None)
    columns = factors.resolve(x, "x")
    if x == "scenario" or not (columns or x in factors.excerpt.scenarios):
        raise InputError(f"x: '{x}' is not a factor. These vary: {', '.join(factors.table) or 'none'}.")
    return columns[0] if columns else None


def _split_procedures(excerpt: Excerpt, facets: Names) -> tuple[pd.Series | None, Names]:
    """Each procedure's panel, if they do not share one, and the facets that are left for the scenarios."""
    if facets is None:
        crowded = len(excerpt.procedures) > MOST_IN_ONE_PANEL
        return groups_of(excerpt).rename("method") if crowded else None, None
    of_procedures = {}
    for name in as_list(facets):
        of_scenarios, column = excerpt.find_column(name, "facet")
        if not of_scenarios:
            of_procedures[name] = column
    if not of_procedures:
        return None, facets
    titles = [describe(row) or "others" for row in pd.DataFrame(of_procedures).to_dict("records")]
    return pd.Series(titles, excerpt.procedures.index, name="method"), facets


def _draw_lines(
    axes: Axes, axis: MeasureAxis, part: pd.DataFrame, levels: list[str], own: dict[str, Look], joined: bool
) -> None:
    """Draw the panel's `own` procedures side by side, and the others in grey behind them."""
    # A line passes over a level that the design lacks here, but breaks at one without results.
    present = [level for level in levels if level in part.index.unique(1)]
    centres = np.array([levels.index(level) for level in present])
    value, lower, upper = (part[column].unstack()[present] for column in ("value", "lower", "upper"))
    others = [np.column_stack([centres, row]) for row in value.drop(list(own)).to_numpy()]
    step = min(0.03, 0.25 / len(own)) if joined else min(0.15, 0.7 / len(own))
    places = centres + step * (np.arange(len(own))[:, None] - (len(own) - 1) / 2)
    colours = np.repeat([look.colour for look in own.values()], len(present))
    bottom, top = axis.bars(axes, lower.loc[list(own)], upper.loc[list(own)])
    segments(axes, places, bottom, places, top, colours)
    axes.add_collection(LineCollection(others, colors="#d9d9d9", linewidths=0.5, zorder=1), autolim=False)
    for (label, look), place in zip(own.items(), places, strict=True):
        axes.plot(place, axis.points(axes, value.loc[label]), **look.style(line=joined))
        axis.arrows(axes, value.loc[label], place, look.colour)
