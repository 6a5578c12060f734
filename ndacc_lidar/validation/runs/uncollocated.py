"""Running the differential method, which takes whole data sets."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.validation import methods
from ndacc_lidar.validation.findings import MethodResult
from ndacc_lidar.validation.methods.differential import GROUPS
from ndacc_lidar.validation.runs.mismatch import equally_long
from ndacc_lidar.validation.runs.shared import blocks_of, names_of, noted, resampling_of
from ndacc_lidar.validation.runs.supply import Supply

# Beyond these, samples are unlikely to hold the same natural variability.
_MOST_LATITUDE_APART_DEG = 10
_LEAST_MONTHS_SHARED = 0.5
_UNEVEN = (
    "One data set is a mean over a longer time than another, and lacks its short waves. So their "
    "natural variances differ, and neither shows the other's stated uncertainty to be wrong."
)


def differential(supply: Supply, indices: tuple[int, ...]) -> MethodResult:
    """Each data set's error, or that of each precision group of a single one."""
    options = supply.options
    if options.method is None and len(indices) > 1:
        # Unasked, it runs only where it plainly applies; the positions tell, and cost less.
        positions = [supply.positions(index) for index in indices]
        if options.latitudes_deg is None and (doubt := _unlike(positions)):
            raise DataError(f"{doubt} Name the method to run it anyway.")
    members, harmonisation = supply.samples(indices)
    stating = [place for place, member in enumerate(members) if np.isfinite(member.random).any()]
    if options.method is None and stating:
        members, indices = [members[i] for i in stating], tuple(indices[i] for i in stating)
    blocks = [blocks_of(supply, [member], with_air=True) for member in members]
    groups = GROUPS if options.groups is None else options.groups
    estimate: methods.Estimate = methods.differential(
        [member.values for member in members],
        [member.random for member in members],
        groups=groups,
        blocks=blocks,
        seed=options.seed,
    )
    if doubt := _unlike([member.positions for member in members]):
        estimate = noted(estimate, doubt)
    if not equally_long(*(member.positions for member in members)):
        # An uncertainty that exceeds the sample's whole scatter is wrong all the same.
        by_others = estimate.flags & methods.Flag.NEGATIVE_NATURAL_VARIANCE == 0
        wrong = by_others & (estimate.verdict >= methods.Verdict.TOO_SMALL)
        verdict = np.where(wrong, methods.Verdict.UNDECIDABLE, estimate.verdict)
        estimate = noted(replace(estimate, verdict=verdict), _UNEVEN)
    names = names_of(members, indices)
    sizes = [
        f"{len(member.values)} profiles of {name}, {resampling_of(labels)}."
        for member, name, labels in zip(members, names, blocks, strict=True)
    ]
    if len(indices) == 1:
        names = tuple(f"{names[0]}, group {group + 1} of {groups}" for group in range(groups))
    return MethodResult(
        method="differential",
        estimate=estimate,
        names=names,
        inputs=indices * groups if len(indices) == 1 else indices,
        used=indices,
        basis=" ".join([*sizes, harmonisation]),
    )


def _unlike(samples: Sequence[Positions]) -> str:
    """A sentence if the samples cover different latitudes or seasons, else an empty text."""
    for one, other in combinations(samples, 2):
        bands = [np.percentile(item.latitude_deg, [10, 90]) for item in (one, other)]
        if np.abs(bands[0] - bands[1]).max() > _MOST_LATITUDE_APART_DEG:
            what = "latitudes (see --latitudes-deg)"
        elif np.minimum(_by_month(one), _by_month(other)).sum() < _LEAST_MONTHS_SHARED:
            what = "seasons"
        else:
            continue
        return f"The samples cover different {what}, so their natural variability may differ."
    return ""


def _by_month(positions: Positions) -> Floats:
    months = positions.time_s.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
    return np.asarray(np.bincount(months, minlength=12) / months.size)
