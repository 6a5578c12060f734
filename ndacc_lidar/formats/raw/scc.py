"""Raw netCDF files as EARLINET's Single Calculus Chain (SCC) takes them in.

Datasets are named by ``channel_ID``, or by ``channel_string_ID`` where the numbers name nothing.
Dark profiles are not read. Most files leave bin width and
wavelength to the SCC's database, and then the station file has to give them.
"""

import functools
import io
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ndacc_lidar.formats.hdf_libraries import HDF5_MAGIC, netcdf_at, netcdf_in_memory
from ndacc_lidar.formats.raw.contract import ForeignFileError, duration_of_width, numbered
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import ANALOG, MOST_BINS, MOST_DATASETS, Dataset, Record
from ndacc_lidar.physics.constants import DAY_S

MOST_PROFILES = 100_000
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
#: Writers put the start of the last profile for the measurement's stop, or round it.
_STOP_SLACK_S = 120
#: What ATLAS writes for a trigger delay or first bin that does not apply.
_NOT_GIVEN = -999
_MENDED = "the SCC file's time offsets fall by a day at midnight; a day is added from there on"
_REMEDY = "convert the measurement again or leave it out"


class _Channel(NamedTuple):
    position: int
    name: str
    time_scale: int
    #: None where only the values can tell.
    photon_counting: bool | None
    #: The keywords of ``Dataset`` that the file gives.
    stated: dict[str, Any]


def recognises(head: bytes) -> bool:
    """Whether the file is netCDF at all; only opening it shows more."""
    return head.startswith((HDF5_MAGIC, *_CLASSIC))


def read(file: BinaryIO, source: str, datasets: Collection[str] | None) -> Iterator[Record]:
    """One record for each profile time, in UTC."""
    given = 0
    # Read from disk, a classic file that is cut short gives zeros; from memory, an error.
    if isinstance(file, io.FileIO) and file.read(len(HDF5_MAGIC)) == HDF5_MAGIC:
        # The library's failure may be the disk's, so only bytes in memory get the blame.
        with suppress(*_LIBRARY_ERRORS), netcdf_at(Path(str(file.name)), "r") as root:
            for record in _records(root, source, datasets):
                given += 1
                yield record
            return
    file.seek(0)
    content = file.read()
    try:
        with netcdf_in_memory(content) as root:
            yield from islice(_records(root, source, datasets), given, None)
    except _LIBRARY_ERRORS as error:
        raise DataError(f"is a cut or damaged netCDF file ({error}); {_REMEDY}") from error


def _records(root: Any, source: str, datasets: Collection[str] | None) -> Iterator[Record]:
    _check_signals(root)
    channels = _channels(root)
    wanted = [channel for channel in channels if datasets is None or channel.name in datasets]
    shots = _values(root, "Laser_Shots", root[_SIGNALS].shape[:2])
    site = str(getattr(root, "System", "")).strip("' ")
    latitude, longitude, altitude = (_number_attribute(root, name) for name in _POSITION)
    start_s, stop_s, mended = _offsets_s(root)
    for number, (row, start, stop, zenith, scales) in enumerate(
        _profiles(root, start_s, stop_s), 1
    ):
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
            notes=(_MENDED,) if mended else (),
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
    names = _names(root, shape)
    scale, mode = np.nan_to_num(optional("id_timescale")), optional("Acquisition_Mode")
    # Only an analog channel has an input range.
    mode[np.isnan(mode) & (optional("DAQ_Range") > 0)] = 0
    width, light = optional("Raw_Data_Range_Resolution"), optional("Detected_Wavelength")
    laser, dead_time_ns = optional("Emitted_Wavelength"), optional("Dead_Time")
    model = np.fmax(optional("Dead_Time_Corr_Type"), optional("Dead_Time_Correction_Type"))
    before, delay_ns = _shot(optional)
    return [
        _Channel(
            position=index,
            name=name,
            time_scale=int(scale[index]),
            photon_counting=None if np.isnan(mode[index]) else bool(mode[index] == 1),
            stated={
                "bin_duration_s": duration_of_width(float(width[index]))
                if width[index] > 0
                else None,
                "wavelength_nm": float(light[index]) if light[index] > 0 else None,
                "emitted_nm": float(laser[index]) if laser[index] >= 100 else None,
                "dead_time_s": dead_time_ns[index] / 1e9
                if 0 < dead_time_ns[index] <= 1e3
                else None,
                "paralysable": {0: False, 1: True}.get(model[index]),
                "bins_before_shot": float(before[index]),
                "trigger_delay_s": float(delay_ns[index]) / 1e9,
                "description": ANALOG if mode[index] == 0 else "",
            },
        )
        for index, name in enumerate(names)
    ]


