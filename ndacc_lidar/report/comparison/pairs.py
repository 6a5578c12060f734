"""Figures of a comparison's single pairs: in time, as a distribution, and on the globe."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.report.comparison.profiles import band, finish, line
from ndacc_lidar.report.style import BLACK, BLUE, GREY, VERMILION, literal, panels
from ndacc_lidar.validation.collocated import Collocated
from ndacc_lidar.validation.collocation import distance_m
from ndacc_lidar.validation.comparison import Comparison
from ndacc_lidar.validation.differences import EXPECTED_WITHIN_ONE_SIGMA, Differences

_MOST_TIME_BINS = 150
_HISTOGRAM_REACH = 6


def time_height_figure(comparison: Comparison) -> Figure:
    """The mean difference in bins of time. A bin with no pair stays grey."""
    figure, (axes,) = panels(1, height=4.2)
    time_s, values = comparison.time_s, comparison.differences
    edges_s = np.linspace(
        time_s.min() - 1800, time_s.max() + 1800, min(time_s.size, _MOST_TIME_BINS) + 1
    )
    bins = np.searchsorted(edges_s, time_s) - 1
    sums, counts = np.zeros((2, edges_s.size - 1, values.shape[1]))
    np.add.at(sums, bins, np.nan_to_num(values))
    np.add.at(counts, bins, np.isfinite(values))
    means = sums / np.where(counts > 0, counts, np.nan)
    limit = np.nanpercentile(np.abs(means), 98) or 1
    km = comparison.altitude_m / 1e3
    margin = (km[1] - km[0]) / 2 if km.size > 1 else 0.5
    edges_km = np.concatenate([[km[0] - margin], (km[1:] + km[:-1]) / 2, [km[-1] + margin]])
    axes.set_facecolor("#cccccc")
    axes.grid(False)
    mesh = axes.pcolormesh(
        _dates(edges_s), edges_km, means.T, cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    figure.colorbar(mesh, label=f"Difference ({comparison.units})", extend="both")
    axes.set_ylabel("Altitude (km)")
    _date_axis(axes)
    return figure


def drift_figure(comparison: Comparison, differences: Differences) -> Figure:
    """The drift by altitude, and the series at the level where it is best known."""
    figure, (profile, series) = panels(2, share_altitude=False)
    km, units = comparison.altitude_m / 1e3, comparison.units
    band(profile, comparison.drift, 2 * comparison.drift_uncertainty, km, "2 sigma", BLUE, 0.15)
    band(profile, comparison.drift, comparison.drift_uncertainty, km, "1 sigma", BLUE, 0.35)
    line(profile, comparison.drift, km, "drift", BLUE)
    finish(profile, f"Drift ({units} per decade)", 0, columns=3)
    profile.set_ylabel("Altitude (km)")

    level = int(np.nanargmin(comparison.drift_uncertainty))
    series.plot(_dates(differences.time_s), differences.values[:, level], ".", color=GREY)
    if trend := differences.trend(level):
        time_s = differences.series(level)[0]
        ends = [np.argmin(time_s), np.argmax(time_s)]
        series.plot(_dates(time_s[ends]), trend.line[ends], color=BLUE)
    series.set_ylabel(f"Difference at {km[level]:.1f} km ({units})")
    _date_axis(series)
    return figure


def histogram_figure(differences: Differences) -> Figure:
    """Normalised differences of all levels beside a unit normal, and their share by year."""
    figure, (histogram, yearly) = panels(2, height=4.2, share_altitude=False)
    years = differences.time_s.astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    edges = np.linspace(-_HISTOGRAM_REACH, _HISTOGRAM_REACH, 49)
    for values, label, colour, dash in (
        (differences.normalised(), "as measured", BLUE, "-"),
        (differences.normalised_about_bias(), "bias removed", VERMILION, "--"),
    ):
        known = np.isfinite(values)
        if known.any():
            within = np.abs(values[known]) <= 1
            counts = np.histogram(np.clip(values[known], edges[0], edges[-1]), edges, density=True)
            text = f"{label}: {100 * within.mean():.0f} % within 1"
            histogram.stairs(counts[0], edges, color=colour, linestyle=dash, lw=1.5, label=text)
            seen, groups = np.unique(years[np.nonzero(known)[0]], return_inverse=True)
            shares = np.bincount(groups, within) / np.bincount(groups)
            yearly.plot(seen, 100 * shares, dash, marker="o", color=colour, label=label)
    normal = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    histogram.plot(edges, normal, color=BLACK, linewidth=0.8, label="unit normal: 68 %")
    histogram.set_ylabel("Probability density")
    finish(histogram, "Normalised difference (end bins hold all beyond)")
    yearly.axhline(100 * EXPECTED_WITHIN_ONE_SIGMA, color=BLACK, linewidth=0.8)
    yearly.set(ylim=(0, 100), xlim=(years.min() - 1, years.max() + 1), ylabel="Within 1 (%)")
    yearly.locator_params(axis="x", integer=True)
    yearly.xaxis.set_major_formatter("{x:.0f}")
    finish(yearly, "Year")
    return figure


def positions_figure(collocated: Collocated) -> Figure:
    """Where the matches lie, and how far apart they are."""
    figure, (globe, apart) = panels(2, height=4.4, share_altitude=False)
    first, second = collocated.members
    # Longitudes run on across the date line if the station is near it.
    centre = np.degrees(np.angle(np.exp(1j * np.radians(first.positions.longitude_deg)).sum()))
    for member, marker, colour in ((second, ".", BLUE), (first, "^", VERMILION)):
        longitude = (member.positions.longitude_deg - centre + 180) % 360 - 180 + centre
        label = " " + literal(member.name[:60])  # a leading underscore would hide the entry
        globe.plot(longitude, member.positions.latitude_deg, marker, color=colour, label=label)
    globe.set_ylabel("Latitude (degrees north)")
    globe.ticklabel_format(useOffset=False)
    finish(globe, "Longitude (degrees east)")
    lag_h = (second.positions.time_s - first.positions.time_s) / 3600
    apart.plot(lag_h, distance_m(first.positions, second.positions) / 1e3, ".", color=BLUE)
    apart.set(xlabel="Second minus first central time (h)", ylabel="Distance (km)")
    apart.set_ylim(bottom=0)
    return figure


def _dates(time_s: Floats) -> NDArray[np.datetime64]:
    return time_s.astype("datetime64[s]")


def _date_axis(axes: Axes) -> None:
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel("Time (UTC)")
