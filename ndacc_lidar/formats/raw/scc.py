"""Raw netCDF files as EARLINET's Single Calculus Chain (SCC) takes them in.

Datasets are named by ``channel_ID``. Dark profiles are not read. Most files leave bin width and
wavelength to the SCC's database, and then the station file has to give them.
"""

import functools
import io
import logging
import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ndacc_lidar.formats.raw.contract import ForeignFileError, duration_of_width, numbered
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import MOST_BINS, MOST_DATASETS, Dataset, Record

logger = logging.getLogger(__name__)

MOST_PROFILES = 100_000
_HDF5 = b"\x89HDF\r\n\x1a\n"
_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_SIGNALS = "Raw_Lidar_Data"
_POSITION = ("Latitude_degrees_north", "Longitude_degrees_east", "Altitude_meter_asl")
#: Writers turn counts into a rate and back, which leaves them a rounding error off whole numbers.
_WHOLE_WITHIN = 1e-4
_LIBRARY_ERRORS = (
    OSError,
    RuntimeError,
    ValueError,
    TypeError,
    LookupError,
    ArithmeticError,
    AttributeError,
)
_REMEDY = "convert the measurement again or leave it out"


class _Channel(NamedTuple):
    position: int
    name: str
    time_scale: int
    #: None where only the values can tell.
    photon_counting: bool | None
    bin_duration_s: float | None
    wavelength_nm: float | None
    #: What the file says of where the signal starts.
    offset: str


def recognises(head: bytes) -> bool:
    """Whether the file is netCDF at all; only opening it shows more."""
    return head.startswith((_HDF5, *_CLASSIC))


def read(file: BinaryIO, source: str, datasets: Collection[str] | None) -> Iterator[Record]:
    """One record for each profile time, in UTC."""
    import netCDF4

    # Read from disk, a classic file that is cut short gives zeros; from memory, an error.
    on_disk = isinstance(file, io.FileIO) and file.read(len(_HDF5)) == _HDF5
    file.seek(0)
    try:
        with (
            netCDF4.Dataset(file.name) if on_disk else netCDF4.Dataset("SCC", memory=file.read())
        ) as root:
            yield from _records(root, source, datasets)
    except _LIBRARY_ERRORS as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"is a cut or damaged netCDF file ({cause}); {_REMEDY}") from error


def _records(root: Any, source: str, datasets: Collection[str] | None) -> Iterator[Record]:
    _check_signals(root)
    channels = _channels(root)
    wanted = [channel for channel in channels if datasets is None or channel.name in datasets]
    if datasets is not None:
        for channel in wanted:
            _warn_of_offset(channel.name, channel.offset)
    shots = _values(root, "Laser_Shots", root[_SIGNALS].shape[:2])
    site = str(getattr(root, "System", "")).strip("' ")
    latitude, longitude, altitude = (_number_attribute(root, name) for name in _POSITION)
    for number, (row, start, stop, zenith, scales) in enumerate(_profiles(root), 1):
        present = [channel for channel in wanted if channel.time_scale in scales]
        if wanted and not present:
            continue
        found = {
            channel.name: _dataset(channel, values, shots[row, channel.position])
            for channel in present
            if (values := _signal(root, row, channel)).size
        }
        yield Record(
            source=numbered(source, number),
            start=start,
            stop=stop,
            datasets=found,
            site=site,
            latitude_deg=latitude,
            longitude_deg=longitude,
            altitude_m=altitude,
            zenith_deg=zenith,
        )


def _check_signals(root: Any) -> None:
    if _SIGNALS not in root.variables:
        raise ForeignFileError(f"is netCDF or HDF5, but has no {_SIGNALS} of the SCC; leave it out")
    signals = root[_SIGNALS]
    if signals.dimensions != ("time", "channels", "points"):
        raise DataError(f"{_SIGNALS} is not on (time, channels, points); {_REMEDY}")
    limits = (MOST_PROFILES, MOST_DATASETS, MOST_BINS)
    for name, size, most in zip(signals.dimensions, signals.shape, limits, strict=True):
        if size > most:
            raise DataError(f"its dimension {name} is {size:,} long, over {most:,}; split the file")


def _values(root: Any, name: str, shape: tuple[int, ...], *, required: bool = True) -> Floats:
    """A variable of this shape, NaN where it has no value."""
    if name not in root.variables and not required:
        return np.full(shape, np.nan)
    if name not in root.variables or root[name].shape != shape:
        raise DataError(f"{name} is missing or not of the shape {shape}; {_REMEDY}")
    return np.asarray(np.ma.filled(root[name][:].astype(np.float64), np.nan))


def _length(root: Any, dimension: str, most: int) -> int:
    length = len(root.dimensions.get(dimension, [None]))
    if length > most:
        raise DataError(f"its dimension {dimension} is {length:,} long, over {most:,}; {_REMEDY}")
    return length


