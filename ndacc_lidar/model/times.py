"""NumPy's, pandas's and xarray's times as those of the standard library."""

from typing import Any

import numpy as np

from ndacc_lidar.model.errors import SettingsError


def plain_times(value: Any, name: str) -> Any:
    """A time, a length of time or an array or list of them, converted; all else as it is.

    A year, month or day becomes text such as "2009-03", and so still stands for all its nights.
    """
    if isinstance(value, list | tuple) and any(map(_is_numpy_time, value)):
        return [plain_times(item, name) for item in value]
    if not _is_numpy_time(value):
        return value
    if np.ndim(value):
        return [plain_times(item, name) for item in value]
    time = np.asarray(value)
    if time.dtype.kind == "O" or np.isnat(time):
        raise SettingsError(f"{name} is NaT, which is not a time; give one")
    if time.dtype.kind == "M" and np.datetime_data(time.dtype)[0] in ("Y", "M", "D"):
        return str(time)
    return time.astype(f"{time.dtype.kind}8[us]").item()


def _is_numpy_time(value: Any) -> bool:
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    return kind in ("M", "m") or type(value).__name__ == "NaTType"
