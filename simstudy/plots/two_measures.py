"""One measure against another."""

from simstudy.plots import measures
from simstudy.plots.looks import add_legend, looks_of
from simstudy.plots.marks import segments
from simstudy.plots.names import named
from simstudy.plots.panels import Panels, choose_facets
from simstudy.plots.scales import set_scales
from simstudy.plots.style import StyledFigure, house_style
from simstudy.summary import sizes
from simstudy.summary.excerpt import Names, RunLike, excerpt_of
from simstudy.summary.filters import Where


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

    tables = [measures.with_intervals(factors, name, names) for name in (x, measure)]
    across, up = (
        [part[["value", "lower", "upper"]].to_numpy().T for part in panels.split(t)] for t in tables
    )
    for axes, (xs, left, right), (ys, bottom, top) in zip(panels.canvas.axes, across, up, strict=True):
        segments(axes, left, ys, right, ys, colours, alpha=0.6)
        segments(axes, xs, bottom, xs, top, colours, alpha=0.6)
        for label, *point in zip(labels, xs, ys, strict=True):
            axes.plot(*point, **looks[label].style(line=False))

    set_scales(panels.canvas.axes, "x", across, panels.cells, log_above=measures.log_above(x))
    set_scales(panels.canvas.axes, "y", up, panels.cells, log_above=measures.log_above(measure))
    panels.canvas.arrange(measures.axis_title(excerpt, x), measures.axis_title(excerpt, measure))
    add_legend(panels.canvas, looks, labels, line=False)
    opening = [measures.intervals_note(tables[1]), *factors.notes(names), *measures.method_notes(tables[1])]
    opening += [sizes.NOTE] * (sizes.NOTE in tables[0].attrs["notes"] and sizes.NOTE not in opening)
    opening += tables[0].attrs["caveats"]
    return panels.canvas.finish([*opening, *notes], footnote)
