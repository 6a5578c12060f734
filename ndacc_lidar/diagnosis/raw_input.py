"""What is implausible in a night's input before any count is looked at, and what it states."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from ndacc_lidar.model.findings import Finding
from ndacc_lidar.model.records import Record
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.joining import leeway_s
from ndacc_lidar.retrieval.screening.verdict import Acceptance

#: Clocks that lose their battery restart in 1970.
_EARLIEST_YEAR = 1975
#: Allows for any time zone.
_AHEAD = timedelta(days=1)
#: Counters have 1 to 200 ns, which in microseconds is at most this.
_LEAST_DEAD_TIME_NS = 0.2
_CLOCK_REMEDY = "the date sets the ancillary air and the archive's time; check the recorder's clock"


def date_doubt(stop: datetime, named: datetime | None) -> str:
    """Why a record's date is implausible, if it is. ``named`` is a file name's other date."""
    if stop.year < _EARLIEST_YEAR:
        return f"before {_EARLIEST_YEAR}, as after a reset of the clock"
    if stop.replace(tzinfo=UTC) > datetime.now(UTC) + _AHEAD:
        return "in the future"
    return "at odds with the date in the file's name" if named else ""


class InputDoubts:
    """Gathers what records say of themselves, and reports on those that are accepted."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        #: By doubt and by source, an example of it.
        self._dates: dict[str, dict[str, str]] = defaultdict(dict)
        self._notes: dict[str, set[str]] = defaultdict(set)
        #: By channel and by offset in m, the sources that state it.
        self._offsets: dict[tuple[str, float], set[str]] = defaultdict(set)
        self._untimed = False

    def add(self, record: Record, named: datetime | None) -> None:
        """``named`` is the date in the file's name, if that contradicts the record's."""
        if doubt := date_doubt(record.stop, named):
            name = f", named for {named:%Y-%m-%d}" if named else ""
            self._dates[doubt][record.source] = f"{record.source} of {record.stop:%Y-%m-%d}{name}"
        for note in record.notes:
            self._notes[note].add(record.source)
        self._untimed |= record.start == record.stop
        for channel in self._settings.channels:
            dataset = record.datasets.get(channel.dataset)
            if dataset and (dataset.bins_before_shot or dataset.trigger_delay_s):
                duration_s = geometry.bin_duration_of(channel, dataset, record.source)
                stated_m = geometry.stated_offset_m(dataset, duration_s)
                self._offsets[channel.name, stated_m].add(record.source)

    def findings(self, verdict: Acceptance) -> Iterator[Finding]:
        """Of the accepted records and the settings."""
        used = {verdict.records[index].source for index in verdict.accepted}
        for doubt, examples in self._dates.items():
            if sources := sorted(used & examples.keys()):
                seen = f"the date of {len(sources)} of the {len(used)} records is {doubt}"
                seen += f" ({examples[sources[0]]})"
                yield Finding(kind="date", seen=seen, remedy=_CLOCK_REMEDY)
        for note, held in self._notes.items():
            if used & held:
                yield Finding(kind="raw files", seen=note)
        for (name, stated_m), held in self._offsets.items():
            if used & held:
                yield from self._offset(name, stated_m)
        yield from self._laser_rate(verdict)
        yield from self._dead_times()
        if (verdict.sun_elevation_deg[verdict.accepted] > 0).any():
            yield Finding(
                kind="daylight",
                seen="the sun was up during some of the records used",
                remedy="unless the lidar works by day, "
                "check station.utc_offset_h and station.longitude_deg",
            )

    def _offset(self, name: str, stated_m: float) -> Iterator[Finding]:
        channel = next(item for item in self._settings.channels if item.name == name)
        seen = f"the raw files state a range offset of {stated_m:.1f} m"
        if not channel.gives_range_offset:
            seen += ", which is applied"
        elif abs(channel.range_offset_m - stated_m) > 1:
            seen += f", but the station file's range_offset_m = {channel.range_offset_m:g} is used"
        else:
            return
        yield Finding(kind="stated range offset", seen=seen, channels=(name,))

    def _laser_rate(self, verdict: Acceptance) -> Iterator[Finding]:
        """A rate that is too low makes each record run into the next."""
        rate_hz = self._settings.station.laser_rate_hz
        starts_s = np.unique([item.start_s for item in verdict.records if not item.fault])
        if not (self._untimed and rate_hz and starts_s.size > 2):
            return
        step_s = float(np.median(np.diff(starts_s)))
        length_s = float(np.median([item.stop_s - item.start_s for item in verdict.records]))
        if length_s > step_s + leeway_s(step_s):
            yield Finding(
                kind="laser rate",
                seen=f"at {rate_hz:g} Hz a record takes {length_s:.0f} s, but they start "
                f"{step_s:.0f} s apart",
                remedy=f"station.laser_rate_hz must be {rate_hz * length_s / step_s:.3g} or more",
            )

    def _dead_times(self) -> Iterator[Finding]:
        for channel in self._settings.channels:
            if 0 < (given := channel.dead_time_ns) <= _LEAST_DEAD_TIME_NS:
                unit, factor = ("seconds", 1e9) if given < 1e-5 else ("microseconds", 1e3)
                yield Finding(
                    kind="dead time unit",
                    seen=f"dead_time_ns = {given:g} is shorter than any counter's, so saturation "
                    "stays uncorrected and out of the uncertainty",
                    remedy=f"if it is in {unit}, write {given * factor:g}",
                    channels=(channel.name,),
                )
