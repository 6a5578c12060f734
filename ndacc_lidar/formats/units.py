"""The units that a table's heading or a file's variable may name, for each kind of quantity.

A spelling is in lower case without blanks or punctuation, and "/" is "per": "1/km" is "1perkm"
and "m^-3" is "m3". The empty spelling means that the unit may be left out. The first spelling of
each kind is the one that messages suggest.
"""

import functools
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from ndacc_lidar.model import quantities
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.physics.constants import STANDARD_GRAVITY

ZERO_CELSIUS_K = 273.15


class Unit(NamedTuple):
    """The value in SI units is ``scale`` times the one written, plus ``offset``."""

    scale: float
    offset: float = 0.0

    def to_si(self, values: Floats) -> Floats:
        return values * self.scale + self.offset


Units: TypeAlias = Mapping[str, Unit]


@functools.lru_cache(maxsize=1024)
def words(text: str) -> tuple[str, ...]:
    """A text without its letter case and punctuation: "Altitude (km)" is altitude, km."""
    plain = unicodedata.normalize("NFKC", text.replace("\u00ba", "")).casefold()
    return tuple(re.findall(r"[^\W_]+", plain.replace("/", " per ").replace("%", " percent ")))


def _spelled(spellings: str, scale: float, offset: float = 0.0) -> dict[str, Unit]:
    return dict.fromkeys(spellings.split(), Unit(scale, offset))


_UNNAMED = {"": Unit(1)}
_KELVIN = _spelled("k kelvin degk degreek degreesk degreekelvin degreeskelvin", 1)
_CELSIUS = "c degc celsius degreec degreesc degreecelsius degreescelsius"
_METRES = (
    _spelled("m metre metres meter meters", 1)
    | _spelled("km kilometre kilometres kilometer kilometers", 1e3)
    | _spelled("ft feet", 0.3048)
)
_PER_VOLUME = "{0}3 per{0}3 1per{0}3 molec{0}3 molecper{0}3 molecules{0}3 moleculesper{0}3"

#: Not per cent, which in an uncertainty's heading would be of the value and not of one.
NUMBER = _UNNAMED | _spelled("1", 1)
SHARE = NUMBER | _spelled("percent", 0.01)
LENGTH = {
    spelling + datum: unit
    for datum in ("", "asl", "amsl", "abovesealevel")
    for spelling, unit in _METRES.items()
}
#: Geopotential is read as geopotential height. "gmp" is a slip that many NDACC sondes share.
HEIGHT = (
    LENGTH
    | _spelled("gpm gmp geopotentialmetres geopotentialmeters", 1)
    | _spelled("m2s2 m2pers2 jperkg jkg1", 1 / STANDARD_GRAVITY)
)
#: Not the inverse megametre: in any letter case, Mm is also the millimetre.
PER_LENGTH = _spelled("perm 1perm m1", 1) | _spelled("perkm 1perkm km1", 1e-3)
SPEED = _spelled("m_s ms mpers ms1", 1)
PRESSURE = (
    _spelled("hpa mbar mb millibar millibars", 100)
    | _spelled("pa pascal", 1)
    | _spelled("kpa", 1e3)
)
#: Of a trace gas, so that "mpa" can only be the millipascal.
PARTIAL_PRESSURE = _spelled("mpa", 1e-3) | _spelled("nbar nb", 1e-4) | _spelled("pa", 1)
TEMPERATURE = _KELVIN | _spelled(_CELSIUS, 1, ZERO_CELSIUS_K)
TEMPERATURE_DIFFERENCE = _KELVIN | _spelled(_CELSIUS, 1)
#: Angles stay in degrees. North and east are positive, so a heading in degrees west is refused.
DEGREES = _UNNAMED | _spelled(
    "deg degree degrees n e degn dege degnorth degeast degreenorth degreeeast "
    "degreesnorth degreeseast",
    1,
)
MOLE_FRACTION = (
    _spelled("ppmv ppm", 1e-6)
    | _spelled("ppbv ppb", 1e-9)
    | _spelled("pptv", 1e-12)
    | _spelled("vmr ppv molpermol molmol1", 1)
)
MASS_FRACTION = (
    _spelled("kgperkg kgkg1", 1) | _spelled("gperkg gkg1", 1e-3) | _spelled("mgperkg mgkg1", 1e-6)
)
NUMBER_DENSITY = _spelled(_PER_VOLUME.format("m"), 1) | _spelled(_PER_VOLUME.format("cm"), 1e6)
DURATION = (
    _spelled("s seconds", 1)
    | _spelled("min", 60)
    | _spelled("h hours", 3600)
    | _spelled("days", 86400)
)
#: Dates and times, which become seconds since 1970-01-01 00:00 UTC.
TIME = _UNNAMED | _spelled("utc ut gmt z iso iso8601", 1)

#: The kinds by their SI unit, as ``quantities.units_of`` spells it.
BY_SI_UNIT: dict[str, Units] = {
    "K": TEMPERATURE,
    "m": HEIGHT,
    "Pa": PRESSURE,
    "m-3": NUMBER_DENSITY,
    quantities.MOLE_FRACTION: MOLE_FRACTION,
    "kg kg-1": MASS_FRACTION,
    "s": DURATION,
}


def stated_unit(text: str, kind: Units) -> Unit | None:
    """The unit that a variable states, if it is of this kind."""
    # CF gives fractions the unit 1. In a heading, that would be the number of a column.
    if text.strip() == "1" and kind in (MOLE_FRACTION, MASS_FRACTION):
        return Unit(1)
    return kind.get("".join(words(text)))
