"""What a series of raw records holds, with no station file and nothing corrected."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import Dataset, Record
from ndacc_lidar.retrieval import geometry

#: A pause longer than this share of a usual record is a gap. Saving a file takes a second or two.
_GAP_SHARE = 0.5
_LEAST_GAP_S = 3.0


class Kind(NamedTuple):
    """Datasets are summed only while all this stays the same."""

    name: str
    photon_counting: bool
    wavelength_nm: float | None
    bin_count: int
    bin_duration_s: float | None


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
        self.tallies: dict[Kind, Tally] = {}
        self.periods: list[tuple[datetime, datetime]] = []
        self.position_varies = False
        #: From the vertical; None if the header's angle is that of no upward beam.
        self.zenith_deg: float | None = None
        with suppress(DataError):
            self.zenith_deg = geometry.header_zenith(first)

    def add(self, record: Record) -> None:
        """Take in a record. Either all records have a time zone, or none."""
        self.periods.append((_on_one_clock(record.start), _on_one_clock(record.stop)))
        self.position_varies |= _position(record) != _position(self.header)
        for name, item in record.datasets.items():
            size = item.counts.size
            kind = Kind(name, item.photon_counting, item.wavelength_nm, size, item.bin_duration_s)
            if kind not in self.tallies:
                self.tallies[kind] = Tally(item.description, np.zeros(size))
            self.tallies[kind].add(item)

    def altitudes_m(self, bin_duration_s: float, bin_count: int) -> Floats:
        """Of the bins' centres. A beam of unknown direction is taken as vertical."""
        range_m = (np.arange(bin_count) + 0.5) * geometry.raw_bin_length(bin_duration_s)
        station_m = self.header.altitude_m or 0.0
        return geometry.altitude_along_beam(station_m, self.zenith_deg or 0.0, range_m)

    @property
    def durations_s(self) -> Floats:
        """Of each record."""
        return np.array([(stop - start).total_seconds() for start, stop in self.periods])

    def gaps(self) -> list[tuple[datetime, datetime]]:
        """The stretches between records that no record covers, in time order."""
        least_s = max(_LEAST_GAP_S, _GAP_SHARE * float(np.median(self.durations_s)))
        gaps, covered = [], min(self.periods)[1]
        for start, stop in sorted(self.periods):
            if (start - covered).total_seconds() > least_s:
                gaps.append((covered, start))
            covered = max(covered, stop)
        return gaps


def _on_one_clock(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time


def _position(record: Record) -> tuple[float | None, ...]:
    return record.latitude_deg, record.longitude_deg, record.altitude_m
