"""What raw files say about the station and its datasets."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.records import Record, Rejection
from ndacc_lidar.physics.sun import night_of
from ndacc_lidar.workflows.raw_input import Part, nothing_read

#: By received wavelength, the laser line: its own, or that which nitrogen shifts there. In nm.
_LASERS_NM = {
    **{line: line for line in (308, 351, 353, 355, 532, 1064)},
    332: 308,
    382: 351,
    385: 353,
    386: 355,
    387: 355,
    607: 532,
    608: 532,
}
#: Enough files to tell which datasets a night usually has.
_SAMPLED_FILES = 25


class Site(NamedTuple):
    """As written in the headers, and None where they are silent."""

    name: str
    latitude_deg: float | None
    longitude_deg: float | None
    altitude_m: float | None
    zenith_deg: float | None


class Counting(NamedTuple):
    """A photon-counting dataset."""

    name: str
    wavelength_nm: float | None
    bin_duration_s: float | None
    bin_count: int

    @property
    def emitted_nm(self) -> int | None:
        """None unless the light is from air's Rayleigh or nitrogen's Raman scattering."""
        return _LASERS_NM.get(round(self.wavelength_nm or 0))


@dataclass(frozen=True, kw_only=True)
class Headers:
    """Of the night with most records."""

    site: Site
    night: date
    parts: Sequence[Part]
    datasets: Sequence[Counting]
    #: Whether the format gives times without their zone.
    local_clock: bool
    unreadable: Sequence[Rejection]


def read_headers(parts: Sequence[Part], progress: Progress) -> Headers:
    """What most records agree on, the clock being taken as UTC."""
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
    return Headers(
        site=sites.most_common(1)[0][0],
        night=night,
        parts=chosen,
        datasets=_usual_datasets(chosen),
        local_clock=local_clock,
        unreadable=unreadable,
    )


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
