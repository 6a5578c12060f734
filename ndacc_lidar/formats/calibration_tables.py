"""The tables that ``calibrate`` writes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.formats.results import Contents, ResultVariable
from ndacc_lidar.model.calibration import Calibration, FittedValue

_TYPES: dict[str, Any] = {
    **dict.fromkeys(("value", "uncertainty", "stated", "fitted", "fitted_uncertainty"), float),
    **dict.fromkeys(("first_night", "last_night"), "datetime64[ns]"),
    "nights": int,
}


def write_calibration_tables(folder: Path, calibration: Calibration) -> None:
    """``calibration.csv`` with the results, and ``nights.csv`` with each night's own."""
    nights = [
        {"night": night} | _row(fit)
        for night, own in calibration.nights.items()
        for fit in own.values
    ]
    _write(folder / "calibration.csv", _results(calibration))
    _write(folder / "nights.csv", nights)


def calibration_contents(calibration: Calibration) -> Contents:
    """The columns of ``calibration.csv``, with numbers in the unit that the parameter names."""
    rows, variables = _results(calibration), {}
    for name in rows[0]:
        kind = _TYPES.get(name, str)
        values = np.array([row[name] for row in rows], kind)
        variables[name] = ResultVariable(("fit",), values, name.replace("_", " "))
    return Contents.of(variables, title=f"Calibration of {calibration.station}")


def _results(calibration: Calibration) -> list[dict[str, Any]]:
    return [
        _row(item.fitted)
        | {"first_night": item.nights[0], "last_night": item.nights[-1], "nights": len(item.nights)}
        for item in calibration.stretches
    ]


def _row(fit: FittedValue) -> dict[str, Any]:
    """``value`` and ``uncertainty`` always read as numbers: the fit's, or else the file's."""
    value, uncertainty = fit.value, fit.uncertainty
    if fit.verdict in ("ambiguous", "undetermined"):
        value = fit.stated
        uncertainty = uncertainty if fit.stated_uncertainty is None else fit.stated_uncertainty
        uncertainty = fit.widened_uncertainty or uncertainty
    if fit.verdict == "reference":
        value, uncertainty = fit.stated, 0.0
    return {
        "channel": fit.channel,
        "parameter": fit.parameter,
        "value": "nan" if value is None else value,
        "uncertainty": "nan" if uncertainty is None else uncertainty,
        "verdict": fit.verdict,
        "method": fit.method,
        "basis": fit.basis,
        "stated": fit.stated,
        "fitted": fit.value,
        "fitted_uncertainty": fit.uncertainty,
        "note": fit.remarks,
    }


def _write(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    write_csv(path, {name: [row[name] for row in rows] for name in rows[0]})
