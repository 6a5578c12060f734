"""A figure that has a name and is drawn on demand, for a page or for a journal."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Arguments = ParamSpec("_Arguments")

#: The widths of one column and of two. Journals print from 80 to 90 mm and from 170 to 190 mm.
COLUMN_MM, PAGE_MM = 83, 170
_TALLEST_MM = 225
_JOURNAL: dict[Any, Any] = {
    "font.size": 8,
    "lines.linewidth": 1.1,
    "axes.linewidth": 0.6,
    "axes.titlesize": "medium",
    # Publishers ask for embedded TrueType fonts, and text that they can edit.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "ndacc-lidar",
}
#: Without the time of writing, the same result gives the same file.
_NO_DATE: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


class Drawing:
    """``draw()`` calls the function with the arguments. ``name`` is that of the figure's file."""

    def __init__(
        self,
        name: str,
        function: "Callable[_Arguments, Figure]",
        *arguments: _Arguments.args,
        **options: _Arguments.kwargs,
    ) -> None:
        self.name = name
        self.draw: Callable[[], Figure] = partial(function, *arguments, **options)

    def save(self, path: Path) -> None:
        """At its size in print: one column wide if it is upright and alone, and else two."""
        from matplotlib import rc_context

        with rc_context(_JOURNAL):
            figure = self.draw()
            width, height = figure.get_size_inches()
            width_mm = COLUMN_MM if len(figure.axes) == 1 and width < height else PAGE_MM
            height_mm = min(height * width_mm / width, max(_TALLEST_MM, 12 * height))
            figure.set_size_inches(width_mm / 25.4, height_mm / 25.4)
            figure.savefig(path, dpi=300, metadata=_NO_DATE.get(path.suffix))
