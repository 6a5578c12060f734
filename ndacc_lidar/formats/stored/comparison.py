"""``comparison.nc`` as a ``Comparison``."""

from dataclasses import fields
from typing import Any

import numpy as np

from ndacc_lidar.formats.stored.result_file import ResultFile
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.statistics.steps import Step
from ndacc_lidar.validation.collocated import Removal
from ndacc_lidar.validation.comparison import Comparison
from ndacc_lidar.validation.differences import Statistics, level_mean

_STATISTICS = [item.name for item in fields(Statistics)]
#: They are variables of the same name, in the files that have them.
_ARRAYS = [item.name for item in fields(Comparison) if item.type is Floats] + ["pairs"]


def comparison_in(file: ResultFile) -> Comparison:
    """Without the comparisons of ``also``, which have files of their own."""
    differences = file["difference"]
    arrays: dict[str, Any] = {name: file[name] for name in _ARRAYS if name in file}
    for side in ("first", "second"):
        paired = np.where(np.isfinite(differences), arrays[f"{side}_value"], np.nan)
        arrays[f"{side}_mean"] = level_mean(paired)
    layers_m = np.column_stack([file.get("layer_bottom", 0), file.get("layer_top", 0)])
    rules = (file.get(f"rule_{name}", 0).tolist() for name in ("data_set", "name", "removed"))
    return Comparison(
        **arrays,
        names=(file.text("first"), file.text("second")),
        quantity=file.text("quantity"),
        units=file.text("units", "bias"),
        value_units=file.text("units", "first_value"),
        altitude_m=file["altitude"],
        components=(_components(file, "first_u_"), _components(file, "second_u_")),
        time_s=file["first_time"],
        positions=(_positions(file, "first"), _positions(file, "second")),
        files=(file["first_file"], file["second_file"]),
        rows=(file["first_index"], file["second_index"]),
        averaged=file["averaged"],
        differences=differences,
        changes=tuple(
            file.get("change_date", 0).astype("datetime64[s]").astype("datetime64[D]").tolist()
        ),
        step=_step(file),
        altitude_offset=file.number("altitude_offset"),
        altitude_offset_uncertainty=file.number("altitude_offset_uncertainty"),
        regimes=_regimes(file),
        layers_m=layers_m,
        layers=Statistics(**{x: file.get(f"layer_{x}", len(layers_m)) for x in _STATISTICS}),
        collocation=file.text("collocation"),
        harmonisation=file.text("harmonisation"),
        removals=tuple(map(Removal, *rules)),
        skipped=file.lines("skipped_files"),
        notes=file.lines("warnings"),
    )


def _components(file: ResultFile, prefix: str) -> dict[str, Floats]:
    return {name.removeprefix(prefix): file[name] for name in file.names if name.startswith(prefix)}


def _positions(file: ResultFile, side: str) -> Positions:
    timed = f"{side}_start" in file
    return Positions(
        time_s=file[f"{side}_time"],
        latitude_deg=file[f"{side}_latitude"],
        longitude_deg=file[f"{side}_longitude"],
        start_s=file[f"{side}_start"] if timed else None,
        stop_s=file[f"{side}_stop"] if timed else None,
    )


def _regimes(file: ResultFile) -> dict[str, dict[str, Statistics]]:
    stored = {name: file[f"regime_{name}"] for name in _STATISTICS}
    regimes: dict[str, dict[str, Statistics]] = {}
    for row, (kind, name) in enumerate(zip(file["regime_kind"], file["regime_name"], strict=True)):
        own = {field: values[row] for field, values in stored.items()}
        regimes.setdefault(kind, {})[name] = Statistics(**own)
    return regimes


def _step(file: ResultFile) -> Step | None:
    if "step_time" not in file:
        return None
    return Step(
        time_s=float(file["step_time"]),
        earliest_s=float(file["step_earliest"]),
        latest_s=float(file["step_latest"]),
        offset=file["step_offset"],
        uncertainty=file["step_offset_uncertainty"],
        levels=np.flatnonzero(file["step_band"]),
        chance=float(file["step_chance"]),
    )
