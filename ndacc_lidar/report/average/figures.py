"""The figures of an average."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ndacc_lidar.averaging.archive_mean import Average
from ndacc_lidar.averaging.doubts import Doubt
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.wording import MONTHS
from ndacc_lidar.report.average.tables import trend_scale
from ndacc_lidar.report.comparison.summary import landmark_levels
from ndacc_lidar.report.style import (
    BLACK,
    BLUE,
    GREY,
    SERIES,
    VERMILION,
    component_line,
    date_axis,
    literal,
    one_column,
    panels,
)
from ndacc_lidar.statistics.layers import layer_name

_MEASURES = {
    "mean_uncertainty": "1: mean uncertainty",
    "standard_deviation": "2: standard deviation",
    "propagated_uncertainty": "3: propagated as independent",
    "spread_plus_propagated": "4: sum of 2 and 3",
    "worst_case_uncertainty": "5: worst case",
    "sampling_error": "Sampling error",
}
_DOUBTS: dict[Doubt, dict[str, Any]] = {
    Doubt.LEANS_ON_TIE_ON: {"color": GREY, "alpha": 0.25, "label": "Partly the tie-on's"},
    Doubt.FEW_NIGHTS_REACH: {
        "facecolor": "none",
        "edgecolor": GREY,
        "hatch": "//",
        "label": "Some nights end lower",
    },
}
_SERIES_SHOWN = 4


def climatology_figure(average: Average) -> Figure:
    """Temperature by calendar month and height, and its departure from the months' mean."""
    figure, (absolute, relative) = panels(2)
    climatology = np.ma.masked_invalid(average.climatology_k.T)
    departure = climatology - climatology.mean(axis=1, keepdims=True)
    # The few nights that reach the very top would otherwise set the scale.
    limit = max(np.percentile(np.abs(departure.compressed()), 98), 0.1)
    grid = np.arange(12), average.altitude_m / 1e3
    for axes, values, colours, label in (
        (absolute, climatology, {"cmap": "viridis"}, "Temperature (K)"),
        (relative, departure, {"cmap": "RdBu_r", "clim": (-limit, limit)}, "Departure (K)"),
    ):
        mesh = axes.pcolormesh(*grid, values, shading="nearest", rasterized=True)
        mesh.set(**colours)
        figure.colorbar(mesh, label=label, extend="both" if axes is relative else "neither")
        axes.set_xticks(range(12), [name[0] for name in MONTHS])
        axes.set(xlabel="Month", facecolor="#dddddd")
        axes.grid(False)
    absolute.set_ylabel("Altitude (km)")
    reach = average.trend.flags & Doubt.FEW_NIGHTS_REACH
    _explain_doubts(figure, [absolute, relative], grid[1], reach)
    return figure


def trend_figure(average: Average) -> Figure:
    """The trend with its bands; where they differ, its uncertainty's parts and the months used."""
    trend, km, (scale, unit) = average.trend, average.altitude_m / 1e3, trend_scale(average)
    budget = scale * trend.systematic_uncertainty
    has_budget, months_vary = bool((budget > 1e-6).any()), bool(np.ptp(trend.month_count))
    count = 1 + bool(trend.turnaround) + has_budget + months_vary
    if count == 1:
        return trend_profile_figure(average)
    figure, grid = panels(count)
    slopes, label = grid[: 1 + bool(trend.turnaround)], _draw_trend(grid[0], average)
    if trend.turnaround:
        sides = scale * trend.piecewise, scale * trend.piecewise_uncertainties
        _with_band(grid[1], *sides, km, label, (f"Before {trend.turnaround}", "After"))
        grid[1].legend(fontsize="small", loc="lower left")
    if has_budget:
        parts = grid[len(slopes)]
        parts.plot(scale * trend.fit_uncertainty, km, color=BLUE, label="Scatter about the fit")
        parts.plot(budget, km, label="Budget", **component_line("systematic"))
        parts.set_xlabel(f"Uncertainty ({unit} per decade)")
        _logarithmic(parts, 0.001 if average.percent else 0.01)
        parts.legend(fontsize="small", loc="lower right")
    if months_vary:
        grid[-1].plot(trend.month_count, km, color=GREY)
        grid[-1].set(xlabel="Months with data", xlim=(0, 1.05 * trend.month_count.max()))
    _explain_doubts(figure, slopes, km, trend.flags)
    return figure


def trend_profile_figure(average: Average) -> Figure:
    """The trend alone."""
    figure, axes = one_column()
    _draw_trend(axes, average)
    _explain_doubts(figure, [axes], average.altitude_m / 1e3, average.trend.flags)
    return figure


def _draw_trend(axes: Axes, average: Average) -> str:
    """Returns the label of the axis."""
    trend, (scale, unit) = average.trend, trend_scale(average)
    label, km = f"Trend ({unit} per decade)", average.altitude_m / 1e3
    _with_band(axes, scale * trend.per_decade, scale * trend.uncertainty, km, label)
    axes.set_ylabel("Altitude (km)")
    return label


def _explain_doubts(figure: Figure, grid: Sequence[Axes], km: Floats, flags: Integers) -> None:
    if marks := _mark_doubts(grid, km, flags):
        figure.legend(
            handles=marks, loc="outside lower center", ncols=2, frameon=False, fontsize="small"
        )


