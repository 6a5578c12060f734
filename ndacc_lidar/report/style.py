"""One look for every figure, and one colour for each uncertainty component."""

import io
from typing import Any

from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# The palette of Okabe and Ito (2008), which the colour-blind can tell apart.
BLACK, GREY = "#000000", "#767676"
ORANGE, SKY, GREEN, YELLOW = "#E69F00", "#56B4E9", "#009E73", "#C9B900"
BLUE, VERMILION, PURPLE = "#0072B2", "#D55E00", "#CC79A7"

#: For channels, data sets and methods, in order.
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, YELLOW, GREY)

# There are more components than safe colours, so a family shares a colour and differs by dash.
_COMPONENT_LINES = {
    "combined": (BLACK, "--"),
    "random": (VERMILION, "-"),
    "systematic": (BLACK, ":"),
    "detection": (VERMILION, "-"),
    "saturation": (GREEN, "-"),
    "background": (ORANGE, "-"),
    "tie_on": (GREY, "-"),
    "gravity": (GREY, ":"),
    "molar_mass": (GREY, "-."),
    "air_density": (SKY, "-"),
    "rayleigh_xsec_systematic": (BLUE, "-"),
    "rayleigh_xsec_random": (BLUE, ":"),
    "o3_xsec_systematic": (PURPLE, "-"),
    "o3_xsec_random": (PURPLE, ":"),
    "o3_density": (PURPLE, "-."),
    "no2_xsec_systematic": (YELLOW, "-"),
    "no2_xsec_random": (YELLOW, ":"),
    "no2_density": (YELLOW, "-."),
    "overlap": (GREEN, "-."),
    "aerosol": (ORANGE, "-."),
    "range_offset": (SKY, "-."),
    "misalignment": (GREEN, ":"),
    "variability": (SKY, "-."),
}


def component_line(name: str) -> dict[str, Any]:
    """Matplotlib's line arguments for a component, or "combined", "random" or "systematic"."""
    colour, dash = _COMPONENT_LINES[name]
    return {"color": colour, "linestyle": dash, "linewidth": 1.5}


def literal(text: str) -> str:
    """A user's text for a label: matplotlib would read dollar signs as mathematics."""
    return text.replace("$", r"\$")


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def one_column() -> tuple[Figure, Axes]:
    """An upright figure of one panel against altitude, for one column of a journal."""
    figure, (axes,) = panels(1, height=6.0)
    figure.set_figwidth(4.6)
    axes.set_ylabel("Altitude (km)")
    return figure, axes


def panels(
    count: int, *, columns: int | None = None, height: float = 5.0, share_altitude: bool = True
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of ``count`` gridded panels, each row ``height`` inches tall."""
    columns = columns or count
    rows = -(-count // columns)
    figure = NotebookFigure(figsize=(10, height * rows), layout="constrained")
    grid = list(figure.subplots(rows, columns, sharey=share_altitude, squeeze=False).flat)
    for unused in grid[count:]:
        unused.remove()
    for axes in grid[:count]:
        axes.grid(color="#e4e4e4", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, grid[:count]


def date_axis(axes: Axes, label: str = "", **ticks: int) -> None:
    """Short labels for the dates along x. ``ticks`` may give ``minticks`` and ``maxticks``."""
    locator = dates.AutoDateLocator(tz="UTC", **ticks)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]
    axes.set_xlabel(label)
