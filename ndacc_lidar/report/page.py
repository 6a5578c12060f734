"""A self-contained HTML page made of text, tables and figures."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from ndacc_lidar.model.version import VERSION
from ndacc_lidar.report.drawing import Drawing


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


def write_page(path: Path, title: str, sections: Sequence[PageSection]) -> None:
    """Write a page that loads nothing from outside itself."""
    environment = Environment(
        loader=PackageLoader("ndacc_lidar.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["png"] = _png
    page = environment.get_template("page.html").render(
        title=title, sections=sections, version=VERSION
    )
    path.write_text(page, encoding="utf-8", errors="backslashreplace")


def _png(drawing: Drawing) -> str:
    image = io.BytesIO()
    drawing.draw().savefig(image, format="png", dpi=110, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode("ascii")
