"""Pulse pile-up: from counts recorded to photons detected (Leblanc et al. 2016, Eq. 11).

It is not linear, so it is applied to each raw bin of each record before anything is summed.
"""

import math

import numpy as np

from ndacc_lidar.budget.compiled import kernel
from ndacc_lidar.model.arrays import Counts, Floats

#: The most that a counter can record, times its dead time (Mueller 1973).
HIGHEST_LOAD = {"non-paralysable": 1.0, "paralysable": 1 / math.e}


@kernel
def add_corrected(
    recorded: Counts,
    open_time_s: float,
    dead_time_s: float,
    paralysable: bool,
    counts: Floats,
    variance: Floats,
    derivative: Floats,
) -> None:
    """Add one record's corrected counts, their variance and their derivative by the dead time.

    ``open_time_s`` is a bin's duration times the shots. The variance of what was recorded is the
    recorded count itself (Eq. 22).
    """
    load_per_count, rate_per_count = dead_time_s / open_time_s, 1 / open_time_s
    if not paralysable:
        for index in range(recorded.size):
            gain = 1 / (1 - load_per_count * recorded[index])  # Eq. 11
            corrected = gain * recorded[index]
            counts[index] += corrected
            variance[index] += gain * gain * gain * corrected  # Eqs. 22 and 23
            derivative[index] += rate_per_count * corrected * corrected  # Eq. 29
        return
    for index in range(recorded.size):
        # Solve x = load exp(x) for the true load x. From below, Newton's method rises
        # monotonically to the smaller root.
        load = true_load = load_per_count * recorded[index]
        gain = 1.0
        for _ in range(100):
            gain = math.exp(true_load)
            step = (load * gain - true_load) / (1 - load * gain)
            if abs(step) < 1e-15:
                break
            true_load += step
        corrected = gain * recorded[index]
        counts[index] += corrected
        variance[index] += gain * corrected / (1 - true_load) ** 2
        derivative[index] += rate_per_count * corrected * corrected / (1 - true_load)


def dead_time_gain(load: Floats, model: str) -> Floats:
    """Photons per recorded count, at a recorded rate times the dead time of ``load``.

    It is NaN where no true rate gives that load.
    """
    load = np.where(load < HIGHEST_LOAD[model], load, np.nan)
    if model != "paralysable":
        return 1 / (1 - load)
    true_load = load
    for _ in range(100):
        gain = np.exp(true_load)
        step = (load * gain - true_load) / (1 - load * gain)
        if not (np.abs(step) > 1e-12).any():
            break
        true_load = true_load + step
    return gain