def _number_attribute(root: Any, name: str) -> float | None:
    try:
        value = float(getattr(root, name))
    except (AttributeError, TypeError, ValueError):
        return None
    return value if math.isfinite(value) else None


def _channels(root: Any) -> list[_Channel]:
    shape = root[_SIGNALS].shape[1:2]
    optional = functools.partial(_values, root, shape=shape, required=False)
    if "channel_ID" not in root.variables and "channel_string_ID" in root.variables:
        names = [str(name) for name in root["channel_string_ID"][: shape[0]]]
    else:
        names = [str(int(number)) for number in _values(root, "channel_ID", shape)]
    if len(set(names)) != shape[0]:
        raise DataError(f"its channels do not each have an ID of their own; {_REMEDY}")
    scale, mode = np.nan_to_num(optional("id_timescale")), optional("Acquisition_Mode")
    # Only an analog channel has an input range.
    mode[np.isnan(mode) & (optional("DAQ_Range") > 0)] = 0
    width, light = optional("Raw_Data_Range_Resolution"), optional("Detected_Wavelength")
    offsets = {name: optional(name) for name in ("First_Signal_Rangebin", "Trigger_Delay")}
    return [
        _Channel(
            position=index,
            name=name,
            time_scale=int(scale[index]),
            photon_counting=None if np.isnan(mode[index]) else bool(mode[index] == 1),
            bin_duration_s=duration_of_width(float(width[index])) if width[index] > 0 else None,
            wavelength_nm=float(light[index]) if light[index] > 0 else None,
            offset=", ".join(
                f"{key} {value[index]:g}" for key, value in offsets.items() if abs(value[index]) > 0
            ),
        )
        for index, name in enumerate(names)
    ]


@functools.cache
def _warn_of_offset(name: str, offset: str) -> None:
    """Once for each, however many files say the same."""
    if offset:
        logger.warning(
            "SCC dataset %s has %s, which is not applied; check its channel's range_offset_m",
            name,
            offset,
        )


def _profiles(root: Any) -> Iterator[tuple[int, datetime, datetime, float | None, list[int]]]:
    """Each profile's row, start, stop and zenith angle, and the time scales that share them."""
    origin = _origin(root)
    shape = (root[_SIGNALS].shape[0], _length(root, "nb_of_time_scales", MOST_DATASETS))
    start, stop = (_values(root, f"Raw_Data_{edge}_Time", shape) for edge in ("Start", "Stop"))
    scan = (_length(root, "scan_angles", MOST_PROFILES),)
    angles = _values(root, "Laser_Pointing_Angle", scan, required=False)
    pointing = _values(root, "Laser_Pointing_Angle_of_Profiles", shape, required=False)
    for row in range(shape[0]):
        shared = defaultdict(list)
        # A time scale with fewer profiles than the longest is padded with fill values.
        for scale in np.flatnonzero(np.isfinite(start[row] + stop[row])).tolist():
            angle = float(angles[0 if angles.size == 1 else int(pointing[row, scale])])
            zenith = None if math.isnan(angle) else angle
            shared[start[row, scale], stop[row, scale], zenith].append(scale)
        for (first, last, zenith), scales in shared.items():
            begin, end = (origin + timedelta(seconds=seconds) for seconds in (first, last))
            yield row, begin, end, zenith, scales


def _origin(root: Any) -> datetime:
    try:
        written = f"{root.RawData_Start_Date} {str(root.RawData_Start_Time_UT).zfill(6)}"
        return datetime.strptime(written, "%Y%m%d %H%M%S").replace(tzinfo=UTC)
    except (AttributeError, ValueError):
        raise DataError(
            f"needs RawData_Start_Date as yyyymmdd and RawData_Start_Time_UT as hhmmss; {_REMEDY}"
        ) from None


def _signal(root: Any, row: int, channel: _Channel) -> Floats:
    """Without the fill values that pad a channel shorter than the longest."""
    values = np.ma.filled(root[_SIGNALS][row, channel.position].astype(np.float64), np.nan)
    given = np.flatnonzero(np.isfinite(values))
    if given.size and given[-1] >= given.size:
        raise DataError(f"channel {channel.name} has gaps among its bins; {_REMEDY}")
    return np.asarray(values[: given.size])


def _dataset(channel: _Channel, values: Floats, shots: float) -> Dataset:
    counts = np.rint(values)
    whole = bool(np.abs(values - counts).max() <= _WHOLE_WITHIN)
    if channel.photon_counting and not whole:
        raise DataError(f"counting channel {channel.name} does not hold whole counts; {_REMEDY}")
    counting = whole and channel.photon_counting is not False
    return Dataset(
        counts=counts if counting else values,
        shots=int(shots),
        bin_duration_s=channel.bin_duration_s,
        wavelength_nm=channel.wavelength_nm,
        photon_counting=counting,
        description=channel.offset,
    )
