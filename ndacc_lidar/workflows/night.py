"""A night's raw records: found, put on UTC, chosen by time and screened."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import NamedTuple

from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.model.records import Record, Rejection
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.sun import night_of
from ndacc_lidar.retrieval.screening.misfits import UNUSABLE
from ndacc_lidar.retrieval.screening.summary import RecordSummary, Summariser
from ndacc_lidar.retrieval.screening.verdict import Acceptance, screen
from ndacc_lidar.workflows.raw_input import Part, Raw, nothing_read, parts_of
from ndacc_lidar.workflows.times import (
    Interval,
    When,
    in_utc,
    night_of_record,
    utc_middle,
    utc_span,
)

_log = logging.getLogger(__name__)


class _Place(NamedTuple):
    """Where a record is in the input."""

    part: int
    position: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Night:
    """The outcome of a first reading, and the means to read the accepted records again."""

    #: As they hold on this night.
    settings: Settings
    verdict: Acceptance
    unreadable: tuple[Rejection, ...]
    parts: Sequence[Part]
    #: Of each of the verdict's records.
    places: Sequence[_Place]

    @property
    def accepted(self) -> list[RecordSummary]:
        """The records to use, in time order."""
        return [self.verdict.records[index] for index in self.verdict.accepted]

    @property
    def sources(self) -> tuple[str, ...]:
        """Their names."""
        return tuple(record.source for record in self.accepted)

    @property
    def rejections(self) -> tuple[Rejection, ...]:
        """Files that could not be read, then records that were screened out, in time order."""
        return self.unreadable + tuple(
            Rejection(self.verdict.records[index].source, f"{cause}: {detail}")
            for index, (cause, detail) in sorted(self.verdict.findings.items())
        )

    def records(self) -> Iterator[Record]:
        """Read the accepted records again, with UTC times. Files come in time order."""
        return (record for _, record in self.numbered_records())

    def numbered_records(self) -> Iterator[tuple[int, Record]]:
        """Likewise, each with its index in ``accepted``."""
        accepted = self.accepted
        wanted: dict[int, dict[int, int]] = {}
        for number, index in enumerate(self.verdict.accepted):
            part, position = self.places[index]
            wanted.setdefault(part, {})[position] = number
        named = _datasets(self.settings)
        # Other photon-counting datasets are read as witnesses, unless they are what is damaged.
        counting: list[str] | None = None
        for part, numbers in wanted.items():
            for datasets in (counting, named):
                # What cannot be read was reported the first time.
                reads = self.parts[part](datasets, lambda fault: None) if numbers else ()
                for position, read in enumerate(reads):
                    if position not in numbers or not read.datasets.keys() >= set(named):
                        continue
                    record, judged = in_utc(self.settings, read), accepted[numbers[position]]
                    if (record.source, record.start.timestamp()) == (judged.source, judged.start_s):
                        counting = [n for n, item in read.datasets.items() if item.photon_counting]
                        yield numbers.pop(position), record
            if numbers:
                source = accepted[min(numbers.values())].source
                raise DataError(f"{source} changed while it was being processed; run again")


def open_night(
    station: PathLike | Settings,
    raw: Raw,
    *,
    start: When = None,
    stop: When = None,
    strict: bool = False,
    progress: Progress = no_progress,
) -> Night:
    """Read the input once, screen it, and warn of each file or record that is left out.

    A record counts as lying between ``start`` and ``stop`` if its middle does. With ``strict``
    a file that cannot be read is an error. So is, always, input without a usable record, and
    input from several nights unless both limits are given with their dates.
    """
    settings = read_settings(station)
    interval = Interval.between(start, stop, settings.station.longitude_deg)
    parts = parts_of(raw)
    likely = _likely_settings(settings, parts, interval)
    night = survey_night(likely, parts, interval, strict=strict, progress=progress)
    _require_one_night(settings, night, interval)
    for rejection in night.rejections:
        _log.warning("left out %s: %s", rejection.source, rejection.reason)
    if (night.verdict.sun_elevation_deg[night.verdict.accepted] > 0).any():
        _log.warning(
            "the sun was up during some of the records used; unless the lidar works by day, "
            "check station.utc_offset_h and station.longitude_deg"
        )
    return night


def _datasets(settings: Settings) -> list[str]:
    return [channel.dataset for channel in settings.channels]


def _likely_settings(settings: Settings, parts: Sequence[Part], interval: Interval) -> Settings:
    """The settings for the night that most records belong to, told from their headers."""
    if not settings.periods:
        return settings
    nights: Counter[date] = Counter()
    by_hour: dict[tuple[date, int], Settings] = {}
    for part in parts:
        for record in part((), lambda fault: None):
            hour = record.start.date(), record.start.hour
            if hour not in by_hour:
                by_hour[hour] = settings.for_night(night_of_record(settings, record))
            middle = utc_middle(by_hour[hour], record)
            if interval.holds(middle.timestamp()):
                nights[night_of(middle, by_hour[hour].station.longitude_deg)] += 1
    if nights:
        return settings.for_night(nights.most_common(1)[0][0])
    return next(iter(by_hour.values()), settings)


def survey_night(
    settings: Settings,
    parts: Sequence[Part],
    interval: Interval,
    *,
    strict: bool = False,
    progress: Progress = no_progress,
) -> Night:
    """The first reading, under one night's settings and without any warning."""
    summarise, datasets = Summariser(settings), _datasets(settings)
    unreadable: list[Rejection] = []
    found: list[tuple[RecordSummary, _Place]] = []
    outside_s: list[float] = []
    for number, part in enumerate(parts):
        for position, record in enumerate(part(datasets, None if strict else unreadable.append)):
            start_s, stop_s = (moment.timestamp() for moment in utc_span(settings, record))
            middle_s = (start_s + stop_s) / 2
            if interval.holds(middle_s):
                found.append((summarise(record, start_s, stop_s), _Place(number, position)))
            else:
                outside_s.append(middle_s)
        progress("screening", number + 1, len(parts))
    if outside_s and not found:
        raise DataError(
            "no record lies between --start and --stop; choose UTC times from "
            f"{_moment(min(outside_s)):%Y-%m-%dT%H:%M} to {_moment(max(outside_s)):%Y-%m-%dT%H:%M}"
        )
    found.sort(key=lambda item: (item[0].start_s, item[0].source))
    night = Night(
        settings=settings,
        verdict=screen(settings, [summary for summary, _ in found]),
        unreadable=tuple(unreadable),
        parts=parts,
        places=[place for _, place in found],
    )
    _require_records(night)
    return night


