"""The group that holds the backscatter ratio that was measured."""

from collections.abc import Sequence

import numpy as np

from ndacc_lidar.formats.netcdf.container import StoredGroup
from ndacc_lidar.formats.netcdf.padding import padded
from ndacc_lidar.model.profile import BackscatterRatio, Profile
from ndacc_lidar.model.variables import Variable

# Each row: a variable's name, the attribute that it holds, its long name and its units.
_BY_LEVEL = (
    ("ratio_altitude", "altitude_m", "altitude of the level", "m"),
    ("backscatter_ratio", "values", "backscatter of air and particles over that of air", "1"),
    ("backscatter_ratio_uncertainty", "uncertainty", "combined standard uncertainty", "1"),
)


def aerosol_variables(profiles: Sequence[Profile]) -> dict[str, Variable]:
    """The variables of the group ``aerosol``; NaN for a profile without a ratio."""
    ratios = [profile.backscatter_ratio for profile in profiles]
    variables = {
        name: Variable(
            ("time", "ratio_level"),
            padded([getattr(ratio, field) if ratio else np.zeros(0) for ratio in ratios]),
            {"long_name": long_name, "units": units},
        )
        for name, field, long_name, units in _BY_LEVEL
    }
    variables["reference_range"] = Variable(
        ("time", "bound"),
        np.array([ratio.reference_m if ratio else (np.nan, np.nan) for ratio in ratios]),
        {"long_name": "altitudes between which the ratio was scaled to one", "units": "m"},
    )
    return variables


def read_ratios(group: StoredGroup) -> list[BackscatterRatio | None]:
    """The ratio of each profile."""
    stored = {field: group[name] for name, field, _, _ in _BY_LEVEL}
    counts = np.isfinite(stored["altitude_m"]).sum(axis=1).tolist()
    return [
        BackscatterRatio(
            reference_m=tuple(reference_m),
            **{field: rows[time, :count] for field, rows in stored.items()},
        )
        if count
        else None
        for time, (count, reference_m) in enumerate(
            zip(counts, group["reference_range"].tolist(), strict=True)
        )
    ]
