"""The times of a gridded variable, and whether it holds instants or means."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.profiles.gridded.containers import Group
from ndacc_lidar.formats.profiles.netcdf_input import calendar_time, floats, to_unix_time
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.physics.constants import DAY_S

#: How MERRA-2's short names, and ECMWF's streams and kinds of step, mark monthly means.
_MONTHLY = re.compile(
    r"^M2[IT][MU]|\b(?:inst|tavg)[MU]_3d|\b(?:moda|mnth|edmo|edmm|avg(?:ua|id|ad))\b|^mon$",
    re.MULTILINE,
)
_DESCRIPTIONS = ("ShortName", "Filename", "history", "frequency")


def times_of(path: Path, group: Group, stored: Any, axis: Any) -> tuple[Floats, list[str]]:
    """Seconds since 1970, and notes. A mean over a day or less is put at its middle."""
    units = str(getattr(axis, "units", ""))
    described = [path.name, *(str(group.attributes.get(key, "")) for key in _DESCRIPTIONS)]
    described.append(str(getattr(stored, "GRIB_stepType", "")))
    if axis.name == "date" or units.startswith("month") or _MONTHLY.search("\n".join(described)):
        raise _means(path, "monthly means")
    convert = _from_digits if units == "day as %Y%m%d.%f" else to_unix_time(path, axis)
    time_s = convert(floats(axis[...]).ravel())
    method = re.search(r"time: *(\w+)", str(getattr(stored, "cell_methods", "")))
    if (method and method[1] == "point") or getattr(stored, "GRIB_stepType", "") == "instant":
        return time_s, []
    steps_d = np.diff(np.sort(time_s)) / DAY_S
    # The old Climate Data Store marked its monthly means in no other way.
    if steps_d.size and ((steps_d >= 28) & (steps_d <= 31)).all():
        raise _means(path, "one field a month, so presumably monthly means")
    bounds = group.variables.get(getattr(axis, "bounds", None) or getattr(axis, "climatology", ""))
    if bounds is None:
        if method and steps_d.size and steps_d.min() > 1:
            raise _means(path, f"means over {steps_d.min():.0f} days")
        return time_s, [f"{path.name} holds means over a time that it does not state"] * bool(
            method
        )
    edges_s = convert(floats(bounds[...]).ravel()).reshape(-1, 2)
    span_s = float(np.ptp(edges_s, axis=1).max())
    # CAM gives bounds to its instants too, and tells its means by their cell_methods.
    if span_s > (1.01 if method else 27) * DAY_S:
        raise _means(path, f"means over {span_s / DAY_S:.0f} days")
    if not method or not span_s:
        return time_s, []
    note = f"{path.name} holds means over {span_s / 3600:.3g} h, each of which is put at its middle"
    return edges_s.mean(axis=1), [note]


def _from_digits(days: Floats) -> Floats:
    """CDO's absolute time, in which 20200130.5 is noon on 30 January 2020."""
    midnight_s = [calendar_time(day // 1e4, day // 100 % 100, day // 1 % 100) for day in days]
    return np.asarray(midnight_s + np.round(days % 1 * DAY_S))


def _means(path: Path, what: str) -> DataError:
    return DataError(
        f"{path} holds {what}, which cannot stand for one night; "
        "fetch the fields of single hours instead"
    )
