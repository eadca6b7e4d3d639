"""What every page is made of: templates, embedded figures and sortable tables."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from simstudy import __version__
from simstudy.store.disk import write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS_PER_INCH = 125  # 8-point type in a figure comes out near the size of the page's small print


@dataclass(frozen=True)
class Image:
    """A figure that needs no other file. The `figure` macro of parts.html shows it."""

    uri: str
    width: int
    height: int


def embed(figure: "Figure") -> Image:
    """The figure as SVG. Rasterise artists with many thousands of parts, to keep the page small."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    width, height = (round(inches * _PIXELS_PER_INCH) for inches in figure.get_size_inches())
    return Image("data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode(), width, height)


def write_page(template: str, path: Path, /, **values: Any) -> Path:
    """Fill a template of report/templates, escaping every value. The file appears whole or not at all."""
    environment = Environment(
        loader=PackageLoader("simstudy.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template).render(version=__version__, **values)
    write_file(path, page.encode(errors="replace"))
    return path
