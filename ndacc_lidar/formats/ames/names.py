"""What the free-text name of an Ames variable says: its quantity, role and units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.quantities import (
    NUMBER_DENSITY,
    OZONE,
    OZONE_NUMBER_DENSITY,
    PRESSURE,
    TEMPERATURE,
)

# In each table the first pattern that fits wins.
_QUANTITIES = {
    OZONE: r"\b(ozone|o3)\b.*(mixing ratio|\bvmr\b)",
    OZONE_NUMBER_DENSITY: r"\b(ozone|o3)\b.*(density|concentration)",
    TEMPERATURE: r"\btemp(erature)?\b",
    NUMBER_DENSITY: r"\b(air|atmospheric|molecular|number) density|^density",
    PRESSURE: r"(?<!partial )\bpressure\b",
}
ERROR = r"uncertaint|error|standard deviation|\bst(d|dev)\b|sigma|precision"
#: Roles are fields of ``ProfileSet``.
_ROLES = {
    "resolution_cutoff_m": r"resolution.*cut-? ?off",
    "resolution_m": r"resolution",
    "combined_uncertainty": rf"(?=.*(combined|total|overall)).*({ERROR})",
    "systematic_uncertainty": rf"(?=.*systematic).*({ERROR})",
    "random_uncertainty": rf"(?=.*(random|statistical|noise|precision)).*({ERROR})",
}
#: Marks a variable as another quantity than it mentions, or as not measured by the instrument.
_OTHER = (
    r"potential|brightness|virtual|dew|frost|gradient|perturbation|anomaly|difference|"
    r"\bmodel|ancillary|a.priori|sonde|ncep|nmc|ecmwf|msis|cira|climatolog|independent|aerosol"
)
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_COVERAGE = re.compile(r"\b([1-9])[ -]?(?:sigma|standard deviations?)|\bk ?= ?([1-9])\b|\b95 ?%")


class Name(NamedTuple):
    """A variable's name as written, and its parts."""

    name: str
    #: In lower case, without brackets and units.
    label: str
    units: str

    @property
    def coverage(self) -> float:
        """How many standard deviations an uncertainty says it is."""
        stated = _COVERAGE.search(self.name.lower())
        return float(stated[1] or stated[2] or 1.96) if stated else 1


def split_name(name: str) -> Name:
    """Units are in brackets, or follow "in", a comma or a semicolon."""
    # Where a name has both kinds, the round ones hold a remark.
    found = sorted(_BRACKETS.findall(name), key=lambda brackets: bool(brackets[1]))
    bracketed = [(round_ or square).strip() for round_, square in found]
    units = [text for text in bracketed if not _COVERAGE.search(text.lower())]
    label = " ".join(_BRACKETS.sub(" ", name.partition("{")[0]).split())
    if not units and (trailing := re.fullmatch(r"(.*)(?: in |[,;] ?)(.+)", label)):
        label, units = trailing[1], [trailing[2]]
    return Name(name, label.lower().replace("_", " "), units[-1] if units else "")


def columns_by_quantity(names: Sequence[str]) -> dict[str, dict[str, list[int]]]:
    """For each measured quantity, the variables that could fill each role.

    An uncertainty or resolution that names no quantity belongs to the variable before it.
    """
    found: dict[str, dict[str, list[int]]] = {}
    quantity = None
    for index, name in enumerate(names):
        text = name.lower().replace("_", " ")
        role = _first(_ROLES, text) or (
            "combined_uncertainty" if re.search(ERROR, text) else "values"
        )
        named = _first(_QUANTITIES, text)
        if re.search(_OTHER, text):
            quantity = None
        elif named or role == "values":
            quantity = named
        if quantity:
            found.setdefault(quantity, {}).setdefault(role, []).append(index)
    return {quantity: roles for quantity, roles in found.items() if "values" in roles}


def only(indices: Sequence[int], names: Sequence[str], source: str) -> int:
    """The one variable that fills a role; two that could are an error."""
    if len(indices) > 1:
        raise DataError(
            f"{source}: {names[indices[0]]!r:.60} and {names[indices[1]]!r:.60} could mean the "
            "same; in the header, rename the one that is not wanted to 'unused'"
        )
    return indices[0]


def _first(patterns: dict[str, str], text: str) -> str | None:
    return next((key for key, pattern in patterns.items() if re.search(pattern, text)), None)
