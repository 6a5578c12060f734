"""The two NDACC vertical resolutions (Leblanc et al. 2016, Atmos. Meas. Tech. 9, 4029), in bins.

``response`` holds the weights that all filters together give to the levels around each level.
"""

import math

import numpy as np

from ndacc_lidar.budget.compiled import kernel
from ndacc_lidar.budget.kernels import Arrays, arrays
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.band import Band


def full_width(response: Band) -> Floats:
    """Between the outermost crossings of half the peak, interpolated linearly."""
    return _full_width(arrays(response))


def cutoff_width(response: Band) -> Floats:
    """1 / (2 f), f being the lowest frequency with a gain of one half, and at most Nyquist's."""
    return _cutoff_width(arrays(response))


@kernel
def _full_width(response: Arrays) -> Floats:
    values, centres, reaches = response
    result = np.empty(centres.size)
    for level in range(centres.size):
        row, width = values[centres[level] - reaches[level] :], 2 * reaches[level] + 1
        half = 0.0
        for offset in range(width):
            half = max(half, row[offset] / 2)
        first, last = 0, width - 1
        while row[first] < half:
            first += 1
        while row[last] < half:
            last -= 1
        before = row[first - 1] if first > 0 else 0.0
        after = row[last + 1] if last < width - 1 else 0.0
        result[level] = (
            last
            - first
            + (row[first] - half) / (row[first] - before)
            + (row[last] - half) / (row[last] - after)
        )
    return result


@kernel
def _cutoff_width(response: Arrays) -> Floats:
    values, centres, reaches = response
    result = np.ones(centres.size)
    for level in range(centres.size):
        start, width = centres[level] - reaches[level], 2 * reaches[level] + 1
        repeated = level > 0 and reaches[level] == reaches[level - 1]
        for place in range(start, start + width):
            repeated = repeated and values[place] == values[place - width]
        if repeated:
            result[level] = result[level - 1]
            continue
        # Walk up in steps too short to miss a crossing; from the first one on, bisect.
        passed, step, crossed = 0.0, 0.125 / width, False
        while step > 1e-10 and passed < 0.5:
            frequency = min(passed + step, 0.5)
            turn = complex(math.cos(2 * math.pi * frequency), math.sin(2 * math.pi * frequency))
            gain = 0j
            for place in range(start, start + width):
                gain = gain * turn + values[place]
            if gain.real**2 + gain.imag**2 > 0.25:
                passed = frequency
            else:
                crossed = True
            if crossed:
                step /= 2
        result[level] = 0.5 / passed
    return result
