"""Summing records into an exposure, one at a time, so that memory stays flat."""

import math
import operator
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Self

import numpy as np

from ndacc_lidar.budget.compiled import kernel
from ndacc_lidar.model.arrays import Counts, Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.exposure import Exposure, RecordedCounts, SummedCounts
from ndacc_lidar.model.records import ANALOG, Dataset, Record
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.dead_time import HIGHEST_LOAD, add_corrected
from ndacc_lidar.retrieval.dispersion import layer_scatter

#: A night is kept in at most this many parts, and in over half as many if it has the records.
_MOST_PARTS = 8


def counting_dataset(channel: Channel, record: Record) -> Dataset:
    """The channel's dataset in this record, if it can be used."""
    dataset = record.datasets.get(channel.dataset)
    if dataset is None:
        fault = "is missing; `ndacc-lidar inspect` lists the datasets that a file holds"
    elif not dataset.photon_counting:
        fault = "is analog; name a photon-counting dataset"
        fractions = dataset.counts[dataset.counts % 1 > 0]
        if fractions.size and not dataset.description.startswith(ANALOG):
            fault = (
                f"holds fractions such as {fractions[0]:g}; give whole photon counts as they were "
                "counted, not rates, means or corrected values"
            )
    elif dataset.shots <= 0:
        fault = "has no laser shots; leave this record out"
    else:
        return dataset
    raise DataError(
        f"{record.source}: dataset {channel.dataset} of channel {channel.name!r} {fault}"
    )


def kernel_counts(dataset: Dataset, bins: slice) -> Counts:
    """These bins in one of the two forms that kernels are compiled for.

    Converting Licel's integers would take as long as the kernels' own work.
    """
    counts = dataset.counts[bins]
    if counts.dtype == np.uint32 and counts.flags.c_contiguous and not counts.flags.writeable:
        return counts
    return counts.astype(np.float64)


class ChannelSum:
    """One channel's running sums, corrected for dead time as they are added."""

    def __init__(
        self,
        settings: Settings,
        channel: Channel,
        zenith: float,
        duration_s: float,
        bin_count: int,
        wavelength_nm: float | None,
    ) -> None:
        self.channel, self.duration_s, self.wavelength_nm = channel, duration_s, wavelength_nm
        self.altitude_m = geometry.raw_altitudes(settings, channel, zenith, duration_s, bin_count)
        # Below its bottom a channel is saturated or gated, which must not count as a fault.
        self.first = int(np.searchsorted(self.altitude_m, channel.bottom_m))
        background_m = geometry.background_range_m(channel, self.altitude_m)
        self.background = slice(*np.searchsorted(self.altitude_m[self.first :], background_m))
        self.bins_per_layer = geometry.raw_bins_per_layer(settings, zenith, self.duration_s)
        self.sums = np.zeros((3, bin_count))
        self._from_bottom = tuple(row[self.first :] for row in self.sums)
        self.shots = 0
        self.measured_scatter = self.expected_scatter = 0.0

    @classmethod
    def like(cls, settings: Settings, channel: Channel, record: Record, zenith: float) -> Self:
        """Empty, and laid out like this record."""
        dataset = counting_dataset(channel, record)
        duration_s = geometry.bin_duration_of(channel, dataset, record.source)
        return cls(
            settings, channel, zenith, duration_s, dataset.counts.size, dataset.wavelength_nm
        )

    def checked(self, record: Record) -> tuple[Counts, int]:
        """The record's counts from the bottom up, and its shots."""
        channel = self.channel
        dataset = counting_dataset(channel, record)
        where = f"{record.source}: dataset {channel.dataset} of channel {channel.name!r}"
        duration_s = geometry.bin_duration_of(channel, dataset, record.source)
        if dataset.counts.size != self.altitude_m.size or not math.isclose(
            duration_s, self.duration_s
        ):
            raise DataError(
                f"{where} has other bins than the records before it; "
                "process the two parts apart with --start and --stop"
            )
        recorded = kernel_counts(dataset, slice(self.first, None))
        self.require_countable(recorded, dataset.shots * duration_s, where)
        return recorded, dataset.shots

    def require_countable(self, recorded: Counts, open_time_s: float, where: str) -> None:
        """Refuse counts, from the bottom up, that no counter of this dead time can record."""
        channel = self.channel
        highest = HIGHEST_LOAD[channel.dead_time_model] * open_time_s
        dead_time_s = 1e-9 * channel.dead_time_ns
        if float(recorded.max()) * dead_time_s >= highest:
            last = np.flatnonzero(recorded * dead_time_s >= highest)[-1]
            raise DataError(
                f"{where} counts {recorded[last] / open_time_s / 1e6:.4g} MHz at "
                f"{self.altitude_m[self.first + last] / 1e3:.1f} km, beyond what a dead time of "
                f"{channel.dead_time_ns:g} ns allows; check dead_time_ns or raise bottom_km"
            )

    def add(self, recorded: Counts, shots: int) -> None:
        """Correct and add counts that start at the channel's bottom."""
        add_corrected(
            recorded,
            shots * self.duration_s,
            1e-9 * self.channel.dead_time_ns,
            self.channel.dead_time_model == "paralysable",
            *self._from_bottom,
        )
        measured, expected = layer_scatter(recorded[self.background], self.bins_per_layer)
        self.measured_scatter += measured
        self.expected_scatter += expected
        self.shots += shots

    def summed(self) -> SummedCounts:
        """The sums as they stand."""
        counts, variance, derivative = self.sums.copy()
        expected = self.expected_scatter
        return SummedCounts(
            counts=counts,
            variance=variance,
            dead_time_derivative=derivative,
            shots=self.shots,
            bin_duration_s=self.duration_s,
            wavelength_nm=self.wavelength_nm,
            variance_ratio=self.measured_scatter / expected if expected else None,
        )


