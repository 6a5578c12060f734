"""The nights of a batch as the variables of a dataset."""

import numpy as np

from ndacc_lidar.formats.results import Contents, ResultVariable
from ndacc_lidar.model.batch import BatchSummary

_NUMBERS = {
    "integration_time": ("integration_time_s", "time measured", "s"),
    "top_altitude": ("top_altitude_m", "highest level", "m"),
    "rejected_records": ("rejected_records", "number of records left out", "1"),
}


def batch_contents(batch: BatchSummary) -> Contents:
    """The numbers of a night that failed are NaN."""
    rows, by = batch.nights, ("night",)
    nights = np.array([row.night for row in rows], "datetime64[ns]")
    usable_m = np.array([row.usable_range_m or (None, None) for row in rows], float).reshape(-1, 2)
    variables = {
        "night": ResultVariable(by, nights, "date of the evening"),
        "status": ResultVariable(by, [row.status for row in rows], "done, failed or no input"),
        "reason": ResultVariable(by, [row.reason for row in rows], "why the night failed"),
        "findings": ResultVariable(by, [" | ".join(row.findings) for row in rows], "faults found"),
        "usable_bottom": ResultVariable(by, usable_m[:, 0], "bottom of the unflagged range", "m"),
        "usable_top": ResultVariable(by, usable_m[:, 1], "top of the unflagged range", "m"),
    }
    for name, (field, *described) in _NUMBERS.items():
        values = np.array([getattr(row, field) for row in rows], float)
        variables[name] = ResultVariable(by, values, described[0], described[1])
    return Contents.of(variables, title="Nights of a batch")
