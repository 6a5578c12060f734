"""Figures of one profile: temperature, resolution and signals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ndacc_lidar.model.findings import LevelFlag, stretches
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.report.night.tables import FLAG_NAMES
from ndacc_lidar.report.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SERIES,
    VERMILION,
    YELLOW,
    literal,
    one_column,
    panels,
)

_FLAG_COLOURS = {
    LevelFlag.TIE_ON_DOMINATED: GREY,
    LevelFlag.AEROSOL_OR_CLOUD_LIKELY: ORANGE,
    LevelFlag.COUNTER: GREEN,
    LevelFlag.BACKGROUND: YELLOW,
    LevelFlag.CHANNELS_DISAGREE: PURPLE,
    LevelFlag.IMPOSSIBLE_SHAPE: VERMILION,
}


def temperature_figure(named: Sequence[tuple[str, Profile]]) -> Figure:
    """Profiles with their bands; the first's channels against the ancillary one; its resolution."""
    figure, (left, middle, right) = panels(3, height=6.0)
    left.get_subplotspec().get_gridspec().set_width_ratios([2, 1.3, 1])  # type: ignore[union-attr]
    first = named[0][1]
    altitude_km = first.altitude_m / 1e3
    _draw_profiles(left, named)
    _draw_departures(middle, first)
    right.plot(first.resolution_fwhm_m, altitude_km, color=BLACK, label="Half maximum")
    right.plot(first.resolution_cutoff_m, altitude_km, ":", color=BLACK, label="Cut-off")
    widest_m = max(first.resolution_fwhm_m.max(), first.resolution_cutoff_m.max())
    right.set(xlabel="Vertical resolution (m)", xlim=(0, 1.15 * widest_m))
    right.legend(fontsize="small")
    return figure


def profile_figure(profile: Profile) -> Figure:
    """The temperature alone, with its band of combined uncertainty."""
    figure, axes = one_column()
    _draw_profiles(axes, [("Lidar", profile)])
    return figure


def _draw_profiles(axes: Axes, named: Sequence[tuple[str, Profile]]) -> None:
    first = named[0][1]
    for (name, profile), colour in zip(named, (BLUE, VERMILION), strict=False):
        _draw_temperature(axes, name, profile, colour)
    altitude_km = first.altitude_m / 1e3
    axes.plot(first.ancillary_temperature_k, altitude_km, "--", color=BLACK, label="Ancillary")
    _shade_flags(axes, first)
    axes.set(xlabel="Temperature (K)", ylabel="Altitude (km)")
    entries = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.legend(entries.values(), map(str.capitalize, entries), fontsize="small")


def _draw_temperature(axes: Axes, name: str, profile: Profile, colour: str) -> None:
    altitude_km, temperature_k = profile.altitude_m / 1e3, profile.temperature_k
    spread_k = profile.temperature_budget.combined
    low_k, high_k = temperature_k - spread_k, temperature_k + spread_k
    axes.fill_betweenx(altitude_km, low_k, high_k, color=colour, alpha=0.25, linewidth=0)
    axes.plot(temperature_k, altitude_km, color=colour, linewidth=1.2, label=name)


def _shade_flags(axes: Axes, profile: Profile) -> None:
    half_layer_m = np.diff(profile.altitude_m[:2]).sum() / 2
    for flag, colour in _FLAG_COLOURS.items():
        for bottom_m, top_m in stretches(profile.altitude_m, profile.flags & flag != 0):
            ends_km = (bottom_m - half_layer_m) / 1e3, (top_m + half_layer_m) / 1e3
            axes.axhspan(*ends_km, color=colour, alpha=0.2, linewidth=0, label=FLAG_NAMES[flag])


def _draw_departures(axes: Axes, profile: Profile) -> None:
    """Each channel on its own, so that one sees where they part."""
    lines = []
    for number, channel in enumerate(profile.channels):
        ancillary_k = np.interp(
            channel.altitude_m, profile.altitude_m, profile.ancillary_temperature_k, np.nan, np.nan
        )
        departure_k, colour = channel.temperature_k - ancillary_k, SERIES[number % len(SERIES)]
        lines += axes.plot(departure_k, channel.altitude_m / 1e3, color=colour, linewidth=1)
    axes.axvline(0, color=BLACK, linestyle="--", linewidth=1)
    axes.set_xlabel("Channel minus ancillary (K)")
    axes.legend(lines, [literal(item.name) for item in profile.channels], fontsize="small")


def signal_figure(profile: Profile) -> Figure:
    """Each channel's counts by layer, with the fitted background and its range."""
    columns = min(len(profile.channels), 4)
    figure, axes = panels(len(profile.channels), columns=columns)
    for panel, channel in zip(axes, profile.channels, strict=True):
        signal, altitude_km = channel.signal, channel.signal.altitude_m / 1e3
        low_m, high_m = signal.background_range_m
        panel.axhspan(low_m / 1e3, high_m / 1e3, color=GREY, alpha=0.15, label="Range of the fit")
        panel.plot(signal.counts, altitude_km, color=BLUE, linewidth=0.8, label="Counts")
        panel.plot(signal.background, altitude_km, "--", color=VERMILION, label="Background")
        panel.axhline(channel.tie_on.altitude_m / 1e3, color=BLACK, linestyle=":", label="Tie-on")
        # Linear below one count, since dark layers can be empty.
        panel.set_xscale("symlog", linthresh=1, linscale=0.4)
        panel.xaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
        panel.minorticks_off()
        panel.set(title=literal(channel.name), xlabel="Counts in a layer")
        panel.set_xlim(max(signal.counts.min(), 0) / 2, 2 * signal.counts.max())
    for panel in axes[::columns]:
        panel.set_ylabel("Altitude (km)")
    axes[0].legend(fontsize="small", loc="upper right")
    return figure
