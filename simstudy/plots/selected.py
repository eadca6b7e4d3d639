"""How often each variable is selected."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import Normalize

from simstudy.plots import captions
from simstudy.plots.canvas import Canvas
from simstudy.plots.factors import Factors, describe
from simstudy.plots.marks import name_columns, name_rows, row_height, shade_cells, write_cells
from simstudy.plots.measures import nothing_usable
from simstudy.plots.style import FONT_SIZE, INK, StyledFigure, house_style
from simstudy.plots.text import wrap
from simstudy.summary import coefficients, truths
from simstudy.summary.excerpt import Excerpt, Names, RunLike, excerpt_of
from simstudy.summary.filters import Where, count_rows
from simstudy.summary.fits import fits
from simstudy.summary.names import named
from simstudy.summary.rounding import significant

_MOST_VARIABLES = 40
_MOST_NUMBERS = 400
_ROWS_PER_PAGE = 50


@house_style()
def inclusion(
    run: RunLike,
    *,
    variables: Names = None,
    where: Where | None = None,
    missing: str = "drop",
    blind: bool = False,
    footnote: bool = True,
) -> StyledFigure:
    """How often each procedure selects each variable.

    It shows the first and the last scenario, or one for each kind of data. Choose others with `where`.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        variables: The variables to show. By default all or, of more than 40, the true ones and those
            selected most often.
        where: The values to keep, such as `{"n": [100, 400]}`. A key is a factor, a method's option,
            `scenario`, `procedure` or `method`.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.
        blind: Whether to show codes in place of the procedures' labels.
        footnote: Whether to print the caption beneath the figure.

    Returns:
        A matplotlib figure. Its `caption` says what is averaged, what is fixed and what is missing.

    Raises:
        InputError: If `run` is a data set whose folder is gone or now holds other results.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> figure = simstudy.plots.inclusion(results, where={"n": 100, "snr": 1})
        >>> figure.savefig("inclusion.svg")
    """
    excerpt = named(excerpt_of(run, where=where, missing=missing, blind=blind)).with_run()
    labels = list(excerpt.procedures.index)
    factors = Factors.of(excerpt)
    most_panels = min(_ROWS_PER_PAGE // (len(labels) + 3), max(2, count_rows(factors.table, factors.kinds)))
    scenarios = factors.spread(max(1, most_panels))
    if not scenarios:
        raise nothing_usable(excerpt)
    tables = [_frequencies(excerpt, scenario, variables) for scenario in scenarios]
    most = max(table["variable"].nunique() for table, _ in tables)
    width = float(np.clip(0.32 * most, 1.5, 5.8))
    canvas = Canvas([(row, 0) for row in range(len(tables))], width, row_height(labels) * len(labels))
    numbered = width / most > 0.26 and most * len(labels) * len(tables) <= _MOST_NUMBERS

    for axes, scenario, (table, p) in zip(canvas.axes, scenarios, tables, strict=True):
        truth = table.groupby("variable", sort=False)["is_true"].first()
        wide = table.pivot(index="procedure", columns="variable", values="inclusion")
        frequencies = 100 * wide.reindex(index=labels, columns=truth.index).to_numpy()
        cells = shade_cells(axes, frequencies, sns.color_palette("Blues", as_cmap=True), Normalize(0, 100))
        if numbered:
            write_cells(axes, cells, frequencies, _per_cent)
        true = np.flatnonzero(truth)
        axes.plot(true, np.full(len(true), -0.5), marker=7, linestyle="none", color=INK, clip_on=False)
        name_rows(axes, labels, len(labels))
        name_columns(axes, list(truth.index))
        axes.tick_params(axis="x", length=0)
        part = f" ({len(truth)} of {p:,} variables)" if len(truth) < p else ""
        heading = describe(factors.table.loc[scenario].to_dict()) + part
        axes.set_title(wrap(heading.strip(), max(width, 2.5), FONT_SIZE), loc="left", pad=8)

    canvas.arrange()
    canvas.colour_bar(cells, "Selected, in per cent of replications")
    everything = pd.concat([table for table, _ in tables])
    largest = 100 * everything["inclusion_mcse"].max()
    shown = excerpt.only(scenarios)
    opening = [
        "Triangles mark the true variables." if everything["is_true"].any() else "",
        f"The largest Monte Carlo SE is {significant(largest)} percentage points." if largest > 0 else "",
        "Shown are the true variables, where known, and those selected most often."
        if variables is None and any(p > _MOST_VARIABLES for _, p in tables)
        else "",
        captions.some_shown(len(scenarios), excerpt),
        *truths.warning(shown, "the triangles"),
    ]
    opening += factors.among(scenarios).notes(factors.table)
    opening += captions.absent_notes(shown, shown.n_counted.sum(axis=0) > 0)
    return canvas.finish([*opening, *captions.missing_notes(shown)], footnote)


def _per_cent(frequency: float) -> str:
    return significant(frequency) if frequency < 10 else f"{frequency:.0f}"


def _frequencies(excerpt: Excerpt, scenario: str, variables: Names) -> tuple[pd.DataFrame, int]:
    """The summary of the coefficients to show, and how many there are in all."""
    by_procedure = list(fits(excerpt, scenario).values())
    names, support = np.array(by_procedure[0].names, dtype=object), by_procedure[0].support
    true = np.zeros(len(names), dtype=bool) if support is None else support
    if variables is None and len(names) > _MOST_VARIABLES:
        often = sum(own.selected.mean(axis=0) for own in by_procedure)
        order = np.argsort(-often, kind="stable")
        signal = order[true[order]][: max(_MOST_VARIABLES * 3 // 4, _MOST_VARIABLES - (~true).sum())]
        variables = list(names[np.concatenate([signal, order[~true[order]]])[:_MOST_VARIABLES]])
    table = coefficients(excerpt.only([scenario]), variables)
    return table.assign(is_true=table["variable"].isin(names[true])), len(names)
