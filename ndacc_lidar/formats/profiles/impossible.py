"""Taking undeclared fills out of whatever a reader returns."""

from dataclasses import replace
from typing import Any

import numpy as np

from ndacc_lidar.formats.plausibility import impossible, impossible_uncertainty, rough_height_m
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.profile_set import ProfileSet
from ndacc_lidar.model.quantities import PRESSURE, units_of

RULE = "outside the physical range"

_COORDINATES = {
    "altitude_m": ("altitude", "m"),
    "geopotential_height_m": ("altitude", "m"),
    "pressure_pa": (PRESSURE, "Pa"),
}
_UNCERTAINTIES = ("random_uncertainty", "systematic_uncertainty", "combined_uncertainty")


def without_impossible(profiles: ProfileSet, file_name: str) -> ProfileSet:
    """Blank the numbers that cannot be real, count the values among them, and note the first."""
    changes: dict[str, Any] = {}
    notes = []

    def blank(field: str, wrong: Booleans, what: str, units: str) -> None:
        if wrong.any():
            stored = getattr(profiles, field)
            changes[field] = np.where(wrong, np.nan, stored)
            row, level = np.argwhere(wrong)[0]
            notes.append(
                f"{file_name}: {what} is {stored[row, level]:.6g} {units} "
                f"{_cell(profiles, row, level, field)}, which cannot be real; it is taken as "
                f"missing ({wrong.sum():,} in all)"
            )

    height_m = np.full(profiles.values.shape, np.nan)
    for field, (kind, units) in _COORDINATES.items():
        if (stored := getattr(profiles, field)) is not None:
            blank(
                field, impossible(kind, stored), field.rpartition("_")[0].replace("_", " "), units
            )
            kept: Floats = changes.get(field, stored)
            known_m = rough_height_m(kept) if kind == PRESSURE else kept
            height_m = np.where(np.isnan(height_m), known_m, height_m)
    for field in ("resolution_m", "resolution_cutoff_m"):
        if (stored := getattr(profiles, field)) is not None:
            blank(field, impossible("resolution", stored), "the resolution", "m")
    quantity, units = profiles.quantity, units_of(profiles.quantity)
    wrong = impossible(quantity, profiles.values, height_m)
    blank("values", wrong, quantity, units)
    for field in _UNCERTAINTIES:
        if (stored := getattr(profiles, field)) is not None:
            too_large = impossible_uncertainty(quantity, stored, height_m)
            blank(field, too_large & ~wrong, f"the {field.replace('_', ' ')}", units)
            if wrong.any():
                changes[field] = np.where(wrong | too_large, np.nan, stored)
    counted = ((RULE, int(wrong.sum())),) if wrong.any() else ()
    return replace(
        profiles, **changes, screened=profiles.screened + counted, notes=(*profiles.notes, *notes)
    )


def _cell(profiles: ProfileSet, row: int, level: int, field: str) -> str:
    place = f"at level {level + 1}"
    for other, (kind, _) in _COORDINATES.items():
        if other != field and (stored := getattr(profiles, other)) is not None:
            size, unit = (100, "hPa") if kind == PRESSURE else (1000, "km")
            if np.isfinite(stored[row, level]):
                place = f"at {stored[row, level] / size:.5g} {unit}"
                break
    time = np.datetime64(round(profiles.positions.time_s[row]), "s")
    return f"{place} in the profile of {time}Z"
