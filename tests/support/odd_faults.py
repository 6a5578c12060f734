"""Faults whose shapes neither the simulator nor any check knows, and faults that come in pairs.

Each kind is a function of a random generator and the lidar's channels, and gives its ``Planted``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ndacc_lidar.physics.constants import SPEED_OF_LIGHT
from tests.support.faults import FAULT_KINDS, in_channel, particles
from tests.support.nights import with_signal


class Planted(NamedTuple):
    label: str
    #: For ``[simulation]``.
    table: dict
    #: By channel, a factor as a function of altitude and of the distance past the gate, in km.
    factors: dict[str, Callable] = {}  # noqa: RUF012
    #: Air can take its very shape.
    is_like_air: bool = False

    def bent(self, night):
        """The night with the factors."""
        for name, factor in self.factors.items():
            rates = night.rates[name]
            range_m = (
                (np.arange(rates.signal.size) + 0.5) * rates.bin_duration_s * SPEED_OF_LIGHT / 2
            )
            altitude_km = (night.settings.station.altitude_m + range_m) / 1e3
            past_km = np.maximum(altitude_km - altitude_km[(rates.signal > 0).argmax()], 0)
            night = with_signal(night, name, rates.signal * factor(altitude_km, past_km))
        return night


def between(random, least, most):
    """Evenly in the logarithm."""
    return float(np.exp(random.uniform(*np.log([least, most]))))


def listed(kind, random, smallest=0):
    """One of ``FAULT_KINDS``, from that one of its sizes up."""
    unit, sizes, table = FAULT_KINDS[kind]
    none = float(unit == "ratio")
    size = none + between(random, sizes[smallest] - none, sizes[-1] - none)
    label = f"{kind}, {size:.3g} {unit}"
    return Planted(label, table(size, random.random()), is_like_air=kind.startswith("Ripple"))


def _gain(name, percents, shape, *, only=None, is_like_air=False):
    """``shape`` takes the size, a number from 0 to 1 for each of place and width, and a sign."""

    def kind(random, channels):
        channel, size = only or str(random.choice([*channels, "high"])), between(random, *percents)
        factor = shape(size / 100, *random.random(2), random.choice([-1, 1]))
        return [Planted(f"{name}, {size:.3g} % in {channel}", {}, {channel: factor}, is_like_air)]

    return kind


def _edge(narrowest_km, widest_km):
    def shape(size, place, width, sign):
        width_km = narrowest_km + width * (widest_km - narrowest_km)
        return lambda km, _: 1 + sign * size * (1 + np.tanh((km - 25 - 35 * place) / width_km)) / 2

    return shape


def _bump(size, place, width, sign):
    return lambda km, _: (
        1 + sign * size * np.exp(-(((km - 25 - 35 * place) / (0.5 + 5.5 * width)) ** 2))
    )


def _walking_out(size, *_):
    return lambda km, _: np.exp(-size * (km / 80) ** 2)


def _power_law(size, _, width, __):
    return lambda _, past_km: 1 - size / (1 + past_km / (2 + 8 * width)) ** 1.5


def _overlap(size, *_):
    """Lacks ``size`` at 40 km."""
    return lambda km, _: 1 - size ** ((km / 40) ** 2)


def _ringing(size, place, width, sign):
    period_km, decay_km = 1.5 + 9.5 * width, 6 * 30**place
    return lambda _, km: (
        1 + sign * size * np.cos(2 * np.pi * km / period_km) * np.exp(-km / decay_km)
    )


def _in_a_lower_channel(random, channels):
    while (
        "channel" not in (fault := listed(str(random.choice(list(FAULT_KINDS))), random, 2)).table
    ):
        pass
    channel = str(random.choice(channels[:-1]))
    table = in_channel(channel, **fault.table["channel"]["high"])
    return [fault._replace(label=f"{fault.label} in {channel}", table=table)]


def _paralysable(random, _):
    size = between(random, 3, 15)
    faults = {"dead_time_ns": size, "dead_time_model": "paralysable"}
    return [Planted(f"Paralysable counters, {size:.3g} ns", {"faults": faults})]


def _one_slow_counter(random, channels):
    channel, size = str(random.choice(channels)), between(random, 7, 40)
    return [
        Planted(f"One counter, {size:.3g} ns in {channel}", in_channel(channel, dead_time_ns=size))
    ]


def _three_layers(random, _):
    draw, size = random.uniform, between(random, 0.05, 3)
    layers = [
        particles(
            draw(14, 34),
            draw(0.5, 8),
            1 + size * draw(),
            lidar_ratio_sr=draw(20, 80),
            angstrom_exponent=draw(0, 2),
        )["particles"][0]
        for _ in range(3)
    ]
    return [Planted(f"Three aerosol layers, up to {1 + size:.3g}", {"particles": layers})]


def _induced_in_all(random, channels):
    size, scale_km = between(random, 100, 2000), random.uniform(8, 60)
    noise = {name: {"rate_hz": size / (1 if name == "high" else 10)} for name in channels}
    table = {name: {"induced_noise": own | {"scale_km": scale_km}} for name, own in noise.items()}
    return [Planted(f"Induced noise in all, {size:.3g} Hz", {"channel": table})]


ODD_KINDS = (
    _gain("S-shaped tilt", (2, 25), _edge(3, 15)),
    _gain("Soft step", (1, 15), _edge(0.1, 1.5)),
    _gain("Bump or dip", (1, 15), _bump),
    _gain("Beam walking out", (4, 50), _walking_out),
    _gain("Recovery as a power", (5, 50), _power_law),
    _gain("Late overlap", (0.3, 20), _overlap, only="high"),
    _gain("Ringing", (0.5, 6), _ringing, is_like_air=True),
    _in_a_lower_channel,
    _paralysable,
    _one_slow_counter,
    _three_layers,
    _induced_in_all,
)


def pair(random, _):
    """Of different kinds, each of at least the middle size."""
    kinds = random.choice(list(FAULT_KINDS), 2, replace=False)
    return [listed(str(kind), random, 2) for kind in kinds]
