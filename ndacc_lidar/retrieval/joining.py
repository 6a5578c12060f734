"""One record from several sources, such as a file for each channel."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.records import Record

#: Starts and stops may differ by this share of the length. A neighbour is a whole length away.
_SHARE = 0.1
#: Clocks that show whole seconds put one moment up to this far apart.
_TICK_S = 1.0
_PLACE = ("site", "latitude_deg", "longitude_deg", "altitude_m", "zenith_deg")


class Piece(NamedTuple):
    """What one source holds of a record. Times are in seconds, on any one clock."""

    start_s: float
    stop_s: float
    datasets: frozenset[str]
    #: Beams that point different ways are not one measurement.
    zenith_deg: float | None = None


def leeway_s(length_s: float) -> float:
    """How far the times of a record of this length may differ between its sources."""
    return max(_SHARE * length_s, _TICK_S if length_s > 2 * _TICK_S or not length_s else 0)


def partners(pieces: Sequence[Piece]) -> list[list[int]]:
    """Indices of the pieces that make up each record, the earliest first.

    Pieces belong together if their starts and their stops agree and they share no dataset.
    """
    steps_s = _usual_steps_s(pieces)
    groups: list[list[int]] = []
    waiting: list[list[int]] = []
    for index in sorted(range(len(pieces)), key=lambda index: pieces[index].start_s):
        piece = pieces[index]
        allowed_s = leeway_s(piece.stop_s - piece.start_s or steps_s[piece.datasets])
        waiting = [
            group for group in waiting if piece.start_s - pieces[group[0]].start_s <= allowed_s
        ]
        fitting = [
            group
            for group in waiting
            if abs(piece.stop_s - pieces[group[0]].stop_s) <= allowed_s
            and not any(piece.datasets & pieces[other].datasets for other in group)
            and len({piece.zenith_deg, *(pieces[other].zenith_deg for other in group)} - {None}) < 2
        ]
        if fitting:
            max(fitting, key=lambda group: pieces[group[0]].start_s).append(index)
        else:
            groups.append([index])
            waiting.append(groups[-1])
    return groups


def _usual_steps_s(pieces: Sequence[Piece]) -> dict[frozenset[str], float]:
    """From one start to the next, which stands in for the length where a format has no stop."""
    starts_s = defaultdict(set)
    for piece in pieces:
        starts_s[piece.datasets].add(piece.start_s)
    return {
        datasets: float(np.median(np.diff(sorted(times)))) if len(times) > 2 else 0.0
        for datasets, times in starts_s.items()
    }


def joined(records: Sequence[Record]) -> Record:
    """One record with the datasets of all, the times of the first, and all their names."""
    by_name = sorted(records, key=lambda record: record.source)
    place = {
        key: value
        for record in reversed(by_name)
        for key in _PLACE
        if (value := getattr(record, key)) not in (None, "")
    }
    return replace(
        records[0],
        source=" + ".join(record.source for record in by_name),
        datasets={name: item for record in by_name for name, item in record.datasets.items()},
        notes=tuple(dict.fromkeys(note for record in by_name for note in record.notes)),
        **place,
    )
