"""Steps that the runs of several methods share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.validation.collocated import Member
from ndacc_lidar.validation.collocation import join
from ndacc_lidar.validation.independence import time_blocks
from ndacc_lidar.validation.methods import Estimate
from ndacc_lidar.validation.methods.von_clarmann import PAIRINGS
from ndacc_lidar.validation.runs.supply import Matches, Supply

#: The share of the pairs that a model must cover for its mismatch variance to be theirs.
_LEAST_MODELLED = 0.8


def blocks_of(supply: Supply, matches: Matches) -> Integers | None:
    """The matches' blocks of time; None if they are taken as independent."""
    return time_blocks(matches.members[0].positions, 3600 * supply.options.block_hours)


def mismatch_of(supply: Supply, pairs: Matches, indices: Sequence[int]) -> Floats | float | None:
    """The mismatch variance of these data sets' pairs: modelled, given, or unknown."""
    given = supply.options.mismatch_variance
    if supply.options.mismatch_field:
        return _modelled_mismatch(supply, pairs)
    # A variance given for pairs of different data sets is not that of one set's own pairs.
    if given is None or (len(indices) == 1 and len(supply) > 1):
        return None
    return given[0] if len(given) == 1 else given[PAIRINGS.index((indices[0], indices[1]))]


def _modelled_mismatch(supply: Supply, pairs: Matches) -> Floats:
    """By level, the variance of a model's difference between the two ends of the pairs."""
    sampled = supply.mismatch_field(join([member.positions for member in pairs.members]))
    first, second = np.split(sampled, 2)
    measured = np.isfinite(pairs.values).all(axis=0)
    difference = np.ma.masked_invalid(np.where(measured, first - second, np.nan))
    lacking = difference.count(axis=0) < _LEAST_MODELLED * measured.sum(axis=0)
    if (lacking | ~measured.any(axis=0)).all():
        raise DataError("the mismatch field misses many of the pairs; give one that covers them")
    if lacking.any():
        supply.note(
            f"the mismatch field misses many pairs at {lacking.sum()} level(s), which get no "
            "estimate"
        )
    return np.where(lacking, np.nan, np.ma.filled(difference.var(axis=0, ddof=1), np.nan))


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
