"""Figures of what the structure function and the hat see against distance, lag and filter width."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.report import style
from ndacc_lidar.report.validation.estimates import legend_below, set_title
from ndacc_lidar.validation.methods.estimate import Estimate
from ndacc_lidar.validation.methods.extrapolation import Curve
from ndacc_lidar.validation.methods.footprint import FootprintScan
from ndacc_lidar.validation.methods.structure_function import StructureFunction
from ndacc_lidar.validation.methods.three_cornered_hat import ThreeCorneredHat

_LEVELS_DRAWN = 4


def structure_figure(result: StructureFunction, altitude_m: Floats, square: str) -> Figure:
    """The structure function at a few levels, with the nugget at zero."""
    curves = [
        (curve, unit, label)
        for curve, unit, label in (
            (result.by_distance, 1e3, "Distance (km)"),
            (result.by_lag, 3600.0, "Lag (h)"),
        )
        if curve.edges[-1] > 0
    ]
    figure, grid = style.panels(max(len(curves), 1), height=4)
    for axes, (curve, unit, label) in zip(grid, curves, strict=False):
        _draw_curve(axes, result, 0, curve, unit, altitude_m)
        axes.set_xlabel(label)
    grid[0].set_ylabel(f"Half the mean squared difference ({square})")
    legend_below(figure, grid)
    return figure


def distance_figure(
    hat: ThreeCorneredHat, curve: Curve, names: Sequence[str], altitude_m: Floats, square: str
) -> Figure:
    """Each data set's variance by distance at a few levels, with the extrapolated one at zero."""
    figure, grid = style.panels(3, height=4, share_altitude=False)
    for row, (axes, name) in enumerate(zip(grid, names, strict=True)):
        _draw_curve(axes, hat, row, curve, 1e3, altitude_m)
        axes.set_xlabel("Longest distance in the triplet (km)")
        set_title(axes, name)
    grid[0].set_ylabel(f"Error variance ({square})")
    legend_below(figure, grid)
    return figure


def scan_figure(
    scan: FootprintScan, names: Sequence[str], altitude_m: Floats, square: str
) -> Figure:
    """Each data set's variance at a few levels as the other two are filtered."""
    figure, grid = style.panels(3, height=4, share_altitude=False)
    widths_km = scan.widths_m / 1e3
    for row, (axes, name) in enumerate(zip(grid, names, strict=True)):
        for colour, level in zip(style.SERIES, _levels(scan.variance.count[row, 0]), strict=False):
            value, bar = (
                x[row, :, level] for x in (scan.variance.value, scan.variance.uncertainty)
            )
            axes.plot(widths_km, value, color=colour, label=f"{altitude_m[level] / 1e3:.1f} km")
            axes.fill_between(widths_km, value - bar, value + bar, color=colour, alpha=0.15, lw=0)
        if np.isfinite(found_m := scan.overall_footprint_m.value[row]):
            axes.axvline(found_m / 1e3, color=style.BLACK, linestyle="--", label="Footprint")
        axes.set_xlabel("Filter width (km)")
        set_title(axes, name)
    grid[0].set_ylabel(f"Error variance ({square})")
    legend_below(figure, grid)
    return figure


def correlation_figure(matrices: Sequence[tuple[str, Floats]], altitude_m: Floats) -> Figure:
    """Correlation matrices side by side, under their titles."""
    columns = 3 if len(matrices) in (3, 5, 6) else 2
    figure, grid = style.panels(len(matrices), columns=columns, height=9 / columns)
    altitude_km = altitude_m / 1e3
    for axes, (title, matrix) in zip(grid, matrices, strict=True):
        image = axes.pcolormesh(altitude_km, altitude_km, matrix, cmap="RdBu_r", vmin=-1, vmax=1)
        image.set_rasterized(True)
        axes.set(xlabel="Altitude (km)", facecolor=style.GREY, aspect="equal")
        axes.grid(visible=False)
        set_title(axes, title)
    for axes in grid[::columns]:
        axes.set_ylabel("Altitude (km)")
    figure.colorbar(image, ax=grid, label="Correlation", shrink=0.8)
    return figure


def _levels(count: Integers) -> Integers:
    """A few levels with data, evenly spread and clear of the ends."""
    levels = np.flatnonzero(count)
    return np.unique(
        levels[(2 * np.arange(_LEVELS_DRAWN) + 1) * levels.size // (2 * _LEVELS_DRAWN)]
    )


def _draw_curve(
    axes: Axes, result: Estimate, row: int, curve: Curve, unit: float, altitude_m: Floats
) -> None:
    middles = (curve.edges[1:] + curve.edges[:-1]) / 2 / unit
    value, bar = (x.reshape(-1, *x.shape[-2:])[row] for x in (curve.value, curve.uncertainty))
    for colour, level in zip(style.SERIES, _levels(result.count[row]), strict=False):
        (line, *_) = axes.errorbar(
            middles, value[:, level], bar[:, level], fmt="o-", color=colour, ms=3
        )
        line.set_label(f"{altitude_m[level] / 1e3:.1f} km")
        at_zero = (
            result.ex_post_variance[row, level],
            result.ex_post_variance_uncertainty[row, level],
        )
        axes.errorbar(0, *at_zero, fmt="s", color=colour)
