"""The table that ``verify`` writes: a row for each check and level."""

from pathlib import Path

import numpy as np

from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.model.verification import Check, Verification


def write_verification_table(path: Path, verification: Verification) -> None:
    """A column that only some checks have is empty in the rows of the others."""
    tables = [_columns(check) for check in verification.checks]
    names = dict.fromkeys(name for table in tables for name in table)
    write_csv(
        path,
        {
            name: [
                cell for table in tables for cell in table.get(name, [None] * len(table["check"]))
            ]
            for name in names
        },
    )


def _columns(check: Check) -> dict[str, list[object]]:
    numbers = {
        "altitude_m": check.altitude_m,
        "propagated_k": check.propagated_k,
        "sampled_k": check.sampled_k,
        "allowed_k": check.allowed_k,
        "verdict": np.select([check.missed, check.judged], ["misses", "agrees"], "not judged"),
        **check.diagnostics,
    }
    columns = {name: values.tolist() for name, values in numbers.items()}
    return {"check": [check.name] * check.altitude_m.size, **columns}
