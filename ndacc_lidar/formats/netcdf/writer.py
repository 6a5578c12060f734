"""A product as a netCDF file."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.labels import file_stem
from ndacc_lidar.formats.netcdf.aerosol import aerosol_variables
from ndacc_lidar.formats.netcdf.budgets import budget_variables
from ndacc_lidar.formats.netcdf.channels import channel_variables, merge_variables
from ndacc_lidar.formats.netcdf.container import (
    FORMAT_VERSION,
    VERSION_ATTRIBUTE,
    text_variable,
    write_groups,
)
from ndacc_lidar.formats.netcdf.findings import (
    counts_variable,
    evidence_variables,
    finding_variables,
)
from ndacc_lidar.formats.netcdf.padding import level_range
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.level_grid import LevelGrid
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.variable_table import ATTRIBUTES
from ndacc_lidar.model.variables import Variable, global_attributes, root_variables


def write_netcdf(product: Product, folder: Path, covariance: Iterable[str]) -> Path:
    """Write the product, with the covariance and correlation of the components named."""
    profiles = product.profiles
    grid = LevelGrid(profile.altitude_m for profile in profiles)
    sizes = {"time": len(profiles)}
    # All groups lie under one, as compliance-checker 6.1 fails on a root that has several.
    groups = {
        "": root_variables(product.profiles, product.settings),
        "retrieval": _retrieval_variables(profiles, grid),
        "retrieval/temperature_budget": budget_variables(
            [profile.temperature_budget for profile in profiles], grid, sizes, "altitude", "K"
        ),
        "retrieval/number_density_budget": budget_variables(
            [profile.number_density_budget for profile in profiles], grid, sizes, "altitude", "m-3"
        ),
        "retrieval/channels": channel_variables(profiles),
        "retrieval/merges": merge_variables(profiles),
        "retrieval/findings": finding_variables(profiles),
        "retrieval/evidence": evidence_variables(profiles),
        "retrieval/provenance": _provenance_variables(product),
    }
    if any(profile.backscatter_ratio for profile in profiles):
        groups["retrieval/aerosol"] = aerosol_variables(profiles)
    if covariance:
        groups["retrieval/covariance"] = _covariance_variables(profiles, grid, covariance)
    path = folder / f"{file_stem(product)}.nc"
    attributes = global_attributes(product.settings, product.software_version, product.half)
    write_groups(path, {**attributes, VERSION_ATTRIBUTE: np.int32(FORMAT_VERSION)}, groups)
    return path


def _retrieval_variables(profiles: Sequence[Profile], grid: LevelGrid) -> dict[str, Variable]:
    widths = np.array([profile.impulse_response.shape[1] for profile in profiles], np.int32)
    widest = int(widths.max())
    sources = np.full((len(profiles), grid.altitude_m.size), "", dtype=object)
    for time, (profile, run) in enumerate(zip(profiles, grid.runs, strict=True)):
        sources[time, run] = profile.ancillary_source
    return {
        "level_range": level_range(grid, ("time",), (len(profiles),)),
        "offset": Variable(
            ("offset",),
            np.arange(widest, dtype=np.int32) - widest // 2,
            {"long_name": "distance from the level, in levels", "units": "1"},
        ),
        "impulse_response": Variable(
            ("time", "altitude", "offset"),
            _responses(profiles, grid, widest),
            {"long_name": "weight that all filters together give to a neighbour", "units": "1"},
        ),
        "response_width": Variable(("time",), widths, {"long_name": "number of offsets in use"}),
        "normalization_range": Variable(
            ("time", "bound"),
            np.array([profile.normalization_range_m for profile in profiles], float),
            {"long_name": "altitudes between which number density was scaled", "units": "m"},
        ),
        "ancillary_source": text_variable(
            ("time", "altitude"), sources, "origin of the ancillary profile"
        ),
        "tie_on_source": text_variable(
            ("time",),
            [profile.tie_on.source for profile in profiles],
            "origin of the tie-on temperature",
        ),
    }


def _responses(profiles: Sequence[Profile], grid: LevelGrid, widest: int) -> Floats:
    # With thin layers this is the largest array of all, so a single profile's is not copied.
    if len(profiles) == 1:
        return profiles[0].impulse_response[None]
    responses = np.full((len(profiles), grid.altitude_m.size, widest), np.nan)
    for response, profile, run in zip(responses, profiles, grid.runs, strict=True):
        margin = (widest - profile.impulse_response.shape[1]) // 2
        response[run, margin : widest - margin] = profile.impulse_response
    return responses


def _provenance_variables(product: Product) -> dict[str, Variable]:
    rejections = product.rejections
    notes = [note for profile in product.profiles for note in profile.notes]
    return {
        "used": text_variable(("used_record",), product.sources, "raw file or record used"),
        "rejected": text_variable(
            ("rejection",), [item.source for item in rejections], "raw file or record left out"
        ),
        "reason": text_variable(
            ("rejection",), [item.reason for item in rejections], "why it was left out"
        ),
        "notes": text_variable(("note",), notes, "warning from the retrieval"),
        "note_count": counts_variable((item.notes for item in product.profiles), "time", "note"),
    }


def _covariance_variables(
    profiles: Sequence[Profile], grid: LevelGrid, components: Iterable[str]
) -> dict[str, Variable]:
    size = grid.altitude_m.size
    variables = {
        "other_altitude": Variable(("other_altitude",), grid.altitude_m, ATTRIBUTES["altitude"])
    }
    for component in components:
        covariance, correlation = np.full((2, len(profiles), size, size), np.nan)
        for time, (profile, run) in enumerate(zip(profiles, grid.runs, strict=True)):
            covariance[time, run, run] = profile.temperature_budget.covariance(component)
            correlation[time, run, run] = profile.temperature_budget.correlation(component)
        for kind, values, units in (
            ("covariance", covariance, "K2"),
            ("correlation", correlation, "1"),
        ):
            variables[f"{kind}_{component}"] = Variable(
                ("time", "altitude", "other_altitude"),
                values,
                {"long_name": f"{kind} of temperature errors, {component}", "units": units},
            )
    return variables
