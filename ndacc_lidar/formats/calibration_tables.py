"""The tables that ``calibrate`` writes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.model.calibration import Calibration, FittedValue


def write_calibration_tables(folder: Path, calibration: Calibration) -> None:
    """``calibration.csv`` with the results, and ``nights.csv`` with each night's own."""
    results = [
        _row(item.fitted)
        | {"first_night": item.nights[0], "last_night": item.nights[-1], "nights": len(item.nights)}
        for item in calibration.stretches
    ]
    nights = [
        {"night": night} | _row(fit)
        for night, own in calibration.nights.items()
        for fit in own.values
    ]
    _write(folder / "calibration.csv", results)
    _write(folder / "nights.csv", nights)


def _row(fit: FittedValue) -> dict[str, Any]:
    """``value`` and ``uncertainty`` always read as numbers: the fit's, or else the file's."""
    value, uncertainty = fit.value, fit.uncertainty
    if fit.verdict in ("ambiguous", "undetermined"):
        value = fit.stated
        uncertainty = uncertainty if fit.stated_uncertainty is None else fit.stated_uncertainty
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
