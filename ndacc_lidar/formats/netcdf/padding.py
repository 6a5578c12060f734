"""Arrays of unequal length in one variable, and the counts that undo the padding."""

from collections.abc import Sequence

import numpy as np

from ndacc_lidar.formats.netcdf.container import StoredGroup
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.level_grid import LevelGrid
from ndacc_lidar.model.variables import Variable


def padded(arrays: Sequence[Floats]) -> Floats:
    """One row for each array, filled up with NaN at its end."""
    rows = np.full((len(arrays), max((array.size for array in arrays), default=0)), np.nan)
    for row, array in zip(rows, arrays, strict=True):
        row[: array.size] = array
    return rows


def level_range(grid: LevelGrid, dimensions: tuple[str, ...], shape: tuple[int, ...]) -> Variable:
    """The variable that says which levels of the grid each profile has."""
    ranges = np.array([(run.start, run.stop) for run in grid.runs], dtype=np.int32)
    return Variable(
        (*dimensions, "bound"),
        ranges.reshape(*shape, 2),
        {"long_name": "index of the first level, and of the one after the last"},
    )


def read_runs(group: StoredGroup) -> list[slice]:
    """The levels of each of the group's profiles, in C order."""
    return [slice(*pair) for pair in group["level_range"].reshape(-1, 2).tolist()]
