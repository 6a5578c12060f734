"""Running the methods that collocate two or three data sets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.validation import methods
from ndacc_lidar.validation.collocation import distance_m, join
from ndacc_lidar.validation.findings import MethodResult
from ndacc_lidar.validation.independence import in_pieces, time_blocks
from ndacc_lidar.validation.matching import clusters
from ndacc_lidar.validation.memory import lengthened
from ndacc_lidar.validation.methods.hat_covariance import correlation_of
from ndacc_lidar.validation.methods.three_cornered_hat import has_fixed
from ndacc_lidar.validation.methods.von_clarmann import PAIRINGS
from ndacc_lidar.validation.runs.mismatch import as_upper_bound, at_one_time, mismatch_of
from ndacc_lidar.validation.runs.shared import (
    basis_of,
    blocks_of,
    differences_between,
    names_of,
    noted,
    resampling_of,
)
from ndacc_lidar.validation.runs.supply import Matches, Supply

#: The hat's time and memory grow as the square of the levels.
_MOST_HAT_LEVELS = 500


def fioletov(supply: Supply, indices: tuple[int, ...]) -> MethodResult:
    """Both data sets' errors."""
    pairs, options = supply.matched(*indices), supply.options
    blocks = None if options.published else blocks_of(supply, pairs.members, with_air=True)
    mismatch = mismatch_of(supply, pairs, indices)
    estimate = methods.fioletov(
        pairs.values,
        pairs.uncertainties,
        mismatch_by_data_set=mismatch.shares,
        published=options.published,
        blocks=blocks,
        seed=options.seed,
    )
    if options.published:
        estimate = noted(estimate, "The error bars are the published ones, of Eq. 9.")
    return _finding("fioletov", mismatch.on(estimate, shared_out=True), pairs, indices, blocks)


def model(supply: Supply, indices: tuple[int, ...]) -> MethodResult:
    """The first data set's error; the second is the model."""
    pairs = supply.matched(*indices)
    blocks = blocks_of(supply, pairs.members, with_air=True)
    estimate = methods.model(
        pairs.values, pairs.uncertainties, blocks=blocks, seed=supply.options.seed
    )
    return _finding("model", estimate, pairs, indices, blocks)


def reference(supply: Supply, indices: tuple[int, ...]) -> MethodResult:
    """The first data set's error; the second is the reference."""
    pairs = supply.matched(*indices)
    blocks = blocks_of(supply, pairs.members, with_air=False)
    mismatch = mismatch_of(supply, pairs, indices)
    estimate = methods.reference(
        pairs.values,
        pairs.uncertainties,
        mismatch_variance=mismatch.total,
        blocks=blocks,
        seed=supply.options.seed,
    )
    return _finding("reference", mismatch.on(estimate), pairs, indices, blocks)


def triple_collocation(supply: Supply, indices: tuple[int, ...]) -> MethodResult:
    """All three errors, on the scale of the first data set."""
    triplets = supply.matched(*indices)
    blocks = blocks_of(supply, triplets.members, with_air=True)
    mismatch = mismatch_of(supply, triplets, indices)
    estimate = methods.triple_collocation(
        triplets.values,
        triplets.uncertainties,
        mismatch_by_data_set=mismatch.shares,
        blocks=blocks,
        seed=supply.options.seed,
    )
    return _finding(
        "triple-collocation", mismatch.on(estimate, shared_out=True), triplets, indices, blocks
    )


