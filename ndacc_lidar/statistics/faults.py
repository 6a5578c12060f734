"""Leaving out the levels that our own retrieval flags as faulty, and counting them."""

from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Integers
from ndacc_lidar.model.findings import FAULTS
from ndacc_lidar.model.wording import counted


@dataclass(eq=False)
class FaultScreen:
    """Takes a data set's profiles one by one. What it leaves out becomes a gap."""

    keep_flagged: bool = False
    values: int = 0
    profiles: int = 0

    def passed(self, usable: Booleans, flags: Integers | None) -> Booleans:
        """Those of a profile's usable levels that count."""
        if flags is None or self.keep_flagged:
            return usable
        faulty = usable & (flags & FAULTS != 0)
        self.values += int(faulty.sum())
        self.profiles += bool(faulty.any())
        return np.asarray(usable & ~faulty)

    def notes(self, name: str) -> list[str]:
        """The warning, if anything was left out."""
        if not self.values:
            return []
        return [
            f"{name}: left out {counted(self.values, 'value')} flagged as faulty, in "
            f"{counted(self.profiles, 'profile')}; --keep-flagged keeps them"
        ]