def anomaly_figure(average: Average) -> Figure:
    """Monthly anomalies and the fitted curve: of each layer, or else of a few sound levels."""
    source = average.layers or average
    trend, (scale, unit) = source.trend, trend_scale(source)
    if average.layers:
        names = dict(enumerate(map(layer_name, average.layers_m)))
    else:
        fitted = np.isfinite(trend.per_decade)
        sound = fitted & (trend.flags & ~Doubt.FEW_MONTHS.value == 0)
        levels = landmark_levels(average.altitude_m, sound if sound.any() else fitted, 12)
        shown = levels[
            np.unique(np.linspace(0, levels.size - 1, _SERIES_SHOWN).round().astype(int))
        ]
        names = {level: f"{average.altitude_m[level] / 1e3:.1f} km" for level in shown}
    figure, grid = panels(
        len(names), columns=1, height=1.7 + 1.2 / len(names), share_altitude=False
    )
    middles = np.array([month.middle for month in trend.months], "datetime64[D]")
    for axes, (level, name) in zip(grid[::-1], names.items(), strict=True):
        values, curve = (
            scale[level] * x[:, level] for x in (trend.anomalies, trend.fitted_anomalies)
        )
        axes.plot(middles, values, ".", color=BLUE, markersize=4, label="Monthly mean")
        known = np.isfinite(curve)
        axes.plot(middles[known], curve[known], color=VERMILION, label="Fit")
        if (step := average.trend.step) is not None:
            when: Any = np.datetime64(int(step.time_s), "s")
            axes.axvline(when, color=BLACK, linestyle="--", linewidth=1, label="Undeclared step")
        axes.set_title(name, loc="left", fontsize="medium")
        axes.set(ylabel=f"Anomaly ({unit})", xlim=(middles[0] - 60, middles[-1] + 60))
        date_axis(axes, "Date" if axes is grid[-1] else "")
    handles = grid[0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def terms_figure(average: Average) -> Figure:
    """The response to each proxy, and the offset at each change."""
    trend, km = average.trend, average.altitude_m / 1e3
    every = zip(trend.terms, trend.coefficients, trend.coefficient_uncertainties, strict=True)
    fitted = [term for term in every if np.isfinite(term[1]).any()]
    columns = min(len(fitted), 4)
    figure, axes = panels(len(fitted), columns=columns, height=4.0)
    for panel, (term, values, uncertainty) in zip(axes, fitted, strict=True):
        _with_band(panel, values, uncertainty, km, "Coefficient (K per unit)")
        panel.set_title(literal(term))
    for panel in axes[::columns]:
        panel.set_ylabel("Altitude (km)")
    return figure


def mean_figure(average: Average, index: int) -> Figure:
    """One mean, and the level-3 measures beside its combined uncertainty."""
    figure, (profile, measures) = panels(2)
    km, means = average.altitude_m / 1e3, {name: at[index] for name, at in average.means.items()}
    temperature, combined = means["temperature"], means["u_combined"]
    profile.fill_betweenx(km, temperature - combined, temperature + combined, color=BLUE, alpha=0.3)
    profile.plot(temperature, km, color=BLUE, label="Mean")
    if (np.abs(means["temperature_adjusted"] - temperature) > 0).any():
        profile.plot(means["temperature_adjusted"], km, ":", color=BLUE, label="Adjusted")
    _mark_doubts([profile], km, means["flags"])
    profile.set(xlabel="Temperature (K)", ylabel="Altitude (km)")
    measures.plot(combined, km, label="Budget, combined", **component_line("combined"))
    for (name, label), colour in zip(_MEASURES.items(), SERIES, strict=False):
        if (means[name] > 0).any():
            measures.plot(means[name], km, color=colour, label=label)
    measures.set_xlabel("Uncertainty (K)")
    _logarithmic(measures)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize="small")
    return figure


def _logarithmic(axes: Axes, least: float = 0.01) -> None:
    axes.set_xlim(least, 1e4 * least)
    axes.set_xscale("log", nonpositive="mask")
    axes.xaxis.set_major_formatter("{x:g}")


def _mark_doubts(grid: Sequence[Axes], km: Floats, flags: Integers) -> list[Artist]:
    """Shade the levels in doubt, and return what a legend needs."""
    marks: dict[Doubt, Artist] = {}
    half_steps = np.gradient(km) / 2 if km.size > 1 else np.full(1, 0.5)
    edges = np.column_stack([km - half_steps, km + half_steps]).ravel()
    for axes, (doubt, look) in product(grid, _DOUBTS.items()):
        if (doubted := (flags & doubt > 0).repeat(2)).any():
            across = axes.get_yaxis_transform()
            marks[doubt] = axes.fill_betweenx(
                edges, 0, 1, where=doubted, transform=across, linewidth=0, **look
            )
    return list(marks.values())


def _with_band(
    axes: Axes,
    values: Floats,
    uncertainty: Floats,
    km: Floats,
    label: str,
    names: Sequence[str] = ("",),
) -> None:
    """One curve with its bands, or one for each name."""
    values, uncertainty = np.atleast_2d(values), np.atleast_2d(uncertainty)
    for own, bar, name, colour in zip(values, uncertainty, names, SERIES, strict=False):
        for band in (2 * bar, bar):
            axes.fill_betweenx(km, own - band, own + band, color=colour, alpha=0.2, linewidth=0)
        axes.plot(own, km, color=colour, label=name)
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.set_xlabel(label)
    reach = np.abs(values) + 2 * uncertainty
    if (reach > 0).any():
        # The wide bands near the top would otherwise flatten all below them.
        best = uncertainty <= 2 * np.nanpercentile(uncertainty, 60)
        limit = 1.2 * reach[best].max() or 1.0
        axes.set_xlim(-limit, limit)
