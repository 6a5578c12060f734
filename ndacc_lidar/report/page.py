"""A self-contained HTML page made of text, tables and figures."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from ndacc_lidar.model.version import VERSION
from ndacc_lidar.report.drawing import Drawing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Link:
    """A table cell that points to a file, by its path relative to the page."""

    text: str
    path: str


@dataclass(frozen=True)
class PageTable:
    """Cells are formatted already."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Link]]


@dataclass(frozen=True)
class PageSection:
    """A heading and what stands under it, in this order. All text is escaped."""

    title: str
    text: str = ""
    warnings: Sequence[str] = ()
    figure: Drawing | None = None
    table: PageTable | None = None


def write_page(
    path: Path,
    title: str,
    sections: Sequence[PageSection],
    lay_out: "Callable[[Figure], None] | None" = None,
) -> None:
    """Write a page that loads nothing from outside itself. ``lay_out`` arranges each figure."""
    environment = Environment(
        loader=PackageLoader("ndacc_lidar.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["png"] = partial(_png, lay_out=lay_out)
    page = environment.get_template("page.html").render(
        title=title, sections=sections, version=VERSION
    )
    path.write_text(page, encoding="utf-8", errors="backslashreplace")


def _png(drawing: Drawing, lay_out: "Callable[[Figure], None] | None") -> str:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    figure = drawing.draw()
    figure.set_dpi(110)
    canvas = FigureCanvasAgg(figure)
    if lay_out:
        lay_out(figure)
    # savefig would draw twice, and then compress hard for no gain in size.
    pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    image = io.BytesIO()
    Image.frombuffer("RGBA", size, pixels).convert("RGB").save(image, "png", compress_level=3)
    return base64.b64encode(image.getvalue()).decode("ascii")
