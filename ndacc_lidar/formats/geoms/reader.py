"""Any station's GEOMS file: its variables by meaning, on (time, level), NaN where missing."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ndacc_lidar.formats.geoms.content import OpenGeoms, plain
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.quantities import quantity_named

#: A quantity and perhaps the way it was measured, but no further descriptor.
_MEASURED = re.compile(
    r"(?P<quantity>TEMPERATURE|PRESSURE|([A-Z0-9]+\.)?NUMBER\.DENSITY"
    r"|(?P<gas>[A-Z0-9]+)\.MIXING\.RATIO(\.VOLUME)?)"
    r"(_(?!INDEPENDENT|UNCERTAINTY|RESOLUTION|APRIORI|AVK|SOURCE)[A-Z0-9.]+)?"
)
_AXES = ("DATETIME", "ALTITUDE")


class Field(NamedTuple):
    """A variable in its stated units, of length 1 along an axis that it does not depend on."""

    name: str
    units: str
    values: Floats
    #: Where a value, which is then NaN, broke the variable's own valid range.
    invalid: Booleans


def measured_variables(file: OpenGeoms) -> dict[str, list[str]]:
    """The names of the measured variables, by quantity. Ancillary ones are not among them."""
    found: dict[str, list[str]] = {}
    for name in file.names:
        if match := _MEASURED.fullmatch(name):
            quantity = quantity_named(match["gas"] or match["quantity"].replace(".", "_"))
            found.setdefault(quantity, []).append(name)
    return found


def read_field(file: OpenGeoms, path: Path, *names: str) -> Field:
    """The first of these variables that the file has."""
    name = next((name for name in names if name in file.names), None)
    if name is None:
        raise DataError(f"{path} lacks the variable {names[0]}; ask its originator for it")
    stored, attributes = file.read(name)
    depend = [axis.strip() for axis in str(attributes["VAR_DEPEND"]).split(";")]
    if len(depend) == stored.ndim == 2 and depend == list(reversed(_AXES)):
        stored = stored.T
    elif depend in (["DATETIME"], ["CONSTANT"]):
        stored = stored.reshape(stored.size, 1)
    elif depend == ["ALTITUDE"]:
        stored = stored.reshape(1, stored.size)
    elif depend == list(_AXES) and stored.ndim <= 2:
        stored = np.atleast_2d(stored)
    else:
        raise DataError(
            f"{path}: {name} depends on {';'.join(depend):.80}; "
            "only profiles on DATETIME and ALTITUDE are read"
        )

    def limit(key: str, absent: float) -> Floats:
        """Some writers give float64 limits to float32 data, which match only once cast."""
        number = np.float64(attributes.get(key, absent))
        with np.errstate(over="ignore"):
            return np.asarray(number, stored.dtype if stored.dtype.kind == "f" else float)

    present = np.isfinite(stored) & (stored != limit("VAR_FILL_VALUE", np.nan))
    outside = (stored < limit("VAR_VALID_MIN", -np.inf)) | (stored > limit("VAR_VALID_MAX", np.inf))
    values = np.where(present & ~outside, stored, np.nan).astype(np.float64)
    return Field(name, str(attributes["VAR_UNITS"]), values, present & outside)


def outside_sources(file: OpenGeoms) -> tuple[str, ...]:
    """The data sets that the file names for its ancillary profiles and its tie-on."""
    names = [name for name in file.names if "_INDEPENDENT" in name and name.endswith("SOURCE")]
    texts = (plain(text) for name in names for text in file.read(name).values.ravel().tolist())
    return tuple(dict.fromkeys(text for text in texts if text and isinstance(text, str)))
