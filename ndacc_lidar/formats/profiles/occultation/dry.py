"""What the occultation formats share."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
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
#: Each centre has its own names for the receivers. These become those of AWS Open Data.
_RECEIVERS = {
    r"c00(\d)": r"cosmic1c\1",
    r"c2e(\d)": r"cosmic2e\1",
    r"(?:mtp|met)([abc])": r"metop\1",
    r"cha[m1]": "champ",
    r"grc1|graa": "gracea",
    r"grc2|grab": "graceb",
}


def event(receiver: object, transmitter: object) -> str:
    """What tells an occultation from others at the same time, whichever centre processed it."""
    name = str(receiver).strip().lower()
    signal = re.fullmatch(r"([A-Z])0*(\d+)", str(transmitter).strip().upper())
    if not name or not signal:
        return ""
    for pattern, usual in _RECEIVERS.items():
        if found := re.fullmatch(pattern, name):
            name = found.expand(usual)
    return f"{name} {signal[1]}{int(signal[2]):02d}"


def occultation_file(
    path: Path,
    file_format: str,
    quantity: str,
    positions: Positions,
    events: Sequence[str],
    flagged: Booleans,
    read: Callable[[], Columns],
) -> ProfileFile:
    """``read`` gives all of the file's profiles; ``flagged`` are those its producer marks bad."""
    load = partial(_load, quantity, positions, events, flagged, read)
    return ProfileFile(source=str(path), format=file_format, positions=positions, load=load)


def _load(
    quantity: str,
    positions: Positions,
    events: Sequence[str],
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
    profiles = profile_set(_NAME, quantity, positions.take(indices), columns, screened)
    return replace(profiles, events=tuple(events[index] for index in indices))
