"""A simulated 532 nm lidar of the NDACC's class, and the faults and weather that it may meet.

``night_with(FAULTS["chopper"], seed=3)`` is a five-hour night. ``night.settings`` is a hand-written
station file that knows nothing of the fault, and ``tests.support.nights.setup_for(night.settings,
night)`` makes it ready for the chain.
"""

from copy import deepcopy

import numpy as np

from ndacc_lidar.model.settings import Settings
from ndacc_lidar.simulation.night import simulate_night

#: Dataset, received wavelength (nm), bottom, gate and where it counts 1 MHz (km), sky (Hz).
_CHANNELS = {
    "raman": ("BC2", 607, 10, 4, 15.0, 100),
    "low": ("BC1", 532, 24, 10, 27.1, 40),
    "high": ("BC0", 532, 36, 20, 41.1, 300),
}
_MERGES = {("raman", "low"): [24, 27], ("low", "high"): [37, 40], ("raman", "high"): [36, 38]}


def in_channel(name, **faults):
    """A ``[simulation]`` table that plants faults in one channel."""
    return {"channel": {name: faults}}


def particles(altitude_km, width_km, backscatter_ratio, **more):
    """A ``[simulation]`` table with one layer of particles."""
    layer = {"altitude_km": altitude_km, "width_km": width_km}
    return {"particles": [{**layer, "backscatter_ratio": backscatter_ratio, **more}]}


def warm_layer(altitude_km, width_km, change_k):
    """A ``[simulation]`` table with one warm or cold layer."""
    layer = {"altitude_km": altitude_km, "width_km": width_km, "change_k": change_k}
    return {"warm_layers": [layer]}


def wave_train(wavelength_km, lowest_km):
    """A mountain wave of 3 K at 12 km, 10 K at 30 km and 20 K from 70 km."""
    crests_km = np.arange(lowest_km, 95, wavelength_km / 2)
    sizes_k = np.interp(crests_km, [12, 30, 45, 70], [3, 10, 16, 20])
    sizes_k[::2] *= -1
    return _layers(crests_km, np.full(crests_km.size, wavelength_km / 2.6), sizes_k)


def rough_air(random):
    """Layers down to 700 m, with gradients of about 2 K/km in the stratosphere and 5 above."""
    widths_km = np.repeat([0.7, 1.4, 2.8], [84, 42, 21])
    altitudes_km = random.uniform(12, 100, widths_km.size)
    sizes_k = widths_km * np.interp(altitudes_km, [20, 45, 70], [0.7, 1, 2.5])
    return _layers(altitudes_km, widths_km, random.normal(0, sizes_k))


def _layers(*columns):
    rows = np.transpose(columns).tolist()
    return {"warm_layers": [warm_layer(*row)["warm_layers"][0] for row in rows]}


#: Each is a ``[simulation]`` table.
FAULTS = {
    "chopper": {"faults": {"chopper_km": [15, 35]}},
    "gain-step": {"faults": {"gain_step": {"altitude_km": 39, "percent": 4.7}}},
    "gain-recovery": in_channel("high", gain_recovery={"percent": -10, "scale_km": 10}),
    "ripple": in_channel("high", ripple={"percent": 1, "period_km": 4, "scale_km": 30}),
    "pre-trigger": {"faults": {"range_offset_m": -3000, "gate_km": 0}},
    "offset-high": in_channel("high", range_offset_m=-300),
    "dead-time": {"faults": {"dead_time_ns": 15}},
    "induced-10": in_channel("high", induced_noise={"rate_hz": 150, "scale_km": 10}),
    "induced-25": in_channel("high", induced_noise={"rate_hz": 150, "scale_km": 25}),
    "misaligned-high": in_channel("high", misalignment={"percent": -4, "range_km": [30, 80]}),
    "drifting-high": in_channel(
        "high", misalignment={"percent": -10, "range_km": [30, 80], "drifts": True}
    ),
    "aerosol": particles(21, 7, 1.1),
    "volcanic": particles(26, 4, 2.5),
    "cirrus": particles(11.5, 1, 6, lidar_ratio_sr=25, angstrom_exponent=0, during=[0.33, 0.67]),
    "noctilucent": particles(83, 1.5, 3, lidar_ratio_sr=0),
    "raman-unplugged": in_channel("raman", unplugged=True),
}
#: Unusual nights on which nothing is wrong.
SOUND = {
    "clean": {},
    "inversion": warm_layer(72, 6, 35),
    "warming": warm_layer(42, 18, 55),
    "waves": {"wave_amplitude_k": 6},  # the two waves together reach 18 K above 60 km
    "polar-summer": {"start": "2021-07-01T21:00:00Z", "station": {"latitude_deg": 69.3}},
    "moonrise": {"sky_at_end": 10},
    "fading-laser": {"laser_at_end": 0.5},
}


def _everywhere(**faults):
    return {"faults": faults}


def _chopper(end_km, place):
    """The Raman channel cannot start where the chopper is shut."""
    return _everywhere(chopper_km=[2 + 4 * place, end_km])


def _tilt(percent, place, **more):
    range_km = [20 + 20 * place, 70 + 20 * place]
    return {"misalignment": {"percent": -percent, "range_km": range_km, **more}}


