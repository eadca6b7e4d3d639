"""One measure against another."""

from simstudy.plots import captions, measures
from simstudy.plots.axis import MeasureAxis
from simstudy.plots.looks import add_legend, looks_of
from simstudy.plots.marks import segments
from simstudy.plots.measures import Statistic
from simstudy.plots.panels import Panels, choose_facets
from simstudy.plots.scales import Limits
from simstudy.plots.style import StyledFigure, house_style
from simstudy.summary import sizes
from simstudy.summary.excerpt import Names, RunLike, excerpt_of
from simstudy.summary.filters import Where
from simstudy.summary.names import named


@house_style()
def tradeoff(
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
    x_log: bool | None = None,
    x_limits: Limits | None = None,
) -> StyledFigure:
    """One measure against another, with a point for each procedure.

    By default it shows prediction error against model size. `fpr` and `fnr` each default to the other.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measure: The measure on the y axis.
        x: The measure on the x axis.
        facets: The factors that get panels; the others are averaged over. By default, as many as fit on a
            page.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.
        footnote: Whether to print the caption beneath the figure.
        statistic: `mean` with its interval, or `median` with the quartiles of the replications.
        log: Whether the y axis is logarithmic. By default it is if errors span orders of magnitude.
        limits: The ends of the y axis; either may be None. Arrows mark the values beyond them.
        x_log: As `log`, for the x axis.
        x_limits: As `limits`, for the x axis.

    Returns:
        A matplotlib figure. Its `caption` says what is averaged, what is fixed and what is missing.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> figure = simstudy.plots.tradeoff(results, "model_error", x="n_selected", facets="n")
        >>> figure.savefig("tradeoff.svg")
    """
    excerpt = named(excerpt_of(run, where=where, missing=missing, blind=blind))
    excerpt = measures.for_statistic(excerpt, statistic)
    partners = {"fpr": "fnr", "fnr": "fpr"}
    measure = measure or partners.get(x or "") or measures.prediction_measure(excerpt)
    if not x and measure == "n_selected":
        x = measures.prediction_measure(excerpt)
    x = x or partners.get(measure, "n_selected")
    factors, notes = measures.measured(excerpt, x, measure)
    names = choose_facets(factors, facets, most=12)
    panels = Panels(factors.ordered(names), (1.55, 1.7) if names else (2.0, 2.8), most_columns=4)
    labels, looks = list(excerpt.procedures.index), looks_of(excerpt)
    colours = [looks[label].colour for label in labels]

    tables = [measures.with_intervals(factors, name, names, statistic) for name in (x, measure)]
    across, up = (
        [part[["value", "lower", "upper"]].to_numpy().T for part in panels.split(t)] for t in tables
    )
    x_axis, y_axis = MeasureAxis(x, x_log, x_limits, "x_"), MeasureAxis(measure, log, limits)
    x_spans, y_spans = ([part[measures.SPAN] for part in panels.split(table)] for table in tables)
    x_axis.fit(panels.canvas.axes, "x", x_spans, panels.cells)
    y_axis.fit(panels.canvas.axes, "y", y_spans, panels.cells)
    for axes, (x_values, *x_ends), (y_values, *y_ends) in zip(panels.canvas.axes, across, up, strict=True):
        xs, (left, right) = x_axis.points(axes, x_values), x_axis.bars(axes, *x_ends)
        ys, (bottom, top) = y_axis.points(axes, y_values), y_axis.bars(axes, *y_ends)
        segments(axes, left, ys, right, ys, colours, alpha=0.6)
        segments(axes, xs, bottom, xs, top, colours, alpha=0.6)
        for label, *point in zip(labels, xs, ys, strict=True):
            axes.plot(*point, **looks[label].style(line=False))
        x_axis.arrows(axes, x_values, ys, colours)
        y_axis.arrows(axes, y_values, xs, colours)

    panels.canvas.arrange(*(measures.axis_title(excerpt, name, statistic) for name in (x, measure)))
    add_legend(panels.canvas, looks, labels, line=False)
    with_errors = [table for table in tables if measures.has_errors(table)]
    opening = [
        measures.intervals_note((with_errors or tables)[-1], statistic),
        *x_axis.notes(),
        *y_axis.notes(),
    ]
    opening += measures.factor_notes(factors, names, statistic)
    opening += captions.method_notes(tables[1], errors=bool(with_errors))
    opening += [captions.unaveraged(table, names, len(factors.table)) for table in tables]
    opening += [sizes.NOTE] * (sizes.NOTE in tables[0].attrs["notes"] and sizes.NOTE not in opening)
    opening += tables[0].attrs["caveats"]
    return panels.canvas.finish([*opening, *notes], footnote)
