"""Products of random numbers in awkward shapes, which test file formats and nothing else."""

import dataclasses
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

import numpy as np

from ndacc_lidar.model.band import Band
from ndacc_lidar.model.components import STANDARD_COMPONENTS
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import ChannelProfile, ChannelSignal, MergeCheck, Profile, TieOn
from ndacc_lidar.model.records import Rejection
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.uncertainty import Budget, Mode, NoiseSensitivity
from tests.support import nights

#: The flags of a random product are random too.
ARCHIVE = nights.ARCHIVE | {"keep_flagged": True}
PI = ARCHIVE["pi"]
STATION = {"name": "Example", "latitude_deg": 19.54, "longitude_deg": -155.58, "altitude_m": 3400}
START = datetime(2009, 3, 14, 7, 20, 5, tzinfo=UTC)
GRID_M = 3400 + 299.792458 * (np.arange(400) + 0.5)


def random_product(profile_count=1, *, seed=0, start=START, **tables):
    """Profiles that differ in bottom, top, modes and widths. Keywords are station-file tables."""
    random = np.random.default_rng(seed)
    light = {"emitted_nm": 355, "dead_time_ns": 4}
    standard = {
        "station": STATION,
        "channel": [
            {"name": "raman", "dataset": "BC1", "received_nm": 387, **light},
            {"name": "rayleigh", "dataset": "BC0", "received_nm": 355, **light},
        ],
        "merge": [{"low": "raman", "high": "rayleigh", "range_km": [30, 32]}],
    }
    return Product(
        profiles=tuple(_profile(random, index, start) for index in range(profile_count)),
        settings=Settings.from_tables(standard | tables),
        sources=("night/a.001", "night/a.002"),
        rejections=(Rejection("night/a.003", "spike at 41 km"),),
    )


def with_first_profile(product, **changes):
    """The product with these fields of its first profile replaced."""
    first, *others = product.profiles
    return dataclasses.replace(product, profiles=(dataclasses.replace(first, **changes), *others))


def assert_same(actual, expected, where="product"):
    """Equal in every field, and floats in every bit."""
    if dataclasses.is_dataclass(expected):
        assert type(actual) is type(expected), where
        for field in dataclasses.fields(expected):
            name = field.name
            assert_same(getattr(actual, name), getattr(expected, name), f"{where}.{name}")
    elif isinstance(expected, Settings):
        assert actual.model_dump() == expected.model_dump(), where
    elif isinstance(expected, Mapping):
        assert set(actual) == set(expected), where
        for key, value in expected.items():
            assert_same(actual[key], value, f"{where}[{key}]")
    elif isinstance(expected, tuple):
        assert isinstance(actual, tuple) and len(actual) == len(expected), where
        for index, value in enumerate(expected):
            assert_same(actual[index], value, f"{where}[{index}]")
    elif isinstance(expected, np.ndarray):
        assert (actual.shape, actual.dtype) == (expected.shape, expected.dtype), where
        assert actual.tobytes() == expected.tobytes(), where
    else:
        assert actual == expected, where


def _profile(random, index, first_start):
    altitude_m = GRID_M[30 + index % 2 : 110 - 7 * (index % 3)]
    size = altitude_m.size
    start = first_start + timedelta(hours=index)
    response = random.random((size, 5 + 4 * (index % 2)))
    response += response[:, ::-1]
    return Profile(
        time=start + timedelta(seconds=random.uniform(1700, 1900)),
        start=start,
        stop=start + timedelta(minutes=59),
        integration_time_s=random.uniform(3000, 3500),
        record_count=50 + index,
        altitude_m=altitude_m,
        temperature_k=random.uniform(180, 280, size),
        temperature_budget=_budget(random, size, index),
        number_density_m3=2.5e25 * np.exp(-altitude_m / 7e3),
        number_density_budget=_budget(random, size, index + 1, scale=1e20),
        normalization_range_m=(13e3, 16e3 + index),
        resolution_fwhm_m=random.uniform(300, 3000, size),
        resolution_cutoff_m=random.uniform(300, 3000, size),
        impulse_response=response / response.sum(axis=1, keepdims=True),
        flags=random.integers(0, 4, size, np.int8),
        tie_on=_tie_on(random, altitude_m, "MSIS"),
        ancillary_temperature_k=random.uniform(180, 280, size),
        ancillary_pressure_pa=1e5 * np.exp(-altitude_m / 7e3),
        ancillary_source=("sonde.csv",) * 20 + ("MSIS",) * (size - 20),
        channels=(
            _channel(random, "raman", GRID_M[28 : 95 + index], index),
            _channel(random, "rayleigh", altitude_m[40:], index + 1),
        ),
        merges=(
            MergeCheck(
                low="raman",
                high="rayleigh",
                range_m=(30e3, 32e3),
                chi_squared=None if index % 2 else random.random(),
            ),
        ),
        notes=tuple(f"note {number} on profile {index}" for number in range((index + 1) % 3)),
    )


def _tie_on(random, altitude_m, source):
    return TieOn(
        altitude_m=float(altitude_m[-1]),
        temperature_k=random.uniform(180, 200),
        uncertainty_k=random.uniform(10, 20),
        source=source,
    )


def _channel(random, name, altitude_m, index):
    size, layers = altitude_m.size, GRID_M[25 + index :]
    return ChannelProfile(
        name=name,
        altitude_m=altitude_m,
        temperature_k=random.uniform(180, 280, size),
        temperature_budget=_budget(random, size, index),
        resolution_fwhm_m=random.uniform(300, 3000, size),
        resolution_cutoff_m=random.uniform(300, 3000, size),
        tie_on=_tie_on(random, altitude_m, "channel rayleigh" if name == "raman" else "given"),
        signal=ChannelSignal(
            altitude_m=layers,
            counts=random.uniform(0, 1e7, layers.size),
            background=random.uniform(0, 100, layers.size),
            background_range_m=(100e3, 120e3 + index),
            background_chi_squared=None if index % 2 else random.random(),
            variance_ratio=random.random() if index % 2 else None,
            variance_factor=random.uniform(1, 2),
            shots=5_000_000_000 + index,
        ),
    )


def _band(random, size, widest, scale):
    reaches = random.integers(0, widest + 1, size)
    return Band(reaches, scale * random.normal(size=2 * reaches.sum() + size))


def _budget(random, size, index, scale=1.0):
    modes = {
        Mode(component.name, f"input {number}"): scale * random.normal(size=size)
        for component in STANDARD_COMPONENTS[1:5]
        for number in range(index % 2, 2 + index % 3)
    }
    noise = {
        channel: NoiseSensitivity(
            first_bin=first_bin,
            band=_band(random, size, index + terms, scale),
            tail_factors=scale * random.normal(size=(1 + terms, size)),
            tail_weights=0.1 * random.normal(size=(1 + terms, size + 9)),
            common_factors=scale * random.normal(size=(terms, size)),
            common_weights=0.1 * random.normal(size=(terms, size + 9)),
        )
        for channel, first_bin, terms in [("raman", 3, 0), ("rayleigh", -12, 2)][index % 2 :]
    }
    zeros = {component.name: np.zeros(size) for component in STANDARD_COMPONENTS}
    parts = Budget(components=zeros, modes=modes, noise=noise)
    components = {name: np.sqrt(np.diag(parts.covariance(name))) for name in zeros}
    return Budget(components=components, modes=modes, noise=noise)
