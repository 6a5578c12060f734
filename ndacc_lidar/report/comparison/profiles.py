"""Figures of a comparison's statistics against altitude."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.report.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    SERIES,
    VERMILION,
    component_line,
    literal,
    one_column,
    panels,
)
from ndacc_lidar.validation.comparison import Comparison
from ndacc_lidar.validation.differences import EXPECTED_WITHIN_ONE_SIGMA, Statistics, level_mean
from ndacc_lidar.validation.harmonisation.harmonise import UNDIVIDED

_MOST_MARKED_LEVELS = 60
_LARGEST_LINEAR_CHI_SQUARED = 20
_WIDEST_LINEAR_RATIO = 100
_MOST_POINTS = 20_000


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
    if (width > 0).any():
        low, high = centre - width, centre + width
        axes.fill_betweenx(altitude_km, low, high, color=colour, alpha=alpha, lw=0, label=label)


def finish(axes: Axes, label: str, expected: float | None = None, columns: int = 1) -> None:
    """Label a panel, mark the expected value, and give it a legend if it has anything to name."""
    axes.set_xlabel(label)
    if axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=6)
    if expected is not None:
        axes.axvline(expected, color=BLACK, linewidth=0.8)
    legend(axes, columns)


def legend(axes: Axes, columns: int) -> None:
    """A legend above the panel, if it has anything to name."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            fontsize="small",
            ncols=columns,
            columnspacing=1,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            frameon=False,
        )


def entry(name: str) -> str:
    """A user's name for a legend, in which a leading underscore would hide it."""
    return " " + literal(name[:60])


def bias_figure(comparison: Comparison) -> Figure:
    """The bias with its bands and, if there are several pairs, their spread and number."""
    if comparison.pairs.max() < 2:
        return bias_profile_figure(comparison)
    varies = np.ptp(comparison.pairs) > 0
    figure, (bias, spread, *pairs) = panels(3 if varies else 2, height=6)
    km = comparison.altitude_m / 1e3
    _draw_bias(bias, comparison)
    line(spread, comparison.spread, km, "Observed", BLUE)
    line(spread, comparison.expected_spread, km, "From the random uncertainties", VERMILION, "--")
    finish(spread, f"Spread ({comparison.units})", 0)
    for axes in pairs:
        line(axes, comparison.pairs.astype(float), km, "", BLUE)
        axes.locator_params(axis="x", integer=True)
        finish(axes, "Pairs", 0)
    bias.set_ylabel("Altitude (km)")
    return figure


def bias_profile_figure(comparison: Comparison) -> Figure:
    """The bias alone."""
    figure, axes = one_column()
    _draw_bias(axes, comparison)
    return figure


def _draw_bias(bias: Axes, comparison: Comparison) -> None:
    km, units = comparison.altitude_m / 1e3, comparison.units
    if comparison.time_s.size == 1:
        noise = comparison.difference_uncertainty[0]
        band(bias, comparison.bias, noise, km, "Random uncertainty", BLUE)
    band(bias, 0 * km, comparison.systematic_uncertainty, km, "Systematic uncertainty", GREY)
    band(bias, comparison.bias, comparison.spread, km, "Spread", BLUE, 0.12)
    band(bias, comparison.bias, comparison.bias_uncertainty, km, "Standard error", BLUE, 0.4)
    line(bias, comparison.bias, km, "Mean", BLUE)
    if comparison.pairs.max() > 2:  # or it would only hide the mean, which it equals
        line(bias, comparison.median_bias, km, "Median", VERMILION, "--")
    without_tides = comparison.bias_without_tides
    band(bias, without_tides, comparison.bias_without_tides_uncertainty, km, "", GREEN, 0.2)
    line(bias, without_tides, km, "Without tides", GREEN)
    line(bias, comparison.bias_without_offset, km, "Without the offset", PURPLE, "-.")
    finish(bias, f"Bias ({units})", 0, columns=2)
    # Away from its report, the figure must still say which way the difference goes.
    if named := bias.get_legend():
        lines = textwrap.wrap(" minus ".join(name[:60] for name in comparison.names), 36)
        named.set_title(literal("\n".join(lines)))
        named.get_title().set_fontsize("small")
        named.set_alignment("left")


