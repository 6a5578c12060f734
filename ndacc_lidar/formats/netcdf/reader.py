"""A netCDF file back to the product that was written."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from ndacc_lidar.formats.netcdf.aerosol import read_ratios
from ndacc_lidar.formats.netcdf.budgets import read_budgets
from ndacc_lidar.formats.netcdf.channels import read_channels, read_merges, stored_tie_on
from ndacc_lidar.formats.netcdf.container import StoredGroup, open_product
from ndacc_lidar.formats.netcdf.findings import in_runs, read_evidence, read_findings
from ndacc_lidar.formats.netcdf.padding import read_runs
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.records import Rejection
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.variables import LEVEL_FIELDS, TIME_FIELDS

_HALVES: dict[str, Literal["odd", "even"] | None] = {"odd": "odd", "even": "even", "": None}


def read_netcdf(path: Path) -> Product:
    """Everything the file holds, but for covariance matrices, which budgets rebuild."""
    with open_product(path) as root:
        provenance = root.group("retrieval/provenance")
        return Product(
            profiles=_read_profiles(root),
            settings=Settings.from_tables(json.loads(root.attribute("settings"))),
            sources=tuple(provenance.texts("used")),
            rejections=tuple(
                map(Rejection, provenance.texts("rejected"), provenance.texts("reason"))
            ),
            half=_HALVES[root.attribute("half")],
            software_version=root.attribute("software_version"),
        )


def _read_profiles(root: StoredGroup) -> tuple[Profile, ...]:
    retrieval = root.group("retrieval")
    runs = read_runs(retrieval)
    in_root = (*LEVEL_FIELDS, *TIME_FIELDS, "time", "time_bounds", "record_count", "flags")
    columns: dict[str, Any] = {
        **{name: root[name] for name in in_root},
        **{name: retrieval[name] for name in ("impulse_response", "response_width")},
        **{name: retrieval.texts(name) for name in ("ancillary_source", "tie_on_source")},
        "normalization_range": retrieval["normalization_range"].tolist(),
        "temperature_budget": read_budgets(retrieval.group("temperature_budget"), runs),
        "number_density_budget": read_budgets(retrieval.group("number_density_budget"), runs),
        "channels": read_channels(retrieval.group("channels")),
        "merges": read_merges(retrieval.group("merges")),
        "notes": _read_notes(retrieval.group("provenance")),
    }
    # Version 1 has neither.
    for name, read in (("findings", read_findings), ("evidence", read_evidence)):
        columns[name] = read(retrieval.group(name)) if name in retrieval else [()] * len(runs)
    has_ratio = "aerosol" in retrieval
    columns["ratio"] = read_ratios(retrieval.group("aerosol")) if has_ratio else [None] * len(runs)
    altitude_m = root["altitude"]
    return tuple(
        _profile({name: column[time] for name, column in columns.items()}, altitude_m, run)
        for time, run in enumerate(runs)
    )


def _read_notes(provenance: StoredGroup) -> list[tuple[str, ...]]:
    return in_runs(provenance.texts("notes"), provenance["note_count"])


def _profile(own: dict[str, Any], altitude_m: Floats, run: slice) -> Profile:
    # Seconds in float64 resolve a microsecond until the year 2242.
    time, start, stop = (
        datetime.fromtimestamp(seconds, UTC) for seconds in (own["time"], *own["time_bounds"])
    )
    margin = (own["impulse_response"].shape[1] - own["response_width"]) // 2
    return Profile(
        time=time,
        start=start,
        stop=stop,
        integration_time_s=float(own["integration_time"]),
        record_count=int(own["record_count"]),
        altitude_m=altitude_m[run],
        temperature_budget=own["temperature_budget"],
        number_density_budget=own["number_density_budget"],
        normalization_range_m=tuple(own["normalization_range"]),
        impulse_response=own["impulse_response"][run, margin : margin + own["response_width"]],
        flags=own["flags"][run],
        tie_on=stored_tie_on(own, own["tie_on_source"]),
        ancillary_source=tuple(own["ancillary_source"][run]),
        channels=own["channels"],
        merges=own["merges"],
        notes=own["notes"],
        findings=own["findings"],
        evidence=own["evidence"],
        backscatter_ratio=own["ratio"],
        **{field: own[name][run] for name, field in LEVEL_FIELDS.items()},
    )
