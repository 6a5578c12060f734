"""``average.nc`` as an ``Average``."""

from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.averaging.archive_mean import Average
from ndacc_lidar.averaging.intervals import AveragingInterval, Grouping, interval_of
from ndacc_lidar.averaging.trend import TrendProfile
from ndacc_lidar.formats.stored.result_file import ResultFile
from ndacc_lidar.physics.sun import night_of
from ndacc_lidar.statistics.steps import Step


def average_in(file: ResultFile) -> Average:
    """The layers, if there are any, have all periods of the levels."""
    levels = _average(file, "", file["altitude"])
    if "layer_bottom" not in file:
        return levels
    layers_m = np.column_stack([file["layer_bottom"], file["layer_top"]])
    layers = _average(file, "layer_", layers_m.mean(axis=1))
    return replace(levels, layers_m=layers_m, layers=layers)


def _average(file: ResultFile, prefix: str, altitude_m: NDArray[Any]) -> Average:
    def read(name: str, *rows: int) -> NDArray[Any]:
        if prefix + name not in file:
            return np.full((*rows, altitude_m.size), np.nan)
        return file[prefix + name].T if prefix else file[name]

    by: Any = file.text("by")
    intervals = _intervals(file, by)
    names = [name for name in file.names if file.dimensions(name) == ("time", "altitude")]
    names += ["temperature_adjusted", "tie_on_share", "flags"]
    means = {name: read(name, len(intervals)) for name in names}
    months = [datetime.fromtimestamp(time_s, UTC).date() for time_s in file.get("trend_month", 0)]
    turnaround, sides = file.text("turnaround"), ("trend_before", "trend_after")
    trend = TrendProfile(
        per_decade=read("trend"),
        fit_uncertainty=read("trend_fit_uncertainty"),
        systematic_uncertainty=read("trend_systematic_uncertainty"),
        month_count=read("trend_months"),
        flags=np.nan_to_num(read("trend_flags")).astype(np.int8),
        terms=tuple(file.get("term_name", 0)),
        coefficients=read("coefficient", 0),
        coefficient_uncertainties=read("coefficient_uncertainty", 0),
        turnaround=date.fromisoformat(turnaround) if turnaround else None,
        piecewise=np.array([read(side) for side in sides]),
        piecewise_uncertainties=np.array([read(f"{side}_uncertainty") for side in sides]),
        mean_k=read("record_mean"),
        months=tuple(interval_of(day, "month", (day, day)) for day in months),
        anomalies=read("anomaly", 0),
        fitted_anomalies=read("anomaly_fit", 0),
        step=None if prefix else _step(file),
    )
    return Average(
        name=file.text("instrument") or file.text("title").removeprefix("Mean temperature of "),
        latitude_deg=float(file["latitude"]),
        longitude_deg=float(file["longitude"]),
        by=by,
        altitude_m=altitude_m,
        intervals=intervals,
        means=means | {"flags": np.nan_to_num(means["flags"]).astype(np.int8)},
        climatology_k=read("climatology"),
        trend=trend,
        night_count=int(file.text("nights") or file["count"].max(axis=1).sum()),
        notes=file.lines("warnings"),
        selection=file.text("selection").removeprefix("all nights"),
        percent="trend_percent" in file,
        drop_tie_on=file.text("tie_on_dominated_levels") == "left out",
    )


def _intervals(file: ResultFile, by: Grouping) -> tuple[AveragingInterval, ...]:
    def night(time_s: float) -> date:
        return night_of(datetime.fromtimestamp(time_s, UTC), float(file["longitude"]))

    # The bounds are noons, so the nights lie just inside them.
    record = night(file["time_bounds"].min() + 3600), night(file["time_bounds"].max() - 3600)
    return tuple(interval_of(night(time_s), by, record) for time_s in file["time"])


def _step(file: ResultFile) -> Step | None:
    """The file holds its month and its size, and not how sure those are."""
    if (time_s := file.number("step_time")) is None:
        return None
    return Step(
        time_s=time_s,
        earliest_s=np.nan,
        latest_s=np.nan,
        offset=file["step_offset"],
        uncertainty=file["step_offset_uncertainty"],
        levels=np.flatnonzero(np.isfinite(file["step_offset"])),
        chance=np.nan,
    )
