"""A few of a night's records, which show the datasets that it usually has."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ndacc_lidar.drafting.headers import Counting
from ndacc_lidar.drafting.shot import Summed
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import Record
from ndacc_lidar.retrieval.joining import leeway_s

_SAMPLED_RECORDS = 25
#: The sources of a record without a stop time start within this of each other.
_UNTIMED_LEEWAY_S = 3.0


class Moment(NamedTuple):
    """A record's header, and the number of the part of the input that holds it."""

    start_s: float
    stop_s: float
    part: int
    untimed_shots: int | None

    @classmethod
    def of(cls, part: int, record: Record) -> "Moment":
        """Times without a zone are taken as UTC, which keeps their differences."""
        times = (time.replace(tzinfo=time.tzinfo or UTC) for time in (record.start, record.stop))
        start_s, stop_s = (time.timestamp() for time in times)
        return cls(start_s, stop_s, part, record.untimed_shots)

    @property
    def leeway_s(self) -> float:
        """How far from this the other sources of its record may start."""
        length_s = self.stop_s - self.start_s
        return leeway_s(length_s) if length_s else _UNTIMED_LEEWAY_S


def least_rate_hz(moments: Sequence[Moment]) -> float | None:
    """The laser's rate if records without a stop time follow each other without a pause."""
    ordered = sorted(moments, key=lambda moment: moment.start_s)
    rates_hz = [
        one.untimed_shots / (following.start_s - one.start_s)
        for one, following in pairwise(ordered)
        if one.untimed_shots and following.start_s - one.start_s > _UNTIMED_LEEWAY_S
    ]
    return float(np.median(rates_hz)) if rates_hz else None


class NightSample:
    """Times spread over the night, each with all the sources that start then."""

    def __init__(self, moments: Sequence[Moment]) -> None:
        ordered = sorted(moments, key=lambda moment: moment.start_s)
        starts_s = np.array([moment.start_s for moment in ordered])
        #: By record, the number of its sampled time.
        self._chosen: dict[Moment, int] = {}
        for number, anchor in enumerate(ordered[:: -(-len(ordered) // _SAMPLED_RECORDS)]):
            for index in np.flatnonzero(np.abs(starts_s - anchor.start_s) <= anchor.leeway_s):
                self._chosen.setdefault(ordered[index], number)
        self._held: dict[int, dict[Counting, None]] = defaultdict(dict)
        self._sums: dict[Counting, Summed] = {}
        #: Of the first record; empty if none could be read.
        self.source = ""

    @property
    def parts(self) -> list[int]:
        """Those that have to be read."""
        return sorted({moment.part for moment in self._chosen})

    def add(self, moment: Moment, record: Record) -> None:
        """Take in a record of those parts, if it is one of the sample."""
        if moment not in self._chosen:
            return
        self.source = self.source or record.source
        held = self._held[self._chosen[moment]]
        for name, dataset in record.datasets.items():
            if dataset.photon_counting:
                kind = Counting.of(name, dataset)
                counts, shots = self._sums.get(kind) or (np.zeros(kind.bin_count), 0)
                held[kind], self._sums[kind] = (
                    None,
                    Summed(counts + dataset.counts, shots + dataset.shots),
                )

    def sums(self) -> dict[str, Summed]:
        """Of the usual datasets, by name."""
        return {dataset.name: self._sums[dataset] for dataset in self.usual_datasets()}

    def usual_datasets(self) -> list[Counting]:
        """Those that more than half of the times have, or failing that the commonest."""
        seen = Counter(dataset for held in self._held.values() for dataset in held)
        if not seen:
            raise DataError(
                f"{self.source} holds no dataset of whole photon counts, only analog signals, "
                "rates or fractions; temperature needs photon counting"
            )
        least = min(len(self._held) // 2 + 1, max(seen.values()))
        return list({item.name: item for item, count in seen.items() if count >= least}.values())
