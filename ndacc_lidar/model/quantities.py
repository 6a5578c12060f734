"""The names and SI units of what profiles can hold."""

TEMPERATURE = "temperature"
PRESSURE = "pressure"
GEOPOTENTIAL_HEIGHT = "geopotential_height"
#: Of air.
NUMBER_DENSITY = "number_density"
REFRACTIVITY = "refractivity"
OZONE = "ozone"
OZONE_NUMBER_DENSITY = "ozone_number_density"
WATER_VAPOUR = "water_vapour"

MOLE_FRACTION = "mol mol-1"

_UNITS = {
    TEMPERATURE: "K",
    PRESSURE: "Pa",
    GEOPOTENTIAL_HEIGHT: "m",
    # N units: a million times the refractive index less one.
    REFRACTIVITY: "1e-6",
}
_SYNONYMS = {
    "o3": OZONE,
    "o3_number_density": OZONE_NUMBER_DENSITY,
    "h2o": WATER_VAPOUR,
    "water_vapor": WATER_VAPOUR,
    "gph": GEOPOTENTIAL_HEIGHT,
}


def quantity_named(name: str) -> str:
    """Our name for a quantity as a user or a file spells it. Other gases go by formula: "co"."""
    spelled = name.strip().lower().replace("-", "_").replace(" ", "_")
    return _SYNONYMS.get(spelled, spelled)


def synonyms_of(quantity: str) -> tuple[str, ...]:
    return tuple(other for other, name in _SYNONYMS.items() if name == quantity)


def units_of(quantity: str) -> str:
    """The units, in CF spelling. Ozone, water vapour and every other gas are mole fractions."""
    return "m-3" if quantity.endswith(NUMBER_DENSITY) else _UNITS.get(quantity, MOLE_FRACTION)
