"""A measure in every scenario at once: the nested loop plot."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simstudy.plots import captions, measures
from simstudy.plots.axis import MeasureAxis
from simstudy.plots.canvas import Canvas
from simstudy.plots.looks import MOST_IN_ONE_PANEL, Look, add_legend, groups_of, looks_of
from simstudy.plots.marks import segments
from simstudy.plots.measures import Statistic
from simstudy.plots.scales import Limits, with_backdrop
from simstudy.plots.scenario_key import ScenarioKey
from simstudy.plots.style import RULE, StyledFigure, house_style
from simstudy.plots.text import wrap
from simstudy.summary.excerpt import RunLike, excerpt_of
from simstudy.summary.filters import Where
from simstudy.summary.layout import standard_error
from simstudy.summary.names import named
from simstudy.summary.rounding import significant
from simstudy.summary.sizes import ENDS

_INCHES_BETWEEN_MARKERS = 0.9
_MOST_STEPS_IN_ONE_STRIP = 2000
_WIDEST_BAR = 4  # in points


@house_style()
def nested_loop(
    run: RunLike,
    measure: str | None = None,
    *,
    where: Where | None = None,
    missing: str = "drop",
    blind: bool = False,
    footnote: bool = True,
    statistic: Statistic = "mean",
    log: bool | None = None,
    limits: Limits | None = None,
) -> StyledFigure:
    """A measure in every scenario, with the scenarios in nested order (Rücker and Schwarzer 2014).

    Many procedures or scenarios are split into strips by method.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measure: The measure to draw; by default the prediction error.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.
        footnote: Whether to print the caption beneath the figure.
        statistic: `mean`, or `median` with the quartiles of the replications.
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
        >>> figure = simstudy.plots.nested_loop(results, "model_error")
        >>> figure.savefig("nested_loop.svg")
    """
    excerpt = named(excerpt_of(run, where=where, missing=missing, blind=blind))
    excerpt = measures.for_statistic(excerpt, statistic)
    measure = measure or measures.prediction_measure(excerpt)
    factors, notes = measures.measured(excerpt, measure)
    key = ScenarioKey(factors, label_width=1.1)
    labels, looks = excerpt.procedures.index, looks_of(excerpt)
    table = measures.with_intervals(factors, measure, ["scenario"], statistic)
    values = key.wide(table, "value", labels)
    drawn = spanned = values[:, None]
    if statistic == "median":
        drawn, spanned = (
            np.stack([key.wide(table, column, labels) for column in columns], axis=1)
            for columns in (["value", "lower", "upper"], measures.SPAN)
        )

    split = len(labels) > MOST_IN_ONE_PANEL or values.size > _MOST_STEPS_IN_ONE_STRIP
    groups = groups_of(excerpt) if split else pd.Series("", labels)
    count = groups.nunique()
    cells = [(row, 0) for row in range(count + 1)]
    canvas = Canvas(cells, key.width, [0.95 if split else 2.6] * count + [key.height])
    *strips, key_axes = canvas.axes
    backdrop = values if split else None
    spans = [with_backdrop(spanned[groups == title], values) for title in groups.unique()]
    axis = MeasureAxis(measure, log, limits)
    axis.fit(strips, "y", spans, cells[:-1])
    for axes, title in zip(strips, groups.unique(), strict=True):
        own = (groups == title).to_numpy()
        _draw_steps(axes, axis, key, drawn[own], [looks[label] for label in labels[own]], backdrop)
        axes.set_title(wrap(title), loc="left", pad=2)
    key.draw(key_axes)
    canvas.arrange()
    canvas.label_beside(strips, measures.axis_title(excerpt, measure, statistic))
    add_legend(canvas, looks, list(labels), line=True)
    opening = [
        *_step_notes(table, statistic),
        *axis.notes(),
        "The range of all procedures is in grey." if split else "",
        *factors.notes(factors.table),
        *captions.method_notes(table, errors=measures.has_errors(table)),
    ]
    return canvas.finish([*opening, *notes], footnote)


def _step_notes(table: pd.DataFrame, statistic: Statistic) -> list[str]:
    first = f"Each step is one scenario's {statistic}; the bands beneath give its factors."
    if statistic == "median":
        return [first, "Tinted bars run from the lower to the upper quartile of the replications."]
    largest = standard_error(table)[table.reindex(columns=ENDS).isna().all(axis=1)].max()
    return [
        first,
        f"The largest {measures.error_name(table)} is {significant(largest)}." if largest > 0 else "",
    ]


def _draw_steps(
    axes: Axes,
    axis: MeasureAxis,
    key: ScenarioKey,
    rows: np.ndarray,
    looks: list[Look],
    backdrop: np.ndarray | None,
) -> None:
    """Each of `rows` holds a procedure's values, and then its quartiles if they are drawn."""
    count, edges = len(key.scenarios), key.block_edges()
    steps = np.repeat(np.arange(count + 1) - 0.5, 2)[1:-1]
    if backdrop is not None:
        backdrop = np.clip(backdrop, *axes.get_ylim())
        lowest, highest = (np.repeat(extreme.reduce(backdrop), 2) for extreme in (np.fmin, np.fmax))
        axes.fill_between(steps, lowest, highest, color="#e3e3e3", linewidth=0)
    segments(axes, edges, 0, edges, 1, RULE, transform=axes.get_xaxis_transform(), linewidth=0.4)
    spacing = max(1, round(_INCHES_BETWEEN_MARKERS * count / key.width))
    for i, ((values, *quartiles), look) in enumerate(zip(rows, looks, strict=True)):
        # Within a step, the procedures' bars and arrows stand side by side.
        row, places = axis.points(axes, values), np.arange(count) + 0.8 * ((i + 0.5) / len(rows) - 0.5)
        axis.arrows(axes, values, places, look.colour)
        if quartiles:
            lower, upper = axis.bars(axes, *quartiles)
            width = min(_WIDEST_BAR, 50 * key.width / count / len(rows))
            segments(axes, places, lower, places, upper, look.colour, linewidth=width, alpha=0.3)
        thin = look.style(line=True)
        thin.update(linewidth=0.8, marker="none")
        axes.plot(steps, np.repeat(row, 2), **thin)
        marked = np.arange(i * spacing // len(rows), count, spacing)  # staggered, so that they hide no others
        axes.plot(marked, row[marked], clip_on=False, **look.style(line=False))
    axes.set(xlim=(steps[0], steps[-1]), xticks=[])
