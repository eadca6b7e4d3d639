"""Marks that several figures are made of."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import Colormap, Normalize
from matplotlib.patches import Rectangle

from simstudy.plots.style import INK, RULE
from simstudy.plots.text import LINE, SMALL, most_lines, widest, wrap

_MOST_VECTOR_CELLS = 4000


def segments(axes: Axes, x0: Any, y0: Any, x1: Any, y1: Any, colours: Any, **style: Any) -> None:
    """Straight lines as one artist, which is far quicker than `errorbar`. Those with a NaN are skipped."""
    ends = np.stack(np.broadcast_arrays(x0, y0, x1, y1), axis=-1).astype(float).reshape(-1, 2, 2)
    lines = LineCollection(list(ends), colors=colours, **{"linewidth": 0.8} | style)
    axes.add_collection(lines, autolim=False)


def row_height(labels: Sequence[str]) -> float:
    """The inches that a row needs if these name the rows."""
    return 0.04 + 0.88 * LINE * most_lines(map(wrap, labels))


def name_rows(axes: Axes, labels: Sequence[str] | None, count: int) -> None:
    """Put rows 0, 1, ... from the top down, and label them if labels are given."""
    axes.set_ylim(count - 0.5, -0.5)
    axes.set_yticks(range(len(labels or ())), [wrap(label) for label in labels or ()], linespacing=1.0)
    axes.tick_params(axis="y", length=0, pad=4)
    axes.spines["left"].set_visible(False)


def name_columns(axes: Axes, labels: Sequence[str]) -> None:
    """Label columns 0, 1, ... horizontally if there is room, else vertically, else only some of them."""
    room = axes.get_position().width / len(labels)
    texts = [wrap(label, 1.6, most=2) for label in labels]
    upright = widest(texts) > room - 0.04
    step = int(np.ceil(0.88 * LINE * most_lines(texts) / room)) if upright else 1
    axes.set_xlim(-0.5, len(labels) - 0.5)
    axes.set_xticks(range(0, len(labels), step), texts[::step], rotation=90 * upright, linespacing=1.0)


def shade_cells(axes: Axes, values: np.ndarray, palette: Colormap, norm: Normalize) -> QuadMesh:
    """Draw a cell for each value, hatched where it is NaN."""
    rows, columns = (np.arange(count + 1) - 0.5 for count in values.shape)
    if np.isnan(values).any():
        hatching = Rectangle((0, 0), 1, 1, fc="white", ec=RULE, hatch="/////", lw=0, zorder=0)
        axes.add_patch(hatching).set_transform(axes.transAxes)
    finite = np.clip(values, None, np.finfo(float).max)
    many = values.size > _MOST_VECTOR_CELLS
    cells = axes.pcolormesh(columns, rows, finite, cmap=palette, norm=norm, rasterized=many)
    cells.set(edgecolor="face", linewidth=0.2)  # without an edge, viewers of SVG and PDF show seams
    segments(axes, columns[0], rows[1:-1], columns[-1], rows[1:-1], "white", linewidth=0.6)
    axes.spines[:].set_visible(False)
    return cells


def legible_inks(cells: QuadMesh, values: np.ndarray) -> np.ndarray:
    """White for the dark cells, and black for the light."""
    return np.where(cells.to_rgba(values)[..., :3] @ (0.3, 0.59, 0.11) < 0.55, "white", INK)


def write_cells(
    axes: Axes, cells: QuadMesh, values: np.ndarray, show: Callable[[float], str], bold: Any = False
) -> None:
    """Write each value in its cell."""
    inks = legible_inks(cells, values)
    weights = np.where(np.broadcast_to(bold, values.shape), "bold", "normal")
    style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": SMALL - 0.5, "in_layout": False}
    for (row, column), value in np.ndenumerate(values):
        if not np.isnan(value):
            axes.text(column, row, show(value), color=inks[row, column], weight=weights[row, column], **style)
