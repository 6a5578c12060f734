"""What a reader of a comparison should be warned of."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

from ndacc_lidar.validation.loaded import Loaded


def cautions(data_sets: Sequence[Loaded]) -> Iterator[str]:
    """One line for each doubt about the data sets, or about their independence."""
    for data_set in data_sets:
        yield from data_set.notes
        formats = {entry.format for entry in data_set.entries.values()}
        names = [name or "unnamed" for name in data_set.names()]
        if len(names) > 1 or len(formats) > 1:
            yield (
                f"{data_set.label} holds several {'instruments' if len(names) > 1 else 'formats'}, "
                f"which are taken as one data set ({', '.join(names[:5])}); an offset between them "
                "passes for a drift or for noise, so name them one by one (in compare, with --also)"
            )
    for one, other in permutations(data_sets, 2):
        if leaned_on := _taken_from(one.depends_on, other):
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


def _taken_from(sources: set[str], data_set: Loaded) -> list[str]:
    """The ancillary sources, named "instrument (file)" or "file", that are this data set."""
    instruments = set(data_set.names()) - {""}
    files = {file.name for file in data_set.files}

    def is_one(source: str) -> bool:
        instrument, _, file = source.partition(" (")
        return instrument in instruments or not files.isdisjoint([source, file[:-1]])

    return sorted(filter(is_one, sources))
