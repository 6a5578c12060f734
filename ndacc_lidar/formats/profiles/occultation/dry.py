"""What the occultation formats share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.profiles.levels import Columns, profile_set, screen
from ndacc_lidar.model.arrays import Booleans, Integers
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import REFRACTIVITY, TEMPERATURE

QUANTITIES = (TEMPERATURE, REFRACTIVITY)
#: Dry refractivity is this times pressure over temperature, in N units, Pa and K.
DRY_REFRACTIVITY_K_PER_PA = 0.776

_NAME = "GNSS radio occultation"
#: Higher up, the retrieved temperature leans on a climatology.
_TEMPERATURE_TOP_M = 35e3
#: Nominal, for the stratosphere; the files state none.
_RESOLUTION_M = 1400.0


def occultation_file(
    path: Path,
    file_format: str,
    quantity: str,
    positions: Positions,
    flagged: Booleans,
    read: Callable[[], Columns],
) -> ProfileFile:
    """``read`` gives all of the file's profiles; ``flagged`` are those its producer marks bad."""
    load = partial(_load, quantity, positions, flagged, read)
    return ProfileFile(source=str(path), format=file_format, positions=positions, load=load)


def _load(
    quantity: str,
    positions: Positions,
    flagged: Booleans,
    read: Callable[[], Columns],
    indices: Integers,
) -> ProfileSet:
    columns = {name: np.atleast_2d(column)[indices] for name, column in read().items()}
    rules = {"marked bad by the producer": flagged[indices, None]}
    if quantity == TEMPERATURE:
        rules["dry temperature above 35 km"] = columns["altitude_m"] > _TEMPERATURE_TOP_M
    values = np.where(columns["values"] > 0, columns["values"], np.nan)
    columns["values"], screened = screen(values, rules)
    columns["resolution_m"] = np.array(_RESOLUTION_M)
    return profile_set(_NAME, quantity, positions.take(indices), columns, screened)
