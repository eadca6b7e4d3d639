"""A figure that grows around its panels, so that no label is clipped or overlaps. Lengths are in inches."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.transforms import Affine2D, Bbox

from simstudy.plots.style import FONT_SIZE, MUTED, StyledFigure
from simstudy.plots.text import SMALL, widest, wrap

_GAP = 0.12
_MARGIN = 0.08
_LEAST_TEXT_WIDTH = 3.3  # one column of a journal
_LONG_LEGEND = 16


class Canvas:
    """Draw on `axes`, call `arrange`, add what goes underneath in order, and `finish`."""

    def __init__(
        self, cells: Sequence[tuple[int, int]], width: float, height: float | Sequence[float]
    ) -> None:
        """`cells` holds each panel's row and column; `height` is for all panels or for each."""
        self._figure = StyledFigure(figsize=(1, 1), dpi=100)  # until `finish`, its coordinates are inches
        self._renderer = FigureCanvasAgg(self._figure).get_renderer()
        self._shift = Affine2D()
        self._inches = self._shift + self._figure.transFigure
        self._cells = np.array(cells)
        self.axes = [self._figure.add_axes((0, 0, width, h)) for h in np.broadcast_to(height, len(cells))]
        self._panels = self._used = Bbox.unit()

    def arrange(self, x_label: str = "", y_label: str = "") -> None:
        """Move the panels just far enough apart for their labels, and name the axes that they share."""
        rows, columns = self._cells.T
        left, bottom, right, top = np.array([self._extent(axes).extents for axes in self.axes]).T
        self._overhang = dict(zip(self.axes, left, strict=True))
        x = _line_up(columns, -left, right)
        y = -_line_up(rows, top, -bottom)
        for axes, corner in zip(self.axes, zip(x, y, strict=True), strict=True):
            axes.set_position((*corner, *axes.get_position().size))
        self._panels = Bbox.union([axes.get_position() for axes in self.axes])
        self._used = Bbox.from_extents(min(x + left), min(y + bottom), max(x + right), max(y + top))
        if y_label:
            self.label_beside(self.axes, y_label)
        if x_label:
            text = wrap(x_label, max(self._panels.width, _LEAST_TEXT_WIDTH), FONT_SIZE)
            self._write(self._panels.intervalx.mean(), self._used.y0 - 0.05, text, ha="center", va="top")

    def label_beside(self, axes: Sequence[Axes], label: str) -> None:
        """Name the y axis of some of the panels."""
        panels = Bbox.union([own.get_position() for own in axes])
        left = panels.x0 + min(self._overhang[own] for own in axes)
        text = wrap(label, max(panels.height + 0.2, 1.6), FONT_SIZE)
        self._write(left - 0.06, panels.intervaly.mean(), text, ha="center", va="bottom", rotation=90)

    def legend(self, handles: Sequence[Artist], labels: Sequence[str]) -> None:
        texts = [wrap(label) for label in labels]
        least = _LEAST_TEXT_WIDTH * (2 if len(texts) > _LONG_LEGEND else 1)
        legend = self._figure.legend(
            handles,
            ["-"] * len(texts),  # some versions of matplotlib drop labels that begin with an underscore
            ncols=_legend_columns(texts, max(self._used.width, least)),
            loc="upper left",
            bbox_to_anchor=(self._used.x0, self._used.y0 - _GAP),
            bbox_transform=self._inches,
            borderaxespad=0,
            borderpad=0,
            handlelength=2.6,
            handletextpad=0.5,
            columnspacing=1.4,
            labelspacing=0.4,
        )
        for entry, text in zip(legend.get_texts(), texts, strict=True):
            entry.set_text(text)
        self._occupy(legend)

    def colour_bar(self, colours: ScalarMappable, label: str, **options: Any) -> None:
        width, height = float(np.clip(self._panels.width, 2.4, 3.2)), 0.1
        axes = self._figure.add_axes((self._panels.x0, self._used.y0 - 1.5 * _GAP - height, width, height))
        bar = self._figure.colorbar(colours, cax=axes, orientation="horizontal", **options)
        bar.set_label(wrap(label, width + 0.3, FONT_SIZE))
        axes.spines[:].set_visible(False)
        self._occupy(axes)

    def finish(self, sentences: Iterable[str], footnote: bool) -> StyledFigure:
        """Give the figure its caption, print that if `footnote`, and fit the figure around everything."""
        self._figure.notes = list(dict.fromkeys(filter(None, sentences)))
        if footnote:
            width = max(self._used.width, _LEAST_TEXT_WIDTH)
            text = wrap(self._figure.caption, width, SMALL - 0.5, most=40, breaks=(" ",))
            self._write(self._used.x0, self._used.y0 - _GAP, text, va="top", size=SMALL - 0.5, color=MUTED)
        page = self._used.padded(_MARGIN)
        self._shift.translate(-page.x0, -page.y0).scale(1 / page.width, 1 / page.height)
        for axes in self._figure.axes:
            axes.set_position(axes.get_position(original=True).transformed(self._shift).frozen())
        self._figure.set_size_inches(page.width, page.height)
        return self._figure

    def _write(self, x: float, y: float, text: str, **options: Any) -> None:
        self._occupy(self._figure.text(x, y, text, transform=self._inches, rotation_mode="anchor", **options))

    def _occupy(self, artist: Artist) -> None:
        self._used = Bbox.union([self._used, self._extent(artist)])

    def _extent(self, artist: Any) -> Bbox:
        return artist.get_tightbbox(self._renderer).transformed(self._figure.transFigure.inverted())


def _line_up(lanes: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where each panel's origin goes, given its row or column and how far it extends on each side of that."""
    origins, edge = np.zeros(len(lanes)), 0.0
    for lane in np.unique(lanes):
        members = lanes == lane
        origins[members] = origin = edge + before[members].max()
        edge = origin + after[members].max() + _GAP
    return origins


def _legend_columns(texts: list[str], width: float) -> int:
    """The columns that give the fewest rows within `width`."""
    for rows in range(1, len(texts)):
        columns = np.array_split(np.array(texts, dtype=object), -(-len(texts) // rows))
        if sum(widest(column) + 0.44 for column in columns) - 0.14 <= width:
            return len(columns)
    return 1
