"""The units that a heading may name, for each kind of column.

A spelling is in lower case without blanks or punctuation, and "/" is "per": "1/km" is "1perkm"
and "m^-3" is "m3". The empty spelling means that the heading may leave the unit out.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias


class Unit(NamedTuple):
    """The value in SI units is ``scale`` times the one written, plus ``offset``."""

    scale: float
    offset: float = 0.0


Units: TypeAlias = Mapping[str, Unit]


def _spelled(spellings: str, scale: float, offset: float = 0.0) -> dict[str, Unit]:
    return dict.fromkeys(spellings.split(), Unit(scale, offset))


_UNNAMED = {"": Unit(1)}
_KELVIN = _spelled("k kelvin degk", 1)
_CELSIUS = "c degc celsius degreec degreesc degreecelsius degreescelsius"

#: Not per cent, which in an uncertainty's heading would be of the value and not of one.
NUMBER = _UNNAMED | _spelled("1", 1)
SHARE = NUMBER | _spelled("percent", 0.01)
LENGTH = (
    _spelled("m metre metres meter meters masl", 1)
    | _spelled("km kilometre kilometres kilometer kilometers kmasl", 1e3)
    | _spelled("ft feet", 0.3048)
)
#: Not the inverse megametre: in any letter case, Mm is also the millimetre.
PER_LENGTH = _spelled("perm 1perm m1", 1) | _spelled("perkm 1perkm km1", 1e-3)
PRESSURE = _spelled("hpa mbar mb millibar", 100) | _spelled("pa pascal", 1) | _spelled("kpa", 1e3)
TEMPERATURE = _KELVIN | _spelled(_CELSIUS, 1, 273.15)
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
    | _spelled("vmr molpermol molmol1", 1)
)
NUMBER_DENSITY = _spelled("m3 perm3 1perm3", 1) | _spelled("cm3 percm3 1percm3", 1e6)
#: Dates and times, which become seconds since 1970-01-01 00:00 UTC.
TIME = _UNNAMED | _spelled("utc ut gmt z iso iso8601", 1)
