"""A selection's stability as a figure."""

import numpy as np
from matplotlib.lines import Line2D

from simstudy.one_dataset.stability import Stability
from simstudy.plots.canvas import Canvas
from simstudy.plots.style import INK, PALETTE, RULE, StyledFigure, house_style
from simstudy.plots.text import wrap

_MOST_VARIABLES = 40


@house_style()
def stability_figure(stability: Stability) -> StyledFigure:
    """A row per variable: how often it is selected, and how its coefficient spreads."""
    table = stability.most_included(_MOST_VARIABLES)
    rows, colour = np.arange(len(table)), PALETTE[1]
    canvas = Canvas([(0, 0), (0, 1)], 2.4, 0.19 * len(table) + 0.2)
    shares, spread = canvas.axes
    shares.barh(rows, 100 * table.inclusion, height=0.62, color=colour)
    shares.set(xlim=(0, 100), xlabel="Included, % of resamples")
    shares.set_yticks(rows, [wrap(name, most=1) for name in table.index])
    spread.axvline(0, color=RULE, linewidth=0.8)
    spread.hlines(rows, table.lower, table.upper, color=colour)
    (medians,) = spread.plot(table["median"], rows, "o", color=colour, markersize=4)
    (estimates,) = spread.plot(table.estimate, rows, "|", color=INK, markersize=9)
    spread.set(xlabel="Standardised coefficient", yticks=[])
    for axes in canvas.axes:
        axes.set_ylim(len(table) - 0.4, -0.6)
        axes.grid(False, axis="y")
        axes.tick_params(axis="y", length=0)
    canvas.arrange()
    canvas.legend(
        [estimates, medians, Line2D([], [], color=colour)], ["In the data", "Median", "2.5% to 97.5%"]
    )
    caption = f"From {stability.resamples:,} bootstrap resamples, in which a dropped variable counts as 0."
    if len(table) < len(stability.inclusion):
        caption += f" The {len(table)} most included variables are shown."
    return canvas.finish([caption], footnote=False)
