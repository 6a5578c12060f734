"""Margins for a grid of panels, reckoned from the size of the font.

Matplotlib's constrained layout measures every label several times, which takes longer than the
drawing. A night's figures are drawn for each night of an archive, and their labels are known.
"""

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

# All are in ems, the size of the font.
_EDGE, _LINE, _TICK, _CHARACTER = 0.6, 1.5, 0.7, 0.62
#: Leaves room for a number at the very end of an axis.
_BETWEEN_COLUMNS = 1.8
_BELOW_PANEL = _TICK + 2 * _LINE


def fix_margins(figure: Figure) -> None:
    """Lay out one grid of panels at the figure's present size, with any legend below them.

    Only its first column, and colour bars in its last, may have numbers on the vertical axis.
    """
    figure.set_layout_engine(None)
    em_pt, panels = rcParams["font.size"], figure.axes
    width, height = figure.get_size_inches() * 72 / em_pt
    left, right = _EDGE, _BETWEEN_COLUMNS
    for axes in panels:
        numbers = _width_of_numbers(axes)
        needed = _EDGE + numbers + _LINE * bool(axes.get_ylabel())
        # Left to themselves, labels and titles would measure all that they might collide with.
        axes.set_title(axes.get_title(), y=1)
        _place_label(axes.xaxis, (0.5, 0), (0, -(_TICK + _LINE) * em_pt))
        if axes.yaxis.get_tick_params()["labelright"]:
            _place_label(axes.yaxis, (1, 0.5), (numbers * em_pt, 0))
            right = max(right, needed)
        else:
            _place_label(axes.yaxis, (0, 0.5), (-numbers * em_pt, 0))
            left = max(left, needed)

    above = _EDGE + _LINE * any(axes.get_title() for axes in panels)
    legend_px = sum(legend.get_window_extent().height for legend in figure.legends)
    below = _BELOW_PANEL + legend_px / figure.dpi * 72 / em_pt + _EDGE * len(figure.legends)
    rows, columns = panels[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    between_rows = above + (_BELOW_PANEL if panels[0].get_xlabel() else _LINE)
    figure.subplots_adjust(
        left=left / width,
        right=1 - right / width,
        bottom=below / height,
        top=1 - above / height,
        wspace=_over_a_panel(_BETWEEN_COLUMNS, columns, width - left - right),
        hspace=_over_a_panel(between_rows, rows, height - above - below),
    )


def _place_label(axis: Axis, place: tuple[float, float], shift_pt: tuple[float, float]) -> None:
    """``place`` is in shares of the panel."""
    shift = ScaledTranslation(shift_pt[0] / 72, shift_pt[1] / 72, axis.axes.figure.dpi_scale_trans)
    axis.set_label_coords(place[0], place[1], axis.axes.transAxes + shift)


def _width_of_numbers(axes: Axes) -> float:
    """That of the vertical axis's ticks and their text, with a gap beyond."""
    axis = axes.yaxis
    shown = axis.get_tick_params()
    if not (shown["labelleft"] or shown["labelright"]):
        return 0.0
    texts = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    return _TICK + _CHARACTER * max(map(len, texts), default=0) + _EDGE


def _over_a_panel(gap: float, count: int, extent: float) -> float:
    """Matplotlib takes a gap as a share of the mean size of the panels that fill ``extent``."""
    return gap * count / (extent - gap * (count - 1))
