"""The variables that we write for the GEOMS temperature-lidar template, as data.

The official table was seen only in part, so each row says how well it is known.
"""

from collections.abc import Mapping
from difflib import get_close_matches
from enum import Enum
from typing import NamedTuple

from ndacc_lidar.model.errors import SettingsError

TEMPLATE = "GEOMS-TE-LIDAR-TEMPERATURE-005"

#: 2000-01-01 00:00 UTC, where MJD2K days start, in seconds since 1970.
MJD2K_EPOCH_S = 946_684_800

#: VAR_SI_CONVERSION as the GEOMS vocabulary spells it, by unit.
SI_CONVERSIONS = {
    "1": "0.0;1.0;1",
    "deg": "0.0;1.74533E-2;rad",
    "h": "0.0;3600.0;s",
    "hPa": "0.0;1.0E2;kg m-1 s-2",
    "K": "0.0;1.0;K",
    "m": "0.0;1.0;m",
    "MJD2K": "0.0;86400.0;s",
    "molec m-3": "0.0;1.66054E-24;mol m-3",
}


class Authority(Enum):
    """How a row is known."""

    TEMPLATE = "seen in the official template"
    HARP = "name and unit as HARP reads them"
    OZONE = "inferred from the ozone-lidar template"
    UNCONFIRMED = "a guess that fits the GEOMS vocabulary"


class Row(NamedTuple):
    """One variable. Text has no units and no valid range."""

    name: str
    depend: tuple[str, ...]
    units: str
    #: GEOMS leaves the range to the producer.
    valid_range: tuple[float, float] | None
    authority: Authority
    description: str


TEMPERATURE = "TEMPERATURE_BACKSCATTER"
DENSITY = "NUMBER.DENSITY_BACKSCATTER"
COMBINED = "_UNCERTAINTY.COMBINED.STANDARD"
RANDOM = "_UNCERTAINTY.RANDOM.STANDARD"
SYSTEMATIC = "_UNCERTAINTY.SYSTEMATIC.STANDARD"
FWHM = "_RESOLUTION.ALTITUDE.IMPULSE.RESPONSE.FWHM"
CUTOFF = "_RESOLUTION.ALTITUDE.DF.CUTOFF"
DISTANCE = "_RESOLUTION.ALTITUDE.DISTANCE.FROM.IMPULSE"
RESPONSE = "_RESOLUTION.ALTITUDE.IMPULSE.RESPONSE"

_ONCE, _TIME, _LEVEL = ("CONSTANT",), ("DATETIME",), ("ALTITUDE",)
_DAYS = "MJD2K", (-18262, 365243)
_ALTITUDE = "m", (-300, 200_000)
_KELVIN = "K", (50, 2000)
_KELVIN_ERROR = "K", (0, 450)
_MOLECULES = "molec m-3", (0, 1e26)
_WIDTH = "m", (0, 25_000)
_TEXT = "", None
_SEEN, _HARP, _OZONE, _GUESS = Authority

