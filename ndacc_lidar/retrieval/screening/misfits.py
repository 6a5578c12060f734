"""Records that must never be summed with the rest, whatever their counts look like."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ndacc_lidar.retrieval.screening.checks import Findings, Objection
from ndacc_lidar.retrieval.screening.summary import Binning, RecordSummary

UNUSABLE = "unusable"
#: Two records with this many filled layers are never equal by chance.
_TELLING_LAYERS = 16
#: Counts whose variance is under this share of Poisson's are a simulation without noise.
_LEAST_VARIANCE_RATIO = 0.25


def unusable(records: Sequence[RecordSummary]) -> Findings:
    """Records that lack a dataset, or whose dataset holds no photon counts."""
    for index, record in enumerate(records):
        if record.fault:
            yield index, Objection(UNUSABLE, record.fault)


def binned_otherwise(records: Sequence[RecordSummary]) -> Findings:
    """Records whose bins or pointing differ from those of most."""
    binnings = [tuple(channel.layers.binning for channel in item.channels) for item in records]
    usual: tuple[Binning, ...] = Counter(binnings).most_common(1)[0][0]
    for index, binning in enumerate(binnings):
        for own, most in zip(binning, usual, strict=True):
            if own != most:
                yield index, Objection(UNUSABLE, f"has {own}, and most records have {most}")


def duplicates(records: Sequence[RecordSummary]) -> Findings:
    """Second copies: of a record's interval, or of its counts under another time."""
    counts = [b"".join(item.by_layer[0].tobytes() for item in r.channels) for r in records]
    by_interval: dict[tuple[float, float], int] = {}
    by_counts: dict[bytes, int] = {}
    for index, record in enumerate(records):
        same_interval = by_interval.setdefault((record.start_s, record.stop_s), index)
        same_counts = by_counts.setdefault(counts[index], index)
        # A clock of whole seconds gives quick records no length, and several the same time.
        timed = record.stop_s > record.start_s or counts[same_interval] == counts[index]
        if same_interval != index and timed:
            yield index, Objection("duplicate", f"has the times of {records[same_interval].source}")
        elif same_counts != index and _telling(record):
            yield index, Objection("duplicate", f"has the counts of {records[same_counts].source}")


def sums_of_others(records: Sequence[RecordSummary]) -> Findings:
    """Records whose interval holds several others, such as a night's sum beside its minutes."""
    middles_s = np.sort([record.middle_s for record in records])
    spans_s = np.array([(record.start_s, record.stop_s) for record in records])
    # Headers give whole seconds, so neighbours can seem to overlap by one.
    first, end = np.searchsorted(middles_s, spans_s + np.array([1, -1])).T
    others = end - first - 1
    for index in np.flatnonzero(others >= 2):
        yield (
            int(index),
            Objection("duplicate", f"spans the times of {others[index]} other records"),
        )


def _telling(record: RecordSummary) -> bool:
    """Whether the record's noise is a fingerprint."""
    counts, ratios = np.hstack([item.by_layer for item in record.channels])
    measured = ratios[np.isfinite(ratios)]
    noiseless = measured.size > 0 and np.median(measured) < _LEAST_VARIANCE_RATIO
    return int(np.count_nonzero(counts)) >= _TELLING_LAYERS and not noiseless


#: In this order, each on the records that the ones before it have left.
MISFITS = (unusable, binned_otherwise, duplicates, sums_of_others)
