"""How high a channel reaches: its tie-on level, and the layers that are read."""

from typing import NamedTuple

import numpy as np

from ndacc_lidar.budget.levels import shared, within
from ndacc_lidar.budget.noise import ExactNoise
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.atmosphere import Atmosphere
from ndacc_lidar.retrieval.filters import filters_with, running_mean
from ndacc_lidar.retrieval.layers import Grid
from ndacc_lidar.retrieval.merging import merge_levels
from ndacc_lidar.retrieval.smoothing import levels_with_room, reaches_for_layers, widest_reach

#: Where Table 1 of Leblanc et al. (2016) ends the technique's validity.
HIGHEST_AUTOMATIC_TOP_M = 110e3
#: Where the gravity series and the absorber profiles end.
HIGHEST_TOP_M = 120e3
#: Up to this share of the tie-on's signal, laser light that is subtracted as background biases a
#: profile by less than a tie-on of 20 K does.
MOST_RESIDUAL_SIGNAL = 0.02
#: A background's uncertainty of this share of the tie-on's signal does what a tie-on's 20 K do.
MOST_BACKGROUND_ERROR = 0.1
#: Under this signal-to-noise ratio, noise biases a logarithm by over a tenth of itself.
LEAST_FOR_LOGARITHM = 5.0
#: Not even noise five times Poisson's takes a layer with this ratio to zero.
_STRONG = 30.0
#: A signal that is foretold from below is held within this factor of the measured one.
_MOST_SURPRISE = 1.5
_SMOOTHING_M = 3000.0
#: Above a channel's bottom and merges; kept even if the background range lies too low for it.
_LEAST_DEPTH_M = 5000.0
#: Stands for the signal-to-noise ratio where there is no signal, and keeps variances finite.
_NO_SIGNAL = 1e-3


class LayerSignal(NamedTuple):
    """A channel's counts less its background, and what model air would give in their place."""

    levels: range
    counts: Floats
    background: Floats
    variance: Floats
    #: In any unit.
    model: Floats

    def on(self, levels: range) -> "LayerSignal":
        """Cut to some of its levels."""
        part = within(levels, self.levels)
        return LayerSignal(levels, *(values[part] for values in self[1:]))

    def expected_ratio(self, grid: Grid) -> Floats:
        """Each layer's signal-to-noise ratio, judged over 3 km so that its luck has no say."""
        counts = self.model * _running_mean(self.counts / self.model, grid)
        noise = np.sqrt(self.model * _running_mean(self.variance / self.model, grid))
        ratio = np.divide(counts, noise, out=np.zeros_like(counts), where=noise > 0)
        return np.asarray(np.maximum(ratio, _NO_SIGNAL))


class Extent(NamedTuple):
    """See the fields of ``ChannelSetup`` that have these names."""

    top: int
    last_needed: int
    layer_top: int
    levels: range
    top_signal_to_noise: float


def last_level_clear_of_background(
    settings: Settings, channel: Channel, grid: Grid, levels: range, clear: Booleans
) -> int:
    """Above it, the error of the background is too large a part of the signal.

    In a short record the signal-to-noise ratio alone would put the tie-on right under the
    background range, and leave the profile tens of kelvin too cold.
    """
    merges = [item for item in settings.merges if channel.name in (item.low, item.high)]
    # A merge weighted by noise makes do with the start of its range.
    merged_m = [1e3 * item.range_km[item.weights == "linear"] for item in merges]
    needed_m = max([grid.altitude_m[levels.start], *merged_m])
    needed = grid.altitudes(levels) <= needed_m + max(_LEAST_DEPTH_M, 2 * grid.length_m)
    return levels[_leading(clear | needed) - 1]


