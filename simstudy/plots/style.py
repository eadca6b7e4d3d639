"""The house style, which applies to our figures alone and never to the user's own."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

INK = "#222222"
MUTED = "#666666"
RULE = "#b8b8b8"
BAND = "#f2f2f2"
FONT_SIZE = 8.0

# Okabe and Ito's colour-blind-safe hues, without their pale yellow, then three of Paul Tol's and a grey.
# The last row is for studies with still more methods, where markers have to help.
PALETTE = (
    "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
    "#222222", "#882255", "#999933", "#332288", "#8c8c8c",
    "#117733", "#aa4499", "#ee3377", "#774411", "#33bbbb", "#9977dd", "#88bb22",
)  # fmt: skip

_SETTINGS: dict[Any, Any] = {
    **sns.axes_style("ticks"),
    **sns.plotting_context("paper"),
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": FONT_SIZE,
    **dict.fromkeys(("axes.labelsize", "axes.titlesize", "legend.title_fontsize"), FONT_SIZE),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), FONT_SIZE - 1),
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width", "grid.linewidth"), 0.6),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2.5),
    **dict.fromkeys(("xtick.major.pad", "ytick.major.pad"), 2.5),
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "legend.frameon"), False),
    "axes.edgecolor": MUTED,
    "axes.titley": 1.0,  # spares matplotlib a slow search for room
    "axes.titlepad": 5.0,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "lines.linewidth": 1.0,
    "lines.markersize": 4.0,
    "lines.markeredgewidth": 0.8,
    "text.parse_math": False,  # a label with two dollar signs is not a formula
    "text.hinting": "no_hinting",  # so that text is as wide as measured, at any resolution
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "simstudy",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Build figures in this block, or in a function it decorates. The user's settings come back after."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # SVG viewers bring their own fonts
        yield


class StyledFigure(Figure):
    """A figure that pyplot does not know of. It keeps the style when drawn later, and shows in a notebook."""

    notes: Sequence[str] = ()  # what it shows, in sentences; the last is on missing results

    @property
    def caption(self) -> str:
        return " ".join(self.notes)

    def draw(self, renderer: Any) -> None:
        with house_style():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with house_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=130)
        return image.getvalue()
