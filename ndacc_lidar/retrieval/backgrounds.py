"""Each channel's layers and background, by the model that the station file chooses for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ndacc_lidar.budget.levels import shared
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.settings.linking import lowest_first
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.physics.atmosphere import Atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.air_fit import AirFit
from ndacc_lidar.retrieval.air_fit_rows import FitChannel
from ndacc_lidar.retrieval.air_signal import ancillary_signal
from ndacc_lidar.retrieval.background import BackgroundFit, far_levels, fit_background
from ndacc_lidar.retrieval.known_background import given_background, pre_trigger_background
from ndacc_lidar.retrieval.layers import Grid, Layers, bin_into_layers, common_grid
from ndacc_lidar.retrieval.station_corrections import known_correction

#: Two scale heights below its range, air outshines a constant too far to say more about it.
_AIR_FIT_DEPTH_M = 15e3
#: A fit starts above the particles of ``[aerosol]`` only if that leaves it this much.
_LEAST_DEPTH_M = 10e3
#: Stratospheric aerosol reaches this high (Leblanc et al. 2016, Table 1), and a long record's
#: decay is fitted above it.
_PARTICLES_TOP_M = 30e3


@dataclass(frozen=True, eq=False)
class BinnedNight:
    """A night's counts on its grid, before any background is taken out."""

    settings: Settings
    exposure: Exposure
    surroundings: Surroundings
    grid: Grid
    #: On the grid.
    atmosphere: Atmosphere
    #: Highest first, and their layers by name.
    channels: Sequence[Channel]
    layers: dict[str, Layers]

    @classmethod
    def of(cls, settings: Settings, exposure: Exposure, surroundings: Surroundings) -> Self:
        """Sum each channel's raw bins into layers."""
        channels = lowest_first(settings.channels, settings.merges)[::-1]
        grid, zenith = common_grid(settings, exposure, channels[0]), exposure.zenith_deg
        layers = {
            item.name: bin_into_layers(settings, item, exposure.channels[item.name], zenith, grid)
            for item in channels
        }
        atmosphere = surroundings.atmosphere.at(grid.altitude_m)
        return cls(settings, exposure, surroundings, grid, atmosphere, channels, layers)

    def own_background(self, channel: Channel) -> BackgroundFit:
        """The background of a channel whose model needs neither air nor other channels."""
        layers, model = self.layers[channel.name], channel.background.model
        if model == "given":
            return given_background(channel, self.exposure, layers, self.grid)
        if model == "pre-trigger":
            return pre_trigger_background(channel, self.exposure, layers, self.grid)
        return fit_background(channel, layers, self.grid)

    def air_fits(self) -> tuple[AirFit, ...]:
        """One for each wavelength at which a channel's model asks for it."""
        fits: list[AirFit] = []
        for channel in self.channels:
            done = any(channel.name in fit.fitted for fit in fits)
            if channel.background.is_fitted_with_air and not done:
                fits.append(self.fit_with_air(self.fit_channels(channel)))
        return tuple(fits)

    def backgrounds(self, air_fits: Sequence[AirFit]) -> dict[str, BackgroundFit]:
        """Of all channels, by name."""
        fitted = {
            name: fit.background_fit(name, self.layers[name], self.grid)
            for fit in air_fits
            for name in fit.fitted
            if name in self.layers
        }
        return {
            item.name: fitted.get(item.name) or self.own_background(item) for item in self.channels
        }

    def fit_with_air(self, channels: Sequence[FitChannel]) -> AirFit:
        """The fit of these channels together."""
        return AirFit(channels, self.grid, self.atmosphere, self.settings.station.latitude_deg)

    def alike(self, channel: Channel) -> list[Channel]:
        """The channels, this one among them, that see the same extinction and echoes."""
        return [
            other
            for other in self.channels
            if other.shares_laser_with(channel)
            and abs(other.received_nm - channel.received_nm) <= 2
        ]

    def fit_channels(self, channel: Channel) -> list[FitChannel]:
        """A channel that is fitted with air, and those ``alike``."""
        alike = [self._fit_channel(other) for other in self.alike(channel)]
        used = range(
            min(item.levels.start for item in alike if not item.known), self.grid.altitude_m.size
        )
        cut = [replace(item, levels=shared(item.levels, used)) for item in alike]
        return [item for item in cut if item.levels or not item.known]

    def fit_from_m(self, channel: Channel) -> float:
        """The altitude from which a channel's layers enter a fit with air's signal."""
        options, (far_m, end_m) = channel.background, self.layers[channel.name].background_range_m
        if options.from_km is not None:
            return 1e3 * options.from_km
        lowest_m = [channel.bottom_m]
        if options.model == "air-fit":
            lowest_m.append(far_m - _AIR_FIT_DEPTH_M)
        if aerosol := self.settings.aerosol:
            lowest_m.append(min(1e3 * aerosol.reference_km[0], end_m - _LEAST_DEPTH_M))
        elif options.model == "induced" and not channel.is_raman and far_m > 2 * _PARTICLES_TOP_M:
            lowest_m.append(_PARTICLES_TOP_M)
        return max(lowest_m)

    def _fit_channel(self, channel: Channel) -> FitChannel:
        layers, grid = self.layers[channel.name], self.grid
        known = None if channel.background.is_fitted_with_air else self.own_background(channel)
        end = known.signal_stop if known else far_levels(layers, grid).stop
        start = max(layers.levels.start, grid.between(self.fit_from_m(channel), np.inf).start)
        return FitChannel(
            channel=channel,
            layers=layers,
            levels=range(start, end),
            air=ancillary_signal(
                self.settings, channel, layers, grid, self.atmosphere, self.surroundings
            ),
            known=known,
            gain_errors=self._gain_errors(channel),
        )

    def _gain_errors(self, channel: Channel) -> dict[Mode, Floats]:
        """Those that differ between channels, and so could be taken for a background."""
        if not (channel.range_offset_uncertainty_m or channel.name in self.surroundings.overlaps):
            return {}
        levels = self.layers[channel.name].levels
        correction = known_correction(
            self.settings, channel, self.surroundings, self.atmosphere, self.grid, levels, {}
        )
        return {
            mode: change
            for mode, change in zip(correction.modes, correction.changes, strict=True)
            if mode.component == "overlap"
            or mode == Mode("range_offset", f"channel {channel.name}")
        }
