"""What one dataset's summed counts say about where it can be used."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.atmosphere import Atmosphere
from ndacc_lidar.retrieval import geometry

#: A dead time of 4 ns loses 1 % of the counts at this rate.
LINEAR_RATE_HZ = 2.5e6

_LAYER_M = 1000.0
#: How fast the range-corrected signal of clear air falls, per km: scale heights of 5.5 to 9.5 km,
#: extinction of up to 0.07, and some room. Gates, chopper edges and clouds lie outside.
_CLEAR_DECAY = (0.08, 0.28)
#: Higher up, waves alone can leave that range.
_HIGHEST_OBSTACLE_M = 50e3
#: Neither weather nor extinction changes the signal's fall with height by this factor.
_MOST_DEPARTURE = 3.0
#: Nor does the mesosphere, polar summer included, hold this many times the ancillary density.
_MOST_EXCESS = 4.0
#: A kilometre holds laser light if it stands this far out of the noise.
_LEAST_SIGNAL_TO_NOISE = 10.0
#: The tail of a gate or a cloud goes on after it has become too faint to be seen.
_MARGIN_M = 2e3
#: Over this height the signal falls to under a thousandth.
_FADING_M = 45e3


@dataclass(frozen=True, kw_only=True, eq=False)
class Echo:
    """One dataset in layers of about a kilometre."""

    channel: Channel
    bin_duration_s: float
    altitude_m: Floats
    range_m: Floats
    counts: Floats
    rate_hz: Floats
    #: The ancillary density over range squared.
    clear_air: Floats
    #: Of the counts over Poisson's; at least one.
    variance_factor: float

    @classmethod
    def of(
        cls, settings: Settings, channel: Channel, exposure: Exposure, atmosphere: Atmosphere
    ) -> "Echo":
        """From the channel's bottom up."""
        summed = exposure.channels[channel.name]
        range_m = geometry.raw_ranges(channel, summed.bin_duration_s, summed.counts.size)
        station_m = settings.station.altitude_m
        altitude_m = geometry.altitude_along_beam(station_m, exposure.zenith_deg, range_m)
        first = int(np.searchsorted(altitude_m, channel.bottom_m))
        bins = max(1, round(_LAYER_M / (altitude_m[1] - altitude_m[0])))

        def by_layer(values: Floats) -> Floats:
            whole = (values.size - first) // bins * bins
            return np.asarray(values[first : first + whole].reshape(-1, bins).mean(axis=1))

        return cls(
            channel=channel,
            bin_duration_s=summed.bin_duration_s,
            altitude_m=by_layer(altitude_m),
            range_m=by_layer(range_m),
            counts=bins * by_layer(summed.counts),
            rate_hz=by_layer(summed.counts) / (summed.shots * summed.bin_duration_s),
            clear_air=atmosphere.at(by_layer(altitude_m)).density_m3 / by_layer(range_m) ** 2,
            variance_factor=max(1.0, summed.variance_ratio or 1.0),
        )

    @cached_property
    def signal(self) -> Floats:
        """The counts less the sky's.

        The sky is fitted together with air over the last third, which may still hold laser light.
        """
        counts, air = (item[-(item.size // 3 + 1) :] for item in (self.counts, self.clear_air))
        excess = air / air[0] - np.mean(air / air[0])
        light = max(0.0, excess @ counts / (excess @ excess)) if excess.any() else 0.0
        return np.asarray(self.counts - np.mean(counts - light * air / air[0]))

    @cached_property
    def _over_noise(self) -> Floats:
        return np.asarray(self.signal / np.sqrt(self.variance_factor * (self.counts + 1)))

    def signal_to_noise(self, altitude_m: float, width_m: float) -> float:
        """In a layer of that width."""
        ratio = float(np.interp(altitude_m, self.altitude_m, self._over_noise))
        return ratio * math.sqrt(width_m / _LAYER_M)

    @cached_property
    def top_m(self) -> float:
        """Where air's signal is lost in noise or afterglow, above its peak; 0 without light."""
        ratios = self._over_noise
        if ratios.max() < _LEAST_SIGNAL_TO_NOISE:
            return 0.0
        above_peak = np.arange(ratios.size) >= ratios.argmax()
        lost = (ratios < _LEAST_SIGNAL_TO_NOISE) & above_peak
        shape, low = self.signal / self.clear_air, self.altitude_m < _HIGHEST_OBSTACLE_M
        if (lit := above_peak & low & ~lost).any():
            lost |= ~low & (shape > _MOST_EXCESS * np.median(shape[lit]))
        return float(self.altitude_m[lost.argmax() if lost.any() else -1])

    def follows_air_from(self, bottom_m: float) -> bool:
        """Whether the signal is laser light from air, from there up to ``top_m``.

        Daylight on a tired detector also stands out of the noise, but hardly falls with height.
        """
        seen = (self.altitude_m >= bottom_m) & (self.altitude_m < self.top_m)
        shape = np.log(np.maximum(self.signal[seen], 1) / self.clear_air[seen])
        if shape.size < 2:
            return False
        lower, upper = map(np.median, np.array_split(shape, 2))
        return bool(abs(upper - lower) < math.log(_MOST_DEPARTURE))

    @property
    def saturation_m(self) -> float:
        """Above this the laser's light keeps the counter linear."""
        saturated = self.altitude_m[self.rate_hz - self.rate_hz[-1] > LINEAR_RATE_HZ]
        return float(saturated[-1]) + _LAYER_M if saturated.size else 0.0

    @property
    def obstacle_m(self) -> float:
        """Above this the signal falls as that of clear air does."""
        seen = self.altitude_m < min(self.top_m, _HIGHEST_OBSTACLE_M)
        altitude_m, signal = self.altitude_m[seen], np.maximum(self.signal[seen], 1)
        step_km = np.diff(altitude_m) / 1e3
        decay = -np.diff(np.log(signal * self.range_m[seen] ** 2)) / step_km
        variance = self.variance_factor * (self.counts[seen] + 1) / signal**2
        noise = 4 * np.sqrt(variance[1:] + variance[:-1]) / step_km
        odd = (decay + noise < _CLEAR_DECAY[0]) | (decay - noise > _CLEAR_DECAY[1])
        odd |= altitude_m[1:] <= self.altitude_m[self.signal.argmax()]
        return float(altitude_m[1:][odd][-1]) + _MARGIN_M if odd.any() else 0.0

    @property
    def background_km(self) -> tuple[int, int]:
        """From where the signal has faded, within the record's last half, to near its end."""
        end_m = self.altitude_m[-1]
        start_m = min(max(self.top_m + _FADING_M, 0.5 * end_m), 0.8 * end_m)
        return math.floor(start_m / 1e3), math.floor(end_m / 1e3)

    @property
    def fades_before_background(self) -> bool:
        """Whether the record is long enough for its end to hold next to no laser light."""
        return 1e3 * self.background_km[0] > self.top_m + 0.6 * _FADING_M

    @property
    def background_model(self) -> Literal["constant", "linear"]:
        """Linear only where the slope is beyond doubt, as a line is the noisier fit."""
        inside = self.altitude_m >= 1e3 * self.background_km[0]
        counts, height_m = self.counts[inside], self.altitude_m[inside]
        if counts.size < 3 or not self.fades_before_background:
            return "constant"
        offset_m = height_m - height_m.mean()
        variance = max(counts.mean(), np.mean(np.diff(counts) ** 2) / 2)
        sloped = (offset_m @ counts) ** 2 > 4**2 * variance * (offset_m @ offset_m)
        return "linear" if sloped else "constant"