def _names(root: Any, shape: tuple[int, ...]) -> list[str]:
    """PollyXT's converter numbers every channel -1, and names them in the strings."""
    has_strings = "channel_string_ID" in root.variables
    numbers = _values(root, "channel_ID", shape, required=not has_strings)
    if has_strings and (np.isnan(numbers).any() or np.unique(numbers).size < numbers.size):
        strings = root["channel_string_ID"][: shape[0]]
        if strings.ndim == 2:  # a classic file has only rows of characters
            strings = [b"".join(np.ma.filled(row, b"")).decode() for row in strings]
        names = [str(name).strip() for name in strings]
    else:
        names = [str(int(number)) for number in numbers]
    if len(set(names) - {""}) != shape[0]:
        raise DataError(f"its channels do not each have an ID of their own; {_REMEDY}")
    return names


def _shot(optional: Callable[[str], Floats]) -> tuple[Floats, Floats]:
    """Each channel's bins before the shot, and its trigger delay in ns."""
    first, atlas_first, offset, delay_ns = (
        np.where((values := optional(name)) == _NOT_GIVEN, np.nan, values)
        for name in (
            "First_Signal_Rangebin",
            "First_Signal_Bin",
            "DAQ_Trigger_Offset",
            "Trigger_Delay",
        )
    )
    # ATLAS derives the other variables from its offset in bins, which is negative before the shot.
    atlas = np.isfinite(offset) & (offset != 0)
    before = np.where(atlas, -offset, np.where(np.isnan(first), atlas_first, first))
    return np.nan_to_num(before), np.nan_to_num(np.where(atlas, 0, delay_ns))


def _offsets_s(root: Any) -> tuple[Floats, Floats, bool]:
    """Starts and stops by row and time scale, from the origin; and whether any had wrapped."""
    shape = (root[_SIGNALS].shape[0], _length(root, "nb_of_time_scales", MOST_DATASETS))
    start, stop = (_values(root, f"Raw_Data_{edge}_Time", shape) for edge in ("Start", "Stop"))
    in_turn = np.stack([start, stop], axis=1).reshape(-1, shape[1])
    wrapped = (in_turn < 0) & (np.fmax.accumulate(np.fmax(in_turn, 0)) - in_turn > DAY_S / 2)
    if not wrapped.any():
        return start, stop, False
    in_turn[wrapped] += DAY_S
    start, stop = in_turn[::2], in_turn[1::2]
    with suppress(AttributeError, ValueError):  # without a stop time, the fall is proof enough
        end = datetime.strptime(str(root.RawData_Stop_Time_UT).zfill(6), "%H%M%S").time()
        origin = _origin(root)
        length_s = (datetime.combine(origin, end, UTC) - origin).seconds or DAY_S
        if not np.nanmin(in_turn) >= 0 or np.nanmax(start) > length_s + _STOP_SLACK_S:
            raise DataError(
                "its time offsets fall below zero, and adding a day does not bring them between "
                f"RawData_Start_Time_UT and RawData_Stop_Time_UT; {_REMEDY}"
            )
    return start, stop, True


def _profiles(
    root: Any, start: Floats, stop: Floats
) -> Iterator[tuple[int, datetime, datetime, float | None, list[int]]]:
    """Each profile's row, start, stop and zenith angle, and the time scales that share them."""
    origin, shape = _origin(root), start.shape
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
        photon_counting=counting,
        **channel.stated,
    )
