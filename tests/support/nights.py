"""Small simulated nights, and their profiles, without any files."""

from copy import deepcopy
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ndacc_lidar.diagnosis.diagnose import diagnosed
from ndacc_lidar.model.ancillary import AncillaryProfile
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.retrieval.summing import CountSum
from ndacc_lidar.simulation.night import simulate_night

ARCHIVE = {
    "location": "MAUNA.LOA.HI",
    "source": "LIDAR.TEMPERATURE_EXAMPLE001",
    "pi": {
        "name": "Family;Given",
        "affiliation": "Example Institute;EXAMPLE",
        "address": "Street;Town;UNITED STATES",
        "email": "pi@example.org",
    },
}
#: Dataset, received wavelength for 355 and 532 nm, bottom (km), where it counts 1 MHz (km).
_CHANNELS = {
    "raman": ("BC2", {355: 387, 532: 607}, 10, 18),
    "low": ("BC1", {355: 355, 532: 532}, 24, 36),
    "high": ("BC0", {355: 355, 532: 532}, 32, 50),
}
_MERGES = {("raman", "low"): [27, 30], ("low", "high"): [37, 40], ("raman", "high"): [33, 35]}


def tables(channels=("high",), *, on="temperature", weights="linear", laser_nm=355, **changes):
    """A station file's tables. ``changes`` update a table, or a channel, of the same name."""
    changes = deepcopy(changes)
    pairs = list(pairwise(channels))
    stages = [on] * len(pairs) if isinstance(on, str) else on
    result = {
        "station": {
            "name": "Simulated",
            "latitude_deg": 19.54,
            "longitude_deg": -155.58,
            "altitude_m": 3400,
        },
        "channel": [
            {
                "name": name,
                "dataset": _CHANNELS[name][0],
                "emitted_nm": laser_nm,
                "received_nm": _CHANNELS[name][1][laser_nm],
                "dead_time_ns": 4.0,
                "bottom_km": _CHANNELS[name][2],
                **changes.pop(name, {}),
            }
            for name in channels
        ],
        "merge": [
            {
                "low": low,
                "high": high,
                "range_km": _MERGES[low, high],
                "on": stage,
                "weights": weights,
            }
            for (low, high), stage in zip(pairs, stages, strict=True)
        ],
        "simulation": {
            "records": 4,
            "raw_bin_width_m": 75,
            "channel": {name: {"one_megahertz_km": _CHANNELS[name][3]} for name in channels},
        },
    }
    for key, value in changes.items():
        result[key] = {**result.get(key, {}), **value} if isinstance(value, dict) else value
    return result


def settings_for(*channels, **changes):
    """Settings of some of the channels "raman", "low" and "high"; see ``tables``."""
    return Settings.from_tables(tables(channels or ("high",), **changes))


def raw_altitudes_m(night, name):
    """Of a channel's raw bins, for the station and bin width of ``tables``."""
    return 3400 + 74.948 * (np.arange(night.rates[name].signal.size) + 0.5)


def with_signal(night, name, signal_hz):
    """The same night with another true count rate in one channel."""
    return replace(night, rates={**night.rates, name: replace(night.rates[name], signal=signal_hz)})


def exposure_of(settings, records):
    total = CountSum(settings)
    for record in records:
        total.add(record)
    return total.exposure()


def true_surroundings(settings, night, time):
    """Surroundings whose ancillary profile is the simulated truth."""
    truth = night.truth
    profile = AncillaryProfile(
        source="truth",
        altitude_m=truth.altitude_m,
        temperature_k=truth.temperature_k,
        pressure_pa=truth.pressure_pa,
    )
    return Surroundings(build_atmosphere(settings, time, [profile]))


def setup_for(settings, night=None, *, knowing_truth=False):
    """A night ready for the chain, with MSIS or the truth as its ancillary profile."""
    night = night or simulate_night(settings)
    if not knowing_truth:
        return setup_of(settings, night.records())
    exposure = exposure_of(settings, night.records())
    return set_up(settings, exposure, true_surroundings(settings, night, exposure.time))


def setup_of(settings, records):
    """Any records ready for the chain, with MSIS as their ancillary profile."""
    exposure = exposure_of(settings, records)
    return set_up(settings, exposure, Surroundings(build_atmosphere(settings, exposure.time)))


def profile_for(settings):
    return diagnosed(setup_for(settings))


def product_for(settings):
    return Product(profiles=(profile_for(settings),), settings=settings, sources=("simulated",))


def error_of(profile, night):
    """Retrieved minus true temperature at each level."""
    truth = night.truth
    return profile.temperature_k - np.interp(
        profile.altitude_m, truth.altitude_m, truth.temperature_k
    )
