"""How much of each level of a profile is the tie-on's, and not the measurement's."""

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.findings import LevelFlag
from ndacc_lidar.model.profile_set import ProfileSet
from ndacc_lidar.physics.constants import GAS_CONSTANT, MOLAR_MASS_OF_AIR
from ndacc_lidar.physics.gravity import gravity

#: Above this share the tie-on dominates a level.
DOMINATING = 0.5


def tie_on_share(profiles: ProfileSet, index: int, *, assume_top: bool) -> Floats:
    """The tie-on's share of each level's temperature; NaN if the file does not show a tie-on.

    It is the pressure at the top over that at the level (Leblanc et al. 2016, Eq. 61), which the
    hydrostatic equation gives from the temperatures. The top is the tie-on in our own products,
    where it alone states no noise, and with ``assume_top``. Other profiles are mostly cut below it.
    """
    assert profiles.altitude_m is not None
    levels = np.isfinite(profiles.altitude_m[index] + profiles.values[index])
    share, noise = np.full(levels.size, np.nan), profiles.random_uncertainty
    silent_top = noise is not None and noise[index, levels][-1] < 1e-6 < noise[index, levels][0]
    if profiles.flags is None and not (assume_top or silent_top):
        return share
    if profiles.flags is not None and profiles.budgets is None and not silent_top:
        # A dataset that was cut below its tie-on: only the flags still tell of it.
        return np.where(profiles.flags[index] & LevelFlag.TIE_ON_DOMINATED != 0, 1.0, share)
    altitude, temperature = profiles.altitude_m[index, levels], profiles.values[index, levels]
    weight = MOLAR_MASS_OF_AIR * gravity(profiles.positions.latitude_deg[index], altitude)
    per_metre = weight / (GAS_CONSTANT * temperature)
    layers = np.diff(altitude) * (per_metre[1:] + per_metre[:-1]) / 2
    share[levels] = np.exp(np.append(0.0, np.cumsum(layers)) - layers.sum())
    if profiles.flags is None:
        return share
    # The retrieval knows better, as of a lower channel that has a tie-on of its own.
    flagged = profiles.flags[index] & LevelFlag.TIE_ON_DOMINATED != 0
    return np.where(flagged, np.maximum(share, DOMINATING + 0.01), np.minimum(share, DOMINATING))
