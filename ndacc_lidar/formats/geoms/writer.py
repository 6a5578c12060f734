"""A product as GEOMS files, one for each profile, since HARP reads no more."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.formats.geoms import template
from ndacc_lidar.formats.geoms.attributes import global_attributes
from ndacc_lidar.formats.geoms.content import GeomsVariable
from ndacc_lidar.formats.geoms.hdf4 import write_hdf4
from ndacc_lidar.formats.geoms.hdf5 import write_hdf5
from ndacc_lidar.formats.geoms.template import DENSITY, TEMPERATURE, Row
from ndacc_lidar.formats.transliteration import to_ascii
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.archive import Archive
from ndacc_lidar.model.usability import faulty_levels
from ndacc_lidar.physics.constants import BOLTZMANN

logger = logging.getLogger(__name__)

_CONTAINERS = {"hdf4": (".hdf", write_hdf4), "hdf5": (".h5", write_hdf5)}
#: Whole, so that it is the same number in float32 and float64, and below every valid range.
_FILL_VALUE = -90_000.0


def write_geoms(product: Product, archive: Archive, folder: Path, container: str) -> list[Path]:
    """Write each profile in the container "hdf4" or "hdf5"."""
    extension, write = _CONTAINERS[container]
    rows = template.corrected_rows(archive.variable_names)
    paths = []
    for profile in product.profiles:
        values, notes = _values(profile, product.settings), _notes(profile, product.settings)
        if not archive.keep_flagged:
            values |= _withheld(profile, values)
        variables = {
            row.name: _variable(row, values[ours], notes.get(ours, " "))
            for ours, row in rows.items()
        }
        attributes = global_attributes(product, profile, archive, variables, extension)
        paths.append(folder / attributes["FILE_NAME"])
        write(paths[-1], attributes, variables)
    return paths


def _values(profile: Profile, settings: Settings) -> dict[str, ArrayLike]:
    """The values of every row of the table, in the row's units."""
    width = profile.impulse_response.shape[1]
    middle_m = sum(profile.normalization_range_m) / 2
    values: dict[str, ArrayLike] = {
        "LATITUDE.INSTRUMENT": settings.station.latitude_deg,
        "LONGITUDE.INSTRUMENT": settings.station.longitude_deg,
        "ALTITUDE.INSTRUMENT": settings.station.altitude_m,
        "DATETIME": _mjd2k(profile.time.timestamp()),
        # These must equal the dates in the attributes, which are in whole seconds.
        "DATETIME.START": _mjd2k(round(profile.start.timestamp())),
        "DATETIME.STOP": _mjd2k(round(profile.stop.timestamp())),
        "INTEGRATION.TIME": profile.integration_time_s / 3600,
        "ALTITUDE": profile.altitude_m,
        TEMPERATURE: profile.temperature_k,
        TEMPERATURE + template.FWHM: profile.resolution_fwhm_m,
        TEMPERATURE + template.CUTOFF: profile.resolution_cutoff_m,
        TEMPERATURE + template.DISTANCE: np.arange(width) - width // 2,
        TEMPERATURE + template.RESPONSE: profile.impulse_response.T,
        DENSITY: profile.number_density_m3,
        "PRESSURE_INDEPENDENT": profile.ancillary_pressure_pa / 100,
        "TEMPERATURE_INDEPENDENT": profile.ancillary_temperature_k,
        "PRESSURE_INDEPENDENT_SOURCE": profile.ancillary_source,
        "TEMPERATURE_INDEPENDENT_SOURCE": profile.ancillary_source,
        "ALTITUDE_INDEPENDENT_INITIALIZATION": profile.tie_on.altitude_m,
        "TEMPERATURE_INDEPENDENT_INITIALIZATION": profile.tie_on.temperature_k,
        "ALTITUDE_INDEPENDENT_NORMALIZATION": middle_m,
        "NUMBER.DENSITY_INDEPENDENT_NORMALIZATION": _ancillary_density_m3(profile, middle_m),
    }
    for name, budget in (
        (TEMPERATURE, profile.temperature_budget),
        (DENSITY, profile.number_density_budget),
    ):
        values[name + template.COMBINED] = budget.combined
        values[name + template.RANDOM] = budget.random
        values[name + template.SYSTEMATIC] = budget.systematic
    return values


