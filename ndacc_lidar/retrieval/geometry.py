"""Where raw bins lie: their range along the beam and their altitude."""

import math

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.records import Dataset, Record
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.constants import NOMINAL_RANGE_SPEED, SPEED_OF_LIGHT

_EARTH_RADIUS_M = 6_371_000.0
_MOST_TILT_DEG = 75.0


def zenith_of(settings: Settings, record: Record) -> float:
    """The beam's angle from the vertical in degrees: the station's, else the header's, else 0."""
    if settings.station.zenith_deg is not None:
        return settings.station.zenith_deg
    return header_zenith(record)


def header_zenith(record: Record) -> float:
    """The beam's angle from the vertical in degrees, as the raw file gives it."""
    written = record.zenith_deg or 0.0
    # Raymetrics systems write -90 for the vertical.
    zenith = written + 90 if written < 0 else written
    if not 0 <= zenith <= _MOST_TILT_DEG:
        raise DataError(
            f"{record.source}: the header's zenith angle of {written:g} degrees is no upward beam, "
            "and may be an elevation; set station.zenith_deg (0 is vertical)"
        )
    return zenith


def bin_duration_of(channel: Channel, dataset: Dataset, source: str) -> float:
    """A raw bin's duration in seconds: the station's, else the file's."""
    if channel.raw_bin_width_m is not None:
        return channel.raw_bin_width_m / NOMINAL_RANGE_SPEED
    if dataset.bin_duration_s is None:
        raise SettingsError(
            f"{source} does not give the bin width of dataset {channel.dataset}; "
            f"set raw_bin_width_m in channel {channel.name!r}"
        )
    return dataset.bin_duration_s


def raw_bin_length(bin_duration_s: float) -> float:
    """A raw bin's length along the beam, in metres."""
    return SPEED_OF_LIGHT * bin_duration_s / 2


def stated_offset_m(dataset: Dataset, bin_duration_s: float) -> float:
    """The range at which the first bin begins, by what the file says of the shot."""
    return raw_bin_length(dataset.trigger_delay_s - dataset.bins_before_shot * bin_duration_s)


def with_offset(channel: Channel, stated_m: float) -> Channel:
    """The channel with the offset that holds: the station's, else that which the files state."""
    if channel.gives_range_offset:
        return channel
    return channel.model_copy(update={"range_offset_m": stated_m})


def raw_ranges(channel: Channel, bin_duration_s: float, bin_count: int) -> Floats:
    """The range of each raw bin's centre, in metres."""
    return (np.arange(bin_count) + 0.5) * raw_bin_length(bin_duration_s) + channel.range_offset_m


def altitude_along_beam(station_m: float, zenith_deg: float, range_m: Floats) -> Floats:
    """Altitude above a round Earth. A flat one would cost 1 K at 80 km for a tilt of 30 degrees."""
    if zenith_deg == 0:
        return station_m + range_m
    zenith, radius = math.radians(zenith_deg), _EARTH_RADIUS_M + station_m
    from_centre = np.hypot(radius + range_m * math.cos(zenith), range_m * math.sin(zenith))
    return from_centre - _EARTH_RADIUS_M


def raw_altitudes(
    settings: Settings, channel: Channel, zenith_deg: float, bin_duration_s: float, bin_count: int
) -> Floats:
    """The altitude of each raw bin's centre, in metres above sea level."""
    range_m = raw_ranges(channel, bin_duration_s, bin_count)
    return altitude_along_beam(settings.station.altitude_m, zenith_deg, range_m)


def raw_bins_per_layer(settings: Settings, zenith_deg: float, bin_duration_s: float) -> int:
    """The whole number of raw bins whose height is nearest to ``bin_width_m``."""
    height = raw_bin_length(bin_duration_s) * math.cos(math.radians(zenith_deg))
    return max(1, round(settings.retrieval.bin_width_m / height))


def background_range_m(channel: Channel, raw_altitude_m: Floats) -> tuple[float, float]:
    """The altitudes between which the background is fitted."""
    start, end = float(raw_altitude_m[0]), float(raw_altitude_m[-1])
    bottom, top = end - (end - start) / 5, end
    if channel.background.range_km is not None:
        bottom, top = (1e3 * value for value in channel.background.range_km)
    # People take the range from the record's nominal length, which is 0.07 % over its true one.
    slack = (end - start) * (0.002 + 1 / raw_altitude_m.size)
    if top > end + slack or bottom >= end:
        raise DataError(
            f"channel {channel.name!r}: background.range_km ends at {top / 1e3:g} km, outside the "
            f"record, which ends at {end / 1e3:.1f} km; lower it"
        )
    if channel.bottom_m >= bottom:
        raise DataError(
            f"channel {channel.name!r} starts at {channel.bottom_m / 1e3:g} km, not below its "
            f"background range, which starts at {bottom / 1e3:.1f} km; "
            "lower bottom_km or raise background.range_km"
        )
    return bottom, min(top, end)
