"""From the raw records of one night or many to a calibrated station file."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import date
from functools import cache, partial
from pathlib import Path

from ndacc_lidar.calibration.decay import with_decay_lengths
from ndacc_lidar.calibration.night import calibrate_night
from ndacc_lidar.calibration.nights import combine_nights
from ndacc_lidar.calibration.twin import AnalogSum
from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.calibrated_station import StationCopy
from ndacc_lidar.formats.calibration_tables import write_calibration_tables
from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.calibration import Calibration, NightCalibration
from ndacc_lidar.model.errors import DataError, MachineError
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.model.records import Record, Rejection
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.retrieval.summing import CountSum
from ndacc_lidar.workflows.night import survey_night
from ndacc_lidar.workflows.raw_input import (
    OnError,
    Part,
    Raw,
    nothing_read,
    parts_of,
    warn_left_out,
)
from ndacc_lidar.workflows.retrieve import read_surroundings
from ndacc_lidar.workflows.times import Interval, When, night_finder, utc_middle

_log = logging.getLogger(__name__)


def calibrate(
    station: PathLike | Settings,
    raw: Raw,
    *,
    output: PathLike | None = None,
    start: When = None,
    stop: When = None,
    strict: bool = False,
    progress: Progress = no_progress,
) -> Calibration:
    """Fit each channel's dead time, range offset, variance factor and induced noise's decay length.

    Parameters
    ----------
    station
        A station file, or its ``Settings``. Its values are where the fits start.
    raw
        Raw files, folders and patterns, or ``Record`` objects, of one night or many.
    output
        A folder for ``station.toml``, which is the station file with the measured values, and for
        ``calibration.csv``, ``nights.csv`` and ``report.html``. Without it nothing is written.
    start, stop
        Use only the records between these times, in UTC. "22:30" holds for each night.
    strict
        Stop at a file that cannot be read or a night that cannot be used. Otherwise it is left out
        with a warning.
    progress
        Called with a task's name, the steps done and their total.

    Returns
    -------
    Calibration
        The values in the units of their station-file keys, with standard uncertainties that hold
        the spread between nights, fit ranges and methods. What the data cannot fix is marked so.

    Examples
    --------
    >>> calibration = ndacc_lidar.calibrate("example/station.toml", "example/raw")
    >>> dead_time_ns = calibration.fitted("high", "dead_time_ns").value
    """
    settings = read_settings(station)
    copy = None if output is None else StationCopy(station, settings, Path(output))
    interval = Interval.between(start, stop, settings.station.longitude_deg)
    by_night = _parts_by_night(settings, parts_of(raw), interval, strict, progress)
    nights, faults = {}, []
    for done, (night, parts) in enumerate(by_night.items(), start=1):
        try:
            nights[night] = _one_night(settings.for_night(night), parts, interval, strict)
        except DataError as error:
            if strict or len(by_night) == 1 or isinstance(error, MachineError):
                raise
            faults.append(f"the night of {night} is left out: {error}")
        progress("calibrating", done, len(by_night))
    if not nights:
        raise DataError(f"none of the {len(by_night)} nights can be used; {faults[0]}")
    calibration = combine_nights(settings, nights, faults)
    for note in calibration.notes:
        _log.warning("%s", note)
    if copy:
        from ndacc_lidar.report.calibration import write_calibration_report

        with staged(copy.path.parent) as staging:
            (staging / copy.path.name).write_text(copy.text_with(calibration), encoding="utf-8")
            write_calibration_tables(staging, calibration)
            write_calibration_report(staging / "report.html", calibration)
    return calibration


def _parts_by_night(
    settings: Settings, parts: Sequence[Part], interval: Interval, strict: bool, progress: Progress
) -> dict[date, list[Part]]:
    """From the headers. Each part yields only its night's records."""
    night_of, for_night = night_finder(settings), cache(settings.for_night)
    unreadable: list[Rejection] = []
    by_night: dict[date, list[Part]] = defaultdict(list)
    has_records = False
    for number, part in enumerate(parts):
        nights = set()
        for record in part((), None if strict else unreadable.append):
            has_records, night = True, night_of(record)
            if interval.holds(utc_middle(for_night(night), record).timestamp()):
                nights.add(night)
        for night in nights:
            by_night[night].append(partial(_records_of, part, night, night_of))
        progress("reading headers", number + 1, len(parts))
    if not has_records:
        raise nothing_read(unreadable)
    if not by_night:
        raise DataError("no record lies between --start and --stop; mind that they are UTC")
    warn_left_out(unreadable)
    return dict(sorted(by_night.items()))


def _records_of(
    part: Part,
    night: date,
    night_of: Callable[[Record], date],
    datasets: Collection[str] | None,
    on_error: OnError,
) -> Iterator[Record]:
    return (record for record in part(datasets, on_error) if night_of(record) == night)


def _one_night(
    settings: Settings, parts: Sequence[Part], interval: Interval, strict: bool
) -> NightCalibration:
    # A stated dead time that is far too long would make sound records look impossible.
    night = survey_night(_with_dead_times(settings, None), parts, interval, strict=strict)
    warn_left_out(night.rejections)
    counts, analog = CountSum(night.settings), AnalogSum()
    for record in night.records(analog=True):
        counts.add(record)
        analog.add(record)
    exposure, stated = counts.exposure(), _with_dead_times(night.settings, settings)
    surroundings = read_surroundings(stated, exposure.time)
    calibration = calibrate_night(stated, exposure, surroundings, analog)
    return with_decay_lengths(calibration, stated, exposure, surroundings)


def _with_dead_times(settings: Settings, source: Settings | None) -> Settings:
    """With the dead times of other settings, or with none."""
    channels = tuple(
        item.model_copy(
            update={"dead_time_ns": source.channels[index].dead_time_ns if source else 0.0}
        )
        for index, item in enumerate(settings.channels)
    )
    return settings.model_copy(update={"channels": channels})
