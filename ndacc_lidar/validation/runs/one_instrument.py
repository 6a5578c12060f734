"""Running the methods that need no second instrument."""

from dataclasses import replace

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.model.wording import counted
from ndacc_lidar.validation import methods
from ndacc_lidar.validation.collocated import Member
from ndacc_lidar.validation.collocation import distance_m, join, longitude_difference_deg
from ndacc_lidar.validation.findings import MethodResult
from ndacc_lidar.validation.independence import each_once, overlap, profile_blocks, separation
from ndacc_lidar.validation.memory import lengthened
from ndacc_lidar.validation.methods.hat_covariance import correlation_of
from ndacc_lidar.validation.methods.structure_function import POWERS
from ndacc_lidar.validation.runs.mismatch import mismatch_of
from ndacc_lidar.validation.runs.shared import basis_of, blocks_of, differences_between, noted
from ndacc_lidar.validation.runs.supply import Matches, Supply

#: Closer than this, two profiles of one data set are from one place.
_SAME_PLACE_M = 1.0
#: The structure function's fit holds about 20 numbers for each of these.
_MOST_DIFFERENCES = 5_000_000
#: Blocks are this many times as long as the longest lag, so that few pairs straddle two.
_LAGS_IN_A_BLOCK = 4
#: A profile whose nearest so many neighbours all have nearer partners is left without one.
_NEIGHBOURS = 8


def self_collocation(supply: Supply, indices: tuple[int, ...]) -> MethodResult:
    """On the halves of split nights if there are any, else on the closest neighbours."""
    pairs = (
        supply.matched(*indices) if len(indices) == 2 else supply.own_pairs(indices[0], _NEIGHBOURS)
    )
    is_split = are_halves(pairs)
    split, notes = bool(is_split.any()), list[str]()
    if split:
        pairs = pairs.take(np.flatnonzero(is_split))
    elif len(indices) == 1:
        pairs = _of_separate_records(pairs, notes)
    if len(indices) == 1:
        identities = [member.identity for member in pairs.members]
        apart = separation([item.positions for item in pairs.members], supply.criteria)
        pairs = pairs.take(each_once(identities, apart))
    pairs = pairs.with_values()
    if split:
        notes += _background_notes(pairs.members[0])
    if len(pairs) == 1:
        notes.append("A single pair says little at any one level, and no bias is taken off it.")
    one, other = (member.noise_covariance for member in pairs.members)
    blocks = None if split else blocks_of(supply, pairs.members, with_air=False)
    mismatch = None if split else mismatch_of(supply, pairs, indices)
    estimate = methods.self_collocation(
        pairs.values,
        pairs.uncertainties,
        mismatch_variance=0.0 if mismatch is None else mismatch.total,
        remove_bias=not split and len(pairs) > 1,
        correlation=None if one is None or other is None else correlation_of(one + other),
        blocks=blocks,
        seed=supply.options.seed,
    )
    if mismatch is not None:
        pooled = estimate.pooled
        estimate = replace(mismatch.on(estimate), pooled=pooled and mismatch.on(pooled))
    names = " and ".join(dict.fromkeys(member.name for member in pairs.members))
    return MethodResult(
        method="self-collocation",
        estimate=noted(estimate, *notes),
        names=(f"{names}, one half" if split else names,),
        inputs=indices[:1],
        used=indices,
        basis=basis_of(pairs, "pair", blocks, "odd and even records" if split else ""),
    )