#: By name: the unit, the sizes, and the table for a size and a place from 0 to 1.
FAULT_KINDS = {
    "Dead time, stated as 4 ns": (
        "ns",
        (5, 6, 8, 12, 20),
        lambda size, _: _everywhere(dead_time_ns=size),
    ),
    "Chopper, open only from": ("km", (12, 18, 26, 34, 42), _chopper),
    "Gain step in all, 37 to 55 km": (
        "%",
        (0.5, 1, 2, 4, 8),
        lambda size, place: _everywhere(
            gain_step={"altitude_km": 37 + 18 * place, "percent": size}
        ),
    ),
    "Gain lacking at the gate": (
        "%",
        (2, 4, 8, 16, 32),
        lambda size, place: in_channel(
            "high", gain_recovery={"percent": -size, "scale_km": 6 + 8 * place}
        ),
    ),
    "Ripple of 2 to 7 km": (
        "%",
        (0.25, 0.5, 1, 2, 4),
        lambda size, place: in_channel(
            "high", ripple={"percent": size, "period_km": 2 + 5 * place, "scale_km": 30}
        ),
    ),
    "Range offset in one": (
        "m",
        (75, 150, 300, 600, 1200),
        lambda size, place: in_channel("high", range_offset_m=size * np.sign(place - 0.5)),
    ),
    "Record starts before the shot": (
        "m",
        (250, 500, 1000, 2000, 4000),
        lambda size, _: _everywhere(range_offset_m=-size),
    ),
    "Misalignment of one, over 50 km": (
        "%",
        (1, 2, 4, 8, 16),
        lambda size, place: in_channel("high", **_tilt(size, place)),
    ),
    "Drift of all, over 50 km": (
        "%",
        (5, 10, 20, 40, 80),
        lambda size, place: _everywhere(**_tilt(size, place, drifts=True)),
    ),
    "Induced noise at 80 km, over 10 km": (
        "Hz",
        (20, 50, 150, 400, 1200),
        lambda size, _: in_channel("high", induced_noise={"rate_hz": size, "scale_km": 10}),
    ),
    "Induced noise at 80 km, over 20 to 50 km": (
        "Hz",
        (20, 50, 150, 400, 1200),
        lambda size, place: in_channel(
            "high", induced_noise={"rate_hz": size, "scale_km": 20 + 30 * place}
        ),
    ),
    "Aerosol at 18 to 30 km": (
        "ratio",
        (1.01, 1.03, 1.1, 1.5, 3),
        lambda size, place: particles(18 + 12 * place, 7 - 3 * place, size),
    ),
    "Cirrus for a third of the night": (
        "ratio",
        (1.5, 2, 4, 8, 16),
        lambda size, place: particles(
            11 + 4 * place, 1, size, lidar_ratio_sr=25, angstrom_exponent=0, during=[0.33, 0.67]
        ),
    ),
    "Noctilucent cloud": (
        "ratio",
        (1.1, 1.25, 1.5, 3, 10),
        lambda size, place: particles(81 + 4 * place, 1.5, size, lidar_ratio_sr=0),
    ),
}


def lidar_tables(*planted, channels=tuple(_CHANNELS), seed=0, **changes):
    """The station file's tables, with these ``[simulation]`` tables merged in.

    ``changes`` update the table, or the channel, of the same name.
    """
    changes = deepcopy(changes)
    tables = {
        "station": {
            "name": "Simulated",
            "latitude_deg": 43.9,
            "longitude_deg": 5.7,
            "altitude_m": 650,
            "zenith_deg": 0,
        },
        "channel": [],
        "merge": [
            {"low": low, "high": high, "range_km": range_km, "on": "density"}
            for (low, high), range_km in _MERGES.items()
            if low in channels and high in channels[channels.index(low) + 1 :][:1]
        ],
        "simulation": {
            "start": "2021-03-10T21:00:00Z",
            "duration_h": 5,
            "records": 12,
            "raw_bin_width_m": 75,
            "length_km": 153.5,
            "seed": seed,
            "channel": {},
        },
    }
    for name in channels:
        dataset, received_nm, bottom_km, gate_km, one_megahertz_km, sky_hz = _CHANNELS[name]
        channel = {"name": name, "dataset": dataset, "emitted_nm": 532, "received_nm": received_nm}
        channel |= {"dead_time_ns": 4.0, "bottom_km": bottom_km, **changes.pop(name, {})}
        tables["channel"].append(channel)
        own = {"one_megahertz_km": one_megahertz_km, "background_hz": sky_hz}
        if not any("gate_km" in table.get("faults", {}) for table in planted):
            own["gate_km"] = gate_km
        tables["simulation"]["channel"][name] = own
    for table in deepcopy(planted):
        _merge(tables["station"], table.pop("station", {}))
        for name in ("warm_layers", "particles"):
            tables["simulation"].setdefault(name, []).extend(table.pop(name, []))
        _merge(tables["simulation"], table)
    _merge(tables, changes)
    return tables


def night_with(*planted, **options):
    """A simulated night; see ``lidar_tables``."""
    return simulate_night(Settings.from_tables(lidar_tables(*planted, **options)))


def _merge(table, changes):
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            _merge(table[key], value)
        else:
            table[key] = value
