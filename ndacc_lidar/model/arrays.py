"""Names for the array types used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]
Counts: TypeAlias = NDArray[np.uint32] | Floats
Booleans: TypeAlias = NDArray[np.bool_]


def expand_ranges(starts: Integers, counts: Integers) -> Integers:
    """The ranges of ``counts`` whole numbers from each of ``starts``, end to end."""
    before = np.cumsum(counts) - counts
    return np.asarray(np.repeat(starts - before, counts) + np.arange(counts.sum()))
