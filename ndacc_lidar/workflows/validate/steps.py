"""Steps that the runs of several methods share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.validation.collocated import Member
from ndacc_lidar.validation.independence import time_blocks
from ndacc_lidar.validation.methods import Estimate
from ndacc_lidar.validation.methods.von_clarmann import PAIRINGS
from ndacc_lidar.workflows.validate.sources import Matches, Sources


def blocks_of(sources: Sources, matches: Matches) -> Integers | None:
    """The matches' blocks of time; None if they are taken as independent."""
    return time_blocks(matches.members[0].positions, 3600 * sources.options.block_hours)


def mismatch_of(sources: Sources, pairs: Matches, indices: Sequence[int]) -> Floats | float | None:
    """The mismatch variance of these data sets' pairs: modelled, given, or unknown."""
    field, given = sources.options.mismatch_field, sources.options.mismatch_variance
    if field is not None:
        return sources.modelled_mismatch(field, pairs)
    # A variance given for pairs of different data sets is not that of one set's own pairs.
    if given is None or (len(indices) == 1 and len(sources.data) > 1):
        return None
    return given[0] if len(given) == 1 else given[PAIRINGS.index((indices[0], indices[1]))]


def names_of(members: Sequence[Member], indices: Sequence[int]) -> tuple[str, ...]:
    """The data sets' names, numbered where they would be alike."""
    names = [member.name for member in members]
    return tuple(
        name if names.count(name) == 1 else f"{name} ({index + 1})"
        for name, index in zip(names, indices, strict=True)
    )


def basis_of(matches: Matches, kind: str, blocks: Integers | None) -> str:
    """What an estimate rests on, in two sentences."""
    return f"{len(matches)} {kind}, {resampling_of(blocks)}. {matches.harmonisation}"


def resampling_of(blocks: Integers | None) -> str:
    """How the error bars count the rows."""
    if blocks is None:
        return "taken as independent"
    return f"resampled in {np.unique(blocks).size} blocks"


def noted(estimate: Estimate, *notes: str) -> Estimate:
    """The estimate with these notes too."""
    return replace(estimate, notes=(*estimate.notes, *notes))
