"""Raw records, as an instrument wrote them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.times import plain_times

#: How the description of a dataset that is known to be analog begins.
ANALOG = "analog"
MOST_BINS = 1_000_000
MOST_DATASETS = 256
_MOST_SHOTS = 10**12
#: 1.5 mm to 15 km of range, which catches a width in metres or nanoseconds given for seconds.
_BIN_DURATIONS_S = (1e-11, 1e-4)
_WAVELENGTHS_NM = (100, 20_000)
_STATED = {
    "wavelength_nm": (*_WAVELENGTHS_NM, "nanometres, such as 355"),
    "emitted_nm": (*_WAVELENGTHS_NM, "nanometres, such as 355"),
    "bins_before_shot": (-MOST_BINS, MOST_BINS, "a number of bins"),
    "trigger_delay_s": (-1e-3, 1e-3, "seconds, such as 250e-9"),
    "dead_time_s": (0, 1e-6, "seconds, such as 4e-9"),
}
_YEARS = (1900, 2200)
_NUMBERS = (float, int, np.floating, np.integer)


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """One detector's range bins in one record, from the lidar outwards.

    Parameters
    ----------
    counts
        By bin, the photons summed over ``shots``, uncorrected. Without ``photon_counting`` they are
        whatever the file holds.
    shots
        The number of laser shots.
    bin_duration_s, wavelength_nm
        In s, and as received in nm; None where the format does not hold them.
    photon_counting
        False for an analog signal.
    description
        Helps a person tell datasets apart.
    bins_before_shot, trigger_delay_s
        The bins recorded before the laser fired, or the seconds after it at which recording began.
        Both are applied unless the station file gives ``range_offset_m``.
    emitted_nm, dead_time_s, paralysable
        In nm and s. They serve only ``init``, which copies them into the station file.

    Examples
    --------
    >>> ndacc_lidar.Dataset(counts=[900, 400, 170], shots=600, bin_duration_s=1e-6).shots
    600
    """

    counts: NDArray[Any]
    shots: int
    bin_duration_s: float | None = None
    wavelength_nm: float | None = None
    photon_counting: bool = True
    description: str = ""
    bins_before_shot: float = 0.0
    trigger_delay_s: float = 0.0
    emitted_nm: float | None = None
    dead_time_s: float | None = None
    paralysable: bool | None = None

    def __post_init__(self) -> None:
        if type(self.counts) is not np.ndarray:
            object.__setattr__(self, "counts", _as_array(self.counts))
        _check_counts(self.counts, self.photon_counting)
        if not _within(self.shots, 0, _MOST_SHOTS) or self.shots % 1:
            raise DataError(f"shots is {self.shots!r:.40}; give the whole number of laser shots")
        if type(self.shots) is not int:
            object.__setattr__(self, "shots", int(self.shots))
        if self.bin_duration_s is not None and not _within(self.bin_duration_s, *_BIN_DURATIONS_S):
            raise DataError(
                f"bin_duration_s is {self.bin_duration_s!r:.40}; "
                "give seconds, such as 50e-9 for a bin of 7.5 m"
            )
        for name, (lowest, highest, remedy) in _STATED.items():
            value = getattr(self, name)
            if value is not None and not _within(value, lowest, highest):
                raise DataError(f"{name} is {value!r:.40}; give {remedy}")


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """One accumulation period, usually about a minute.

    Parameters
    ----------
    source
        A name that no other record has.
    start, stop
        ``datetime`` or ``numpy.datetime64``. Times without a time zone are on the instrument's
        clock, which the station's ``utc_offset_h`` turns into UTC.
    datasets
        Each ``Dataset`` under the name by which the station file's channels ask for it.
    site, latitude_deg, longitude_deg, altitude_m, zenith_deg
        As the file has them, in degrees and m; they may be wrong.
    untimed_shots
        A format without a stop time gives the start again as ``stop``, and here the record's shots.
        The station's ``laser_rate_hz`` then sets the stop.
    notes
        The reader's warnings about the record, which reach the product.

    Examples
    --------
    >>> from numpy import datetime64
    >>> record = ndacc_lidar.Record(
    ...     source="first minute",
    ...     start=datetime64("2024-01-15T08:00"),
    ...     stop=datetime64("2024-01-15T08:01"),
    ...     datasets={"BC0": ndacc_lidar.Dataset(counts=[900, 400, 170], shots=600)},
    ... )
    >>> (record.stop - record.start).total_seconds()
    60.0
    """

    source: str
    start: datetime
    stop: datetime
    datasets: Mapping[str, Dataset]
    site: str = ""
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    altitude_m: float | None = None
    zenith_deg: float | None = None
    untimed_shots: int | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.source, str) or not self.source:
            raise DataError(f"a record's source is {self.source!r:.60}; give it a name as text")
        for name in ("start", "stop"):
            object.__setattr__(self, name, plain_times(getattr(self, name), name))
        _check_times(self.source, self.start, self.stop)
        if not isinstance(self.datasets, Mapping) or not all(
            isinstance(name, str) and isinstance(dataset, Dataset)
            for name, dataset in self.datasets.items()
        ):
            raise DataError(
                f"{self.source}: datasets must map names to datasets, "
                'as in {"BC0": Dataset(counts=counts, shots=600)}'
            )
        for name in ("latitude_deg", "longitude_deg", "altitude_m", "zenith_deg"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, _NUMBERS) and math.isfinite(value)):
                raise DataError(f"{self.source}: {name} is {value!r:.40}; give a number or none")
        if self.untimed_shots is not None and not _within(self.untimed_shots, 0, _MOST_SHOTS):
            raise DataError(f"{self.source}: untimed_shots is no number of shots; give one or none")
        if not isinstance(self.notes, tuple) or not all(isinstance(x, str) for x in self.notes):
            raise DataError(f"{self.source}: notes must be a tuple of sentences")


@dataclass(frozen=True)
class Rejection:
    """A file or record that was left out, and why."""

    source: str
    reason: str


def _within(value: Any, lowest: float, highest: float) -> bool:
    return isinstance(value, _NUMBERS) and value is not True and bool(lowest <= value <= highest)


def _as_array(counts: Any) -> NDArray[Any]:
    if np.ma.is_masked(counts):
        raise DataError("counts has masked bins; give a value for every bin")
    try:
        return np.asarray(counts)
    except ValueError:
        raise DataError("counts is not a row of numbers; give one number for each bin") from None


def _check_counts(counts: NDArray[Any], photon_counting: bool) -> None:
    kind = counts.dtype.kind
    if counts.ndim != 1 or kind not in "uif" or not 0 < counts.size <= MOST_BINS:
        raise DataError(
            f"counts has shape {counts.shape} and type {counts.dtype}; give one row of 1 to "
            f"{MOST_BINS:,} numbers, and a record of its own for each time"
        )
    # Unsigned counts, which is what Licel files give, need no pass over the bins.
    if photon_counting and kind != "u" and not (counts.min() >= 0 and counts.max() < math.inf):
        index = np.flatnonzero(~np.isfinite(counts) | (counts < 0))[0]
        raise DataError(
            f"counts has {counts[index]:g} in bin {index}; "
            "give photons as counted, with no background subtracted and no gaps"
        )


def _check_times(source: str, start: datetime, stop: datetime) -> None:
    if not (isinstance(start, datetime) and isinstance(stop, datetime)):
        fault = "start and stop must be datetime.datetime or numpy.datetime64; convert them"
    elif not (_YEARS[0] <= start.year <= _YEARS[1] and _YEARS[0] <= stop.year <= _YEARS[1]):
        fault = f"{start} to {stop} is not a time of measurement; check the year"
    elif (start.tzinfo is None) != (stop.tzinfo is None):
        fault = "only one of start and stop has a time zone; give it for both or neither"
    elif stop < start:
        fault = f"stops at {stop}, before it starts at {start}; check the clock"
    else:
        return
    raise DataError(f"{source}: {fault}")
