"""``validation.nc`` and the table beside it.

Each data set that a method judged is one row of the dimension ``dataset``. What only some methods
give is missing in the rows of the others.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.formats.results import Contents, ResultVariable, altitude_variable
from ndacc_lidar.model.variables import Variable
from ndacc_lidar.validation.findings import MethodResult, Validation
from ndacc_lidar.validation.methods.estimate import Estimate, Flag, Measured, Verdict
from ndacc_lidar.validation.methods.extrapolation import Curve
from ndacc_lidar.validation.methods.self_collocation import SelfCollocation
from ndacc_lidar.validation.methods.structure_function import StructureFunction
from ndacc_lidar.validation.methods.three_cornered_hat import ThreeCorneredHat

FORMAT_VERSION = 2

_Named: TypeAlias = Iterator[tuple[str, ResultVariable]]
_ROW = ("dataset",)
_LEVELS = ("dataset", "altitude")
_MATRIX = ("dataset", "other_altitude", "altitude")
_CLASSES = ("dataset", "separation_class", "altitude")
_WIDTHS = ("dataset", "filter_width", "altitude")
_VERDICTS = {
    "flag_values": np.array(list(Verdict), dtype=np.int8),
    "flag_meanings": " ".join(str(item.name).lower() for item in Verdict),
}
_FLAGS = {
    "flag_masks": np.array(list(Flag), dtype=np.int16),
    "flag_meanings": " ".join(str(item.name).lower() for item in Flag),
}


def write_validation(folder: Path, validation: Validation) -> None:
    """Write the netCDF file, and a CSV table of all that it holds by data set and altitude."""
    contents = validation_contents(validation)
    contents.write(folder / "validation.nc")
    write_csv(folder / "validation.csv", _columns(contents.variables))


def estimate_contents(estimate: Estimate) -> Contents:
    """One method's bare estimate by data set and level, in the units that it was given."""
    named = *_estimate("", estimate, _LEVELS, "1"), *_by_products(estimate, "1")
    shape, dimensions = estimate.count.shape, ("dataset", "level")
    variables = {
        name: replace(
            item, dimensions=dimensions, values=np.broadcast_to(item.values, shape), units=None
        )
        for name, item in named
    }
    title = "Stated and real random uncertainty"
    return Contents.of(variables, title=title, warnings="\n".join(estimate.notes))


def validation_contents(validation: Validation) -> Contents:
    """What ``validation.nc`` holds."""
    parts = [
        dict(_variables(item, validation.units, validation.precision))
        for item in validation.findings
    ]
    rows = [len(item.names) for item in validation.findings]
    variables = {"altitude": altitude_variable(validation.altitude_m)} | _joined(parts, rows)
    for finding in validation.findings:
        if isinstance(finding.estimate, ThreeCorneredHat):
            variables["other_altitude"] = ResultVariable(
                ("other_altitude",), validation.altitude_m, "second altitude of a matrix", "m"
            )
            if (scan := finding.estimate.scan) is not None:
                variables["filter_width"] = ResultVariable(
                    ("filter_width",), scan.widths_m, "twice the Gaussian's deviation", "m"
                )
    return Contents.of(
        variables,
        title=f"{validation.quantity}: stated and real random uncertainty",
        quantity=validation.quantity,
        quantity_units=validation.units,
        collocation=validation.collocation,
        warnings="\n".join(validation.notes),
        not_run="\n".join(f"{what}: {why}" for what, why in validation.not_run.items()),
    ).marked("validation", FORMAT_VERSION)


def _joined(parts: list[dict[str, ResultVariable]], rows: list[int]) -> dict[str, ResultVariable]:
    joined = {}
    for name, example in {name: item for part in parts for name, item in part.items()}.items():
        like = np.asarray(example.values)
        missing = np.array(np.nan if like.dtype.kind == "f" else 0, dtype=like.dtype)
        shape = like.shape[like.ndim + 1 - len(example.dimensions) :]
        values = [
            np.broadcast_to(part[name].values if name in part else missing, (count, *shape))
            for part, count in zip(parts, rows, strict=True)
        ]
        joined[name] = replace(example, values=np.concatenate(values))
    return joined


def _columns(variables: Mapping[str, Variable]) -> dict[str, Any]:
    rows = variables["method"].values.size
    altitude_m = np.asarray(variables["altitude"].values)
    columns: dict[str, Any] = {
        name: np.repeat(variables[name].values, altitude_m.size)
        for name in ("method", "dataset_name")
    }
    columns["altitude_m"] = np.tile(altitude_m, rows)
    for name, variable in variables.items():
        if variable.dimensions == _LEVELS:
            values: Any = np.ravel(variable.values)
            if "flag_values" in variable.attributes:
                values = [Verdict(item).name.lower() for item in values]
            elif "flag_masks" in variable.attributes:
                values = [" ".join(str(f.name).lower() for f in Flag(int(item))) for item in values]
            columns[name] = values
    return columns


