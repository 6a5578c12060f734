"""``verification.nc`` as a ``Verification``."""

import numpy as np

from ndacc_lidar.formats.stored.result_file import ResultFile
from ndacc_lidar.formats.verification_files import BY_LEVEL
from ndacc_lidar.model.verification import Check, Verification


def verification_in(file: ResultFile) -> Verification:
    """Each check on the levels at which it has a budget."""
    further = [file.get(name, 0) for name in ("column_check", "column_name", "diagnostic")]
    checks = []
    for row, name in enumerate(file["check_name"]):
        own = np.isfinite(file["propagated"][row])
        checks.append(
            Check(
                name=name,
                altitude_m=file["altitude"][own],
                **{f"{field}_k": file[field][row, own] for field in BY_LEVEL},
                diagnostics={
                    column: values[own]
                    for check, column, values in zip(*further, strict=True)
                    if check == name
                },
            )
        )
    return Verification(
        method=file.text("method"),
        checks=tuple(checks),
        findings=file.lines("findings"),
        failures=file.lines("failures"),
        first_order_limit_m=file.number("first_order_limit"),
    )