def _require_records(night: Night) -> None:
    """Without a record to use, raise the fault that most of the input has."""
    records, findings = night.verdict.records, night.verdict.findings
    if len(findings) < len(records):
        return
    if not records:
        raise nothing_read(night.unreadable)
    causes = Counter(finding.cause for finding in findings.values())
    commonest = causes.most_common(1)[0][0]
    index = min(index for index, finding in findings.items() if finding.cause == commonest)
    example = f"{records[index].source}: {findings[index].detail}"
    if set(causes) == {UNUSABLE}:
        raise DataError(example)
    tally = ", ".join(f"{count} {cause}" for cause, count in causes.most_common())
    raise DataError(
        f"no usable record ({tally}), such as {example}; "
        "if the data are sound, raise bottom_km or relax [screening]"
    )


def _require_one_night(settings: Settings, night: Night, interval: Interval) -> None:
    """Screened-out records do not count, so a stray one by day does no harm."""
    longitude_deg = night.settings.station.longitude_deg
    dates = sorted({night_of(_moment(item.middle_s), longitude_deg) for item in night.accepted})
    span = f"the records span {len(dates)} nights, from {dates[0]} to {dates[-1]}"
    if len(dates) > 1 and not all(isinstance(x, datetime) for x in (interval.start, interval.stop)):
        raise DataError(
            f"{span}; choose with --start and --stop, each with its date, "
            "or process them all with `ndacc-lidar batch`"
        )
    for evening in dates:
        if settings.for_night(evening) != night.settings:
            raise DataError(
                f"a [[period]] gives the night of {evening} other settings than most of the "
                "records have; choose one night with --start and --stop"
            )
    if len(dates) > 1:
        _log.warning("%s, and are taken as one as --start and --stop ask", span)


def _moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
