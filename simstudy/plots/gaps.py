"""Who wins where: each procedure's gap to the best in every scenario."""

import numpy as np
import seaborn as sns
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import FuncFormatter

from simstudy.plots import captions, measures
from simstudy.plots.canvas import Canvas
from simstudy.plots.marks import legible_inks, name_rows, row_height, segments, shade_cells, write_cells
from simstudy.plots.scales import number
from simstudy.plots.scenario_key import ScenarioKey
from simstudy.plots.style import StyledFigure, house_style
from simstudy.plots.text import widest, wrap
from simstudy.summary import ranks
from simstudy.summary.excerpt import Excerpt, RunLike, excerpt_of
from simstudy.summary.filters import Where
from simstudy.summary.floors import least_error
from simstudy.summary.names import named
from simstudy.summary.rounding import significant

_STEPS = 7
_ROUNDING = 1e-9
_ROOM_FOR_NUMBERS = 0.36


@house_style()
def heatmap(
    run: RunLike,
    measure: str | None = None,
    *,
    better: str | None = None,
    where: Where | None = None,
    missing: str = "drop",
    blind: bool = False,
    footnote: bool = True,
) -> StyledFigure:
    """The gap to the best procedure of each scenario, marking those that cannot be told from it.

    Gaps in errors are in per cent of the best error. For prediction error they are in per cent of its
    reducible part, where that is known.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        measure: The measure to draw; by default the prediction error.
        better: `lower` or `higher`, for a measure that has no direction of its own.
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
        >>> figure = simstudy.plots.heatmap(results, "model_error")
        >>> figure.savefig("heatmap.svg")
    """
    excerpt = named(excerpt_of(run, where=where, missing=missing, blind=blind))
    measure = measure or measures.prediction_measure(excerpt)
    factors, notes = measures.measured(excerpt, measure)
    better = better or ("lower" if measure == "n_selected" else None)
    table = ranks(factors.excerpt, measure, better=better)
    labels = excerpt.procedures.index
    key = ScenarioKey(factors, label_width=max(1.2, widest(map(wrap, labels))))
    gap, mean, rank, among_best = (
        key.wide(table, name, labels) for name in ("gap", "mean", "rank", "among_best")
    )
    best = np.fmax.reduce(np.where(rank == 1, mean, np.nan))
    divisor, unit = _divisor(excerpt.only(key.scenarios.index), measure, best)
    gap = np.where(rank == 1, 0, gap / divisor)

    row = row_height(list(labels))
    canvas = Canvas([(0, 0), (1, 0)], key.width, [row * len(labels), key.height])
    axes, key_axes = canvas.axes
    edges = _colour_edges(gap)
    palette = ListedColormap(sns.color_palette("YlGnBu", len(edges) + 1)[:-1])
    cells = shade_cells(axes, gap, palette, BoundaryNorm(edges, palette.N, extend="max"))
    segments(axes, key.block_edges(), -0.5, key.block_edges(), len(labels), "white", linewidth=1.2)
    column = key.width / len(key.scenarios)
    if numbered := column >= _ROOM_FOR_NUMBERS:
        write_cells(axes, cells, gap, _short, bold=among_best == 1)
    else:
        rows, columns = np.nonzero(among_best)
        inks = legible_inks(cells, gap)[rows, columns]
        axes.scatter(columns, rows, s=min(3.0, 50 * column) ** 2, c=inks, linewidths=0)
    name_rows(axes, list(labels), len(labels))
    axes.set_xticks([])
    key.draw(key_axes)
    canvas.arrange()
    label = f"{measures.title(excerpt, measure)}: gap to the best{unit} (lighter is better)"
    canvas.colour_bar(cells, label, ticks=edges, format=FuncFormatter(number))
    lacks = ["no result"] + ["no rank"] * bool((np.isnan(rank) & ~np.isnan(mean)).any())
    if excerpt.policy.contest and (excerpt.counts["n_usable"][excerpt.n_counted == 0] > 0).any():
        lacks.append("too few fits to compete")
    opening = [
        f"{'Bold type marks' if numbered else 'Dots mark'} those that cannot be told from the best.",
        f"Hatched cells have {' or '.join(lacks)}." if np.isnan(gap).any() else "",
    ]
    opening += [*captions.method_notes(table), *factors.notes(factors.table)]
    return canvas.finish([*opening, *notes], footnote)


def _divisor(excerpt: Excerpt, measure: str, best: np.ndarray) -> tuple[np.ndarray | float, str]:
    """What each scenario's gaps are divided by, and the unit that this gives them."""
    reducible = best - least_error(excerpt, measure)
    if np.isfinite(reducible).any() and ((reducible > _ROUNDING * best) | np.isnan(best)).all():
        return reducible / 100, ", in per cent of its reducible error"
    if measure not in measures.ERRORS or not (best > 0).all():
        return 1.0, ""
    if measure not in measures.PREDICTION_ERRORS:
        return best / 100, ", in per cent"
    # Real data sets have units of their own, which only a percentage can set side by side.
    return (best / 100, ", in per cent, noise included") if excerpt.is_real.any() else (1.0, "")


def _colour_edges(gaps: np.ndarray) -> list[float]:
    """The bounds of the colours: zero, then 1, 2, 5, 10, ... up to all but the largest few gaps."""
    positive = gaps[np.isfinite(gaps) & (gaps > 0)]
    top = np.quantile(positive, 0.97) if positive.size else 1.0
    decade = int(np.floor(np.log10(top)))
    edges = [float(f"{digit}e{power}") for power in range(decade - 3, decade + 1) for digit in (1, 2, 5)]
    return [0.0, *[edge for edge in edges if edge <= top][1 - _STEPS :]]


def _short(gap: float) -> str:
    """Two significant digits, in about five characters."""
    text = significant(gap)
    if len(text) > 6:
        digits, _, power = f"{gap:.1e}".partition("e")
        text = f"{digits}e{int(power)}"
    return text.replace("-", "\N{MINUS SIGN}")
