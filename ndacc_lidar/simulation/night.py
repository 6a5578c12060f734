"""A simulated night of raw records."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.records import Dataset, Record
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.settings.simulation import Simulation
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.constants import NOMINAL_RANGE_SPEED, SPEED_OF_LIGHT
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.simulation.faults import (
    Distortion,
    induced_rate_hz,
    instrument_distortions,
    particle_distortion,
)
from ndacc_lidar.simulation.lidar_equation import backscattered, beam_altitude, recorded_rate
from ndacc_lidar.simulation.truth import Truth, true_atmosphere

#: The lidar equation is sampled at least this finely, and at least twice in each raw bin.
_SAMPLE_M = 10.0
#: The detector is gated off until this far below the channel's bottom.
_GATE_MARGIN_M = 1000.0
#: The laser's power swings by this share, so that dead time differs from record to record.
_POWER_SWING = 0.03


@dataclass(frozen=True, eq=False)
class _Rates:
    """True count rates by raw bin, in hertz."""

    bin_duration_s: float
    signal: Floats
    background: float
    induced: Floats | float = 0.0
    distortions: tuple[Distortion, ...] = ()

    def from_laser(self, start: float, stop: float) -> Floats:
        """All that the laser causes, between two shares of the night."""
        signal = self.signal
        for distortion in self.distortions:
            signal = signal * distortion.between(start, stop)
        return signal + self.induced


@dataclass(frozen=True, eq=False)
class SimulatedNight:
    """The true atmosphere, and the records that a lidar would take of it."""

    settings: Settings
    truth: Truth
    rates: Mapping[str, _Rates]

    def records(self) -> Iterator[Record]:
        """The same records at every call, in UTC. Without noise, counts are not whole numbers."""
        options, station = options_of(self.settings), self.settings.station
        generator = np.random.default_rng([options.seed, 1])
        seconds = max(1, round(3600 * options.duration_h / options.records))
        shots = seconds * options.laser_rate_hz
        channels = [_true_channel(options, channel) for channel in self.settings.channels]
        factors = [options.of_channel(channel.name).variance_factor or 1 for channel in channels]
        for index in range(options.records):
            shares = index / options.records, (index + 1) / options.records
            middle = sum(shares) / 2
            power = (1 + _POWER_SWING * math.sin(index)) * options.laser_at_end**middle
            sky = options.sky_at_end**middle
            datasets = {}
            for channel, factor in zip(channels, factors, strict=True):
                rates = self.rates[channel.name]
                true_rate = power * rates.from_laser(*shares) + sky * rates.background
                rate = recorded_rate(channel, true_rate)
                expected = rate * rates.bin_duration_s * shots
                datasets[channel.dataset] = Dataset(
                    counts=_counted(expected, factor, generator) if options.noise else expected,
                    shots=shots,
                    bin_duration_s=rates.bin_duration_s,
                    wavelength_nm=channel.received_nm,
                )
            start = start_of(self.settings) + timedelta(seconds=index * seconds)
            yield Record(
                source=f"simulated record {index + 1}",
                start=start,
                stop=start + timedelta(seconds=seconds),
                datasets=datasets,
                site="Simulated",
                latitude_deg=station.latitude_deg,
                longitude_deg=station.longitude_deg,
                altitude_m=station.altitude_m,
                zenith_deg=station.zenith_deg or 0.0,
            )


def options_of(settings: Settings) -> Simulation:
    """The ``[simulation]`` table, or its defaults."""
    return settings.simulation or Simulation()


def start_of(settings: Settings) -> datetime:
    """When the simulated night begins."""
    solar_offset = timedelta(hours=round(settings.station.longitude_deg / 15))
    return options_of(settings).start or datetime(2009, 3, 13, 21, tzinfo=UTC) - solar_offset


def middle_of(settings: Settings) -> datetime:
    """The time for which the ancillary atmosphere is taken."""
    return start_of(settings) + timedelta(hours=options_of(settings).duration_h / 2)


def simulate_night(settings: Settings, surroundings: Surroundings | None = None) -> SimulatedNight:
    """The night that ``settings`` describe, by default in the MSIS atmosphere."""
    options = options_of(settings)
    names = [channel.name for channel in settings.channels]
    for name in options.channel:
        if name not in names:
            raise SettingsError(
                f"simulation.channel: there is no channel {name!r}; use one of {', '.join(names)}"
            )
    surroundings = surroundings or Surroundings(build_atmosphere(settings, middle_of(settings)))
    offsets = (_true_channel(options, item).range_offset_m for item in settings.channels)
    furthest = 1e3 * options.length_km + max(offsets)
    truth = true_atmosphere(
        settings,
        surroundings.atmosphere,
        settings.station.altitude_m + max(furthest, 0.0),
        options,
        np.random.default_rng([options.seed, 0]),
    )
    rates = {item.name: _rates(settings, item, surroundings, truth) for item in settings.channels}
    return SimulatedNight(settings, truth, rates)


def _rates(settings: Settings, stated: Channel, surroundings: Surroundings, truth: Truth) -> _Rates:
    options = options_of(settings)
    planted, channel = options.of_channel(stated.name), _true_channel(options, stated)
    duration = (channel.raw_bin_width_m or options.raw_bin_width_m) / NOMINAL_RANGE_SPEED
    length = SPEED_OF_LIGHT * duration / 2
    bin_count = int(1e3 * options.length_km / length)
    samples = max(2, math.ceil(length / _SAMPLE_M))
    range_m = (np.arange(bin_count * samples) + 0.5) * length / samples + channel.range_offset_m
    altitude = beam_altitude(settings, np.maximum(range_m, 0))
    gate_m = channel.bottom_m - _GATE_MARGIN_M if planted.gate_km is None else 1e3 * planted.gate_km
    lit = (range_m > length) & (altitude > gate_m)

    given = planted.one_megahertz_km
    one_megahertz_m = channel.bottom_m + 12e3 if given is None else 1e3 * given
    if not (lit.any() and altitude[lit][0] <= one_megahertz_m <= altitude[-1]):
        raise SettingsError(
            f"channel {channel.name!r} is to count 1 MHz at {one_megahertz_m / 1e3:g} km, outside "
            "its simulated record; change one_megahertz_km or simulation.length_km"
        )
    signal = np.zeros_like(range_m)
    signal[lit] = backscattered(settings, channel, surroundings, truth, range_m[lit])
    signal *= 1e6 / np.interp(one_megahertz_m, altitude, signal)

    def by_bin(values: Floats) -> Floats:
        return np.asarray(values.reshape(bin_count, -1).mean(axis=1))

    distortions = [
        *instrument_distortions(planted, altitude, gate_m),
        *(particle_distortion(one, channel, truth, range_m, altitude) for one in options.particles),
    ]
    noise = planted.induced_noise
    return _Rates(
        bin_duration_s=duration,
        signal=by_bin(signal),
        background=planted.background_hz,
        induced=by_bin(lit * induced_rate_hz(noise, altitude)) if noise else 0.0,
        distortions=tuple(item._replace(factor=by_bin(item.factor)) for item in distortions),
    )


def _true_channel(options: Simulation, stated: Channel) -> Channel:
    """With the planted dead time and range offset in place of those that the station states."""
    planted = options.of_channel(stated.name)
    keys = ("dead_time_ns", "dead_time_model", "range_offset_m")
    return stated.model_copy(update=planted.model_dump(include=set(keys), exclude_none=True))


def _counted(expected: Floats, variance_factor: float, generator: np.random.Generator) -> Integers:
    """Poisson counts about a gamma-distributed mean have the larger variance."""
    if variance_factor > 1:
        expected = generator.gamma(expected / (variance_factor - 1), variance_factor - 1)
    return generator.poisson(expected)
