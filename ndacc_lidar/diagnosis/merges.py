"""How well merged channels agree, as one figure for the product. Faults are found in ratios.py."""

from collections.abc import Iterator, Sequence

import numpy as np

from ndacc_lidar.budget.levels import shared
from ndacc_lidar.model.profile import MergeCheck
from ndacc_lidar.retrieval import chain
from ndacc_lidar.retrieval.branch import Branch
from ndacc_lidar.retrieval.setup import Setup


def merge_checks(setup: Setup, raw: Sequence[Branch]) -> Iterator[MergeCheck]:
    """Chi-squared of two unsmoothed densities' ratio about a constant.

    It is the same test wherever the merge is made, and free of the tie-on.
    """
    log_densities = {}
    for branch, item in zip(raw, setup.channels.values(), strict=True):
        if setup.settings.merges:
            branch = branch.on(range(branch.levels.start, item.layer_top + 1))
            corrected = chain.correct_extinction(chain.subtract_background(branch))
            log_densities[item.channel.name] = corrected.quantity
    for merge in setup.settings.merges:
        low, high = log_densities[merge.low], log_densities[merge.high]
        levels = shared(low.levels, high.levels)
        chi_squared, (bottom_m, top_m) = None, (1e3 * edge for edge in merge.range_km)
        if len(levels) > 1:
            ratio = low.on(levels) - high.on(levels)
            weights = 1 / ratio.noise_variance()
            residual = ratio.values - np.average(ratio.values, weights=weights)
            chi_squared = float(weights @ residual**2 / (len(levels) - 1))
            bottom_m, top_m = setup.grid.altitudes(levels)[[0, -1]].tolist()
        yield MergeCheck(
            low=merge.low, high=merge.high, range_m=(bottom_m, top_m), chi_squared=chi_squared
        )
