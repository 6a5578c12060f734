"""Steps that the runs of several methods share."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import TypeVar

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.wording import counted
from ndacc_lidar.validation.collocated import Member
from ndacc_lidar.validation.independence import time_blocks
from ndacc_lidar.validation.memory import lengthened
from ndacc_lidar.validation.methods import Estimate
from ndacc_lidar.validation.runs.supply import Matches, Supply

_Result = TypeVar("_Result", bound=Estimate)


def blocks_of(supply: Supply, members: Sequence[Member], *, with_air: bool) -> Integers | None:
    """Blocks of time for the rows of these members; None if they are taken as independent.

    ``with_air`` is for a method that uses the values themselves, and not only their differences.
    """
    if not supply.options.block_hours:
        return None
    positions, values = members[0].positions, [member.values for member in members]
    shortest = time_blocks(positions, 3600 * supply.options.block_hours)
    return lengthened(shortest, positions.time_s, differences_between(values) + with_air * values)


def differences_between(values: Sequence[Floats]) -> list[Floats]:
    """Of every two data sets."""
    return [one - other for one, other in combinations(values, 2)]


def names_of(members: Sequence[Member], indices: Sequence[int]) -> tuple[str, ...]:
    """The data sets' names, numbered where they would be alike."""
    names = [member.name for member in members]
    return tuple(
        name if names.count(name) == 1 else f"{name} ({index + 1})"
        for name, index in zip(names, indices, strict=True)
    )


def basis_of(matches: Matches, kind: str, blocks: Integers | None, of: str = "") -> str:
    """What an estimate rests on, in two sentences."""
    size = counted(len(matches), kind) + (of and f" of {of}")
    return f"{size}, {resampling_of(blocks)}. {matches.harmonisation}"


def resampling_of(blocks: Integers | None) -> str:
    """How the error bars count the rows."""
    if blocks is None:
        return "taken as independent"
    return f"resampled in {np.unique(blocks).size} blocks"


def noted(estimate: _Result, *notes: str) -> _Result:
    """The estimate with these notes too."""
    return replace(estimate, notes=(*estimate.notes, *notes))
