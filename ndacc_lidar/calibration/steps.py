"""Where a series of nightly values steps from one level to another."""

import numpy as np

from ndacc_lidar.model.arrays import Floats

#: A step must lower chi-squared by this, which is five standard deviations.
_PENALTY = 25.0
#: One night alone cannot be told from a bad one.
_FEWEST_NIGHTS = 2


def step_indices(values: Floats, noise: Floats) -> list[int]:
    """The index of the first value after each step.

    This is the optimal partition of Jackson et al. (2005, IEEE Signal Process. Lett. 12, 105).
    Scatter beyond the noise is judged from the successive differences, without the largest.
    """
    count = values.size
    if count < 2 * _FEWEST_NIGHTS:
        return []
    scatter = np.median(np.sort(np.abs(np.diff(values)))[:-1]) / 0.954
    excess = max(scatter**2 - np.median(noise) ** 2, 0)
    # Scatter that is judged from a few nights may be much larger than it seems.
    weight = 1 / (noise**2 + excess * (1 + 24 / (count - 1)))
    padded = np.pad(values, 1, mode="reflect")
    steady = np.median([padded[:-2], values, padded[2:]], axis=0) - np.median(values)
    total, first, second = (np.append(0, np.cumsum(weight * steady**power)) for power in range(3))

    cost, previous = np.full(count + 1, np.inf), np.zeros(count + 1, int)
    cost[0] = 0
    for stop in range(_FEWEST_NIGHTS, count + 1):
        starts = slice(0, stop - _FEWEST_NIGHTS + 1)
        mean_square = (first[stop] - first[starts]) ** 2 / (total[stop] - total[starts])
        options = cost[starts] + second[stop] - second[starts] - mean_square + _PENALTY
        previous[stop], cost[stop] = options.argmin(), options.min()
    indices, at = [], int(previous[count])
    while at:
        indices.append(at)
        at = int(previous[at])
    return indices[::-1]