def three_cornered_hat(supply: Supply, indices: tuple[int, ...]) -> MethodResult:
    """All three error covariances, with those that were propagated."""
    triplets, options = supply.matched(*indices), supply.options
    if supply.altitude_m.size > _MOST_HAT_LEVELS:
        raise DataError(
            f"the data have {supply.altitude_m.size} levels, and the hat takes up to "
            f"{_MOST_HAT_LEVELS}; give a wider --step-km or a shorter --range-km"
        )
    positions = [member.positions for member in triplets.members]
    # To the metre, so that rounding does not make a distance of one place.
    distances = np.round([distance_m(positions[i], positions[j]) for i, j in PAIRINGS])
    propagated = tuple(
        None if member.noise_covariance is None else correlation_of(member.noise_covariance)
        for member in triplets.members
    )
    blocks = blocks_of(supply, triplets.members, with_air=False)
    mismatch = mismatch_of(supply, triplets, indices)
    given = bool(mismatch.shares.any())
    estimate = methods.three_cornered_hat(
        triplets.values,
        triplets.uncertainties,
        distance_m=None if options.no_extrapolation or given else distances,
        mismatch_by_data_set=mismatch.shares if given else None,
        altitude_m=supply.altitude_m,
        correlations=propagated,
        published=options.published,
        blocks=blocks,
        seed=options.seed,
    )
    if estimate.by_distance is not None and at_one_time(positions) and not has_fixed(distances):
        mismatch = replace(mismatch, known=True)
    if (common := estimate.at_footprint) is not None and (given or not mismatch.known):
        # Nobody knows what a filter leaves of a given mismatch.
        estimate = replace(estimate, at_footprint=as_upper_bound(common))
    estimate = mismatch.on(estimate, shared_out=True)
    finding = _finding("three-cornered-hat", estimate, triplets, indices, blocks)
    return replace(finding, propagated_correlations=propagated)


def von_clarmann(supply: Supply, indices: tuple[int, ...]) -> MethodResult:
    """All three errors; each pairing is collocated and harmonised on its own."""
    pairings = [supply.matched(indices[i], indices[j]) for i, j in PAIRINGS]
    values = _end_to_end([pairs.values for pairs in pairings])
    blocks = _linked_blocks(pairings, values, 3600 * supply.options.block_hours)
    mismatches = [
        mismatch_of(supply, pairs, pairing)
        for pairs, pairing in zip(pairings, PAIRINGS, strict=True)
    ]
    estimate = methods.von_clarmann(
        values,
        _end_to_end([pairs.uncertainties for pairs in pairings]),
        mismatch_variance=[item.total for item in mismatches],
        blocks=blocks,
        seed=supply.options.seed,
    )
    if unknown := [item for item in mismatches if not item.known]:
        estimate = unknown[0].on(estimate, shared_out=True)
    counts = " + ".join(str(len(pairs)) for pairs in pairings)
    harmonisation = " ".join(dict.fromkeys(pairs.harmonisation for pairs in pairings))
    return MethodResult(
        method="von-clarmann",
        estimate=estimate,
        names=names_of([*pairings[0].members, pairings[1].members[1]], indices),
        inputs=indices,
        used=indices,
        basis=f"{counts} pairs, {resampling_of(blocks)}. {harmonisation}",
    )


def _end_to_end(pairings: Sequence[Sequence[Floats]]) -> list[Floats]:
    """Three arrays that hold the pairings' rows in turn, NaN for the data set left out."""
    parts = []
    for pairing, arrays in zip(PAIRINGS, pairings, strict=True):
        part = np.full((3, *arrays[0].shape), np.nan)
        part[list(pairing)] = arrays
        parts.append(part)
    return list(np.concatenate(parts, axis=1))


def _linked_blocks(
    pairings: Sequence[Matches], values: Sequence[Floats], block_s: float
) -> Integers | None:
    """Blocks of time that also keep together the pairs which share a profile."""
    sides = [join([pairs.members[side].positions for pairs in pairings]) for side in (0, 1)]
    both = join(sides)
    places = np.column_stack([both.time_s, both.latitude_deg, both.longitude_deg])
    linked = clusters(*np.split(np.unique(places, axis=0, return_inverse=True)[1].ravel(), 2))
    linked = in_pieces(linked, np.array([side.time_s for side in sides]))
    leaders = np.unique(linked, return_index=True)[1]
    blocks = time_blocks(sides[0].take(leaders), block_s)
    shortest = linked if blocks is None else blocks[linked]
    return (
        lengthened(shortest, sides[0].time_s, differences_between(values)) if block_s else shortest
    )


def _finding(
    method: str,
    estimate: methods.Estimate,
    matches: Matches,
    indices: tuple[int, ...],
    blocks: Integers | None,
) -> MethodResult:
    names, judged = names_of(matches.members, indices), len(estimate.count)
    kind, of = ("triplet", "") if len(indices) == 3 else ("pair", " and ".join(names))
    return MethodResult(
        method=method,
        estimate=estimate,
        names=names[:judged],
        inputs=indices[:judged],
        used=indices,
        basis=basis_of(matches, kind, blocks, of),
    )
