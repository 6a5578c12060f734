"""Figures of a comparison's statistics against altitude."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.report.style import BLACK, BLUE, GREY, SERIES, VERMILION, component_line, panels
from ndacc_lidar.validation.collocated import Collocated
from ndacc_lidar.validation.comparison import Comparison
from ndacc_lidar.validation.differences import EXPECTED_WITHIN_ONE_SIGMA, Statistics
from ndacc_lidar.validation.harmonisation.harmonise import UNDIVIDED

_MOST_MARKED_LEVELS = 60
_LARGEST_LINEAR_CHI_SQUARED = 20


def line(
    axes: Axes, values: Floats, altitude_km: Floats, label: str, colour: Any, dash: str = "-"
) -> None:
    """A profile. Few levels are marked, or one between two gaps would not show."""
    if np.isfinite(values).any():
        marker = "." if values.size <= _MOST_MARKED_LEVELS else ""
        axes.plot(values, altitude_km, dash, marker=marker, markersize=4, color=colour, label=label)


def band(
    axes: Axes,
    centre: Floats,
    width: Floats,
    altitude_km: Floats,
    label: str,
    colour: Any,
    alpha: float = 0.3,
) -> None:
    """Shading on both sides of a profile."""
    if np.isfinite(width).any():
        low, high = centre - width, centre + width
        axes.fill_betweenx(altitude_km, low, high, color=colour, alpha=alpha, lw=0, label=label)


def finish(axes: Axes, label: str, expected: float | None = None, columns: int = 1) -> None:
    """Label a panel, mark the expected value, and give it a legend if it has anything to name."""
    axes.set_xlabel(label)
    if axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=6)
    if expected is not None:
        axes.axvline(expected, color=BLACK, linewidth=0.8)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            fontsize="small", ncols=columns, loc="lower left", bbox_to_anchor=(0, 1), frameon=False
        )


def bias_figure(comparison: Comparison) -> Figure:
    """The bias with its bands, the spread, and the number of pairs."""
    figure, (bias, spread, pairs) = panels(3, height=6)
    km, units = comparison.altitude_m / 1e3, comparison.units
    band(bias, 0 * km, comparison.systematic_uncertainty, km, "systematic uncertainty", GREY)
    band(bias, comparison.bias, comparison.spread, km, "spread", BLUE, 0.12)
    band(bias, comparison.bias, comparison.bias_uncertainty, km, "standard error", BLUE, 0.4)
    line(bias, comparison.bias, km, "mean", BLUE)
    if comparison.pairs.max() > 2:  # or it would only hide the mean, which it equals
        line(bias, comparison.median_bias, km, "median", VERMILION, "--")
    finish(bias, f"Bias ({units})", 0, columns=2)
    line(spread, comparison.spread, km, "observed", BLUE)
    line(spread, comparison.expected_spread, km, "from the random uncertainties", VERMILION, "--")
    finish(spread, f"Spread ({units})", 0)
    line(pairs, comparison.pairs.astype(float), km, "", BLUE)
    pairs.locator_params(axis="x", integer=True)
    finish(pairs, "Pairs", 0)
    bias.set_ylabel("Altitude (km)")
    return figure


def consistency_figure(comparison: Comparison, collocated: Collocated) -> Figure:
    """Chi-squared, the share within one sigma, and the parts of the systematic uncertainty."""
    stated = any(member.components for member in collocated.members)
    figure, (chi, share, *parts) = panels(3 if stated else 2, height=6)
    km = comparison.altitude_m / 1e3
    line(chi, comparison.chi_squared, km, "as measured", BLUE)
    line(chi, comparison.chi_squared_debiased, km, "bias removed", VERMILION, "--")
    if np.nanmax(comparison.chi_squared) > _LARGEST_LINEAR_CHI_SQUARED:
        chi.set_xscale("log")
    else:
        chi.set_xlim(left=0)
    finish(chi, "Chi-squared", 1)
    line(share, 100 * comparison.within_one_sigma, km, "as measured", BLUE)
    line(share, 100 * comparison.within_one_sigma_debiased, km, "bias removed", VERMILION, "--")
    share.set_xlim(0, 100)
    finish(share, "Within one sigma (%)", 100 * EXPECTED_WITHIN_ONE_SIGMA)
    for axes in parts:
        _components(axes, collocated, np.nanmax(comparison.systematic_uncertainty))
    chi.set_ylabel("Altitude (km)")
    return figure


def _components(axes: Axes, collocated: Collocated, largest: float) -> None:
    for side, member in zip(("first", "second"), collocated.members, strict=True):
        for name, values in member.components.items():
            if np.any(values >= 0.02 * largest):
                style = component_line("systematic" if name == UNDIVIDED else name)
                style["linewidth"] *= 1 if side == "first" else 0.5
                axes.plot(values, collocated.altitude_m / 1e3, label=f"{side}: {name}", **style)
    finish(axes, f"Systematic uncertainty ({collocated.units})", 0)


def regimes_figure(comparison: Comparison) -> Figure:
    """The bias and its standard error in each regime."""
    figure, grid = panels(len(comparison.regimes), height=6)
    for axes, (kind, regimes) in zip(grid, comparison.regimes.items(), strict=True):
        _regime_biases(axes, regimes, comparison.altitude_m / 1e3, ordered=kind == "year")
        finish(axes, f"Bias by {kind} ({comparison.units})", 0, columns=1 + (len(regimes) > 3))
    grid[0].set_ylabel("Altitude (km)")
    return figure


def _regime_biases(
    axes: Axes, regimes: Mapping[str, Statistics], altitude_km: Floats, *, ordered: bool
) -> None:
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(regimes)))
    named_every = -(-len(regimes) // 8)
    for index, (name, regime) in enumerate(regimes.items()):
        colour = shades[index] if ordered else SERIES[index]
        line(axes, regime.bias, altitude_km, "" if index % named_every else name, colour)
        if not ordered:
            band(axes, regime.bias, regime.bias_uncertainty, altitude_km, "", colour, 0.15)
