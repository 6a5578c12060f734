"""A dataset's uncorrected count rate along the beam, which can be corrected for any dead time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.background import Background
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.dead_time import HIGHEST_LOAD, dead_time_gain
from ndacc_lidar.retrieval.extinction import molecular_extinction

PARALYSABLE, NON_PARALYSABLE = "paralysable", "non-paralysable"
#: Up to this share of its highest rate, a counter is clear of its limit and of its gate's edge.
RATE_SHARE = 0.75
#: A night's brightness is judged beyond this range, and its change counts from this factor.
_LINEAR_FROM_M, _LEAST_BRIGHTENING = 25e3, 1.02


class TrueRate(NamedTuple):
    """The rate of photons, and its derivatives by the recorded rate and the dead time in ns."""

    rate_hz: Floats
    by_recorded: Floats
    by_dead_time: Floats


def true_rate(rate_hz: Floats, variance: Floats, dead_time_ns: float, model: str) -> TrueRate:
    """Undo the dead time in a mean over records whose rates differ, with that ``variance``.

    The correction g is convex, so the mean of g is g + g'' variance / 2. Leaving that term out
    would overstate the dead time by 6 % on a night whose signal varies by a quarter.
    """
    dead_time_s = 1e-9 * dead_time_ns
    # The fits leave out the bins near a counter's limit, but those must stay finite.
    gain = dead_time_gain(np.minimum(dead_time_s * rate_hz, 0.99 * HIGHEST_LOAD[model]), model)
    # g' and g'', and the relative growth of g'' with the dead time.
    if model == PARALYSABLE:
        spare = 1 - np.log(gain)
        slope, bend = gain / spare, gain**2 * (1 + spare) / spare**3
        growth = (1 - spare) / spare * (2 - 1 / (1 + spare) + 3 / spare)
    else:
        spare, slope, bend = np.ones_like(gain), gain**2, 2 * gain**3
        growth = 3 * (gain - 1)
    spread = bend * variance / 2
    by_dead_time = 1e-9 * ((gain * rate_hz) ** 2 / spare + spread * (1 + growth))
    return TrueRate(gain * rate_hz + dead_time_s * spread, slope, by_dead_time)


@dataclass(frozen=True, kw_only=True, eq=False)
class RateTrace:
    """One dataset from its first bin, in bins of a whole number of raw ones."""

    channel: Channel
    bin_m: float
    #: With the channel's stated range offset.
    range_m: Floats
    altitude_m: Floats
    #: (part of the night, bin)
    part_rate_hz: Floats
    #: The mean over a part's records of their expected rate, squared.
    part_square: Floats
    #: For how long a bin was open in each part, over all its shots.
    part_open_s: Floats
    sky: slice

    @classmethod
    def of(
        cls, settings: Settings, channel: Channel, exposure: Exposure, width_m: float
    ) -> "RateTrace":
        """In the widest bins that are no wider than ``width_m``, or else in raw bins."""
        recorded = exposure.datasets[channel.dataset]
        duration_s, shots = recorded.bin_duration_s, recorded.shots[:, None]
        assert duration_s is not None
        raw_m = geometry.raw_bin_length(duration_s)
        size = max(1, min(int(width_m / raw_m), recorded.counts.shape[1] // 8))

        def binned(raw: Floats) -> Floats:
            whole = raw[..., : raw.shape[-1] // size * size]
            return np.asarray(whole.reshape(*raw.shape[:-1], -1, size).mean(axis=-1))

        counts = binned(recorded.counts)
        poisson = counts * exposure.record_count / shots.sum()
        raw_range_m = geometry.raw_ranges(channel, duration_s, recorded.counts.shape[1])
        station_m = settings.station.altitude_m
        raw_altitude_m = geometry.altitude_along_beam(station_m, exposure.zenith_deg, raw_range_m)
        range_m, altitude_m = binned(raw_range_m), binned(raw_altitude_m)
        sky_m = geometry.background_range_m(channel, raw_altitude_m)
        first, after = np.searchsorted(altitude_m, sky_m).tolist()
        return cls(
            channel=channel,
            bin_m=size * raw_m,
            range_m=range_m,
            altitude_m=altitude_m,
            part_rate_hz=counts / (shots * duration_s),
            part_square=(binned(recorded.squares) - poisson) / (shots * duration_s**2),
            part_open_s=recorded.shots * duration_s * size,
            sky=slice(min(first, altitude_m.size - 1), max(after, first + 1)),
        )

    def during(self, parts: Integers) -> "RateTrace":
        """In some parts of the night."""
        names = ("part_rate_hz", "part_square", "part_open_s")
        return replace(self, **{name: getattr(self, name)[parts] for name in names})

    @property
    def open_time_s(self) -> float:
        """For how long a bin was open, over all shots."""
        return float(self.part_open_s.sum())

    @cached_property
    def rate_hz(self) -> Floats:
        """The mean over all shots."""
        return np.asarray(self.part_open_s @ self.part_rate_hz / self.open_time_s)

    @cached_property
    def rate_variance(self) -> Floats:
        """Of the expected rate, between the records."""
        return np.asarray(self.part_open_s @ self.part_square / self.open_time_s - self.rate_hz**2)

    @cached_property
    def high_rate_hz(self) -> Floats:
        """The rate in the night's brighter records."""
        return self.rate_hz + 1.5 * np.sqrt(np.maximum(self.rate_variance, 0))


def brighter_and_dimmer(traces: Sequence[RateTrace]) -> list[list[RateTrace]]:
    """The traces in the half of the night's parts with more laser light, and in the other half.

    There are none if the light is too steady for the halves to tell anything.
    """
    light: Floats = sum(  # type: ignore[assignment]
        (rate_hz - rate_hz[:, trace.sky].mean(axis=1, keepdims=True))[:, far].sum(axis=1)
        for trace in traces
        for rate_hz, far in [(trace.part_rate_hz, trace.range_m > _LINEAR_FROM_M)]
    )
    order = np.argsort(light)
    dim, bright = order[: order.size // 2], order[order.size // 2 :]
    if not dim.size or not light[bright].mean() > _LEAST_BRIGHTENING * light[dim].mean() > 0:
        return []
    return [[trace.during(parts) for trace in traces] for parts in (bright, dim)]


def witnesses(settings: Settings, exposure: Exposure) -> list[Channel]:
    """Datasets that no channel names, but that have a named one's wavelength and bins."""
    alike = {
        (recorded.wavelength_nm, recorded.bin_duration_s, recorded.counts.shape): channel
        for channel in settings.channels
        for recorded in [exposure.datasets[channel.dataset]]
    }
    named = {channel.dataset for channel in settings.channels}
    own = {"counter": None, "overlap": None, "background": Background(), "bottom_km": -1.0}
    return [
        model.model_copy(update={"name": f"dataset {name}", "dataset": name, **own})
        for name, recorded in exposure.datasets.items()
        if name not in named
        and (
            model := alike.get(
                (recorded.wavelength_nm, recorded.bin_duration_s, recorded.counts.shape)
            )
        )
    ]


def optical_depth(
    settings: Settings,
    channel: Channel,
    surroundings: Surroundings,
    altitude_m: Floats,
    step_m: float,
) -> Uncertain:
    """Of clear air, up and back from the first of some altitudes ``step_m`` apart on the beam."""
    atmosphere, levels = surroundings.atmosphere.at(altitude_m), range(altitude_m.size)
    return molecular_extinction(settings, channel, atmosphere, levels, {}).accumulated(step_m)
