"""Figures of a comparison's single pairs: in time, as a distribution, and on the globe."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.report.comparison.profiles import band, entry, finish, legend, line
from ndacc_lidar.report.style import BLACK, BLUE, GREEN, GREY, VERMILION, date_axis, panels
from ndacc_lidar.validation.collocation import distance_m
from ndacc_lidar.validation.comparison import Comparison
from ndacc_lidar.validation.differences import EXPECTED_WITHIN_ONE_SIGMA, level_mean
from ndacc_lidar.validation.local_time import lag_hours, local_hours

_MOST_TIME_BINS = 150
_HISTOGRAM_REACH = 6
_LAG = "Second minus first central time (h)"


def time_height_figure(comparison: Comparison) -> Figure:
    """The mean difference in bins of time. A bin with no pair stays grey."""
    figure, (axes,) = panels(1, height=4.2)
    time_s = comparison.time_s
    edges_s = np.linspace(
        time_s.min() - 1800, time_s.max() + 1800, min(time_s.size, _MOST_TIME_BINS) + 1
    )
    _mesh(axes, comparison, _dates(edges_s), np.searchsorted(edges_s, time_s) - 1)
    date_axis(axes, "Time (UTC)")
    return figure


def _mesh(axes: Axes, comparison: Comparison, edges: NDArray[Any], bins: Integers) -> None:
    """The mean difference by altitude in each bin of pairs."""
    values = comparison.differences
    sums, counts = np.zeros((2, edges.size - 1, values.shape[1]))
    np.add.at(sums, bins, np.nan_to_num(values))
    np.add.at(counts, bins, np.isfinite(values))
    means = sums / np.where(counts > 0, counts, np.nan)
    limit = np.nanpercentile(np.abs(means), 98) or 1
    km = comparison.altitude_m / 1e3
    margin = (km[1] - km[0]) / 2 if km.size > 1 else 0.5
    edges_km = np.concatenate([[km[0] - margin], (km[1:] + km[:-1]) / 2, [km[-1] + margin]])
    axes.set_facecolor("#cccccc")
    axes.grid(False)
    mesh = axes.pcolormesh(edges, edges_km, means.T, cmap="RdBu_r", vmin=-limit, vmax=limit)
    mesh.set_rasterized(True)
    axes.figure.colorbar(mesh, label=f"Difference ({comparison.units})", extend="both")
    axes.set_ylabel("Altitude (km)")


def local_time_figure(comparison: Comparison) -> Figure:
    """Differences by local time and by lag, the two sides' local times, and the fitted tides."""
    figure, (by_time, by_lag, sampling, fitted) = panels(
        4, columns=2, height=3.8, share_altitude=False
    )
    # From noon to noon, so that a night is in one piece.
    hours = [(local_hours(side) - 12) % 24 + 12 for side in comparison.positions]
    varied = int(hours[1].std() >= hours[0].std())
    edges_h = np.arange(12.0, 37)
    _mesh(by_time, comparison, edges_h, np.minimum(hours[varied] - 12, 23).astype(int))
    for name, own, colour, dash in zip(
        comparison.names, hours, (BLUE, VERMILION), ("-", "--"), strict=True
    ):
        counts = np.histogram(own, edges_h)[0]
        sampling.stairs(counts, edges_h, color=colour, linestyle=dash, lw=1.5, label=entry(name))
    sampling.set_ylabel("Pairs")
    finish(sampling, "Local mean solar time (h)")
    by_time.set_xlabel(f"Local time of the {('first', 'second')[varied]} data set (h)")
    for axes in (by_time, sampling):
        axes.set_xticks(edges_h[::3], [f"{hour % 24:.0f}" for hour in edges_h[::3]])

    lag_h = lag_hours(*comparison.positions)
    edges_h = np.linspace(lag_h.min() - 0.25, lag_h.max() + 0.25, min(lag_h.size // 5, 12) + 2)
    _mesh(by_lag, comparison, edges_h, np.searchsorted(edges_h, lag_h) - 1)
    by_lag.set_xlabel(_LAG)
    tides = comparison.tide_fit
    significance = level_mean((tides - level_mean(tides)) ** 2) / np.fmax(
        comparison.spread**2, 1e-300
    )
    level = int(
        np.nanargmax(significance) if np.isfinite(significance).any() else comparison.pairs.argmax()
    )
    fitted.plot(
        lag_h, comparison.differences[:, level], ".", color=GREY, markersize=3, label="Pairs"
    )
    if np.isfinite(tides[:, level]).any():
        curve = comparison.bias_without_tides[level] + tides[:, level]
        fitted.plot(lag_h, curve, ".", color=GREEN, markersize=3, label="Bias plus fitted tides")
    fitted.set_ylabel(_difference_at(comparison, level))
    finish(fitted, _LAG, columns=2)
    return figure


def drift_figure(comparison: Comparison) -> Figure:
    """The drift by altitude, and a series with its fit from each third of the levels."""
    figure, (profile,) = panels(1, height=6)
    km, units = comparison.altitude_m / 1e3, comparison.units
    band(profile, comparison.drift, 2 * comparison.drift_uncertainty, km, "2 sigma", BLUE, 0.15)
    band(profile, comparison.drift, comparison.drift_uncertainty, km, "1 sigma", BLUE, 0.35)
    line(profile, comparison.drift, km, "Drift", BLUE)
    finish(profile, f"Drift ({units} per decade)", 0, columns=3)
    profile.set_ylabel("Altitude (km)")

    known = np.flatnonzero(np.isfinite(comparison.drift))
    thirds = np.array_split(known, min(known.size, 3))[::-1] if known.size else []
    grid = figure.add_gridspec(max(len(thirds), 1), 3)
    profile.set_subplotspec(grid[:, 0])
    for row, levels in enumerate(thirds):
        axes = figure.add_subplot(grid[row, 1:])
        _series(axes, comparison, levels[comparison.drift_uncertainty[levels].argmin()])
        if row == 0:
            legend(axes, 4)
        date_axis(axes, "Time (UTC)" if row == len(thirds) - 1 else "")
    return figure


def _series(axes: Axes, comparison: Comparison, level: int) -> None:
    """One level's differences, less any fitted tides, which would make the curve unreadable."""
    tides = comparison.tide_fit[:, level]
    label = "Pairs, less tides" if np.isfinite(tides).any() else "Pairs"
    order, tides = np.argsort(comparison.time_s), np.nan_to_num(tides)
    order = order[np.isfinite(comparison.differences[order, level])]
    dates = _dates(comparison.time_s[order])
    axes.plot(
        dates,
        (comparison.differences[:, level] - tides)[order],
        ".",
        color=GREY,
        markersize=3,
        label=label,
    )
    axes.plot(dates, (comparison.drift_fit[:, level] - tides)[order], color=BLUE, label="Fit")
    for number, day in enumerate(np.array(comparison.changes, "datetime64[s]")):
        if dates[0] <= day <= dates[-1]:
            axes.axvline(
                day, color=BLACK, linestyle="--", label="" if number else "Declared change"
            )
    if step := comparison.step:
        earliest, latest = _dates(np.array([step.earliest_s, step.latest_s]))
        axes.axvspan(earliest, latest, color=VERMILION, alpha=0.3, label="Undeclared step")
    axes.set_ylabel(f"At {comparison.altitude_m[level] / 1e3:.1f} km ({comparison.units})")


def _difference_at(comparison: Comparison, level: int) -> str:
    return f"Difference at {comparison.altitude_m[level] / 1e3:.1f} km ({comparison.units})"


def histogram_figure(comparison: Comparison) -> Figure:
    """Normalised differences of all levels beside a unit normal, and their share by year."""
    measured, about_bias = comparison.normalised()
    years = comparison.time_s.astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    figure, (histogram, *by_year) = panels(
        2 if np.ptp(years) else 1, height=4.2, share_altitude=False
    )
    edges = np.linspace(-_HISTOGRAM_REACH, _HISTOGRAM_REACH, 49)
    for values, label, colour, dash in (
        (measured, "As measured", BLUE, "-"),
        (about_bias, "Bias removed", VERMILION, "--"),
    ):
        known = np.isfinite(values)
        if known.any():
            within = np.abs(values[known]) <= 1
            counts = np.histogram(np.clip(values[known], edges[0], edges[-1]), edges, density=True)
            text = f"{label}: {100 * within.mean():.0f} % within 1"
            histogram.stairs(counts[0], edges, color=colour, linestyle=dash, lw=1.5, label=text)
            seen, groups = np.unique(years[np.nonzero(known)[0]], return_inverse=True)
            shares = np.bincount(groups, within) / np.bincount(groups)
            for yearly in by_year:
                yearly.plot(seen, 100 * shares, dash, marker="o", color=colour, label=label)
    normal = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    histogram.plot(edges, normal, color=BLACK, linewidth=0.8, label="Unit normal: 68 %")
    histogram.set_ylabel("Probability density")
    finish(histogram, "Normalised difference (end bins hold all beyond)")
    for yearly in by_year:
        yearly.axhline(100 * EXPECTED_WITHIN_ONE_SIGMA, color=BLACK, linewidth=0.8)
        yearly.set(ylim=(0, 100), xlim=(years.min() - 1, years.max() + 1), ylabel="Within 1 (%)")
        yearly.locator_params(axis="x", integer=True)
        yearly.xaxis.set_major_formatter("{x:.0f}")
        finish(yearly, "Year")
    return figure


def positions_figure(comparison: Comparison) -> Figure:
    """Where the matches lie, and how far apart they are."""
    figure, (globe, apart) = panels(2, height=4.4, share_altitude=False)
    first, second = comparison.positions
    # Longitudes run on across the date line if the station is near it.
    centre = np.degrees(np.angle(np.exp(1j * np.radians(first.longitude_deg)).sum()))
    for side, marker, colour in ((1, ".", BLUE), (0, "^", VERMILION)):
        own, label = comparison.positions[side], entry(comparison.names[side])
        longitude = (own.longitude_deg - centre + 180) % 360 - 180 + centre
        globe.plot(longitude, own.latitude_deg, marker, color=colour, label=label)
    globe.set_ylabel("Latitude (degrees north)")
    globe.ticklabel_format(useOffset=False)
    finish(globe, "Longitude (degrees east)")
    apart.plot(lag_hours(first, second), distance_m(first, second) / 1e3, ".", color=BLUE)
    apart.set(xlabel=_LAG, ylabel="Distance (km)")
    apart.set_ylim(bottom=0)
    return figure


def _dates(time_s: Floats) -> NDArray[np.datetime64]:
    return time_s.astype("datetime64[s]")
