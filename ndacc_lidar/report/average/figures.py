"""The figures of an average."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ndacc_lidar.averaging.archive_mean import Average
from ndacc_lidar.averaging.intervals import MONTHS
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.report.style import BLACK, BLUE, GREY, SERIES, component_line, literal, panels

_MEASURES = {
    "mean_uncertainty": "1: mean uncertainty",
    "standard_deviation": "2: standard deviation",
    "propagated_uncertainty": "3: propagated as independent",
    "spread_plus_propagated": "4: sum of 2 and 3",
    "worst_case_uncertainty": "5: worst case",
    "sampling_error": "sampling error",
}


def climatology_figure(average: Average) -> Figure:
    """Temperature by calendar month and height, and its departure from the months' mean."""
    figure, (absolute, relative) = panels(2)
    climatology = np.ma.masked_invalid(average.climatology_k.T)
    departure = climatology - climatology.mean(axis=1, keepdims=True)
    # The few nights that reach the very top would otherwise set the scale.
    limit = max(np.percentile(np.abs(departure.compressed()), 98), 0.1)
    grid = np.arange(12), average.altitude_m / 1e3
    for axes, values, colours, label in (
        (absolute, climatology, {"cmap": "viridis"}, "temperature (K)"),
        (relative, departure, {"cmap": "RdBu_r", "clim": (-limit, limit)}, "departure (K)"),
    ):
        mesh = axes.pcolormesh(*grid, values, shading="nearest")
        mesh.set(**colours)
        figure.colorbar(mesh, label=label, extend="both" if axes is relative else "neither")
        axes.set_xticks(range(12), [name[0] for name in MONTHS])
        axes.set(xlabel="month", facecolor="#dddddd")
        axes.grid(False)
    absolute.set_ylabel("altitude (km)")
    return figure


def trend_figure(average: Average) -> Figure:
    """The trend with its band, the two parts of its uncertainty, and the months behind it."""
    figure, (slope, parts, months) = panels(3)
    trend, km = average.trend, average.altitude_m / 1e3
    _with_band(slope, trend.per_decade, trend.uncertainty, km, "trend (K per decade)")
    parts.plot(trend.fit_uncertainty, km, color=BLUE, label="scatter about the fit")
    parts.plot(trend.systematic_uncertainty, km, label="budget", **component_line("systematic"))
    parts.set_xlabel("its uncertainty (K per decade)")
    _logarithmic(parts)
    parts.legend(fontsize="small")
    months.plot(trend.month_count, km, color=GREY)
    months.set(xlabel="months with data", xlim=(0, 1.05 * trend.month_count.max()))
    slope.set_ylabel("altitude (km)")
    return figure


def terms_figure(average: Average) -> Figure:
    """The response to each proxy, and the offset at each change."""
    trend, km = average.trend, average.altitude_m / 1e3
    columns = min(len(trend.terms), 4)
    figure, axes = panels(len(trend.terms), columns=columns, height=4.0)
    for panel, term, values, uncertainty in zip(
        axes, trend.terms, trend.coefficients, trend.coefficient_uncertainties, strict=True
    ):
        _with_band(panel, values, uncertainty, km, "coefficient (K per unit)")
        panel.set_title(literal(term))
    for panel in axes[::columns]:
        panel.set_ylabel("altitude (km)")
    return figure


def mean_figure(average: Average, index: int) -> Figure:
    """One mean, and the level-3 measures beside its combined uncertainty."""
    figure, (profile, measures) = panels(2)
    km, means = average.altitude_m / 1e3, {name: at[index] for name, at in average.means.items()}
    temperature, combined = means["temperature"], means["u_combined"]
    profile.fill_betweenx(km, temperature - combined, temperature + combined, color=BLUE, alpha=0.3)
    profile.plot(temperature, km, color=BLUE)
    profile.set(xlabel="temperature (K)", ylabel="altitude (km)")
    measures.plot(combined, km, label="budget, combined", **component_line("combined"))
    for (name, label), colour in zip(_MEASURES.items(), SERIES, strict=False):
        measures.plot(means[name], km, color=colour, label=label)
    measures.set_xlabel("uncertainty (K)")
    _logarithmic(measures)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize="small")
    return figure


def _logarithmic(axes: Axes) -> None:
    axes.set_xlim(0.01, 100)
    axes.set_xscale("log", nonpositive="mask")
    axes.xaxis.set_major_formatter("{x:g}")


def _with_band(axes: Axes, values: Floats, uncertainty: Floats, km: Floats, label: str) -> None:
    for sigmas in (2, 1):
        band = sigmas * uncertainty
        axes.fill_betweenx(km, values - band, values + band, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(values, km, color=BLUE)
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.set_xlabel(label)
    reach = np.abs(values) + 2 * uncertainty
    if (reach > 0).any():
        # The wide bands near the top would otherwise flatten all below them.
        best = uncertainty <= np.nanpercentile(uncertainty, 60)
        limit = 1.2 * reach[best].max() or 1.0
        axes.set_xlim(-limit, limit)