# fmt: off
ROWS = (
    Row("LATITUDE.INSTRUMENT", _ONCE, "deg", (-90, 90), _HARP, "Latitude, north positive"),
    Row("LONGITUDE.INSTRUMENT", _ONCE, "deg", (-180, 180), _HARP, "Longitude, east positive"),
    Row("ALTITUDE.INSTRUMENT", _ONCE, "m", (-300, 20_000), _HARP, "Altitude of the lidar"),
    Row("DATETIME", _TIME, *_DAYS, _HARP, "Weighted mean time of the records used"),
    Row("DATETIME.START", _TIME, *_DAYS, _HARP, "Start of the measurement"),
    Row("DATETIME.STOP", _TIME, *_DAYS, _HARP, "End of the measurement"),
    Row("INTEGRATION.TIME", _TIME, "h", (0, 1000), _OZONE, "Time measured, gaps left out"),
    Row("ALTITUDE", _LEVEL, *_ALTITUDE, _HARP, "Altitude above sea level"),
    Row(TEMPERATURE, _LEVEL, *_KELVIN, _HARP, "Temperature from the integration of air density"),
    Row(TEMPERATURE + COMBINED, _LEVEL, *_KELVIN_ERROR, _HARP,
        "Combined standard uncertainty of temperature"),
    Row(TEMPERATURE + RANDOM, _LEVEL, *_KELVIN_ERROR, _OZONE,
        "Standard uncertainty of temperature from detection noise"),
    Row(TEMPERATURE + SYSTEMATIC, _LEVEL, *_KELVIN_ERROR, _OZONE,
        "Standard uncertainty of temperature from all but detection noise"),
    Row(TEMPERATURE + FWHM, _LEVEL, *_WIDTH, _SEEN,
        "Vertical resolution: full width at half maximum of the impulse response"),
    Row(DENSITY, _LEVEL, *_MOLECULES, _HARP, "Air number density, scaled to the ancillary profile"),
    Row(DENSITY + COMBINED, _LEVEL, *_MOLECULES, _HARP,
        "Combined standard uncertainty of number density"),
    Row(DENSITY + RANDOM, _LEVEL, *_MOLECULES, _OZONE,
        "Standard uncertainty of number density from detection noise"),
    Row(DENSITY + SYSTEMATIC, _LEVEL, *_MOLECULES, _OZONE,
        "Standard uncertainty of number density from all but detection noise"),
    Row("PRESSURE_INDEPENDENT", _LEVEL, "hPa", (0, 1100), _HARP, "Ancillary pressure"),
    Row("TEMPERATURE_INDEPENDENT", _LEVEL, *_KELVIN, _OZONE, "Ancillary temperature"),
    Row("PRESSURE_INDEPENDENT_SOURCE", _LEVEL, *_TEXT, _OZONE, "Origin of the ancillary pressure"),
    Row("TEMPERATURE_INDEPENDENT_SOURCE", _LEVEL, *_TEXT, _OZONE,
        "Origin of the ancillary temperature"),
    Row(TEMPERATURE + CUTOFF, _LEVEL, *_WIDTH, _SEEN,
        "Vertical resolution: from the cut-off frequency of the filters"),
    Row(TEMPERATURE + DISTANCE, (TEMPERATURE + DISTANCE,), "1", (-9000, 9000), _SEEN,
        "Distance from the impulse, in bins"),
    Row(TEMPERATURE + RESPONSE, (TEMPERATURE + DISTANCE, "ALTITUDE"), "1", (-2, 2), _OZONE,
        "Impulse response of all filters together"),

    Row("ALTITUDE_INDEPENDENT_INITIALIZATION", _TIME, *_ALTITUDE, _GUESS, "Tie-on altitude"),
    Row("TEMPERATURE_INDEPENDENT_INITIALIZATION", _TIME, *_KELVIN, _GUESS, "Tie-on temperature"),
    Row("ALTITUDE_INDEPENDENT_NORMALIZATION", _TIME, *_ALTITUDE, _GUESS,
        "Middle of the range over which number density was scaled"),
    Row("NUMBER.DENSITY_INDEPENDENT_NORMALIZATION", _TIME, *_MOLECULES, _GUESS,
        "Ancillary number density at the middle of that range"),
)
# fmt: on


def corrected_rows(variable_names: Mapping[str, str]) -> dict[str, Row]:
    """The table with a station's corrections, by our name of each row."""
    ours = [row.name for row in ROWS]
    for name in variable_names:
        if name not in ours:
            nearest = get_close_matches(name, ours, n=1, cutoff=0)[0]
            raise SettingsError(
                f"archive.variable_names: no variable {name!r}; the nearest known is {nearest!r}"
            )
    rows: dict[str, Row] = {}
    for row in ROWS:
        name, *depend = (variable_names.get(item, item) for item in (row.name, *row.depend))
        if name and not all(depend):
            raise SettingsError(
                f"archive.variable_names drops an axis of {row.name}; keep it, or drop both"
            )
        if name in (other.name for other in rows.values()):
            raise SettingsError(f"archive.variable_names uses {name} twice; change one")
        if name:
            rows[row.name] = row._replace(name=name, depend=tuple(depend))
    return rows
