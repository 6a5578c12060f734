"""Reading the headers of raw files, and picking their fullest night."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from ndacc_lidar.drafting.headers import Counting, Headers, Site
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.records import Record, Rejection
from ndacc_lidar.physics.sun import night_of
from ndacc_lidar.workflows.raw_input import Part, nothing_read

#: Enough files to tell which datasets a night usually has.
_SAMPLED_FILES = 25


def read_headers(parts: Sequence[Part], progress: Progress) -> tuple[Headers, list[Part]]:
    """What most records agree on, the clock being taken as UTC, and that night's files."""
    unreadable: list[Rejection] = []
    sites: Counter[Site] = Counter()
    by_night: dict[date, list[int]] = {}
    local_clock = False
    for number, part in enumerate(parts):
        for record in part((), unreadable.append):
            sites[_site(record)] += 1
            middle = record.start + (record.stop - record.start) / 2
            by_night.setdefault(night_of(middle, record.longitude_deg or 0), []).append(number)
            local_clock |= record.start.tzinfo is None
        progress("reading headers", number + 1, len(parts))
    if not sites:
        raise nothing_read(unreadable)
    night = max(by_night, key=lambda evening: len(by_night[evening]))
    chosen = [parts[number] for number in dict.fromkeys(by_night[night])]
    headers = Headers(
        site=sites.most_common(1)[0][0],
        night=night,
        datasets=_usual_datasets(chosen),
        local_clock=local_clock,
        unreadable=unreadable,
    )
    return headers, chosen


def _site(record: Record) -> Site:
    return Site(
        record.site, record.latitude_deg, record.longitude_deg, record.altitude_m, record.zenith_deg
    )


def _usual_datasets(parts: Sequence[Part]) -> list[Counting]:
    """Those that more than half of the records hold, or failing that the commonest."""
    seen: Counter[Counting] = Counter()
    unreadable: list[Rejection] = []
    sources = []
    for part in parts[:: -(-len(parts) // _SAMPLED_FILES)]:
        for record in part(None, unreadable.append):
            sources.append(record.source)
            seen.update(
                Counting(name, item.wavelength_nm, item.bin_duration_s, item.counts.size)
                for name, item in record.datasets.items()
                if item.photon_counting
            )
    if not sources:
        raise nothing_read(unreadable)
    if not seen:
        raise DataError(
            f"{sources[0]} holds only analog datasets; temperature needs photon counting"
        )
    least = min(len(sources) // 2 + 1, max(seen.values()))
    return list({item.name: item for item, count in seen.items() if count >= least}.values())
