"""A night's raw records: found, put on UTC, chosen by time and screened."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import NamedTuple

from ndacc_lidar.diagnosis.raw_input import InputDoubts
from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.raw.names import contradicting_date
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.findings import Finding
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.model.records import Record, Rejection
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.sun import night_of
from ndacc_lidar.retrieval.geometry import with_offset
from ndacc_lidar.retrieval.joining import Piece, partners
from ndacc_lidar.retrieval.screening.misfits import UNUSABLE
from ndacc_lidar.retrieval.screening.summary import RecordSummary, Summariser
from ndacc_lidar.retrieval.screening.verdict import Acceptance, screen
from ndacc_lidar.workflows.raw_input import (
    Part,
    Place,
    Raw,
    changed_meanwhile,
    joined_part,
    nothing_read,
    parts_of,
    placed,
    read_again,
    warn_left_out,
)
from ndacc_lidar.workflows.times import (
    Interval,
    When,
    in_utc,
    night_of_record,
    utc_middle,
    utc_span,
)

_log = logging.getLogger(__name__)


class _Seen(NamedTuple):
    """What the first reading keeps of a record. One outside the interval is not summarised."""

    place: Place
    piece: Piece
    summary: RecordSummary | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Night:
    """The outcome of a first reading, and the means to read the accepted records again."""

    #: As they hold on this night, with the range offsets that the files state.
    settings: Settings
    verdict: Acceptance
    unreadable: tuple[Rejection, ...]
    parts: Sequence[Part]
    #: Of each of the verdict's records.
    places: Sequence[Place]
    #: What the reading has to say about the accepted records, for each of their profiles.
    findings: tuple[Finding, ...] = ()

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

    def records(self, *, analog: bool = False) -> Iterator[Record]:
        """Read the accepted records again, with UTC times. Files come in time order.

        They hold the photon-counting datasets, and with ``analog`` the others too.
        """
        return (record for _, record in self.numbered_records(analog=analog))

    def numbered_records(self, *, analog: bool = False) -> Iterator[tuple[int, Record]]:
        """Likewise, each with its index in ``accepted``."""
        accepted, named = self.accepted, frozenset(_datasets(self.settings))
        numbers = {self.places[index]: number for number, index in enumerate(self.verdict.accepted)}
        for place, read in read_again(self.parts, dict.fromkeys(numbers, named), analog=analog):
            record, number = in_utc(self.settings, read), numbers[place]
            if record.start.timestamp() != accepted[number].start_s:
                raise changed_meanwhile(record.source)
            yield number, record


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
    _require_one_night(settings, likely, night, interval)
    warn_left_out(night.rejections)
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
    summarise, datasets, doubts = Summariser(settings), _datasets(settings), InputDoubts(settings)
    unreadable: list[Rejection] = []

    def survey(number: int, part: Part) -> Iterator[_Seen]:
        for place, record in placed(number, part(datasets, None if strict else unreadable.append)):
            piece, summary = _piece(settings, record), None
            if interval.holds((piece.start_s + piece.stop_s) / 2):
                summary = summarise(record, piece.start_s, piece.stop_s)
                doubts.add(record, contradicting_date(record.source, record.stop))
            yield _Seen(place, piece, summary)

    seen: list[_Seen] = []
    for number, part in enumerate(parts):
        seen += survey(number, part)
        progress("screening", number + 1, len(parts))
    if any(len(item.piece.datasets) < len(set(datasets)) for item in seen):
        seen, groups = _grouped(seen, settings)
        parts = [*parts, joined_part(parts, groups)]
        seen += survey(len(parts) - 1, parts[-1])

    found = [(item.summary, item.place) for item in seen if item.summary]
    outside_s = [(item.piece.start_s + item.piece.stop_s) / 2 for item in seen if not item.summary]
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
    channels = tuple(
        with_offset(channel, summary.layers.binning.stated_offset_m)
        for channel, summary in zip(settings.channels, night.accepted[0].channels, strict=True)
    )
    return replace(
        night,
        settings=settings.model_copy(update={"channels": channels}),
        findings=tuple(doubts.findings(night.verdict)),
    )


def _piece(settings: Settings, record: Record) -> Piece:
    named = frozenset(record.datasets.keys() & set(_datasets(settings)))
    if named and record.untimed_shots is not None and settings.station.laser_rate_hz is None:
        raise SettingsError(
            f"{record.source} gives no stop time; set station.laser_rate_hz, "
            "the laser's shots a second"
        )
    start, stop = utc_span(settings, record)
    zenith_deg = record.zenith_deg if settings.station.zenith_deg is None else None
    return Piece(start.timestamp(), stop.timestamp(), named, zenith_deg)


def _grouped(
    seen: Sequence[_Seen], settings: Settings
) -> tuple[list[_Seen], list[dict[Place, frozenset[str]]]]:
    """The records that stand alone, and the places of those that are to be joined."""
    alone, groups, named = [], [], frozenset(_datasets(settings))
    elsewhere = frozenset[str]().union(*(item.piece.datasets for item in seen))
    for indices in partners([item.piece for item in seen]):
        members = [seen[index] for index in indices]
        lacking = named.difference(*(item.piece.datasets for item in members))
        if not members[0].summary:  # a record is inside or outside the interval as a whole
            alone.append(members[0])
        elif lacking:
            alone += [_incomplete(item, settings, lacking, elsewhere) for item in members]
        elif len(members) > 1:
            groups.append({item.place: item.piece.datasets for item in members})
        else:
            alone += members
    return alone, groups


def _incomplete(
    item: _Seen, settings: Settings, lacking: frozenset[str], elsewhere: frozenset[str]
) -> _Seen:
    """With its true fault: a dataset that no record holds is misnamed, and not a lost partner."""
    misnamed = lacking - elsewhere
    channel = next(item for item in settings.channels if item.dataset in (misnamed or lacking))
    fault = f"dataset {channel.dataset} of channel {channel.name!r} is missing"
    if misnamed:
        fault += "; `ndacc-lidar inspect` lists the datasets that a file holds"
    else:
        fault += ", and no partner with the same start and stop holds it"
    return item._replace(summary=item.summary and replace(item.summary, fault=fault))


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


def _require_one_night(
    settings: Settings, likely: Settings, night: Night, interval: Interval
) -> None:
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
        if settings.for_night(evening) != likely:
            raise DataError(
                f"a [[period]] gives the night of {evening} other settings than most of the "
                "records have; choose one night with --start and --stop"
            )
    if len(dates) > 1:
        _log.warning("%s, and are taken as one as --start and --stop ask", span)


def _moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
