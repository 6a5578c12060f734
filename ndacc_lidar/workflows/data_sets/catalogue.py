"""Opening data sets: when and where their profiles are, without reading the profiles."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.labels import file_stem
from ndacc_lidar.formats.paths import find_files
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.formats.profiles.in_memory import (
    Profiles,
    ProfileSource,
    is_dataset,
    is_one_source,
    open_dataset,
    open_product,
)
from ndacc_lidar.model.arrays import Integers
from ndacc_lidar.model.errors import DataError, MachineError, SettingsError
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.profile_set import FieldFile, Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.uncertainty import Budget
from ndacc_lidar.model.wording import counted
from ndacc_lidar.statistics.dates import Dates
from ndacc_lidar.validation.collocation import Criteria, find_pairs, join, meet
from ndacc_lidar.validation.selection import Selection

logger = logging.getLogger(__name__)

_MOST_SKIPS_LOGGED = 20
#: More names or files than this are taken for the days of one instrument.
_MOST_ORIGINS = 8
_OWN_PAGES = ("report.html", "index.html", "index.csv")
_NOWHERE = Positions(time_s=np.empty(0), latitude_deg=np.empty(0), longitude_deg=np.empty(0))


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    """The profiles of one file that may be wanted."""

    source: str
    format: str
    load: Callable[[Integers], ProfileSet]
    rows: Integers
    positions: Positions
    granule: str = ""
    version: tuple[int, ...] = ()
    load_budgets: Callable[[Integers], tuple[Budget, ...]] | None = None


@dataclass(eq=False)
class Catalogue:
    """A data set's files. Its profiles are numbered through ``parts`` in order."""

    #: As the user named it.
    label: str
    files: list[Path]
    quantity: str
    dates: Dates
    #: By file, the name that brought it in or else its own, if there are but a few of those.
    origins: dict[str, str]
    #: What opens each product or dataset that was given in place of a file.
    in_memory: list[Callable[[], ProfileFile]] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    fields: list[FieldFile] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    opened: int = 0
    held: int = 0
    #: How many profiles are of other dates than those asked for.
    out_of_date: int = 0

    @property
    def size(self) -> int:
        """How many files, products and datasets there are to open."""
        return len(self.files) + len(self.in_memory)

    def positions(self) -> Positions:
        """Of all parts, end to end."""
        return join([part.positions for part in self.parts] or [_NOWHERE])

    def skip(self, error: DataError) -> None:
        """Name a file that cannot be read, and go on without it if there are others."""
        if self.size == 1 or isinstance(error, MachineError):
            raise error
        self.skipped.append(str(error))
        if len(self.skipped) <= _MOST_SKIPS_LOGGED:
            logger.warning("skipped %s", error)
        elif len(self.skipped) == _MOST_SKIPS_LOGGED + 1:
            logger.warning("more files of %s are skipped; the report names them all", self.label)


def open_catalogues(
    inputs: Sequence[Profiles], selection: Selection, progress: Progress
) -> list[Catalogue]:
    """Open data sets, keeping of all but the smallest only the positions that match that one.

    Which is smallest is not known beforehand, so the set that holds least always opens the next
    file, until one is complete. Memory then never holds much more than that set's positions.
    """
    catalogues = [_unopened(paths, selection) for paths in inputs]
    total = sum(catalogue.size for catalogue in catalogues)
    smallest: Positions | None = None
    for done in range(1, total + 1):
        unfinished = [item for item in catalogues if item.opened < item.size]
        catalogue = min(unfinished, key=lambda item: item.held)
        if (part := _open_next(catalogue)) is not None:
            catalogue.held += part.rows.size
            if smallest is not None:
                part = _near(part, smallest, selection.criteria)
            catalogue.parts.append(part)
        if catalogue.opened == catalogue.size:
            _finish(catalogue)
            if smallest is None and catalogue.parts:
                smallest = catalogue.positions()
        progress("Reading positions", done, total)
    return catalogues


def data_sets_in(given: ProfileSource | Iterable[Profiles]) -> list[Profiles]:
    """One data set or several, each as a list that can be gone through more than once."""
    return [_items(data_set) for data_set in _items(given)]


def _items(given: Any) -> list[Any]:
    is_one = is_one_source(given) or hasattr(given, "dims") or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


