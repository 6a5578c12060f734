"""The altitude grid on which harmonised profiles are gathered."""

from collections.abc import Sequence

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.validation.harmonisation.operators import SAME_LEVEL_M
from ndacc_lidar.validation.harmonisation.sounding import Sounding

#: Profiles on ever different levels, such as those of sondes, are gathered no more finely.
_FINEST_STEP_M = 100.0


def typical_spacing_m(soundings: Sequence[Sounding]) -> float:
    """The median distance between levels, from up to 200 profiles spread over the set."""
    steps = [
        np.diff(item.heights_m[item.usable]) for item in soundings[:: len(soundings) // 200 + 1]
    ]
    pooled = np.concatenate(steps)
    return float(np.median(pooled)) if pooled.size else 0.0


def common_grid(soundings: Sequence[Sounding], step_m: float | None = None) -> Floats:
    """Levels that stay as close as may be to the profiles' own, or multiples of ``step_m``.

    These are the profiles' altitudes if they share them, else the median altitudes of their
    shared pressure levels, else multiples of their usual spacing.
    """
    heights = [item.heights_m[item.usable] for item in soundings]
    pooled = np.unique(np.concatenate(heights))
    if not pooled.size:
        return pooled
    if step_m is None:
        usual_m = typical_spacing_m(soundings)
        levels = pooled[np.diff(pooled, prepend=-np.inf) > SAME_LEVEL_M]
        is_lattice = levels.size > 1 and np.diff(levels).min() > 0.9 * usual_m
        if is_lattice or levels.size <= max(map(len, heights)):
            return levels
        if (medians := _pressure_level_altitudes(soundings)) is not None:
            return medians
        step_m = max(float(f"{usual_m:.2g}"), _FINEST_STEP_M)
    return np.asarray(step_m * np.arange(np.ceil(pooled[0] / step_m), pooled[-1] // step_m + 1))


def _pressure_level_altitudes(soundings: Sequence[Sounding]) -> Floats | None:
    """The median altitude of each pressure level, if all profiles have the same ones."""
    pressure_pa = soundings[0].pressure_pa
    if pressure_pa is None or not all(
        item.pressure_pa is not None and np.array_equal(item.pressure_pa, pressure_pa, True)
        for item in soundings
    ):
        return None
    heights = np.array([item.heights_m for item in soundings])
    return np.unique(np.nanmedian(heights[:, np.isfinite(heights).any(axis=0)], axis=0))
