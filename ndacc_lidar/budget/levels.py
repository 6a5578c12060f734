"""Moving arrays between ranges of levels and between band widths."""

import numpy as np

from ndacc_lidar.model.arrays import Floats


def shared(one: range, other: range) -> range:
    """The levels in both ranges."""
    return range(max(one.start, other.start), min(one.stop, other.stop))


def within(part: range, whole: range) -> slice:
    """Where ``part`` lies in an array that covers ``whole``."""
    return slice(part.start - whole.start, part.stop - whole.start)


def moved(array: Floats, old: range, new: range) -> Floats:
    """``array``, whose last axis covers ``old``, on ``new``: cut, or extended with zeros."""
    result = np.zeros((*array.shape[:-1], len(new)))
    if common := shared(old, new):
        result[..., within(common, new)] = array[..., within(common, old)]
    return result
