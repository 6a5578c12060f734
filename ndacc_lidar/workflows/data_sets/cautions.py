"""What a reader of a comparison should be warned of."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from pathlib import PurePath

from ndacc_lidar.workflows.data_sets.loading import Loaded


def cautions(data_sets: Sequence[Loaded]) -> Iterator[str]:
    """One line for each doubt about the data sets, or about their independence."""
    for data_set in data_sets:
        yield from data_set.catalogue.notes
        if len({entry.part.format for entry in data_set.entries.values()}) > 1:
            yield (
                f"{data_set.catalogue.label} holds files of several formats, which are taken as "
                f"one data set ({', '.join(data_set.names()[:5])})"
            )
    for one, other in permutations(data_sets, 2):
        if leaned_on := [source for source in sorted(one.depends_on) if _is_from(source, other)]:
            yield (
                f"{one.name()} took its tie-on or ancillary atmosphere from {leaned_on[0]}, so it "
                f"is not independent of {other.name()}; they will agree too well, most of all "
                "near the top"
            )
    for one, other in combinations(data_sets, 2):
        if shared := sorted(one.depends_on & other.depends_on):
            yield (
                f"{one.name()} and {other.name()} both lean on {shared[0]}; "
                "its errors cancel in their difference"
            )


def _is_from(source: str, data_set: Loaded) -> bool:
    """Whether an ancillary source is named after the data set, or after one of its files."""
    names = {*data_set.names(), *(PurePath(file).name for file in data_set.catalogue.files)}
    return any(_has_words(source, name) or _has_words(name, source) for name in names)


def _has_words(text: str, words: str) -> bool:
    return bool(re.search(rf"(?<![^\W_]){re.escape(words)}(?![^\W_])", text, re.IGNORECASE))
