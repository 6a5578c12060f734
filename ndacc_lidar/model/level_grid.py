"""One altitude axis for profiles that each cover their own part of it."""

from collections.abc import Iterable

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError


class LevelGrid:
    """The levels of several profiles together, and the run of them that each one has."""

    def __init__(self, altitudes_m: Iterable[Floats]) -> None:
        altitudes_m = list(altitudes_m)
        self.altitude_m: Floats = np.unique(np.concatenate([np.zeros(0), *altitudes_m]))
        self.runs = [self._run_of(altitude_m) for altitude_m in altitudes_m]

    def _run_of(self, altitude_m: Floats) -> slice:
        first = int(np.searchsorted(self.altitude_m, altitude_m[0])) if altitude_m.size else 0
        run = slice(first, first + altitude_m.size)
        if not np.array_equal(self.altitude_m[run], altitude_m):
            raise DataError(
                "the profiles do not lie on one altitude grid, so one file cannot hold them; "
                "process periods of different zenith angle or bin width separately"
            )
        return run

    def spread(self, arrays: Iterable[Floats | Integers]) -> Floats:
        """A (profile, level) array of one array for each profile; NaN beyond its levels."""
        spread = np.full((len(self.runs), self.altitude_m.size), np.nan)
        for row, run, array in zip(spread, self.runs, arrays, strict=True):
            row[run] = array
        return spread
