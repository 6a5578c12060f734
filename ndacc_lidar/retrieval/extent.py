"""How high a channel reaches: its tie-on level, and the layers that are read."""

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.retrieval.layers import Grid

#: Where Table 1 of Leblanc et al. (2016) ends the technique's validity.
HIGHEST_AUTOMATIC_TOP_M = 110e3
#: Where the gravity series and the absorber profiles end.
HIGHEST_TOP_M = 120e3
#: Up to this share of the tie-on's signal, laser light that is subtracted as background biases a
#: profile by less than a tie-on of 20 K does.
MOST_RESIDUAL_SIGNAL = 0.02
_SMOOTHING_M = 3000.0
#: Above a channel's bottom and merges; kept even if the background range lies too low for it.
_LEAST_DEPTH_M = 5000.0


def last_level_clear_of_background(
    settings: Settings, channel: Channel, grid: Grid, levels: range, residual_share: Floats
) -> int:
    """Above it, too much of the signal is subtracted with the background.

    In a short record the signal-to-noise ratio alone would put the tie-on right under the
    background range, and leave the profile tens of kelvin too cold.
    """
    merges = [item for item in settings.merges if channel.name in (item.low, item.high)]
    needed_m = max([grid.altitude_m[levels.start], *(1e3 * item.range_km[1] for item in merges)])
    clear = residual_share <= MOST_RESIDUAL_SIGNAL
    clear |= grid.altitudes(levels) <= needed_m + max(_LEAST_DEPTH_M, 2 * grid.length_m)
    return levels[int(np.append(clear, False).argmin()) - 1]


def tie_on_level(
    channel: Channel, grid: Grid, levels: range, signal: Floats, variance: Floats, ceiling: int
) -> int:
    """The given altitude, or else the last level up to ``ceiling`` with enough signal over noise.

    ``signal`` and ``variance`` cover ``levels``, which end below the background range.
    """
    if channel.tie_on.altitude_km is None:
        above_noise = _last_level_above_noise(channel, grid, levels, signal, variance)
        return min(above_noise, max(ceiling, levels[1]))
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