def _unopened(data_set: Profiles, selection: Selection) -> Catalogue:
    items = _items(data_set)
    if not items:
        raise DataError("a data set has no files; name a file, a folder or a quoted pattern")
    names = [item for item in items if isinstance(item, str | os.PathLike)]
    held = [item for item in items if not isinstance(item, str | os.PathLike)]
    openers = [_opener(item, number, selection.quantity) for number, item in enumerate(held, 1)]
    first = os.fspath(names[0]) if names else openers[0][0]
    label = first + (f" and {len(items) - 1} more" if len(items) > 1 else "")
    files = find_files(names)
    parts = names if len(names) > 1 else files
    origins = {}
    if 1 < len(parts) <= _MOST_ORIGINS:
        origins = {str(file): os.fspath(part) for part in parts for file in find_files(part)}
    in_memory = [opener for _, opener in openers]
    return Catalogue(label, files, selection.quantity, selection.dates, origins, in_memory)


def _opener(item: Any, number: int, quantity: str) -> tuple[str, Callable[[], ProfileFile]]:
    """What messages call a product or a dataset, and what opens it."""
    if isinstance(item, Product):
        name = file_stem(item) if item.profiles else f"product {number}"
        return name, partial(open_product, item, name, quantity)
    if is_dataset(item):
        name = f"xarray dataset {number}"
        return name, partial(open_dataset, item, name, quantity)
    hint = ", since it has no position" if isinstance(item, Profile) else ""
    raise SettingsError(
        f"a data set cannot be of type {type(item).__name__}{hint}; give a path, a Product, "
        "an xarray.Dataset or a list of those"
    )


def _open_next(catalogue: Catalogue) -> Part | None:
    number, files = catalogue.opened, catalogue.files
    catalogue.opened += 1
    if number >= len(files):
        file: ProfileFile | FieldFile = catalogue.in_memory[number - len(files)]()
    else:
        try:
            file = open_profiles(files[number], catalogue.quantity)
        except DataError as error:
            # A folder of products also holds their reports, which nobody means as data.
            if not (files[number].name in _OWN_PAGES and catalogue.size > 1):
                catalogue.skip(error)
            return None
    if isinstance(file, FieldFile):
        catalogue.fields.append(file)
        return None
    rows = np.flatnonzero(catalogue.dates.hold(file.positions))
    catalogue.out_of_date += file.positions.time_s.size - rows.size
    if not rows.size:
        return None
    return Part(
        source=file.source,
        format=file.format,
        load=file.load,
        rows=rows,
        positions=file.positions.take(rows),
        granule=file.granule,
        version=file.version,
        load_budgets=file.load_budgets,
    )


def _near(part: Part, others: Positions, criteria: Criteria) -> Part:
    near = np.unique(find_pairs(part.positions, others, criteria).first)
    return replace(part, rows=part.rows[near], positions=part.positions.take(near))


def _finish(catalogue: Catalogue) -> None:
    """Check that the files make one data set, and keep the latest version of each granule."""
    if not catalogue.parts and catalogue.out_of_date:
        raise DataError(
            f"{catalogue.label} has no profile {catalogue.dates}; widen --from, --until or --season"
        )
    if not catalogue.parts and not catalogue.fields:
        cause = f" (first fault: {catalogue.skipped[0]})" if catalogue.skipped else ""
        raise DataError(
            f"{catalogue.label} holds no profiles of {catalogue.quantity}{cause}; "
            "name files that do"
        )
    if catalogue.parts and catalogue.fields:
        raise DataError(
            f"{catalogue.label} mixes a gridded field ({catalogue.fields[0].source}) with "
            f"measured profiles ({catalogue.parts[0].source}); name only one kind"
        )
    by_version = sorted(catalogue.parts, key=lambda part: part.version)
    latest = {(part.format, part.granule): part.version for part in by_version}
    current = [
        part
        for part in catalogue.parts
        if not part.granule or part.version == latest[part.format, part.granule]
    ]
    if superseded := len(catalogue.parts) - len(current):
        catalogue.notes.append(
            f"left out {counted(superseded, 'file')} of {catalogue.label} for a later "
            "version of the same day or orbit"
        )
    catalogue.parts = current


def sample_fields(catalogue: Catalogue, positions: Positions, criteria: Criteria) -> Integers:
    """Make parts of a gridded data set, sampled at each position that is near one of its times.

    Returns the index of the position at which each of its profiles lies.
    """
    for file in catalogue.fields:
        times_s = np.sort(file.time_s)
        nearest_s = times_s[np.searchsorted((times_s[1:] + times_s[:-1]) / 2, positions.time_s)]
        sampled = replace(positions, time_s=nearest_s, start_s=None, stop_s=None)
        rows = np.flatnonzero(meet(positions, sampled, criteria))
        catalogue.parts.append(
            Part(
                source=file.source,
                format=file.format,
                load=partial(_sample, file, positions),
                rows=rows,
                positions=sampled.take(rows),
            )
        )
    return np.concatenate([part.rows for part in catalogue.parts])


def _sample(file: FieldFile, positions: Positions, rows: Integers) -> ProfileSet:
    return file.sample(positions.take(rows))
