"""From the columns that a reader finds to a ``ProfileSet``."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import units_of

#: Arrays by the name of their field in ``ProfileSet``.
Columns: TypeAlias = dict[str, Floats]
Counts: TypeAlias = tuple[tuple[str, int], ...]

_UPWARD = {"altitude_m": 1, "geopotential_height_m": 1, "pressure_pa": -1}


class MissingQuantityError(DataError):
    """A sound file that lacks the quantity asked for."""

    #: The quantities that it has.
    held: tuple[str, ...] = ()


def require(path: Path, quantity: str, held: Iterable[str]) -> None:
    """Refuse a file that lacks the quantity, saying what it has."""
    names = tuple(held)
    if quantity not in names:
        remedy = f"it holds {', '.join(names)}" if names else "name another file"
        error = MissingQuantityError(f"{path} has no profiles of {quantity}; {remedy}")
        error.held = names
        raise error


def companion_file(path: Path, product: str, kind: str) -> ProfileFile:
    """A file that has no profiles itself, but serves those in the files beside it."""

    def load(indices: Integers) -> ProfileSet:
        raise DataError(f"{path} holds only the {kind} of {product}; name the product's own files")

    nowhere = Positions(time_s=np.empty(0), latitude_deg=np.empty(0), longitude_deg=np.empty(0))
    return ProfileFile(source=str(path), format=f"{product} {kind}", positions=nowhere, load=load)


def one_position(time_s: float, latitude_deg: float, longitude_deg: float) -> Positions:
    """The positions of a file with a single profile."""
    time, latitude, longitude = np.array([[time_s], [latitude_deg], [longitude_deg]], dtype=float)
    return Positions(time_s=time, latitude_deg=latitude, longitude_deg=longitude)


def screen(values: Floats, rules: Mapping[str, Booleans | bool]) -> tuple[Floats, Counts]:
    """Blank the values that fail a rule. Each is counted under the first rule that it fails."""
    counts = []
    for rule, fails in rules.items():
        removed = np.isfinite(values) & fails
        counts.append((rule, int(removed.sum())))
        values = np.where(removed, np.nan, values)
    return values, tuple(counts)


def padded(profiles: Sequence[Columns], names: Iterable[str]) -> Columns:
    """Profiles of different lengths as (profile, level) arrays."""
    length = max((len(profile["values"]) for profile in profiles), default=0)
    columns = {name: np.full((len(profiles), length), np.nan) for name in names}
    for row, profile in enumerate(profiles):
        for name, column in columns.items():
            column[row, : len(profile[name])] = profile[name]
    return columns


def joined(sets: Sequence[ProfileSet]) -> ProfileSet:
    """Sets of instants without kernels or budgets as one; a column that some lack is NaN there."""
    width = max(item.values.shape[1] for item in sets)

    def column(item: ProfileSet, name: str) -> Floats:
        values = np.full((len(item.values), width), np.nan)
        if (own := getattr(item, name)) is not None:
            values[:, : own.shape[1]] = own
        return values

    names = {
        name for item in sets for name, own in vars(item).items() if isinstance(own, np.ndarray)
    }
    columns: dict[str, Any] = {
        name: np.concatenate([column(item, name) for item in sets]) for name in names
    }
    screened: Counter[str] = Counter()
    for item in sets:
        screened.update(dict(item.screened))
    return replace(
        sets[0],
        positions=end_to_end([item.positions for item in sets]),
        events=tuple(event for item in sets for event in item.events or [""] * len(item.values)),
        screened=tuple(screened.items()),
        **columns,
    )


def end_to_end(instants: Sequence[Positions]) -> Positions:
    """The times and places of several files as those of one."""
    return Positions(
        time_s=np.concatenate([item.time_s for item in instants]),
        latitude_deg=np.concatenate([item.latitude_deg for item in instants]),
        longitude_deg=np.concatenate([item.longitude_deg for item in instants]),
    )


def profile_set(
    name: str, quantity: str, positions: Positions, columns: Columns, screened: Counts = ()
) -> ProfileSet:
    """Profiles with their levels put in rising order, from columns that broadcast.

    The fullest vertical coordinate sets the order. Levels that lack it, or repeat it, are dropped.
    """
    shape = (len(positions.time_s), columns["values"].shape[-1])
    columns = {key: np.broadcast_to(column, shape) for key, column in columns.items()}
    vertical = max(
        (key for key in _UPWARD if key in columns), key=lambda key: np.isfinite(columns[key]).sum()
    )
    height = _UPWARD[vertical] * columns[vertical]
    order = np.argsort(height, axis=1, kind="stable")
    usable = np.diff(np.take_along_axis(height, order, axis=1), axis=1, prepend=-np.inf) > 0
    packing = np.argsort(~usable, axis=1, kind="stable")[:, : usable.sum(axis=1).max(initial=0)]
    order = np.take_along_axis(order, packing, axis=1)
    usable = np.take_along_axis(usable, packing, axis=1)
    arranged: dict[str, Any] = {
        key: np.where(usable, np.take_along_axis(column, order, axis=1), np.nan)
        for key, column in columns.items()
    }
    return ProfileSet(
        name=name,
        quantity=quantity,
        units=units_of(quantity),
        positions=positions,
        screened=screened,
        **arranged,
    )