def find_extent(
    settings: Settings,
    channel: Channel,
    grid: Grid,
    atmosphere: Atmosphere,
    signal: LayerSignal,
    margins: tuple[int, int],
    ceiling: int,
) -> Extent:
    """``signal`` ends below the background range. An automatic top is at most ``ceiling``."""
    if channel.tie_on.highest_km is not None:
        allowed = grid.between(-np.inf, 1e3 * channel.tie_on.highest_km)
        signal = signal.on(shared(signal.levels, allowed))
    usable = range(signal.levels.start + margins[0], signal.levels.stop - margins[1])
    if len(usable) < 2:
        raise _too_shallow(channel)
    smoothed_first = settings.retrieval.smooth_before_logarithm and channel.signal_smoothing
    # The signal whose logarithm is taken, and how far above a level it is needed.
    judged, spare = signal, margins[1]
    reach = widest_reach(channel.signal_smoothing, grid.altitudes(usable))
    if smoothed_first:
        judged, spare = _smoothed(channel, grid, atmosphere, signal.on(usable)), 0
    usable = shared(usable, judged.levels)

    # The top moves below a level that noise has darkened. Amid strong signal that is a fault.
    ratio = signal.expected_ratio(grid)
    faulty = (signal.counts <= 0) & (ratio > _STRONG)
    unlucky = (judged.counts <= 0) & ~faulty[within(judged.levels, signal.levels)]
    unlucky[: judged.counts.argmax()] = False
    ceiling = min(ceiling, judged.levels.start + _leading(~unlucky) - 1 - spare)
    if channel.tie_on.altitude_km is not None:
        top = _given_level(channel, grid, usable)
    else:
        foreseen = _foreseen(signal, judged, reach, grid) if smoothed_first else judged
        above_noise = _last_level_above_noise(channel, grid, foreseen.on(usable))
        top = min(above_noise, max(ceiling, usable[1]))
    # A linear merge before integration needs signal across its range, even above the top.
    ends = [
        merge_levels(merge, grid)[-1]
        for merge in settings.merges
        if merge.low == channel.name and merge.on != "temperature" and merge.weights == "linear"
    ]
    last_needed = max([top, *ends])
    _first_dark(channel, grid, signal.levels, faulty, last_needed)
    first_dark = _first_dark(channel, grid, judged.levels, judged.counts <= 0, last_needed + spare)
    sound = (ratio >= LEAST_FOR_LOGARITHM) & (signal.counts > 0)

    stop = min(last_needed + margins[1] + reach + 1, signal.levels.stop)
    # The last three layers, so that one layer's luck does not decide.
    summit = judged.on(range(max(judged.levels.start, top - 2), top + 1))
    return Extent(
        top=top,
        last_needed=last_needed,
        layer_top=min(top, signal.levels.start + _leading(sound) - 1) if smoothed_first else top,
        levels=range(signal.levels.start, stop if smoothed_first else min(stop, first_dark)),
        top_signal_to_noise=float(np.mean(summit.counts / np.sqrt(summit.variance))),
    )


def _smoothed(
    channel: Channel, grid: Grid, atmosphere: Atmosphere, signal: LayerSignal
) -> LayerSignal:
    """The signal as the channel's own filters leave it, on the levels where they have room."""
    smoothing, levels = channel.signal_smoothing, signal.levels
    assert smoothing is not None
    reaches = reaches_for_layers(
        smoothing,
        signal.expected_ratio(grid) ** -2,
        grid.altitudes(levels),
        atmosphere.temperature_k[levels.start : levels.stop],
    )
    with_room = levels_with_room(smoothing, reaches, levels)
    if len(with_room) < 2:
        raise _too_shallow(channel)
    noise = ExactNoise.independent(np.sqrt(signal.variance))
    counts = Uncertain(levels, signal.counts, noise={channel.name: noise})
    counts = counts.scaled(1 / signal.model).filtered(filters_with(smoothing, reaches))
    counts = counts.scaled(signal.model)
    return signal._replace(counts=counts.values, variance=counts.noise_variance()).on(with_room)


