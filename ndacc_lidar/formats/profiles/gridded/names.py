"""What the known products call things, for files that do not say it in CF's words."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ndacc_lidar.formats.profiles.gridded.coefficients import ECMWF_137, GEOS_72
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.quantities import GEOPOTENTIAL_HEIGHT, OZONE, PRESSURE, TEMPERATURE

QUANTITIES = (TEMPERATURE, GEOPOTENTIAL_HEIGHT, OZONE)
# These only serve to find the pressures and heights of levels.
HUMIDITY = "specific_humidity"
SURFACE_PRESSURE = "surface_pressure"
LOG_SURFACE_PRESSURE = "log_surface_pressure"
SURFACE_HEIGHT = "surface_geopotential"


class Naming(NamedTuple):
    """Patterns for CF's standard name and, failing that, for the variable's own."""

    standard: str
    own: str

    def rank(self, stored: Any) -> int:
        """How well a variable fits; 0 if not at all."""
        standard = re.fullmatch(self.standard, str(getattr(stored, "standard_name", "")))
        return 2 * bool(standard) + bool(re.fullmatch(self.own, stored.name))


#: CDO names a variable of GRIB edition 1 by its number, and JRA-3Q adds the kind of level.
ROLES = {
    TEMPERATURE: Naming("air_temperature", r"t|T|ta|var130|Temperature|tmp-\w+-an-\w+"),
    GEOPOTENTIAL_HEIGHT: Naming(
        "geopotential(_height)?", r"z|Z|H|Z3|gh|zg|var129|Geopotential.height|hgt-\w+-an-\w+"
    ),
    OZONE: Naming("m(ass|ole)_fraction_of_ozone_in_air", r"o3|O3|var203|o3mr(-\w+-an-\w+)?"),
    PRESSURE: Naming("air_pressure", "PL"),
    HUMIDITY: Naming("specific_humidity", r"q|Q|QV|var133|spfh-\w+-an-\w+"),
    SURFACE_PRESSURE: Naming("surface_(air_)?pressure", "sp|SP|ps|PS|aps|var134"),
    LOG_SURFACE_PRESSURE: Naming("(?!)", "lnsp|LNSP|LSP|var152"),
    SURFACE_HEIGHT: Naming("surface_(geopotential|altitude)", "PHIS|orog"),
}
#: The units that go with those numbers, which CDO does not write.
UNSTATED_UNITS = {
    "var129": "m2 s-2",
    "var130": "K",
    "var133": "kg kg-1",
    "var134": "Pa",
    "var203": "kg kg-1",
}

TIME = Naming("time", "valid_time|time|date")
LATITUDE = Naming("latitude", "lat|latitude")
LONGITUDE = Naming("longitude", "lon|longitude")
LEVEL = Naming(
    r"air_pressure|model_level_number|(atmosphere_)?hybrid_sigma_pressure\w*",
    r"(p?lev|level|pressure_level|model_level|isobaricIn\w+|hybrid)(_\d)?",
)
ENSEMBLE = ("number", "member", "realization", "ensemble", "ens")


@dataclass(frozen=True, eq=False)
class AtmosphericModel:
    """A known product."""

    name: str
    #: Found in the attributes that say where a file comes from, or in its names.
    signature: str
    #: What to order for the pressures and heights of model levels.
    surface_fields: str = "the surface pressure and geopotential"
    #: For levels that are only numbered: the coefficients of their edges.
    edges: Floats | None = None
    #: Other models of the same centre have up to this many levels, and are numbered alike.
    rival_levels: int = 0
    #: Below this pressure, the nominal pressure of a hybrid level is its true one.
    pure_pressure_pa: float = 0.0
    #: From the top down. A tool that stores levels as whole hectopascals turns these into 0.
    fractional_levels_hpa: tuple[float, ...] = ()


#: A model that is nudged to a reanalysis names it too, and so comes first.
_MODELS = (
    AtmosphericModel("WACCM", r"(?i)waccm", "hyam, hybm, PS and Z3", pure_pressure_pa=7000),
    AtmosphericModel("CAM", r"(?m)^CAM$", "hyam, hybm, PS and Z3", pure_pressure_pa=7000),
    AtmosphericModel("MERRA-2", r"(?im)merra.?2|^M2[IT]\w{6}$", "PL and H", GEOS_72),
    AtmosphericModel(
        "JRA-3Q",
        r"(?i)jra.?3q|-an-(gauss|ll125)",
        fractional_levels_hpa=(0.01, 0.03, 0.1, 0.3, 0.7),
    ),
    AtmosphericModel("ERA-Interim", r"(?i)era.?interim"),
    AtmosphericModel(
        "ERA5",
        r"(?im)era.?5|\becmw?f|European Centre|grib_to_netcdf|^var130$",
        "lnsp and z (parameters 152 and 129, on level 1)",
        ECMWF_137,
        rival_levels=91,
    ),
)
_UNKNOWN = AtmosphericModel("CF grid", "")
_ORIGIN = ("source", "case", "shortname", "title", "institution", "grib_centre", "history")


def model_of(
    file_name: str, attributes: Mapping[str, Any], variables: list[str]
) -> AtmosphericModel:
    """The product that a file says it is."""
    stated = [str(value) for name, value in attributes.items() if name.lower() in _ORIGIN]
    text = "\n".join([file_name, *stated, *variables])
    return next((model for model in _MODELS if re.search(model.signature, text)), _UNKNOWN)
