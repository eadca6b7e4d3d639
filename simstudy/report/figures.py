"""Which figures a part of a run gets, given what varies in it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from simstudy import plots
from simstudy.plots.factors import Factors
from simstudy.plots.measures import CannotDraw, Statistic
from simstudy.plots.panels import choose_facets
from simstudy.plots.style import StyledFigure
from simstudy.report.contest import contested
from simstudy.report.html import Image, embed
from simstudy.report.parts import Part
from simstudy.summary.excerpt import Excerpt
from simstudy.summary.intervals import WIDTH

_LEAST_FOR_NESTED_LOOP = 8
_LEAST_FOR_SPREAD = 5
_FEW_PANELS = 4
_MOST_ZIPS, _MOST_SUBMODEL_ZIPS = 6, 12
_NO_ORACLES = "Procedures that use the true model do not compete, and are not shown."


@dataclass(frozen=True)
class Illustration:
    title: str
    image: Image
    caption: str


def illustrate(part: Part) -> list[Illustration]:
    excerpt, drawn = part.excerpt, []
    complete = (excerpt.counts["n_usable"] == excerpt.counts["n_planned"]).all()
    for title, draw in _choose(part):
        with suppress(CannotDraw):
            figure = draw(excerpt, footnote=False)
            notes = figure.notes[:-1] if complete else figure.notes  # the page says if nothing is missing
            drawn.append(Illustration(title, embed(figure), " ".join(notes)))
    return drawn


def _winners(excerpt: Excerpt, measure: str, footnote: bool) -> StyledFigure:
    rivals = contested(excerpt)
    figure = plots.heatmap(rivals, measure, footnote=footnote)
    if len(rivals.procedures) < len(excerpt.procedures):
        *notes, on_missing = figure.notes
        figure.notes = [*notes, _NO_ORACLES, on_missing]
    return figure


def _choose(part: Part) -> Iterator[tuple[str, Callable[..., StyledFigure]]]:
    excerpt, error = part.excerpt, part.error
    factors = Factors.of(excerpt)
    count, varying = factors.table.shape
    rivals = len(excerpt.procedures) > 1
    repeated = excerpt.counts["n_usable"].max() >= _LEAST_FOR_SPREAD

    yield "Prediction error", partial(plots.lines, measure=error)
    if rivals and count > 2:
        yield "Who predicts best where", partial(_winners, measure=error)
    if count >= _LEAST_FOR_NESTED_LOOP and varying > 1:
        yield "Prediction error in every scenario", partial(plots.nested_loop, measure=error)
    if rivals:
        yield "Prediction error against a reference", partial(plots.forest, measure=error)
        yield "Model size against prediction error", partial(plots.tradeoff, measure=error)
    if rivals and part.has_truth:
        facets = choose_facets(factors, None, most=_FEW_PANELS)
        yield "False positives against false negatives", partial(plots.tradeoff, measure="fnr", facets=facets)
    if repeated and part.has_truth:
        some = factors.spread(_FEW_PANELS)
        title = "The spread of prediction error" + (f" in {len(some)} of the scenarios" * (len(some) < count))
        yield title, partial(plots.distribution, measure=error, where={"scenario": some})
    yield "Inclusion frequencies", plots.inclusion
    if repeated and not excerpt.blind:  # few methods give intervals, so these would unblind them
        yield from _of_intervals(excerpt)


def _of_intervals(excerpt: Excerpt) -> Iterator[tuple[str, Callable[..., StyledFigure]]]:
    yield "Coverage of confidence intervals", partial(plots.zip_plot, most=_MOST_ZIPS, target="truth")
    titles = {
        "false_coverage": "Intervals that miss their target",
        "interval_width": "The width of the intervals",
        "interval_power": "The power of the intervals",
    }
    for name, title in titles.items():
        if name in excerpt.measures and excerpt.built_in(name):
            yield title, partial(_with_values, measure=name, statistic="median" if name == WIDTH else "mean")
    draw = partial(plots.zip_plot, most=_MOST_SUBMODEL_ZIPS, target="submodel")
    yield "Coverage of the selected model's coefficients", draw


def _with_values(excerpt: Excerpt, measure: str, statistic: Statistic, footnote: bool) -> StyledFigure:
    """The lines of those procedures that have the measure."""
    has_values = np.any([~np.isnan(values).all(axis=1) for values in excerpt.values(measure)], axis=0)
    if not has_values.any():
        raise CannotDraw(f"No fit has {measure}.")
    own = replace(excerpt, procedures=excerpt.procedures[has_values])
    return plots.lines(own, measure, statistic=statistic, footnote=footnote)