def _foreseen(signal: LayerSignal, smoothed: LayerSignal, reach: int, grid: Grid) -> LayerSignal:
    """The smoothed signal as model air foretells it from layers below its filter's reach.

    A top that was picked by its own noise would warm the profile by a tenth of that noise.
    """
    lag = reach + 2 * _half_window(grid)
    below = np.maximum(np.asarray(smoothed.levels) - signal.levels.start - lag, 0)
    counts = smoothed.model * _running_mean(signal.counts / signal.model, grid)[below]
    # A signal that is not that of air, as one that ends at a shutter, must still be noticed.
    counts = np.clip(counts, smoothed.counts / _MOST_SURPRISE, smoothed.counts * _MOST_SURPRISE)
    measured, foretold = (item + smoothed.background for item in (smoothed.counts, counts))
    growth = np.divide(foretold, measured, out=np.ones_like(counts), where=measured > 0)
    return smoothed._replace(counts=counts, variance=smoothed.variance * np.abs(growth))


def _too_shallow(channel: Channel) -> DataError:
    return DataError(
        f"channel {channel.name!r} has too few layers between its bottom and its background range "
        "or tie_on.highest_km; lower bottom_km, or narrow its signal_smoothing"
    )


def _given_level(channel: Channel, grid: Grid, levels: range) -> int:
    assert channel.tie_on.altitude_km is not None
    altitude_m = 1e3 * channel.tie_on.altitude_km
    top = grid.nearest(altitude_m)
    if top not in levels[1:] or altitude_m > HIGHEST_TOP_M:
        raise DataError(
            f"channel {channel.name!r}: tie_on.altitude_km = {channel.tie_on.altitude_km:g} must "
            f"lie above the channel's lowest level ({grid.km(levels.start)}), below its background "
            f"range ({grid.km(levels.stop)}) and not above {HIGHEST_TOP_M / 1e3:g} km; change it"
        )
    return top


def _last_level_above_noise(channel: Channel, grid: Grid, signal: LayerSignal) -> int:
    """Judged on running means, as a single level would pick a top whose noise happens to be high.

    It is still the ratio of one level: the logarithm of a noisy level is biased whatever
    smoothing comes after it.
    """
    levels, least = signal.levels, channel.tie_on.min_signal_to_noise
    noise = np.sqrt(_running_mean(signal.variance, grid))
    good = _running_mean(signal.counts, grid) > least * noise
    good &= grid.altitudes(levels) <= HIGHEST_AUTOMATIC_TOP_M
    # Start from the peak, so that a gated bottom is reported as such and not as a weak night.
    peak = int(signal.counts.argmax())
    top = peak + _leading(good[peak:]) - 1
    if top < max(peak, 1):
        raise DataError(
            f"channel {channel.name!r}: the signal-to-noise ratio is under {least:g} already at "
            f"{grid.km(levels[min(peak + 1, len(levels) - 1)])}; lower bottom_km, raise "
            "retrieval.bin_width_m, or check the dataset and the sky"
        )
    return levels[top]


def _first_dark(channel: Channel, grid: Grid, levels: range, dark: Booleans, needed: int) -> int:
    """The lowest of the ``dark`` levels, which must lie above the level ``needed``."""
    first_dark = levels.start + _leading(~dark)
    if first_dark <= needed and first_dark < levels.stop:
        raise no_signal(channel.name, grid, first_dark, range(levels.start, needed + 1))
    return first_dark


def no_signal(name: str, grid: Grid, level: int, levels: range) -> DataError:
    """The error for a level whose logarithm cannot be taken."""
    return DataError(
        f"channel {name!r}: the signal is at or below zero at {grid.km(level)}, "
        f"in the retrieval range {grid.km(levels[0])} to {grid.km(levels[-1])}; leave that "
        "level out with bottom_km, tie_on or the merge range, or raise retrieval.bin_width_m"
    )


def _running_mean(values: Floats, grid: Grid) -> Floats:
    return running_mean(values, _half_window(grid))


def _half_window(grid: Grid) -> int:
    return max(1, round(_SMOOTHING_M / 2 / grid.length_m))


def _leading(conditions: Booleans) -> int:
    """How many hold before the first that does not."""
    return int(np.append(conditions, False).argmin())
