"""What two channels that see the same air say about each other."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from ndacc_lidar.budget.levels import moved, shared
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.arrays import Booleans
from ndacc_lidar.model.profile import MergeCheck
from ndacc_lidar.model.settings.channel import Merge
from ndacc_lidar.retrieval.filters import running_mean_filters
from ndacc_lidar.retrieval.setup import Setup

#: An excess of Rayleigh over Raman signal counts as particles beyond both of these.
_LEAST_EXCESS, _LEAST_SIGMAS = 0.02, 4.0
_PARTICLE_LAYER_M = 1000.0


def channel_agreement(
    setup: Setup, merge: Merge, log_densities: Mapping[str, Uncertain]
) -> tuple[MergeCheck, int]:
    """Chi-squared of two unsmoothed densities' ratio about a constant, and its degrees of freedom.

    It is the same test wherever the merge is made, and free of the tie-on.
    """
    low, high = log_densities[merge.low], log_densities[merge.high]
    levels = shared(low.levels, high.levels)
    chi_squared, range_m = None, (1e3 * merge.range_km[0], 1e3 * merge.range_km[1])
    if len(levels) > 1:
        ratio = low.on(levels) - high.on(levels)
        weights = 1 / ratio.noise_variance()
        residual = ratio.values - np.average(ratio.values, weights=weights)
        chi_squared = float(weights @ residual**2 / (len(levels) - 1))
        range_m = (
            float(setup.grid.altitude_m[levels[0]]),
            float(setup.grid.altitude_m[levels[-1]]),
        )
    check = MergeCheck(low=merge.low, high=merge.high, range_m=range_m, chi_squared=chi_squared)
    return check, len(levels) - 1


def particle_levels(
    setup: Setup, log_densities: Mapping[str, Uncertain], levels: range
) -> Booleans:
    """Where the Rayleigh-to-Raman ratio exceeds its mean over the top third of their overlap.

    Particles scatter elastically, so they add to the first and not to the second.
    """
    found = np.zeros(len(levels), bool)
    channels = [item.channel for item in setup.channels.values()]
    for rayleigh, raman in product(channels, channels):
        elastic, shifted = log_densities[rayleigh.name], log_densities[raman.name]
        overlap = shared(elastic.levels, shifted.levels)
        if rayleigh.is_raman or not raman.is_raman or len(overlap) < 3:
            continue
        ratio = elastic.on(overlap) - shifted.on(overlap)
        excess = ratio - ratio.mean(overlap[-(len(overlap) // 3) :], overlap)
        reach = int(_PARTICLE_LAYER_M / 2 / setup.grid.length_m)
        excess = excess.filtered(running_mean_filters(len(overlap), reach))
        limit = np.maximum(_LEAST_EXCESS, _LEAST_SIGMAS * np.sqrt(excess.variance()))
        found |= moved(excess.values - limit, overlap, levels) > 0
    return found