def _variables(finding: MethodResult, units: str, precision: float) -> _Named:
    """One finding's rows. A variable that lacks the first dimension holds for all of them."""
    estimate, square = finding.estimate, _squared(units)
    yield "method", ResultVariable(_ROW, finding.method, "validation method")
    yield "dataset_name", ResultVariable(_ROW, finding.names, "what was judged")
    number = np.array(finding.inputs, dtype=np.int32) + 1
    yield (
        "dataset_number",
        ResultVariable(_ROW, number, "place among the data sets given, from 1", "1"),
    )
    used = "+".join(str(index + 1) for index in finding.used)
    yield "data_sets_used", ResultVariable(_ROW, used, "places of all data sets that were drawn on")
    yield "basis", ResultVariable(_ROW, finding.basis, "profiles used")
    yield "notes", ResultVariable(_ROW, "\n".join(estimate.notes), "warnings of the method")
    yield from _estimate("", estimate, _LEVELS, units)
    needed = "sample size for a relative uncertainty of the variance equal to `precision`"
    needs = estimate.pairs_needed(precision)
    yield "pairs_needed", ResultVariable(_LEVELS, needs, needed, "1", {"precision": precision})

    yield from _by_products(estimate, units)
    if isinstance(estimate, SelfCollocation) and estimate.pooled is not None:
        for name, item in _estimate("pooled_", estimate.pooled, _ROW, "1"):
            yield name, replace(item, values=np.ravel(item.values))
    if isinstance(estimate, StructureFunction):
        yield from _curve("distance", estimate.by_distance, "m", square)
        yield from _curve("lag", estimate.by_lag, "s", square)
    if isinstance(estimate, ThreeCorneredHat):
        yield from _hat(estimate, finding, units)


def _by_products(estimate: Estimate, units: str) -> _Named:
    square = _squared(units)
    by_level = {
        "natural_variance": ("natural variance", square),
        "sample_natural_variance": ("sample variance less the stated variance", square),
        "calibration": ("response to the truth, relative to the first data set", "1"),
        "correction_factor": ("real variance over stated variance", "1"),
    }
    for name, (meaning, unit) in by_level.items():
        if hasattr(estimate, name):
            yield from _measured(name, getattr(estimate, name), _LEVELS, meaning, unit)


def _estimate(prefix: str, estimate: Estimate, dimensions: tuple[str, ...], units: str) -> _Named:
    square = _squared(units)
    described: dict[str, tuple[ArrayLike, str, str | None]] = {
        "ex_ante": (estimate.ex_ante, "stated random uncertainty, root mean square", units),
        "ex_post": (estimate.ex_post, "real random error, standard deviation", units),
        "ex_post_variance": (estimate.ex_post_variance, "real error variance", square),
        "ex_post_variance_uncertainty": (
            estimate.ex_post_variance_uncertainty,
            "standard uncertainty of the real error variance",
            square,
        ),
        "ex_post_variance_low": (estimate.ex_post_variance_low, "its lower 95 % limit", square),
        "ex_post_variance_high": (estimate.ex_post_variance_high, "its upper 95 % limit", square),
        "count": (estimate.count.astype(np.int32), "sample size", "1"),
        "verdict": (estimate.verdict.astype(np.int8), "verdict on the stated uncertainty", None),
        "flags": (estimate.flags.astype(np.int16), "why an estimate is missing or doubtful", None),
    }
    label = prefix.replace("_", " ").strip()
    for name, (values, meaning, unit) in described.items():
        attributes = {"verdict": _VERDICTS, "flags": _FLAGS}.get(name, {})
        meaning = f"{label}: {meaning}" if label else meaning
        yield prefix + name, ResultVariable(dimensions, values, meaning, unit, attributes)


def _hat(hat: ThreeCorneredHat, finding: MethodResult, units: str) -> _Named:
    square = _squared(units)
    yield from _measured("error_covariance", hat.covariance, _MATRIX, "error covariance", square)
    yield "error_correlation", ResultVariable(_MATRIX, hat.correlation, "error correlation", "1")
    unknown = np.full(hat.correlation.shape[1:], np.nan)
    stated = np.array([unknown if x is None else x for x in finding.propagated_correlations])
    yield (
        "propagated_correlation",
        ResultVariable(_MATRIX, stated, "propagated noise correlation", "1"),
    )
    if hat.by_distance is not None:
        yield from _curve("distance", hat.by_distance, "m", square)
    if (scan := hat.scan) is not None:
        meaning = "error variance with the other two data sets filtered"
        yield from _measured("scan_variance", scan.variance, _WIDTHS, meaning, square)
        meaning = "vertical footprint, twice the Gaussian's deviation"
        yield from _measured("footprint", scan.footprint_m, _LEVELS, meaning, "m")
        yield from _measured("overall_footprint", scan.overall_footprint_m, _ROW, meaning, "m")
    if (common := hat.at_footprint) is not None:
        yield from _estimate("at_footprint_", common, _LEVELS, units)
        meaning = "at footprint: error covariance"
        yield from _measured("at_footprint_covariance", common.covariance, _MATRIX, meaning, square)


def _curve(separation: str, curve: Curve, units: str, square: str) -> _Named:
    meaning = f"error variance, with the air's differences, by {separation}"
    yield from _measured(f"variance_by_{separation}", curve, _CLASSES, meaning, square)
    counts = curve.count.astype(np.int32)
    yield (
        f"count_by_{separation}",
        ResultVariable(_CLASSES, counts, f"sample size by {separation}", "1"),
    )
    edges = ResultVariable(
        ("dataset", "class_edge"), curve.edges, f"classes of {separation}", units
    )
    yield f"{separation}_edges", edges


def _measured(
    name: str, item: Measured, dimensions: tuple[str, ...], meaning: str, units: str
) -> _Named:
    yield name, ResultVariable(dimensions, item.value, meaning, units)
    meaning = f"standard uncertainty of: {meaning}"
    yield f"{name}_uncertainty", ResultVariable(dimensions, item.uncertainty, meaning, units)


def _squared(units: str) -> str:
    return {"1": "1", "K": "K2"}.get(units, f"({units})2")
