"""How high a channel reaches: its tie-on level, and the layers that are read."""

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.retrieval.layers import Grid

#: Where Table 1 of Leblanc et al. (2016) ends the technique's validity.
HIGHEST_AUTOMATIC_TOP_M = 110e3
#: Where the gravity series and the absorber profiles end.
HIGHEST_TOP_M = 120e3
_SMOOTHING_M = 3000.0


def tie_on_level(
    channel: Channel, grid: Grid, levels: range, signal: Floats, variance: Floats
) -> int:
    """The given altitude, or the last level before the signal-to-noise ratio falls too low.

    ``signal`` and ``variance`` cover ``levels``, which end below the background range.
    """
    if channel.tie_on.altitude_km is None:
        return _last_level_above_noise(channel, grid, levels, signal, variance)
    altitude_m = 1e3 * channel.tie_on.altitude_km
    top = grid.nearest(altitude_m)
    if top not in levels[1:] or altitude_m > HIGHEST_TOP_M:
        raise DataError(
            f"channel {channel.name!r}: tie_on.altitude_km = {channel.tie_on.altitude_km:g} must "
            f"lie above the channel's lowest level ({grid.km(levels.start)}), below its background "
            f"range ({grid.km(levels.stop)}) and not above {HIGHEST_TOP_M / 1e3:g} km; change it"
        )
    return top


def _last_level_above_noise(
    channel: Channel, grid: Grid, levels: range, signal: Floats, variance: Floats
) -> int:
    """Judged on running means, as a single layer would pick a top whose noise happens to be high.

    It is still the ratio of one layer: the logarithm of a noisy layer is biased whatever
    smoothing comes after it.
    """
    reach = max(1, round(_SMOOTHING_M / 2 / grid.length_m))
    index = np.arange(len(levels))
    lower, upper = np.maximum(index - reach, 0), np.minimum(index + reach + 1, index.size)

    def running_mean(values: Floats) -> Floats:
        from_top = np.append(np.cumsum(values[::-1])[::-1], 0.0)
        return np.asarray((from_top[lower] - from_top[upper]) / (upper - lower))

    least = channel.tie_on.min_signal_to_noise
    good = running_mean(signal) > least * np.sqrt(running_mean(variance))
    good &= grid.altitudes(levels) <= HIGHEST_AUTOMATIC_TOP_M
    # Start from the peak, so that a gated bottom is reported as such and not as a weak night.
    peak = int(signal.argmax())
    top = peak + int(np.append(good[peak:], False).argmin()) - 1
    if top < max(peak, 1):
        raise DataError(
            f"channel {channel.name!r}: the signal-to-noise ratio is under {least:g} already at "
            f"{grid.km(levels[min(peak + 1, len(levels) - 1)])}; lower bottom_km, raise "
            "retrieval.bin_width_m, or check the dataset and the sky"
        )
    return levels[top]


def levels_to_read(
    channel: Channel, grid: Grid, levels: range, signal: Floats, needed: int, wanted: int
) -> range:
    """The levels up to ``needed``, which must have signal, and on to ``wanted`` while they do."""
    first_dark = levels.start + int(np.append(signal > 0, False).argmin())
    if first_dark <= needed and first_dark < levels.stop:
        raise DataError(
            f"channel {channel.name!r}: the signal is at or below zero at {grid.km(first_dark)}, "
            f"in the retrieval range {grid.km(levels.start)} to {grid.km(needed)}; leave that "
            "level out with bottom_km, tie_on or the merge range, or raise retrieval.bin_width_m"
        )
    return range(levels.start, min(first_dark, wanted + 1))
