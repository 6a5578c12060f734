"""Which levels of a profile owe more to the tie-on than to the measurement."""

import numpy as np

from ndacc_lidar.model.arrays import Booleans
from ndacc_lidar.model.findings import LevelFlag
from ndacc_lidar.model.profile_set import ProfileSet
from ndacc_lidar.physics.constants import GAS_CONSTANT, MOLAR_MASS_OF_AIR
from ndacc_lidar.physics.gravity import gravity


def dominated_by_tie_on(profiles: ProfileSet, index: int) -> Booleans:
    """The product's own flag, or else the same rule with the top level taken for the tie-on.

    The tie-on's share of a level's temperature is the pressure at the top over that at the level
    (Leblanc et al. 2016, Eq. 61), which the hydrostatic equation gives from the temperatures.
    """
    if profiles.flags is not None:
        return np.asarray(profiles.flags[index] & LevelFlag.TIE_ON_DOMINATED != 0)
    assert profiles.altitude_m is not None
    levels = np.isfinite(profiles.altitude_m[index] + profiles.values[index])
    altitude, temperature = profiles.altitude_m[index, levels], profiles.values[index, levels]
    weight = MOLAR_MASS_OF_AIR * gravity(profiles.positions.latitude_deg[index], altitude)
    per_metre = weight / (GAS_CONSTANT * temperature)
    layers = np.diff(altitude) * (per_metre[1:] + per_metre[:-1]) / 2
    scale_heights_below_top = layers.sum() - np.append(0.0, np.cumsum(layers))
    dominated = np.zeros(levels.size, bool)
    dominated[levels] = np.exp(-scale_heights_below_top) > 0.5
    return dominated
