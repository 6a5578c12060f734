"""A product as named arrays: the root of its netCDF file, and its xarray dataset."""

import json
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.model.level_grid import LevelGrid
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.variable_table import ATTRIBUTES, KELVIN_DIFFERENCE, component_attributes

#: Root variables on (time, altitude), and the attribute of a profile that each holds.
LEVEL_FIELDS = {
    "temperature": "temperature_k",
    "resolution_fwhm": "resolution_fwhm_m",
    "resolution_cutoff": "resolution_cutoff_m",
    "number_density": "number_density_m3",
    "ancillary_temperature": "ancillary_temperature_k",
    "ancillary_pressure": "ancillary_pressure_pa",
}
_BUDGET_TOTALS = {
    "u_combined": "temperature_budget.combined",
    "u_random": "temperature_budget.random",
    "u_systematic": "temperature_budget.systematic",
    "number_density_uncertainty": "number_density_budget.combined",
}
#: Likewise on time.
TIME_FIELDS = {
    "tie_on_altitude": "tie_on.altitude_m",
    "tie_on_temperature": "tie_on.temperature_k",
    "tie_on_uncertainty": "tie_on.uncertainty_k",
    "integration_time": "integration_time_s",
}


class Variable(NamedTuple):
    """An array with the names of its dimensions and its CF attributes."""

    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: Mapping[str, Any]


def root_variables(profiles: Sequence[Profile], settings: Settings) -> dict[str, Variable]:
    """Coordinates, temperature with every component of its budget, and what goes with them."""
    station = settings.station
    grid = LevelGrid(profile.altitude_m for profile in profiles)
    arrays = _arrays(profiles, grid)
    arrays |= {
        "latitude": ((), np.array(station.latitude_deg)),
        "longitude": ((), np.array(station.longitude_deg)),
        "station_altitude": ((), np.array(station.altitude_m)),
    }
    variables = {name: Variable(*arrays[name], table) for name, table in ATTRIBUTES.items()}
    variables |= _component_variables(profiles, settings, grid)
    return {name: _located(variable) for name, variable in variables.items()}


def profile_variables(profile: Profile) -> dict[str, Variable]:
    """The same of one profile, whose time is a scalar, as far as no settings are needed."""
    variables = {
        name: Variable(dimensions[1:], values[0], ATTRIBUTES[name])
        for name, (dimensions, values) in _arrays(
            [profile], LevelGrid([profile.altitude_m])
        ).items()
        if name != "altitude"
    }
    for name, values in profile.temperature_budget.components.items():
        attributes = {"long_name": component_attributes(name, ())["long_name"], **KELVIN_DIFFERENCE}
        variables[f"u_{name}"] = Variable(("altitude",), values, attributes)
    temperature = variables["temperature"]
    return variables | {
        "altitude": Variable(("altitude",), profile.altitude_m, ATTRIBUTES["altitude"]),
        "temperature": temperature._replace(
            attributes={**temperature.attributes, "coordinates": "time"}
        ),
    }


def _arrays(
    profiles: Sequence[Profile], grid: LevelGrid
) -> dict[str, tuple[tuple[str, ...], NDArray[Any]]]:
    bounds = [(profile.start.timestamp(), profile.stop.timestamp()) for profile in profiles]
    arrays: dict[str, tuple[tuple[str, ...], NDArray[Any]]] = {
        "time": (("time",), np.array([profile.time.timestamp() for profile in profiles])),
        "time_bounds": (("time", "bound"), np.array(bounds)),
        "altitude": (("altitude",), grid.altitude_m),
        "record_count": (("time",), np.array([item.record_count for item in profiles], np.int32)),
    }
    for name, field in TIME_FIELDS.items():
        arrays[name] = ("time",), np.array([attrgetter(field)(item) for item in profiles], float)
    for name, field in (LEVEL_FIELDS | _BUDGET_TOTALS).items():
        arrays[name] = ("time", "altitude"), grid.spread(map(attrgetter(field), profiles))
    flags = grid.spread(profile.flags for profile in profiles)
    arrays["flags"] = ("time", "altitude"), np.nan_to_num(flags).astype(np.int8)
    return arrays


def _component_variables(
    profiles: Sequence[Profile], settings: Settings, grid: LevelGrid
) -> dict[str, Variable]:
    budgets = [profile.temperature_budget for profile in profiles]
    independent = settings.uncertainty.independent_between_nights
    propagation = settings.retrieval.propagation
    linked = {mode.component for item in budgets if item.links for mode in item.links.own}
    return {
        f"u_{name}": Variable(
            ("time", "altitude"),
            grid.spread(item.components.get(name, np.zeros_like(item.random)) for item in budgets),
            component_attributes(name, independent, propagation=propagation, linked=name in linked),
        )
        for name in dict.fromkeys(name for budget in budgets for name in budget.components)
    }


def _located(variable: Variable) -> Variable:
    if variable.dimensions != ("time", "altitude"):
        return variable
    return variable._replace(
        attributes={**variable.attributes, "coordinates": "latitude longitude"}
    )


def global_attributes(
    settings: Settings, software_version: str, half: str | None
) -> dict[str, str]:
    """What the data are and how they were made. They hold no clock time, so reruns agree."""
    name, simulated = settings.station.name, settings.simulation is not None
    attributes = {
        "Conventions": "CF-1.11",
        "title": f"{'Simulated lidar' if simulated else 'Lidar'} temperature at {name}",
        "source": "simulated lidar counts, not a measurement" if simulated else "lidar",
        "history": f"retrieved from photon counts by ndacc-lidar {software_version}",
        "references": "Leblanc et al. (2016), doi:10.5194/amt-9-4079-2016",
        "comment": "Every uncertainty is one standard deviation.",
        "station": name,
        "simulated": "true" if simulated else "false",
        "propagation": settings.retrieval.propagation,
        "software_version": software_version,
        "settings": json.dumps(settings.to_tables()),
    }
    return attributes | ({"half": half} if half else {})
