"""Whether confidence intervals cover the truth."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from seaborn import light_palette

from simstudy.errors import InputError, suggest
from simstudy.plots import captions
from simstudy.plots.factors import Factors, describe
from simstudy.plots.looks import looks_of
from simstudy.plots.marks import segments
from simstudy.plots.measures import CannotDraw
from simstudy.plots.panels import Panels
from simstudy.plots.scales import set_scales
from simstudy.plots.style import INK, StyledFigure, house_style
from simstudy.plots.text import SMALL
from simstudy.store.coefficients import Coefficients
from simstudy.summary import coefficients, intervals, truths
from simstudy.summary.excerpt import Excerpt, Names, RunLike, excerpt_of
from simstudy.summary.filters import Where
from simstudy.summary.fits import fits
from simstudy.summary.names import named
from simstudy.summary.rounding import with_error

Target = Literal["truth", "submodel"]

_LEVEL = 0.95
_REACH = 1.5  # of a fit's own intervals, the axis shows the ends within so many median widths of the rest
_MOST_VECTOR_LINES = 200
_OTHER_AIM = "Valid intervals after selection can miss the true value: they aim at the selected model."


@house_style()
def zip_plot(
    run: RunLike,
    *,
    variables: Names = None,
    where: Where | None = None,
    missing: str = "drop",
    blind: bool = False,
    footnote: bool = True,
    most: int | None = None,
    target: Target | None = None,
) -> StyledFigure:
    """Each replication's confidence interval, ranked by its distance from its target.

    This is the zip plot of Morris, White and Crowther (2019). It shows the first scenario that has known
    targets and intervals. Those from standard errors have the level 95%.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        variables: The variables to show; by default the largest effect, the smallest and a null one.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.
        footnote: Whether to print the caption beneath the figure.
        most: The largest number of procedures to show.
        target: What the intervals should hold: `truth`, the true coefficient, or `submodel`, the coefficient
            in the selected model, fitted to the population. By default it is `submodel` if a procedure gives
            intervals of its own, or the truth has no coefficients.

    Returns:
        A matplotlib figure. Its `caption` says what is averaged, what is fixed and what is missing.

    Raises:
        InputError: If `run` is a data set whose folder is gone or now holds other results. Also if no
            simulated scenario has a procedure with intervals.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> figure = simstudy.plots.zip_plot(results, variables="x1")
        >>> figure.savefig("zip_plot.svg")
    """
    excerpt = named(excerpt_of(run, where=where, missing=missing, blind=blind)).with_run()
    if target not in (None, *get_args(Target)):
        raise InputError(f"target: '{target}' is unknown. {suggest(str(target), get_args(Target))}")
    one, candidates, in_submodel = _first_with_targets(excerpt, target)
    shown = dict(list(candidates.items())[:most])
    chosen = _default_variables(list(shown.values())) if variables is None else variables
    table = coefficients(one, chosen, level=_LEVEL)
    table = table[table["procedure"].isin(shown)]
    titles = [
        name if np.isnan(truth) else f"{name} (true value {truth:.3g})"
        for name, truth in zip(table["variable"], table["truth"], strict=True)
    ]
    keys = pd.DataFrame({"procedure": table["procedure"], "method": titles})
    panels = Panels(keys, (1.5, 1.7), most_columns=4)

    rows = list(table.itertuples())
    ends = [_ends(shown[row.procedure], row.variable, in_submodel) for row in rows]
    spans = [_span(*own, shown[row.procedure]) for row, own in zip(rows, ends, strict=True)]
    set_scales(panels.canvas.axes, "x", spans, panels.cells)
    looks, two_lines = looks_of(excerpt), in_submodel or table["n_without_se"].any()
    levels = {label: intervals.own_levels(own) or {_LEVEL} for label, own in shown.items()}
    is_cut = False
    for axes, (_, column), row, own in zip(panels.canvas.axes, panels.cells, rows, ends, strict=True):
        is_cut |= _draw_zip(axes, *own, levels[row.procedure], looks[row.procedure].colour)
        if in_submodel:
            text = f"Coverage {with_error(row.submodel_coverage, row.submodel_coverage_mcse)}"
            text += f"\nin {len(own[0]):,} of {row.n_used:,} fits"
        else:
            text = f"Coverage {with_error(row.coverage, row.coverage_mcse)}"
            text += f"\nNo SE in {row.n_without_se:,} of {row.n_used:,} fits" * bool(row.n_without_se)
        axes.text(0.5, 0.98, text, transform=axes.transAxes, ha="center", va="top", size=SMALL)
        axes.set(ylim=(0, 113 + 12 * two_lines), yticks=[5, 25, 50, 75, 95])
        axes.tick_params(labelleft=column == 0)
    level, *others = set().union(*levels.values())
    name = "Confidence interval" if others else f"{100 * level:g}% confidence interval"
    unit = "SE" if all(own.lower is None for own in shown.values()) else "width"
    panels.canvas.arrange(name + " minus its target" * in_submodel, f"Centile of |error| / {unit}")

    dropped = set().union(*(intervals.widths_at_zero(*each) for each in shown.items()))
    opening = [
        f"Dark intervals miss {'their target' if in_submodel else 'the true value'}.",
        "With the right coverage they begin at the dashed line.",
        "Monte Carlo SEs are in brackets.",
        "Some intervals reach beyond their panel." * is_cut,
        f"Only the fits that select the variable are shown. {intervals.TARGET}"
        if in_submodel
        else intervals.dropped_note(dropped),
        _OTHER_AIM * (not in_submodel and any(own.lower is not None for own in shown.values())),
        *intervals.limitations(replace(one, procedures=one.procedures.loc[list(shown)])),
        *truths.warning(one, "the true values and the coverage"),
        f"Scenario: {describe(Factors.of(one).fixed)}.",
        captions.some_shown(1, excerpt),
        f"These are the first {most} of {len(candidates)} procedures with standard errors or intervals."
        * (len(shown) < len(candidates)),
    ]
    return panels.canvas.finish([*opening, *captions.missing_notes(one, shown)], footnote)


def _first_with_targets(
    excerpt: Excerpt, target: Target | None
) -> "tuple[Excerpt, dict[str, Coefficients], bool]":
    """The first scenario whose intervals can be judged, their fits, and whether in the submodel."""
    factors = excerpt.scenarios
    scenarios = factors.index[factors.reindex(columns=["source"])["source"] != "resample"]
    if target == "submodel" and not intervals.are_judged(excerpt):
        scenarios = scenarios[:0]  # this spares reading every fit
    for scenario in scenarios:
        each = {label: own for label, own in fits(excerpt, scenario).items() if intervals.has_intervals(own)}
        judged = {label: own for label, own in each.items() if own.target is not None}
        suits_submodel = any(own.lower is not None or own.truth is None for own in judged.values())
        if judged and (target == "submodel" or (target is None and suits_submodel)):
            return excerpt.only([scenario]), judged, True
        if target != "submodel" and any(own.truth is not None for own in each.values()):
            return excerpt.only([scenario]), each, False
    raise CannotDraw(
        "A zip plot needs a simulated scenario and a procedure with standard errors or intervals, such as "
        "ols, nng:se=sandwich or lasso:inference=split. The chosen results have none with a known target. "
        f"Only a linear truth has true coefficients; the other target is submodel. {intervals.HOW_TO_ASK}"
    )


def _default_variables(shown: list[Coefficients]) -> list[str]:
    """The largest effect, the smallest and a null one. Without true coefficients, the targets decide."""
    first = shown[0]
    if first.truth is not None:
        size = np.abs(first.truth)
    else:
        assert first.support is not None
        targets = np.concatenate([own.target for own in shown if own.target is not None])
        size = np.where(first.support, np.abs(np.nan_to_num(targets)).mean(axis=0) + 1, 0)
    columns = [size.argmax(), np.where(size > 0, size, np.inf).argmin(), size.argmin()]
    return [first.names[column] for column in columns]


def _ends(own: Coefficients, variable: str, in_submodel: bool) -> tuple[np.ndarray, np.ndarray, float]:
    """One variable's intervals, and the value that they should hold. Targets that vary are subtracted."""
    column = list(own.names).index(variable)
    lower, upper = (end[:, 0] for end in intervals.ends(own, np.array([column]), _LEVEL))
    if in_submodel:
        assert own.target is not None
        lower, upper, value = lower - own.target[:, column], upper - own.target[:, column], 0.0
    else:
        assert own.truth is not None
        value = own.truth[column]
    return lower[~np.isnan(lower)], upper[~np.isnan(lower)], value


