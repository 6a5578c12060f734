"""Simulated records with faults put in, and folders of them as a station would have."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from ndacc_lidar.formats.raw.licel import write_licel
from ndacc_lidar.formats.station_draft import draft_text
from ndacc_lidar.model.draft import DraftEntry, DraftTable
from ndacc_lidar.simulation.night import simulate_night


def records_of(settings):
    return list(simulate_night(settings).records())


def with_dataset(record, name="BC0", **changes):
    changed = replace(record.datasets[name], **changes)
    return replace(record, datasets={**record.datasets, name: changed})


def with_counts(record, change, name="BC0"):
    """``change`` takes the counts and their altitudes in km, and returns new counts."""
    dataset = record.datasets[name]
    bin_km = dataset.bin_duration_s * 299_792.458 / 2
    altitude_km = record.altitude_m / 1e3 + (np.arange(dataset.counts.size) + 0.5) * bin_km
    counts = np.asarray(change(dataset.counts, altitude_km)).astype(np.int64)
    return with_dataset(record, name, counts=counts)


def shifted(record, **by):
    """The record at another time, under a name of its own."""
    shift = timedelta(**by)
    start, stop = record.start + shift, record.stop + shift
    return replace(record, source=f"{record.source}, shifted", start=start, stop=stop)


def write_records(folder, records):
    """As Licel files named raw.000, raw.001 and so on."""
    folder.mkdir(exist_ok=True)
    for number, record in enumerate(records):
        write_licel(folder / f"raw.{number:03d}", record)
    return folder


def write_station(path, tables):
    """Tables, as ``nights.tables`` gives them, in a station file."""
    drafts = [
        DraftTable(
            f"[[{name}]]" if isinstance(content, list) else f"[{name}]",
            [DraftEntry(*item) for item in table.items()],
        )
        for name, content in tables.items()
        for table in (content if isinstance(content, list) else [content])
    ]
    path.write_text(draft_text((), drafts, ""), encoding="utf-8")
    return path
