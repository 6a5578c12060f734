"""Reading the headers of raw files, and picking their fullest night."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

from ndacc_lidar.drafting.headers import Given, Headers, Site
from ndacc_lidar.drafting.sample import Moment, NightSample, least_rate_hz
from ndacc_lidar.drafting.shot import with_shots
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.records import Record, Rejection
from ndacc_lidar.physics.sun import night_of
from ndacc_lidar.workflows.raw_input import Part, nothing_read


def read_headers(
    parts: Sequence[Part], given: Given, progress: Progress
) -> tuple[Headers, list[Part]]:
    """What most records agree on, and the files of the night that has most."""
    unreadable: list[Rejection] = []
    sites: Counter[Site] = Counter()
    by_night: dict[date, list[Moment]] = defaultdict(list)
    local_clock = False
    for number, part in enumerate(parts):
        for record in part((), unreadable.append):
            site = given.site(_site(record))
            sites[site] += 1
            middle = record.start + (record.stop - record.start) / 2
            if middle.tzinfo is None:
                local_clock = True
                middle -= timedelta(hours=given.utc_offset_h or 0)
            by_night[night_of(middle, site.longitude_deg or 0)].append(Moment.of(number, record))
        progress("reading headers", number + 1, len(parts))
    if not sites:
        raise nothing_read(unreadable)
    night = max(by_night, key=lambda evening: len(by_night[evening]))
    moments, site = by_night[night], sites.most_common(1)[0][0]
    sample = _sample(parts, moments)
    datasets = given.datasets(sample.usual_datasets())
    time = datetime.fromtimestamp(moments[len(moments) // 2].start_s, UTC)
    headers = Headers(
        given=given,
        site=site,
        night=night,
        datasets=with_shots(datasets, sample.sums(), site, time),
        local_clock=local_clock,
        untimed=any(moment.untimed_shots is not None for moment in moments),
        least_rate_hz=least_rate_hz(moments),
        unreadable=unreadable,
    )
    return headers, [parts[number] for number in dict.fromkeys(item.part for item in moments)]


def _site(record: Record) -> Site:
    return Site(
        record.site, record.latitude_deg, record.longitude_deg, record.altitude_m, record.zenith_deg
    )


def _sample(parts: Sequence[Part], moments: Sequence[Moment]) -> NightSample:
    sample = NightSample(moments)
    unreadable: list[Rejection] = []
    for number in sample.parts:
        for record in parts[number](None, unreadable.append):
            sample.add(Moment.of(number, record), record)
    if not sample.source:
        raise nothing_read(unreadable)
    return sample