def _withheld(profile: Profile, values: dict[str, ArrayLike]) -> dict[str, ArrayLike]:
    """Temperature, density and their uncertainties, missing where a fault is flagged."""
    faulty = faulty_levels(profile)
    if faulty.all():
        logger.warning(
            "every level is flagged, so the GEOMS file holds no temperature; cure the faults, "
            "or set archive.keep_flagged = true"
        )
    return {
        name + part: np.where(faulty, np.nan, values[name + part])
        for name in (TEMPERATURE, DENSITY)
        for part in ("", template.COMBINED, template.RANDOM, template.SYSTEMATIC)
    }


def _mjd2k(time_s: float) -> float:
    return (time_s - template.MJD2K_EPOCH_S) / 86400


def _ancillary_density_m3(profile: Profile, altitude_m: float) -> float:
    density = profile.ancillary_pressure_pa / (BOLTZMANN * profile.ancillary_temperature_k)
    return float(np.exp(np.interp(altitude_m, profile.altitude_m, np.log(density), np.nan, np.nan)))


def _notes(profile: Profile, settings: Settings) -> dict[str, str]:
    """These repeat the facts of the unconfirmed rows, which a station may have to drop."""
    tie_on, (low_m, high_m) = profile.tie_on, profile.normalization_range_m
    budget = profile.temperature_budget
    return {
        TEMPERATURE: to_ascii(
            f"Tied on at {tie_on.altitude_m:.0f} m to {tie_on.temperature_k:.2f} K with a standard "
            f"uncertainty of {tie_on.uncertainty_k:.2f} K (source: {tie_on.source})"
        ),
        TEMPERATURE + template.COMBINED: (
            "After Leblanc et al. (2016), doi:10.5194/amt-9-4079-2016, with "
            f"{settings.retrieval.propagation} propagation. Components: "
            + ", ".join(budget.components)
        ),
        DENSITY: f"Scaled to the ancillary profile from {low_m:.0f} to {high_m:.0f} m",
    }


def _variable(row: Row, given: ArrayLike, notes: str) -> GeomsVariable:
    values = np.atleast_1d(given)
    limits: tuple[Any, ...]
    if row.valid_range is None:
        texts = [to_ascii(text) for text in values.tolist()]
        width = max(1, *map(len, texts))
        values = np.array([text.ljust(width) for text in texts], dtype=bytes)
        data_type, limits = "STRING", (" ", " ", " ")
    else:
        data_type = "DOUBLE" if row.units == "MJD2K" else "REAL"
        with np.errstate(over="ignore"):
            values = values.astype(np.float64 if data_type == "DOUBLE" else np.float32, order="C")
        limits = tuple(map(values.dtype.type, (*_range_holding(row, values), _FILL_VALUE)))
        values[np.isnan(values)] = _FILL_VALUE
    attributes = {
        "VAR_NAME": row.name,
        "VAR_DESCRIPTION": row.description,
        "VAR_NOTES": notes,
        "VAR_SIZE": ";".join(map(str, values.shape)),
        "VAR_DEPEND": ";".join(row.depend),
        "VAR_DATA_TYPE": data_type,
        "VAR_UNITS": row.units or " ",
        "VAR_SI_CONVERSION": template.SI_CONVERSIONS.get(row.units, " "),
        **dict(zip(("VAR_VALID_MIN", "VAR_VALID_MAX", "VAR_FILL_VALUE"), limits, strict=True)),
    }
    return GeomsVariable(values, attributes)


def _range_holding(row: Row, values: Any) -> tuple[float, float]:
    """The row's valid range, widened with a warning if need be. No value is ever changed to fit."""
    usual = np.array(row.valid_range, values.dtype)
    together = np.append(usual, values)
    low, high = float(np.nanmin(together)), float(np.nanmax(together))
    if (low, high) != tuple(usual):
        finding = (
            f"{row.name} reaches {low if low < usual[0] else high:g} {row.units}, "
            f"beyond its valid range of {usual[0]:g} to {usual[1]:g}"
        )
        if low <= _FILL_VALUE or np.isinf(high):
            raise DataError(f"{finding}, and GEOMS cannot hold that; check the retrieval")
        logger.warning("%s; the file states a wider range. Check it before submitting", finding)
    return low, high