def structure_function(supply: Supply, indices: tuple[int, ...]) -> MethodResult:
    """On all pairs that lie within one block, so that blocks share no profile."""
    options, notes = supply.options, list[str]()
    pairs = _of_separate_records(supply.own_pairs(*indices), notes)
    identities = np.concatenate([member.identity for member in pairs.members])
    _, firsts, places = np.unique(identities, return_index=True, return_inverse=True)
    profiles = join([member.positions for member in pairs.members]).take(firsts)
    criteria = supply.criteria
    hours = max(options.block_hours, _LAGS_IN_A_BLOCK * criteria.max_hours)
    own_blocks, other_blocks = np.split(profile_blocks(profiles, 3600 * hours, criteria)[places], 2)
    rows = np.flatnonzero(own_blocks == other_blocks)
    if not rows.size:
        raise DataError(f"{firsts.size} profiles are too few for a structure function; add more")
    if rows.size > (most := _MOST_DIFFERENCES // supply.altitude_m.size):
        notes.append(f"{most} of the {rows.size} pairs were drawn.")
        rows = np.random.default_rng(options.seed).choice(rows, most, replace=False)
    pairs = pairs.take(rows).with_values()
    blocks: Integers | None = own_blocks[rows]
    first, second = (member.positions for member in pairs.members)
    if options.block_hours:
        blocks = lengthened(blocks, first.time_s, differences_between(pairs.values))
    distance = distance_m(first, second)
    wind, known = _wind(supply, notes)
    estimate = methods.structure_function(
        [np.where(known, values, np.nan) for values in pairs.values],
        pairs.uncertainties,
        distance_m=np.where(distance < _SAME_PLACE_M, 0, distance),
        lag_s=second.time_s - first.time_s,
        bearing_deg=_bearing_deg(first, second),
        wind_m_s=wind,
        powers=POWERS if options.powers is None else options.powers,
        blocks=blocks,
        seed=options.seed,
    )
    return MethodResult(
        method="structure-function",
        estimate=noted(estimate, *notes),
        names=(pairs.members[0].name,),
        inputs=indices,
        used=indices,
        basis=basis_of(pairs, "pair" if wind is None else "advected pair", blocks),
    )


def are_halves(pairs: Matches) -> Booleans:
    """Whether each pair is the odd and the even records of one interval."""
    first, second = pairs.members
    opposite = (first.halves != "") & (second.halves != "") & (first.halves != second.halves)
    return np.asarray(opposite & _at_once(first.positions, second.positions))


def _at_once(first: Positions, second: Positions) -> Booleans:
    return np.asarray(overlap(first, second) & (distance_m(first, second) < _SAME_PLACE_M))


def _of_separate_records(pairs: Matches, notes: list[str]) -> Matches:
    """Without pairs such as a night and one of its windows, which hold the same noise."""
    first, second = pairs.members
    shared = _at_once(first.positions, second.positions) & ~are_halves(pairs)
    if shared.all():
        raise DataError(
            f"all pairs of {first.name} were measured at one place and time, and may share their "
            "records; if they do not, give the two sides as two --data of self-collocation"
        )
    if shared.any():
        notes.append(f"Left out as they overlap in time: {counted(shared.sum(), 'pair')}.")
    return pairs.take(np.flatnonzero(~shared))


def _background_notes(half: Member) -> list[str]:
    """Each half fits its own background, yet the budget counts that error as systematic."""
    if half.noise_covariance is None or "background" not in half.components:
        return []
    noise = np.diag(half.noise_covariance)
    share = half.components["background"] ** 2 / np.where(noise > 0, noise, np.nan)
    if not (share > 0.1).any():
        return []
    return [
        "The background fit's error also differs between the halves, and is no part of the stated "
        f"detection noise. It raises the ratio by up to {np.sqrt(1 + np.nanmax(share)) - 1:.0%}."
    ]


def _wind(supply: Supply, notes: list[str]) -> tuple[list[Floats] | None, Booleans]:
    """The eastward and northward wind by level, and the levels at which it is known."""
    altitude_m = supply.altitude_m
    if not supply.options.wind_profile:
        return None, np.ones(altitude_m.size, dtype=bool)
    heights_m, *components = supply.wind()
    known = (altitude_m >= heights_m[0]) & (altitude_m <= heights_m[-1])
    if not known.any():
        raise DataError("--wind-profile covers none of the data's levels; extend it")
    if not known.all():
        notes.append(f"No estimate at {counted(np.sum(~known), 'level')} beyond the wind profile.")
    return [np.interp(altitude_m, heights_m, item) for item in components], known


def _bearing_deg(first: Positions, second: Positions) -> Floats:
    """The direction in which the great circle leaves the first for the second."""
    start, end = np.radians(first.latitude_deg), np.radians(second.latitude_deg)
    across = np.radians(longitude_difference_deg(second, first))
    north = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(across)
    return np.asarray(np.degrees(np.arctan2(np.sin(across) * np.cos(end), north)))
