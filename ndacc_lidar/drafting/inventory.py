"""What a series of raw records holds, with no station file and nothing corrected."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ndacc_lidar.diagnosis.raw_input import date_doubt
from ndacc_lidar.drafting.sample import Moment
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import Dataset, Record
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.joining import Piece, partners

#: A pause longer than this share of a usual record is a gap. Saving a file takes a second or two.
_GAP_SHARE = 0.5
_LEAST_GAP_S = 3.0


class DatasetKind(NamedTuple):
    """Datasets are summed only while all this stays the same."""

    name: str
    photon_counting: bool
    wavelength_nm: float | None
    bin_count: int
    bin_duration_s: float | None
    #: Where the file says that the first bin begins.
    offset_m: float = 0.0


@dataclass
class Tally:
    """One kind of dataset over all records."""

    description: str
    #: Summed over the records; stays zero for a dataset that does not count photons.
    counts: Floats
    record_count: int = 0
    shots: int = 0
    fewest_shots: float = np.inf
    most_shots: int = 0
    #: The highest counts per shot in any one bin of any one record, and that bin.
    peak_per_shot: float = 0.0
    peak_bin: int = 0

    def add(self, dataset: Dataset) -> None:
        """Take in one record's dataset."""
        self.record_count += 1
        self.shots += dataset.shots
        self.fewest_shots = min(self.fewest_shots, dataset.shots)
        self.most_shots = max(self.most_shots, dataset.shots)
        if dataset.photon_counting and dataset.shots:
            self.counts += dataset.counts
            peak = int(dataset.counts.argmax())
            if (per_shot := float(dataset.counts[peak]) / dataset.shots) > self.peak_per_shot:
                self.peak_per_shot, self.peak_bin = per_shot, peak

    @property
    def background(self) -> float:
        """Counts in a bin: the mean of the last fifth, as the retrieval takes it by default."""
        return float(self.counts[-max(1, self.counts.size // 5) :].mean())

    def signal_to_noise(self, bins: slice) -> float | None:
        """Signal over Poisson noise in the sum of these bins; None where nothing was counted."""
        counts = self.counts[bins]
        total = float(counts.sum())
        return (total - counts.size * self.background) / total**0.5 if total else None


class Inventory:
    """Running sums, so that memory grows only by the times of each record."""

    def __init__(self, first: Record) -> None:
        #: The first record's header.
        self.header = replace(first, datasets={})
        self.tallies: dict[DatasetKind, Tally] = {}
        self._read: list[tuple[str, datetime, datetime, Piece]] = []
        #: What is doubtful, each with the first source that shows it.
        self.doubts: dict[str, str] = {}
        self.position_varies = False
        #: From the vertical; None if the header's angle is that of no upward beam.
        self.zenith_deg: float | None = None
        with suppress(DataError):
            self.zenith_deg = geometry.header_zenith(first)

    def add(self, record: Record, named: datetime | None = None) -> None:
        """Take in a record. Either all records have a time zone, or none.

        ``named`` is the date in its file's name, if that contradicts its own.
        """
        piece = Piece(*Moment.of(0, record)[:2], frozenset(record.datasets))
        times = _on_one_clock(record.start), _on_one_clock(record.stop)
        self._read.append((record.source, *times, piece))
        if doubt := date_doubt(record.stop, named):
            self.doubts.setdefault(f"the date is {doubt}", record.source)
        for note in record.notes:
            self.doubts.setdefault(note, record.source)
        self.position_varies |= _position(record) != _position(self.header)
        for name, item in record.datasets.items():
            size = item.counts.size
            duration_s = item.bin_duration_s
            offset_m = geometry.stated_offset_m(item, duration_s) if duration_s else 0.0
            kind = DatasetKind(
                name, item.photon_counting, item.wavelength_nm, size, duration_s, offset_m
            )
            if kind not in self.tallies:
                self.tallies[kind] = Tally(_remarks(item), np.zeros(size))
            self.tallies[kind].add(item)

    @cached_property
    def joined(self) -> list[list[int]]:
        """The numbers of the sources that make up each record. Ask only when all are in."""
        return partners([piece for *_, piece in self._read])

    @property
    def periods(self) -> list[tuple[datetime, datetime]]:
        """Each record's start and stop."""
        return [self._read[group[0]][1:3] for group in self.joined]

    def without_partner(self) -> list[str]:
        """The sources of the records that have fewer than the most complete."""
        most = max(map(len, self.joined))
        return [self._read[i][0] for group in self.joined if len(group) < most for i in group]

    def altitudes_m(self, bin_duration_s: float, bin_count: int, offset_m: float) -> Floats:
        """Of the bins' centres. A beam of unknown direction is taken as vertical."""
        range_m = (np.arange(bin_count) + 0.5) * geometry.raw_bin_length(bin_duration_s) + offset_m
        station_m = self.header.altitude_m or 0.0
        return geometry.altitude_along_beam(station_m, self.zenith_deg or 0.0, range_m)

    @property
    def durations_s(self) -> Floats:
        """Of each record."""
        return np.array([(stop - start).total_seconds() for start, stop in self.periods])

    def gaps(self) -> list[tuple[datetime, datetime]]:
        """The stretches between records that no record covers, in time order."""
        usual_s, untimed_s = float(np.median(self.durations_s)), 0.0
        if not usual_s and len(starts := sorted({start for start, _ in self.periods})) > 1:
            # Without stop times, a record is taken to last until the next usually starts.
            usual_s = untimed_s = float(
                np.median([(b - a).total_seconds() for a, b in pairwise(starts)])
            )
        least_s = max(_LEAST_GAP_S, _GAP_SHARE * usual_s)
        gaps, covered = [], min(self.periods)[1]
        for start, stop in sorted(self.periods):
            if (start - covered).total_seconds() > least_s:
                gaps.append((covered, start))
            covered = max(covered, stop + timedelta(seconds=untimed_s))
        return gaps


def _remarks(dataset: Dataset) -> str:
    model = {None: "", False: "non-paralysable", True: "paralysable"}[dataset.paralysable]
    remarks = (
        dataset.description,
        f"shot at bin {dataset.bins_before_shot:g}" if dataset.bins_before_shot else "",
        f"trigger delay {1e9 * dataset.trigger_delay_s:g} ns" if dataset.trigger_delay_s else "",
        f"dead time {1e9 * dataset.dead_time_s:g} ns {model}".strip()
        if dataset.dead_time_s
        else "",
    )
    return ", ".join(filter(None, remarks))


def _on_one_clock(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time


def _position(record: Record) -> tuple[float | None, ...]:
    return record.latitude_deg, record.longitude_deg, record.altitude_m