def _span(lower: np.ndarray, upper: np.ndarray, value: float, own: Coefficients) -> np.ndarray:
    """The values that the axis must show. A few selective intervals are so long as to flatten all others."""
    ends, widths = np.concatenate([[value], lower, upper]), upper - lower
    widths = widths[np.isfinite(widths) & (widths > 0)]
    if own.lower is None or not len(widths):
        return ends
    reach = _REACH * np.median(widths)
    return ends.clip(
        min(value, np.median(lower[np.isfinite(lower)])) - reach,
        max(value, np.median(upper[np.isfinite(upper)])) + reach,
    )


@np.errstate(all="ignore")
def _draw_zip(
    axes: Axes, lower: np.ndarray, upper: np.ndarray, value: float, levels: set[float], colour: str
) -> bool:
    """Draw one variable's intervals, and say whether any leaves the panel."""
    misses = (value < lower) | (value > upper)
    distance = np.abs(lower + upper - 2 * value) / (upper - lower)
    order = np.lexsort((np.where(np.isnan(distance), 0, distance), misses))
    ends = np.array([lower[order], upper[order]])
    lower, upper = ends.clip(*axes.get_xlim())
    centile = 100 * (np.arange(len(order)) + 0.5) / max(len(order), 1)
    colours = np.where(misses[order, None], (0.1, 0.1, 0.1), light_palette(colour, 6)[2])
    style = {"linewidth": float(np.clip(85 / max(len(order), 1), 0.25, 1.5)), "capstyle": "projecting"}
    many = len(order) > _MOST_VECTOR_LINES
    segments(axes, lower, centile, upper, centile, colours, rasterized=many, **style)
    points = lower == upper
    axes.scatter(
        lower[points], centile[points], s=3, c=colours[points], marker="s", linewidths=0, rasterized=True
    )
    axes.plot([value, value], [0, 100], color=INK, linewidth=0.6)
    for level in levels:
        axes.axhline(100 * level, color=INK, linewidth=0.6, linestyle=(0, (4, 2)))
    return bool((ends != [lower, upper]).any())
