"""Our own products as profiles to compare, validate or average."""

import json
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.netcdf.budgets import read_budgets
from ndacc_lidar.formats.netcdf.container import VERSION_ATTRIBUTE, StoredGroup, open_product
from ndacc_lidar.formats.netcdf.padding import read_runs
from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import require
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import NUMBER_DENSITY, TEMPERATURE, units_of
from ndacc_lidar.model.uncertainty import Budget
from ndacc_lidar.physics.constants import BOLTZMANN

FORMAT = "ndacc-lidar netCDF"


def recognises(content: Content) -> bool:
    return VERSION_ATTRIBUTE in content.attributes


def open_file(path: Path, quantity: str) -> ProfileFile:
    """A product's temperature or number density, with each profile's budget."""
    with open_product(path) as root:
        positions = _positions(root)
    require(path, quantity, (TEMPERATURE, NUMBER_DENSITY))
    return ProfileFile(
        source=str(path),
        format=FORMAT,
        positions=positions,
        load=partial(_load, path, quantity, positions),
        load_budgets=partial(_load_budgets, path, quantity),
    )


def _positions(root: StoredGroup) -> Positions:
    time_s = root["time"]
    start_s, stop_s = root["time_bounds"].T
    return Positions(
        time_s=time_s,
        latitude_deg=np.full(time_s.shape, root["latitude"]),
        longitude_deg=np.full(time_s.shape, root["longitude"]),
        start_s=start_s,
        stop_s=stop_s,
    )


def _load(path: Path, quantity: str, positions: Positions, indices: Integers) -> ProfileSet:
    with open_product(path) as root:
        retrieval = root.group("retrieval")
        runs = read_runs(retrieval)
        budgets = read_budgets(retrieval.group(f"{quantity}_budget"), runs)
        measured = {name: root[name][indices] for name in (TEMPERATURE, NUMBER_DENSITY)}
        values = measured[quantity]

        def spread(part: str) -> Floats:
            rows = np.full(values.shape, np.nan)
            for row, index in zip(rows, indices, strict=True):
                row[runs[index]] = getattr(budgets[index], part)
            return rows

        def resolution(name: str) -> Floats | None:
            """Smoothing of temperature does not reach density, so these are not its own."""
            return root[name][indices] if quantity == TEMPERATURE else None

        uncertainty = json.loads(root.attribute("settings"))["uncertainty"]
        simulated = root.attribute("simulated") == "true"
        return ProfileSet(
            name=lidar_name(root.attribute("station"), simulated=simulated),
            quantity=quantity,
            units=units_of(quantity),
            positions=positions.take(indices),
            values=values,
            altitude_m=np.tile(root["altitude"], (len(indices), 1)),
            # The lidar's own, which unlike the ancillary one is in balance with its temperature.
            pressure_pa=BOLTZMANN * (measured[NUMBER_DENSITY] * measured[TEMPERATURE]),
            random_uncertainty=spread("random"),
            systematic_uncertainty=spread("systematic"),
            combined_uncertainty=spread("combined"),
            resolution_m=resolution("resolution_fwhm"),
            resolution_cutoff_m=resolution("resolution_cutoff"),
            flags=root["flags"][indices],
            independent_between_nights=tuple(uncertainty["independent_between_nights"]),
            budgets=tuple(budgets[index] for index in indices),
            halves=(root.attribute("half"),) * len(indices),
            depends_on=outside_sources(_sources(retrieval, indices)),
        )


def _load_budgets(path: Path, quantity: str, indices: Integers) -> tuple[Budget, ...]:
    with open_product(path) as root:
        retrieval = root.group("retrieval")
        budgets = read_budgets(retrieval.group(f"{quantity}_budget"), read_runs(retrieval))
    return tuple(budgets[index] for index in indices)


def _sources(retrieval: StoredGroup, indices: Integers) -> Iterable[str]:
    tie_on, ancillary = retrieval.texts("tie_on_source"), retrieval.texts("ancillary_source")
    return (name for index in indices for name in (tie_on[index], *ancillary[index]))


def outside_sources(names: Iterable[str]) -> tuple[str, ...]:
    """Of the sources of tie-ons and ancillary levels, those that are other data sets, each once."""
    return tuple(
        name
        for name in dict.fromkeys(names)
        if name not in ("", "given") and not name.startswith("channel ")
    )


def lidar_name(station: str, *, simulated: bool) -> str:
    """What results call a station's products."""
    return f"{station} lidar{' (simulated)' if simulated else ''}"
