"""One profile and its budget, carried onto the levels of an average."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ndacc_lidar.averaging.sample import UNDIVIDED, Sample
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.components import DETECTION
from ndacc_lidar.model.profile_set import ProfileSet
from ndacc_lidar.statistics.layers import layer_weights
from ndacc_lidar.statistics.regridding import (
    Operator,
    budget_noise,
    resample,
    stated_noise,
    takes_single_levels,
)


def layer_operator(grid_m: Floats, layers_m: Floats) -> Operator:
    """From the levels of a grid to their means over (layer, 2) bottoms and tops."""
    count = len(layers_m)
    weights = csr_array(layer_weights(grid_m, layers_m))
    return Operator(weights, np.zeros(count), np.ones(count, dtype=bool))


def on_grid(
    profiles: ProfileSet,
    index: int,
    grid_m: Floats,
    wanted: Booleans,
    tie_on_share: Floats,
    layers: Operator | None = None,
) -> Sample:
    """One profile of a set, from those of its levels that are ``wanted``; or its layers' means."""
    assert profiles.altitude_m is not None
    levels = np.isfinite(profiles.altitude_m[index])
    finite = np.isfinite(profiles.values[index])
    if profiles.budgets is not None:
        levels &= finite
    altitude_m, usable = profiles.altitude_m[index, levels], (finite & wanted)[levels]
    operator = resample(altitude_m, usable, grid_m)
    operator = operator if layers is None else operator.then(layers)
    present, matrix = operator.valid, operator.matrix

    def mapped(values: Floats) -> Floats:
        return np.where(present, matrix @ values, 0.0)

    def own(stated: Floats | None) -> Floats:
        return np.full(levels.sum(), np.nan) if stated is None else stated[index, levels]

    random, systematic, combined = _completed(
        own(profiles.random_uncertainty),
        own(profiles.systematic_uncertainty),
        own(profiles.combined_uncertainty),
    )
    parts = {"random": random, "systematic": systematic, "combined": combined}
    jacobian, links = None, None
    if profiles.budgets is None:
        # A total without its parts may be all systematic, so it must not average down.
        no_parts = np.isnan(random) & np.isnan(systematic)
        modes = {UNDIVIDED: np.nan_to_num(np.where(no_parts, combined, systematic))}
    else:
        modes, links = dict(profiles.budgets[index].modes), profiles.budgets[index].links
        if not takes_single_levels(matrix):
            jacobian = budget_noise(matrix[present], profiles.budgets[index])
    noise, resolution_m = np.zeros(present.size), own(profiles.resolution_m)
    if jacobian is not None:
        noise[present] = np.linalg.norm(jacobian, axis=1)
    else:
        stated = np.nan_to_num(random)
        noise[present] = stated_noise(matrix, altitude_m, usable, stated, resolution_m)[present]
    variances = {DETECTION: noise**2}
    if links:
        for mode in list(filter(links.replaces, modes)):
            variance = mapped(modes.pop(mode)) ** 2
            variances[mode.component] = variances.get(mode.component, 0.0) + variance
        links = replace(
            links,
            shared={mode: mapped(row) for mode, row in links.shared.items()},
            own={mode: mapped(row) for mode, row in links.own.items()},
        )
    return Sample(
        present=present,
        values={
            "time": present * profiles.positions.time_s[index],
            "temperature": mapped(own(profiles.values)),
            "resolution_fwhm": mapped(resolution_m),
            "resolution_cutoff": mapped(own(profiles.resolution_cutoff_m)),
            "tie_on_share": mapped(tie_on_share[levels]),
        },
        variances=variances,
        modes={mode: mapped(change) for mode, change in modes.items()},
        unstated={name: np.isnan(mapped(part)) for name, part in parts.items()},
        nightly_components=frozenset(profiles.independent_between_nights),
        links=links,
    )


def _completed(random: Floats, systematic: Floats, combined: Floats) -> tuple[Floats, ...]:
    """Each of the three where the other two imply it. Noise alone stands for the total."""

    def remainder(part: Floats) -> Floats:
        # Rounding in the file can put a part a little above the whole.
        return np.asarray(np.sqrt(np.maximum(combined**2 - part**2, 0)))

    return (
        np.where(np.isnan(random), remainder(systematic), random),
        np.where(np.isnan(systematic), remainder(random), systematic),
        np.where(np.isnan(combined), np.hypot(random, np.nan_to_num(systematic)), combined),
    )
