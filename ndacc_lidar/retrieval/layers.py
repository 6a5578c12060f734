"""Binning: the grid of layers that all channels share, and each channel's counts on it."""

import math
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.budget.levels import within
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.exposure import Exposure, SummedCounts
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.retrieval import geometry


@dataclass(frozen=True, eq=False)
class Grid:
    """Layers of one length along the beam. A level is a layer's centre, and its index here."""

    length_m: float
    range_m: Floats
    altitude_m: Floats

    def altitudes(self, levels: range) -> Floats:
        """The altitudes of some levels."""
        return self.altitude_m[levels.start : levels.stop]

    def between(self, bottom_m: float, top_m: float) -> range:
        """The levels from one altitude to another, inclusive."""
        start = np.searchsorted(self.altitude_m, bottom_m)
        return range(start, np.searchsorted(self.altitude_m, top_m, side="right"))

    def nearest(self, altitude_m: float) -> int:
        """The level nearest to an altitude."""
        return int(np.abs(self.altitude_m - altitude_m).argmin())

    def km(self, level: int) -> str:
        """A level's altitude, for messages."""
        return f"{self.altitude_m[level] / 1e3:.1f} km"


@dataclass(frozen=True, kw_only=True, eq=False)
class Layers:
    """One channel's counts in every whole layer from its bottom to the end of the record.

    Raw bins are weighted by their range squared, over the layer's mean of that. Correcting for
    range only after summing would cost 0.1 K at 300 m and more than 1 K at 1 km.
    """

    levels: range
    counts: Floats
    variance: Floats
    dead_time_derivative: Floats
    mean_square_range: Floats
    #: How far the grid's levels lie above these layers' centres, in layers; under half a raw bin.
    misalignment: float
    background_range_m: tuple[float, float]
    variance_factor: float

    def part(self, levels: range) -> slice:
        """Where some levels lie in the arrays."""
        return within(levels, self.levels)


def common_grid(settings: Settings, exposure: Exposure, highest: Channel) -> Grid:
    """Layers of a whole number of every channel's raw bins, aligned with the highest channel's."""
    durations = {name: item.bin_duration_s for name, item in exposure.channels.items()}
    coarsest = max(durations.values())
    duration = coarsest * geometry.raw_bins_per_layer(settings, exposure.zenith_deg, coarsest)
    length = geometry.raw_bin_length(duration)
    for name, own in durations.items():
        if not math.isclose(duration / own, round(duration / own), rel_tol=1e-6):
            raise DataError(
                f"layers of {length:.1f} m are no whole number of the raw bins of channel "
                f"{name!r}; set retrieval.bin_width_m to a common multiple of the raw widths"
            )
    end = max(
        channel.range_offset_m + summed.counts.size * geometry.raw_bin_length(summed.bin_duration_s)
        for channel in settings.channels
        for summed in [exposure.channels[channel.name]]
    )
    range_m = highest.range_offset_m % length + (np.arange(end // length + 2) + 0.5) * length
    station_m, zenith_deg = settings.station.altitude_m, exposure.zenith_deg
    return Grid(length, range_m, geometry.altitude_along_beam(station_m, zenith_deg, range_m))


def bin_into_layers(
    settings: Settings, channel: Channel, summed: SummedCounts, zenith_deg: float, grid: Grid
) -> Layers:
    """Sum the raw bins of each layer."""
    raw_length = geometry.raw_bin_length(summed.bin_duration_s)
    raw_range = geometry.raw_ranges(channel, summed.bin_duration_s, summed.counts.size)
    raw_altitude = geometry.altitude_along_beam(settings.station.altitude_m, zenith_deg, raw_range)
    size = round(grid.length_m / raw_length)
    grid_start = (grid.range_m[0] - grid.length_m / 2 - channel.range_offset_m) / raw_length
    origin = round(grid_start)
    lowest = int(np.searchsorted(raw_altitude, channel.bottom_m))
    levels = range(max(0, -((origin - lowest) // size)), (raw_range.size - origin) // size)
    if len(levels) < 4:
        raise DataError(
            f"channel {channel.name!r} has under four layers between its bottom and the end of "
            "the record; lower bottom_km or retrieval.bin_width_m"
        )

    def by_layer(raw: Floats) -> Floats:
        return raw[origin + levels.start * size : origin + levels.stop * size].reshape(-1, size)

    square_range = by_layer(raw_range) ** 2
    mean_square_range = square_range.mean(axis=1)
    weights = square_range / mean_square_range[:, None]
    factor = _variance_factor(channel, summed)
    return Layers(
        levels=levels,
        counts=(weights * by_layer(summed.counts)).sum(axis=1),
        variance=factor * (weights**2 * by_layer(summed.variance)).sum(axis=1),
        dead_time_derivative=(weights * by_layer(summed.dead_time_derivative)).sum(axis=1),
        mean_square_range=mean_square_range,
        misalignment=(grid_start - origin) / size,
        background_range_m=geometry.background_range_m(channel, raw_altitude),
        variance_factor=factor,
    )


def _variance_factor(channel: Channel, summed: SummedCounts) -> float:
    if channel.variance_factor != "measured":
        return channel.variance_factor
    if not summed.variance_ratio:
        raise DataError(
            f"channel {channel.name!r}: the background range has too few counts or layers to "
            "measure their variance; widen it, or give variance_factor as a number"
        )
    return summed.variance_ratio
