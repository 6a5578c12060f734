"""Backgrounds that owe nothing to the far end of the record: from before the shot, or given."""

import numpy as np

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.background import BackgroundFit, dead_time_mode, far_levels
from ndacc_lidar.retrieval.dead_time import HIGHEST_LOAD, add_corrected
from ndacc_lidar.retrieval.layers import Grid, Layers

#: The laser's discharge and stray light from the outgoing pulse reach the last microsecond.
_GUARD_M = 150.0


def given_background(
    channel: Channel, exposure: Exposure, layers: Layers, grid: Grid
) -> BackgroundFit:
    """The station's own count rate."""
    options, summed = channel.background, exposure.channels[channel.name]
    assert options.rate_hz is not None and options.rate_uncertainty_hz is not None
    open_time_s = summed.shots * grid.length_m / geometry.raw_bin_length(1.0)
    rates = np.array([options.rate_hz, options.rate_uncertainty_hz, 0.0])
    return _level(channel, layers, grid, "given rate", *(open_time_s * rates))


def pre_trigger_background(
    channel: Channel, exposure: Exposure, layers: Layers, grid: Grid
) -> BackgroundFit:
    """The mean of the bins that were recorded before the shot, corrected for dead time."""
    recorded = exposure.datasets[channel.dataset]
    duration_s = exposure.channels[channel.name].bin_duration_s
    bins = bins_before_shot(channel, duration_s, recorded.counts.shape[1])
    dead_time_s, model = 1e-9 * channel.dead_time_ns, channel.dead_time_model
    sums = np.zeros((3, 1))
    for counts, shots in zip(recorded.counts, recorded.shots, strict=True):
        total = counts[bins.start : bins.stop].sum(keepdims=True)
        open_time_s = float(shots * duration_s * len(bins))
        if total[0] * dead_time_s >= HIGHEST_LOAD[model] * open_time_s:
            raise DataError(
                f"channel {channel.name!r} is saturated before the shot; check background.bins, "
                "range_offset_m and dead_time_ns"
            )
        add_corrected(total, open_time_s, dead_time_s, model == "paralysable", *sums)
    counts, variance, derivative = sums[:, 0]
    # Seeing no count does not show that there is no background.
    deviation = np.sqrt(layers.variance_factor * max(variance, 1.0))
    share = grid.length_m / (len(bins) * geometry.raw_bin_length(duration_s))
    found = share * np.array([counts, deviation, derivative * channel.dead_time_uncertainty_s])
    return _level(channel, layers, grid, "before the shot", *found)


def bins_before_shot(channel: Channel, bin_duration_s: float, bin_count: int) -> range:
    """The raw bins that a pre-trigger background is the mean of."""
    ends_m = geometry.raw_ranges(channel, bin_duration_s, bin_count)
    ends_m += geometry.raw_bin_length(bin_duration_s) / 2
    if given := channel.background.bins:
        # A millimetre allows for rounding in an offset of whole bins.
        before = int((ends_m <= 1e-3).sum())
        if given[1] > before:
            raise DataError(
                f"channel {channel.name!r}: background.bins ends at {given[1]}, but {before} bins "
                "lie before the shot; lower it, or check range_offset_m"
            )
        return range(given[0] - 1, given[1])
    if not (before := int((ends_m <= -_GUARD_M).sum())):
        raise DataError(
            f"channel {channel.name!r}: no bin ends {_GUARD_M:g} m before the shot; give the "
            "negative range_offset_m of the first bin, or choose another background.model"
        )
    return range(before)


def _level(
    channel: Channel,
    layers: Layers,
    grid: Grid,
    source: str,
    counts: float,
    deviation: float,
    from_dead_time: float,
) -> BackgroundFit:
    ones = np.ones(len(layers.levels))
    return BackgroundFit.from_elsewhere(
        far_levels(layers, grid),
        counts * ones,
        modes={Mode("background", f"channel {channel.name}, {source}"): deviation * ones},
        shared={dead_time_mode(channel): from_dead_time * ones},
    )