@kernel
def _add_recorded(recorded: Counts, per_shot: float, counts: Floats, squares: Floats) -> None:
    for index in range(recorded.size):
        count = float(recorded[index])
        counts[index] += count
        squares[index] += per_shot * count * count


class _DatasetSum:
    """One dataset's uncorrected sums in each part of the night, laid out like its first record."""

    def __init__(self, dataset: Dataset) -> None:
        self.size, self.duration_s = dataset.counts.size, dataset.bin_duration_s
        self.wavelength_nm, self.description = dataset.wavelength_nm, dataset.description
        self.parts: list[Floats] = []
        self.shots: list[int] = []

    def accepts(self, dataset: Dataset | None) -> bool:
        return (
            dataset is not None
            and dataset.photon_counting
            and dataset.shots > 0
            and dataset.counts.size == self.size
            and math.isclose(dataset.bin_duration_s or 0, self.duration_s or 0)
        )

    def add(self, dataset: Dataset, part: int) -> None:
        if part == len(self.parts):
            self.parts.append(np.zeros((2, self.size)))
            self.shots.append(0)
        _add_recorded(kernel_counts(dataset, slice(None)), 1 / dataset.shots, *self.parts[part])
        self.shots[part] += dataset.shots

    def join_pairs(self) -> None:
        self.parts = list(map(operator.iadd, self.parts[::2], self.parts[1::2]))
        self.shots = list(map(operator.add, self.shots[::2], self.shots[1::2]))


class _PartSums:
    """Every photon-counting dataset, as the evidence from which a night is judged.

    The number of records is not known beforehand, so parts are joined in pairs as they run out.
    """

    def __init__(self, record: Record, channels: Sequence[ChannelSum]) -> None:
        self._sums = {name: _DatasetSum(dataset) for name, dataset in record.datasets.items()}
        self._named = {item.channel.dataset: item.duration_s for item in channels}
        self.times: list[tuple[datetime, datetime]] = []
        self._records_per_part, self._record_count = 1, 0

    def add(self, record: Record) -> None:
        # A dataset that no channel names may come and go; it is then no use as a witness.
        self._sums = {
            name: item
            for name, item in self._sums.items()
            if name in self._named or item.accepts(record.datasets.get(name))
        }
        if self._record_count == _MOST_PARTS * self._records_per_part:
            self._records_per_part *= 2
            self.times = list(map(_spanned, self.times[::2], self.times[1::2]))
            for item in self._sums.values():
                item.join_pairs()
        part = self._record_count // self._records_per_part
        for name, item in self._sums.items():
            item.add(record.datasets[name], part)
        times = (record.start.astimezone(UTC), record.stop.astimezone(UTC))
        self.times[part:] = [_spanned(times, *self.times[part:])]
        self._record_count += 1

    def recorded(self) -> dict[str, RecordedCounts]:
        return {
            name: RecordedCounts(
                counts=counts,
                squares=squares,
                shots=np.array(item.shots, float),
                bin_duration_s=self._named.get(name, item.duration_s),
                wavelength_nm=item.wavelength_nm,
                description=item.description,
            )
            for name, item in self._sums.items()
            for counts, squares in [np.stack(item.parts, axis=1)]
        }


def _spanned(*spans: tuple[datetime, datetime]) -> tuple[datetime, datetime]:
    return min(start for start, _ in spans), max(stop for _, stop in spans)


class CountSum:
    """The sum of the records added so far. A record that is refused leaves no trace in it."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._channels: list[ChannelSum] = []
        self._parts: _PartSums | None = None
        self._zenith_deg = 0.0
        self._start, self._stop = math.inf, -math.inf
        self._record_count = self._shots = 0
        self._shot_seconds = self._duration_s = 0.0

    def add(self, record: Record) -> None:
        """Correct a record for dead time and add it. Its times must carry their zone."""
        assert record.start.tzinfo and record.stop.tzinfo
        settings, zenith = self._settings, geometry.zenith_of(self._settings, record)
        if self._channels and zenith != self._zenith_deg:
            raise DataError(
                f"{record.source}: the zenith angle changes from {self._zenith_deg:g} to "
                f"{zenith:g} degrees; process the two parts apart, or set station.zenith_deg"
            )
        channels = self._channels or [
            ChannelSum.like(settings, channel, record, zenith) for channel in settings.channels
        ]
        checked = [channel.checked(record) for channel in channels]
        for channel, (recorded, shots) in zip(channels, checked, strict=True):
            channel.add(recorded, shots)
        self._channels, self._zenith_deg = channels, zenith
        self._parts = self._parts or _PartSums(record, channels)
        self._parts.add(record)

        start, stop = record.start.timestamp(), record.stop.timestamp()
        shots = max(shots for _, shots in checked)
        self._start, self._stop = min(self._start, start), max(self._stop, stop)
        self._shot_seconds += shots * (start + stop) / 2
        self._shots += shots
        self._duration_s += stop - start
        self._record_count += 1

    def exposure(self) -> Exposure:
        """The sums as they stand."""
        if self._parts is None:
            raise DataError("there is no record to process; check the inputs, --start and --stop")
        return Exposure(
            start=datetime.fromtimestamp(self._start, UTC),
            stop=datetime.fromtimestamp(self._stop, UTC),
            time=datetime.fromtimestamp(round(self._shot_seconds / self._shots, 3), UTC),
            integration_time_s=self._duration_s,
            record_count=self._record_count,
            zenith_deg=self._zenith_deg,
            channels={item.channel.name: item.summed() for item in self._channels},
            datasets=self._parts.recorded(),
            parts=tuple(self._parts.times),
        )
