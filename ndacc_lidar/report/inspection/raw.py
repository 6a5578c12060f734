"""Raw records: their times, their datasets, and how high the signal reaches."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from ndacc_lidar.drafting.inventory import DatasetKind, Inventory, Tally
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.wording import counted
from ndacc_lidar.physics.constants import NOMINAL_RANGE_SPEED
from ndacc_lidar.report.inspection.description import Description, optional, span
from ndacc_lidar.report.night.tables import Cells

_MOST_GAPS = _MOST_NAMES = 5
_MOST_ROWS = 16
_LAYER_M = 1000.0
_ROUND_STEPS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


def describe_raw(format_name: str, files: Sequence[str], inventory: Inventory) -> Description:
    """The records of one format, site and pointing."""
    header, periods = inventory.header, inventory.periods
    name = (
        files[0] if len(files) == 1 else f"{files[0]} and {counted(len(files) - 1, 'other file')}"
    )
    clock = "UTC" if header.start.tzinfo else "on the instrument's clock"
    first, last = min(periods)[0], max(stop for _, stop in periods)
    repeats = len(periods) - len(set(periods))
    facts = [
        ("site", header.site or "not given"),
        ("position", _position(inventory)),
        ("zenith angle", _zenith(inventory)),
        ("time", f"{first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} {clock}"),
        *_records(inventory),
        *([("repeats", f"{counted(repeats, 'record')} with the times of another")] * bool(repeats)),
        *_gaps(inventory.gaps()),
        *(("doubt", f"{doubt} ({source})") for doubt, source in inventory.doubts.items()),
    ]
    tables = {"Datasets": _datasets(inventory), **_signal_to_noise(inventory)}
    return Description(f"{name}: raw data ({format_name})", facts, tables)


def _records(inventory: Inventory) -> list[tuple[str, str]]:
    durations_s, sources = inventory.durations_s, max(map(len, inventory.joined))
    text = f"{durations_s.size:,} of {span(durations_s)} s, {durations_s.sum() / 3600:.2f} h in all"
    if inventory.header.untimed_shots is not None:
        text = f"{durations_s.size:,} without a stop time, which station.laser_rate_hz gives"
    facts = [("records", text)]
    if sources > 1:
        facts.append(("joined", f"a record comes from {sources} sources with the same times"))
    if lonely := inventory.without_partner():
        more = f" and {len(lonely) - _MOST_NAMES} more" if len(lonely) > _MOST_NAMES else ""
        facts.append(("no partner", ", ".join(lonely[:_MOST_NAMES]) + more))
    return facts


def _position(inventory: Inventory) -> str:
    header = inventory.header
    parts = {"latitude {:g}": header.latitude_deg, "longitude {:g}": header.longitude_deg}
    parts["altitude {:g} m"] = header.altitude_m
    given = ", ".join(text.format(value) for text, value in parts.items() if value is not None)
    return (given or "not given") + (" at first; it varies" if inventory.position_varies else "")


def _zenith(inventory: Inventory) -> str:
    written, zenith = inventory.header.zenith_deg, inventory.zenith_deg
    if written is None:
        return "not given; taken as vertical"
    if zenith is None:
        return f"{written:g} as written, which is no upward beam; taken as vertical"
    return f"{written:g}" if zenith == written else f"{written:g} as written; taken as {zenith:g}"


def _gaps(gaps: Sequence[tuple[datetime, datetime]]) -> list[tuple[str, str]]:
    def length(*stretches: tuple[datetime, datetime]) -> timedelta:
        return timedelta(
            seconds=round(sum((end - start).total_seconds() for start, end in stretches))
        )

    if not gaps:
        return [("gaps", "none")]
    longest = sorted(sorted(gaps, key=length)[-_MOST_GAPS:])
    shown = f"; the {_MOST_GAPS} longest:" if len(gaps) > _MOST_GAPS else ""
    return [
        ("gaps", f"{len(gaps)}, {length(*gaps)} in all{shown}"),
        *(("", f"{length(gap)} from {gap[0]:%Y-%m-%d %H:%M:%S}") for gap in longest),
    ]


def _datasets(inventory: Inventory) -> Cells:
    header = ["dataset", "counting", "nm", "bins", "bin (m)", "records", "shots each"]
    header += ["peak (MHz)", "at (km)", "background (MHz)", "remarks"]
    rows = [
        [
            kind.name,
            "yes" if kind.photon_counting else "no",
            optional(kind.wavelength_nm),
            str(kind.bin_count),
            optional(kind.bin_duration_s and kind.bin_duration_s * NOMINAL_RANGE_SPEED),
            str(tally.record_count),
            span([tally.fewest_shots, tally.most_shots], ".0f"),
            *_rates(inventory, kind, tally),
            tally.description,
        ]
        for kind, tally in inventory.tallies.items()
    ]
    return header, rows


def _rates(inventory: Inventory, kind: DatasetKind, tally: Tally) -> list[str]:
    """The peak, its altitude and the background. Without a bin width there are no rates."""
    if not (kind.photon_counting and tally.shots):
        return ["-"] * 3
    background_per_shot = tally.background / tally.shots
    if kind.bin_duration_s is None:
        peak, background = (f"{x:.3g}/shot" for x in (tally.peak_per_shot, background_per_shot))
        return [peak, f"bin {tally.peak_bin}", background]
    microseconds = 1e6 * kind.bin_duration_s
    peak_m = inventory.altitudes_m(kind.bin_duration_s, tally.peak_bin + 1, kind.offset_m)[-1]
    return [
        f"{tally.peak_per_shot / microseconds:.1f}",
        f"{peak_m / 1e3:.1f}",
        f"{background_per_shot / microseconds:.3g}",
    ]


def _signal_to_noise(inventory: Inventory) -> dict[str, Cells]:
    """By altitude; by bin number for datasets whose bin width is not known."""
    counting = [kind for kind in inventory.tallies if kind.photon_counting]
    by_altitude = {
        kind: inventory.altitudes_m(kind.bin_duration_s, kind.bin_count, kind.offset_m) / _LAYER_M
        for kind in counting
        if kind.bin_duration_s is not None
    }
    by_bin = {kind: np.arange(kind.bin_count) / 100 for kind in counting if kind not in by_altitude}
    caption = "Signal-to-noise ratio of all records together, in layers of "
    tables = {}
    if by_altitude:
        tables[caption + "1 km"] = _layers(inventory, by_altitude, "altitude (km)", 1)
    if by_bin:
        tables[caption + "100 bins"] = _layers(inventory, by_bin, "bin", 100)
    return tables


def _layers(
    inventory: Inventory, places: dict[DatasetKind, Floats], axis: str, scale: int
) -> Cells:
    """``places`` are of each bin, in layers; ``scale`` turns them into the unit of the axis."""
    bottom = min(float(values[0]) for values in places.values())
    top = max(_fading_place(inventory.tallies[kind], values) for kind, values in places.items())
    step = next(
        (x for x in _ROUND_STEPS if top - bottom <= x * _MOST_ROWS), math.ceil(top - bottom)
    )
    rows = []
    for mark in range(math.ceil(top / step) * step, math.floor(bottom + 0.5), -step):
        ratios = (_ratio(inventory.tallies[kind], values, mark) for kind, values in places.items())
        rows.append([str(mark * scale), *(optional(ratio, "z.0f") for ratio in ratios)])
    return [axis, *(kind.name for kind in places)], rows


def _ratio(tally: Tally, places: Floats, middle: float) -> float | None:
    first, end = np.searchsorted(places, (middle - 0.5, middle + 0.5))
    return tally.signal_to_noise(slice(first, end)) if end < places.size else None


def _fading_place(tally: Tally, places: Floats) -> float:
    """Where the signal first sinks into the noise above its peak, so that rows are not wasted."""
    for middle in np.linspace(places[tally.counts.argmax()], places[-1], 100):
        ratio = _ratio(tally, places, middle)
        if ratio is not None and ratio < 1:
            return float(middle)
    return float(places[-1])
