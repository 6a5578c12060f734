"""The CF attributes of a product's root variables, for files and for xarray alike."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ndacc_lidar.model.components import COMPONENTS, DETECTION
from ndacc_lidar.model.findings import LevelFlag

TIME_UNITS = "seconds since 1970-01-01 00:00:00"
KELVIN = {"units": "K", "units_metadata": "temperature: on_scale"}
KELVIN_DIFFERENCE = {"units": "K", "units_metadata": "temperature: difference"}

_RESOLUTION_SOURCE = "Leblanc et al. (2016), doi:10.5194/amt-9-4029-2016"

ATTRIBUTES: dict[str, dict[str, Any]] = {
    "time": {
        "standard_name": "time",
        "long_name": "mean time of the records, weighted by their shots",
        "units": TIME_UNITS,
        "units_metadata": "leap_seconds: none",
        "calendar": "standard",
        "axis": "T",
        "bounds": "time_bounds",
    },
    "time_bounds": {},
    "altitude": {
        "standard_name": "altitude",
        "long_name": "altitude above sea level",
        "units": "m",
        "positive": "up",
        "axis": "Z",
    },
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "station_altitude": {"long_name": "altitude of the lidar above sea level", "units": "m"},
    "temperature": {
        "standard_name": "air_temperature",
        "long_name": "temperature",
        **KELVIN,
        "ancillary_variables": "u_combined u_random u_systematic flags",
    },
    "u_combined": {
        "standard_name": "air_temperature standard_error",
        "long_name": "combined standard uncertainty of temperature",
        **KELVIN_DIFFERENCE,
    },
    "u_random": {
        "long_name": "standard uncertainty of temperature, random part (detection noise)",
        **KELVIN_DIFFERENCE,
    },
    "u_systematic": {
        "long_name": "standard uncertainty of temperature, all but detection noise",
        **KELVIN_DIFFERENCE,
    },
    "resolution_fwhm": {
        "long_name": "vertical resolution, full width at half maximum of the impulse response",
        "units": "m",
        "references": _RESOLUTION_SOURCE,
    },
    "resolution_cutoff": {
        "long_name": "vertical resolution, from the cut-off frequency of the filters",
        "units": "m",
        "references": _RESOLUTION_SOURCE,
    },
    "flags": {
        "standard_name": "status_flag",
        "long_name": "reasons to distrust a level",
        "flag_masks": np.array(list(LevelFlag), dtype=np.int8),
        "flag_meanings": " ".join(name.lower() for name in LevelFlag.__members__),
    },
    "number_density": {
        "long_name": "number density of air, scaled to the ancillary profile",
        "units": "m-3",
        "ancillary_variables": "number_density_uncertainty",
    },
    "number_density_uncertainty": {
        "long_name": "combined standard uncertainty of number density",
        "units": "m-3",
    },
    "ancillary_temperature": {"long_name": "temperature of the ancillary profile", **KELVIN},
    "ancillary_pressure": {"long_name": "pressure of the ancillary profile", "units": "Pa"},
    "tie_on_altitude": {"long_name": "altitude where the integration starts", "units": "m"},
    "tie_on_temperature": {"long_name": "temperature given at the tie-on", **KELVIN},
    "tie_on_uncertainty": {
        "long_name": "standard uncertainty of the tie-on temperature",
        **KELVIN_DIFFERENCE,
    },
    "integration_time": {"long_name": "time measured, gaps left out", "units": "s"},
    "record_count": {"long_name": "number of raw records used", "units": "1"},
}


def component_attributes(
    name: str,
    independent_between_nights: Collection[str],
    *,
    propagation: str = "exact",
    linked: bool = False,
) -> dict[str, str]:
    """The attributes of ``u_`` and a component's name (Leblanc et al. 2016, Sect. 4.13).

    A ``linked`` component passes from window to window through their night's mean.
    """
    if name == DETECTION:
        in_altitude, in_time = "partial" if propagation == "exact" else "taken as none", "none"
    else:
        in_altitude = "full within each mode"
        in_time = "full within a night" if name in independent_between_nights else "full"
    return {
        "long_name": f"standard uncertainty of temperature from {COMPONENTS[name].description}",
        **KELVIN_DIFFERENCE,
        "correlation_in_altitude": in_altitude,
        "correlation_in_time": "partial within a night" if linked else in_time,
    }
