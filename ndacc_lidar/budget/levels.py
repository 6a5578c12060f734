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


def moved_band(band: Floats, old: range, new: range) -> Floats:
    """``moved`` for a (level, offset) array."""
    return np.ascontiguousarray(moved(band.T, old, new).T)


def _widened(band: Floats, width: int) -> Floats:
    """A (level, offset) array with zeros added on both sides up to an odd ``width``."""
    margin = (width - band.shape[1]) // 2
    return moved(band, range(margin, width - margin), range(width))


def band_sum(one: Floats, other: Floats) -> Floats:
    """The sum of two (level, offset) arrays of any odd widths."""
    width = max(one.shape[1], other.shape[1])
    return _widened(one, width) + _widened(other, width)