def together_figure(comparisons: Sequence[Comparison]) -> Figure:
    """The bias, spread and drift of one data set against each of several."""
    figure, (bias, spread, drift) = panels(3, height=6)
    for comparison, colour in zip(comparisons, cycle(SERIES)):
        km = comparison.altitude_m / 1e3
        band(bias, comparison.bias, comparison.bias_uncertainty, km, "", colour, 0.25)
        line(bias, comparison.bias, km, entry(f"minus {comparison.names[1]}"), colour)
        line(spread, comparison.spread, km, "", colour)
        band(drift, comparison.drift, comparison.drift_uncertainty, km, "", colour, 0.25)
        line(drift, comparison.drift, km, "", colour)
    units = comparisons[0].units
    finish(bias, f"Bias ({units})", 0)
    finish(spread, f"Spread ({units})", 0)
    finish(drift, f"Drift ({units} per decade)", 0)
    bias.set_ylabel("Altitude (km)")
    return figure


def means_figure(comparison: Comparison) -> Figure:
    """The two mean profiles, and every value of the one against that of the other."""
    figure, (means, against) = panels(2, height=5.5, share_altitude=False)
    km, paired = comparison.altitude_m / 1e3, np.isfinite(comparison.differences)
    first, second = (
        np.where(paired, side, np.nan) for side in (comparison.first_value, comparison.second_value)
    )
    for name, values, colour, dash in zip(
        comparison.names, (first, second), (BLUE, VERMILION), ("-", "--"), strict=True
    ):
        mean = level_mean(values)
        band(means, mean, np.sqrt(level_mean((values - mean) ** 2, 2)), km, "", colour, 0.12)
        line(means, mean, km, entry(name), colour, dash)
    shown = np.random.default_rng(0).permutation(np.flatnonzero(paired))[:_MOST_POINTS]
    points = against.scatter(
        second.flat[shown], first.flat[shown], 6, km[shown % km.size], linewidths=0, alpha=0.7
    )
    points.set_rasterized(True)
    figure.colorbar(points, label="Altitude (km)")
    ends = np.nanmin([first, second]), np.nanmax([first, second])
    against.plot(ends, ends, color=BLACK, linewidth=0.8)
    if ends[0] > 0 and ends[1] > _WIDEST_LINEAR_RATIO * ends[0]:
        means.set_xscale("log")
        against.set(xscale="log", yscale="log")
    units = comparison.value_units
    finish(means, f"{comparison.quantity.replace('_', ' ').capitalize()} ({units})")
    means.set_ylabel("Altitude (km)")
    finish(against, f"{literal(comparison.names[1][:40])} ({units})")
    against.set_ylabel(f"{literal(comparison.names[0][:40])} ({units})")
    return figure


def consistency_figure(comparison: Comparison) -> Figure:
    """Chi-squared, the share within one sigma, and the parts of the systematic uncertainty."""
    stated = any(comparison.components)
    figure, (chi, share, *parts) = panels(3 if stated else 2, height=6)
    km = comparison.altitude_m / 1e3
    line(chi, comparison.chi_squared, km, "As measured", BLUE)
    line(chi, comparison.chi_squared_debiased, km, "Bias removed", VERMILION, "--")
    if np.nanmax(comparison.chi_squared) > _LARGEST_LINEAR_CHI_SQUARED:
        chi.set_xscale("log")
    else:
        chi.set_xlim(left=0)
    finish(chi, "Chi-squared", 1)
    line(share, 100 * comparison.within_one_sigma, km, "As measured", BLUE)
    line(share, 100 * comparison.within_one_sigma_debiased, km, "Bias removed", VERMILION, "--")
    share.set_xlim(0, 100)
    finish(share, "Within one sigma (%)", 100 * EXPECTED_WITHIN_ONE_SIGMA)
    for axes in parts:
        _components(axes, comparison)
    chi.set_ylabel("Altitude (km)")
    return figure


def _components(axes: Axes, comparison: Comparison) -> None:
    largest = np.nanmax(comparison.systematic_uncertainty)
    for side, components in zip(("first", "second"), comparison.components, strict=True):
        for name, values in components.items():
            if np.any(values >= 0.02 * largest):
                style = component_line("systematic" if name == UNDIVIDED else name)
                style["linewidth"] *= 1 if side == "first" else 0.5
                axes.plot(
                    values,
                    comparison.altitude_m / 1e3,
                    label=f"{side.capitalize()}: {name}",
                    **style,
                )
    finish(axes, f"Systematic uncertainty ({comparison.units})", 0)


def regimes_figure(comparison: Comparison, kinds: Mapping[str, Mapping[str, Statistics]]) -> Figure:
    """The bias and its standard error in each regime."""
    figure, grid = panels(len(kinds), height=6)
    for axes, (kind, regimes) in zip(grid, kinds.items(), strict=True):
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
