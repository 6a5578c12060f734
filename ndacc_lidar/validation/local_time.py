"""Local time, and what a measurement sees of a wave in it."""

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.physics.constants import DAY_S
from ndacc_lidar.validation.collocation import interval_s

#: The columns of ``tide_terms``. Their phase is zero at local midnight.
TIDE_TERMS = ("24 h cosine", "24 h sine", "12 h cosine", "12 h sine")


def local_hours(positions: Positions) -> Floats:
    """Local mean solar time at the centre of each measurement, from 0 to 24."""
    return np.asarray((positions.time_s / 3600 + positions.longitude_deg / 15) % 24)


def lag_hours(first: Positions, second: Positions) -> Floats:
    """How much later the second measurement is centred, row by row."""
    return (second.time_s - first.time_s) / 3600


def tide_terms(first: Positions, second: Positions) -> Floats:
    """(pair, term): first minus second for a wave of unit amplitude."""
    return _waves_seen(first) - _waves_seen(second)


def _waves_seen(positions: Positions) -> Floats:
    start_s, stop_s = interval_s(positions)
    days = (start_s + stop_s) / 2 / DAY_S % 1 + positions.longitude_deg / 360
    return np.column_stack(
        [
            np.sinc(cycles * (stop_s - start_s) / DAY_S) * wave(2 * np.pi * cycles * days)
            for cycles in (1, 2)
            for wave in (np.cos, np.sin)
        ]
    )
