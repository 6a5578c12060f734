"""HARP netCDF, the way in for MIPAS, GOMOS, ACE-FTS and whatever else ``harpconvert`` reads."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import Columns, profile_set, require, screen
from ndacc_lidar.formats.profiles.netcdf_input import (
    floats,
    open_netcdf,
    rows,
    to_si,
    to_unix_time,
    variable,
)
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import (
    GEOPOTENTIAL_HEIGHT,
    NUMBER_DENSITY,
    PRESSURE,
    TEMPERATURE,
    quantity_named,
    units_of,
)

FORMAT = "HARP"

_COORDINATES = {
    "altitude_m": ("altitude", "m"),
    "geopotential_height_m": ("geopotential_height", "m"),
    "pressure_pa": ("pressure", "Pa"),
}
_UNCERTAINTIES = {
    "combined_uncertainty": "_uncertainty",
    "random_uncertainty": "_uncertainty_random",
    "systematic_uncertainty": "_uncertainty_systematic",
}
_PROFILE_DIMENSIONS = (("time", "vertical"), ("vertical",))
#: How the names of the source products start.
_INSTRUMENTS = {"MLS-Aura": "Aura MLS", "MIP_": "MIPAS", "GOM_": "GOMOS"}


def recognises(content: Content) -> bool:
    return "HARP-1." in content.conventions


def open_file(path: Path, quantity: str) -> ProfileFile:
    with open_netcdf(path) as dataset:
        held = _quantities(dataset)
        require(path, quantity, held)
        if not any(name in dataset.variables for name, _ in _COORDINATES.values()):
            raise DataError(f"{path} has no altitude or pressure; keep one in harpconvert")
        positions = _positions(path, dataset, None)
    load = partial(_load, path, quantity, held[quantity])
    return ProfileFile(source=str(path), format=FORMAT, positions=positions, load=load)


def _quantities(dataset: Any) -> dict[str, str]:
    """The variable of each quantity that the file has profiles of."""
    return {
        quantity_named(name.removesuffix("_volume_mixing_ratio")): name
        for name, stored in dataset.variables.items()
        if stored.dimensions in _PROFILE_DIMENSIONS
        # What an ozone lidar took from a model or a sonde is not its measurement.
        and "independent source" not in str(getattr(stored, "description", ""))
        and (
            name in (TEMPERATURE, PRESSURE, GEOPOTENTIAL_HEIGHT)
            or name.endswith(("_volume_mixing_ratio", NUMBER_DENSITY))
        )
    }


def _read(path: Path, stored: Any, indices: Integers | None) -> Floats:
    """A variable as (profile, level), of length 1 along a dimension that it does not depend on."""
    dimensions = stored.dimensions
    if dimensions not in (*_PROFILE_DIMENSIONS, ("time",), ()):
        raise DataError(
            f"{path}: {stored.name} lies on {', '.join(dimensions)}; "
            "only profiles on time and vertical are read"
        )
    if indices is None or "time" not in dimensions:
        values = floats(stored[...])
    else:
        values = rows(stored, indices)
    return np.atleast_2d(values) if "vertical" in dimensions else values.reshape(-1, 1)


def _positions(path: Path, dataset: Any, indices: Integers | None) -> Positions:
    count = len(dataset.dimensions.get("time", [0])) if indices is None else len(indices)

    def per_profile(*names: str) -> Floats:
        """A value that varies along a profile is taken halfway through the levels that have it."""
        values = _read(path, variable(path, dataset, *names), indices)
        if values.shape[1] > 1:
            known = np.isfinite(values).cumsum(axis=1)
            middle = (2 * known >= known[:, -1:]).argmax(axis=1)
            values = np.take_along_axis(values, middle[:, None], axis=1)
        return np.broadcast_to(values[:, 0], count)

    centre, start, stop = (
        to_unix_time(path, dataset[name])(per_profile(name)) if name in dataset.variables else None
        for name in ("datetime", "datetime_start", "datetime_stop")
    )
    if "datetime_length" in dataset.variables:
        length_s = to_si(path, dataset["datetime_length"], "s")(per_profile("datetime_length"))
        if start is None and centre is not None:
            start = centre - length_s / 2
        elif start is None and stop is not None:
            start = stop - length_s
        if stop is None and start is not None:
            stop = start + length_s
    if start is None or stop is None:
        centre = next((time for time in (centre, start, stop) if time is not None), None)
        start = stop = None
    elif centre is None:
        centre = (start + stop) / 2
    if centre is None:
        raise DataError(f"{path} lacks the variable datetime; keep it in harpconvert")
    return Positions(
        time_s=centre,
        # A ground-based instrument has only its own place.
        latitude_deg=per_profile("latitude", "sensor_latitude"),
        longitude_deg=per_profile("longitude", "sensor_longitude"),
        start_s=start,
        stop_s=stop,
    )


def _load(path: Path, quantity: str, name: str, indices: Integers) -> ProfileSet:
    with open_netcdf(path) as dataset:
        stored = dataset.variables

        def read(name: str, units: str, *, difference: bool = False) -> Floats:
            convert = to_si(path, stored[name], units, difference=difference)
            return convert(_read(path, stored[name], indices))

        values = read(name, units_of(quantity))
        values = np.broadcast_to(values, (len(indices), values.shape[1]))
        columns: Columns = {
            key: read(*source) for key, source in _COORDINATES.items() if source[0] in stored
        }
        uncertainties = {
            key: read(name + suffix, units_of(quantity), difference=True)
            for key, suffix in _UNCERTAINTIES.items()
            if name + suffix in stored
        }
        if f"{name}_apriori" in stored:
            columns["a_priori"] = read(f"{name}_apriori", units_of(quantity))
        kernels = (
            _kernels(path, stored[f"{name}_avk"], indices) if f"{name}_avk" in stored else None
        )
        rules = {}
        if f"{name}_validity" in stored:
            rules["odd validity flag"] = _read(path, stored[f"{name}_validity"], indices) % 2 == 1
        if "combined_uncertainty" in uncertainties:
            rules["negative uncertainty"] = uncertainties["combined_uncertainty"] < 0
        positions = _positions(path, dataset, indices)
        product = str(getattr(dataset, "source_product", ""))
    instrument = next((_INSTRUMENTS[key] for key in _INSTRUMENTS if product.startswith(key)), None)
    if instrument == "Aura MLS" and "combined_uncertainty" in uncertainties:
        # HARP gives this name to the precision of MLS.
        uncertainties["random_uncertainty"] = uncertainties.pop("combined_uncertainty")
    columns["values"], screened = screen(values, rules)
    for key, uncertainty in uncertainties.items():
        columns[key] = np.where(np.isnan(columns["values"]), np.nan, uncertainty)
    profiles = profile_set(instrument or FORMAT, quantity, positions, columns, screened)
    if kernels is None or not len(indices):
        return profiles
    numbered = columns | {"values": np.arange(values.shape[1], dtype=float)}
    return _with_kernels(profiles, kernels, profile_set("", quantity, positions, numbered).values)


def _kernels(path: Path, stored: Any, indices: Integers) -> Floats:
    """(profile, retrieved level, true level), of length 1 if all profiles share one."""
    if stored.dimensions == ("vertical", "vertical"):
        return floats(stored[...])[None]
    if stored.dimensions == ("time", "vertical", "vertical"):
        return rows(stored, indices)
    raise DataError(
        f"{path}: {stored.name} lies on {', '.join(stored.dimensions)}, and a kernel needs "
        "vertical twice; exclude it in harpconvert"
    )


def _with_kernels(profiles: ProfileSet, kernels: Floats, numbers: Floats) -> ProfileSet:
    """Put kernels in the profiles' order of levels; ``numbers`` are those levels' in the file."""
    if len(kernels) == 1 and np.array_equal(numbers[1:], numbers[:-1], equal_nan=True):
        numbers = numbers[:1]
    present, levels = np.isfinite(numbers), np.nan_to_num(numbers).astype(int)
    own = np.arange(len(levels))[:, None, None] % len(kernels)
    kernels = np.nan_to_num(kernels[own, levels[:, :, None], levels[:, None, :]])
    kernels *= present[:, :, None] & present[:, None, :]
    if not kernels.any():
        return profiles
    kernel = kernels[0] if len(kernels) == 1 else kernels
    # HARP's own `smooth` defines how its kernels are meant.
    return replace(profiles, averaging_kernel=kernel, kernel_takes_samples=True)
