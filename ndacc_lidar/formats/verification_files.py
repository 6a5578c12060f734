"""``verification.nc``, and the table beside it with a row for each check and level."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.formats.results import Contents, ResultVariable, altitude_variable
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.variable_table import KELVIN_DIFFERENCE
from ndacc_lidar.model.verification import Check, Verification

FORMAT_VERSION = 1

#: The variables on (check, altitude); each holds the attribute of a check that adds "_k".
BY_LEVEL = {
    "propagated": "standard uncertainty in the budget",
    "sampled": "spread of the samples",
    "allowed": "how far the two may differ; missing where they are not judged",
}


def verification_contents(verification: Verification) -> Contents:
    """A level that a check lacks is NaN."""
    checks = verification.checks
    altitude_m = np.unique(np.concatenate([[], *(check.altitude_m for check in checks)]))

    def spread(rows: Sequence[tuple[Check, Floats]]) -> Floats:
        values = np.full((len(rows), altitude_m.size), np.nan)
        for row, (check, own) in zip(values, rows, strict=True):
            row[altitude_m.searchsorted(check.altitude_m)] = own
        return values

    further = [(check, *item) for check in checks for item in check.diagnostics.items()]
    variables = {
        "altitude": altitude_variable(altitude_m),
        "check_name": ResultVariable(
            ("check",), np.array([x.name for x in checks], str), "what was checked"
        ),
    }
    for name, meaning in BY_LEVEL.items():
        values = spread([(check, getattr(check, f"{name}_k")) for check in checks])
        attributes = KELVIN_DIFFERENCE | {"coordinates": "check_name"}
        variables[name] = ResultVariable(("check", "altitude"), values, meaning, None, attributes)
    if further:
        by, (owners, names, _) = ("column",), zip(*further, strict=True)
        variables |= {
            "column_check": ResultVariable(by, [x.name for x in owners], "check that it is of"),
            "column_name": ResultVariable(by, names, "further column of the table"),
            "diagnostic": ResultVariable(
                (*by, "altitude"),
                spread([(check, values) for check, _, values in further]),
                "further columns, in the units that they have in the table",
                attributes={"coordinates": "column_check column_name"},
            ),
        }
    if (limit_m := verification.first_order_limit_m) is not None:
        meaning = "highest altitude at which first-order propagation is adequate"
        variables["first_order_limit"] = ResultVariable((), limit_m, meaning, "m")
    return Contents.of(
        variables,
        title="Verification of the uncertainty budget",
        method=verification.method,
        findings="\n".join(verification.findings),
        failures="\n".join(verification.failures),
    ).marked("verification", FORMAT_VERSION)


def write_verification(folder: Path, verification: Verification) -> None:
    """In the table, a column that only some checks have is empty in the rows of the others."""
    verification_contents(verification).write(folder / "verification.nc")
    tables = [_columns(check) for check in verification.checks]
    names = dict.fromkeys(name for table in tables for name in table)
    write_csv(
        folder / "verification.csv",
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
