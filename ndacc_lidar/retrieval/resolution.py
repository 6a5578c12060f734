"""The two NDACC vertical resolutions (Leblanc et al. 2016, Atmos. Meas. Tech. 9, 4029), in bins.

``response`` is (level, offset): the weights that all filters together give to the levels around
each level.
"""

import math

import numpy as np

from ndacc_lidar.budget.compiled import kernel
from ndacc_lidar.model.arrays import Floats


@kernel
def full_width(response: Floats) -> Floats:
    """Between the outermost crossings of half the peak, interpolated linearly."""
    level_count, width = response.shape
    result = np.empty(level_count)
    for level in range(level_count):
        row = response[level]
        half = 0.0
        for weight in row:
            half = max(half, weight / 2)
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
def cutoff_width(response: Floats) -> Floats:
    """1 / (2 f), f being the lowest frequency with a gain of one half, and at most Nyquist's."""
    level_count, width = response.shape
    result = np.ones(level_count)
    for level in range(level_count):
        repeated = level > 0
        for offset in range(width):
            repeated = repeated and response[level, offset] == response[level - 1, offset]
        if repeated:
            result[level] = result[level - 1]
            continue
        # Walk up in steps too short to miss a crossing; from the first one on, bisect.
        passed, step, crossed = 0.0, 0.125 / width, False
        while step > 1e-10 and passed < 0.5:
            frequency = min(passed + step, 0.5)
            turn = complex(math.cos(2 * math.pi * frequency), math.sin(2 * math.pi * frequency))
            gain = 0j
            for offset in range(width):
                gain = gain * turn + response[level, offset]
            if gain.real**2 + gain.imag**2 > 0.25:
                passed = frequency
            else:
                crossed = True
            if crossed:
                step /= 2
        result[level] = 0.5 / passed
    return result
