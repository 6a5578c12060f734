"""What each planted fault does to a channel's signal, as a factor at each altitude."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.settings.faults import Faults, InducedNoise, Particles
from ndacc_lidar.physics.cross_sections import cross_section
from ndacc_lidar.simulation.truth import Truth, gaussian_layer, integral

#: Air's extinction over its backscatter, in sr.
_LIDAR_RATIO_OF_AIR = 8 * np.pi / 3


class Distortion(NamedTuple):
    """A factor on the signal, and when in the night it acts."""

    factor: Floats
    during: tuple[float, float] = (0.0, 1.0)
    grows: bool = False

    def between(self, start: float, stop: float) -> Floats:
        """Its mean between two shares of the night."""
        present = max(0.0, min(stop, self.during[1]) - max(start, self.during[0])) / (stop - start)
        strength = present * ((start + stop) / 2 if self.grows else 1.0)
        return 1 + strength * (self.factor - 1)


def instrument_distortions(
    faults: Faults, altitude_m: Floats, gate_m: float
) -> Iterator[Distortion]:
    """Of the optics and the detector's gain."""
    altitude_km, past_gate_km = altitude_m / 1e3, np.maximum(altitude_m - gate_m, 0) / 1e3
    if faults.unplugged:
        yield Distortion(np.zeros_like(altitude_m))
    if faults.chopper_km:
        # A straight edge that crosses a round beam uncovers a segment of its circle.
        edge = np.interp(altitude_km, faults.chopper_km, (1, -1))
        yield Distortion((np.arccos(edge) - edge * np.sqrt(1 - edge**2)) / np.pi)
    if step := faults.gain_step:
        yield Distortion(1 + step.percent / 100 * (altitude_km >= step.altitude_km))
    if recovery := faults.gain_recovery:
        yield Distortion(1 + recovery.percent / 100 * np.exp(-past_gate_km / recovery.scale_km))
    if ripple := faults.ripple:
        ringing = np.sin(2 * np.pi * past_gate_km / ripple.period_km)
        ringing *= np.exp(-past_gate_km / ripple.scale_km)
        yield Distortion(1 + ripple.percent / 100 * ringing)
    if tilt := faults.misalignment:
        change = np.interp(altitude_km, tilt.range_km, (0, tilt.percent / 100))
        yield Distortion(1 + change, grows=tilt.drifts)


def particle_distortion(
    layer: Particles, channel: Channel, truth: Truth, range_m: Floats, altitude_m: Floats
) -> Distortion:
    """Particles dim every channel, out and back, and add light to an elastic one."""
    excess = (layer.backscatter_ratio - 1) * gaussian_layer(
        altitude_m, layer.altitude_km, layer.width_km
    )
    air = np.interp(altitude_m, truth.altitude_m, truth.density_m3)
    temperature = np.interp(altitude_m, truth.altitude_m, truth.temperature_k)
    air_extinction = air * cross_section("air", channel.emitted_nm, temperature, ())
    extinction = layer.lidar_ratio_sr * excess * air_extinction / _LIDAR_RATIO_OF_AIR
    both_ways = 1 + (channel.received_nm / channel.emitted_nm) ** -layer.angstrom_exponent
    transmission = np.exp(-both_ways * integral(extinction * (range_m > 0), range_m))
    return Distortion(transmission * (1 if channel.is_raman else 1 + excess), layer.during)


def induced_rate_hz(noise: InducedNoise, altitude_m: Floats) -> Floats:
    """The detector's afterglow."""
    return noise.rate_hz * np.exp((noise.altitude_km - altitude_m / 1e3) / noise.scale_km)
