"""The one rule for what is a gap in a profile. No regridding reaches across one.

On a regular grid a gap is any missing value, or a step about twice as long as those around it,
where a file has left rows out. A sonde's levels are ragged, and it reports wind between those of
temperature, so there a gap must also be wider than 1 km.
"""

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats

#: One missing level doubles a step, but for rounding.
_GAP_RATIO = 1.9
#: Levels are ragged if each step typically differs from the last by more than this share.
_RAGGED_CHANGE = 0.1
_WIDEST_RAGGED_BRIDGE_M = 1000.0


def unbroken_stretches(altitude_m: Floats, usable: Booleans) -> tuple[Floats, Floats]:
    """Bottom and top of each part of a profile that has no gap."""
    height_m, placed = altitude_m[usable], np.isfinite(altitude_m)
    if height_m.size < 2:
        return height_m, height_m
    numbers = level_numbers(altitude_m[placed])
    gaps = np.diff(numbers[usable[placed]]) > 1
    if _is_ragged(np.diff(altitude_m[placed])):
        gaps &= np.diff(height_m) > _WIDEST_RAGGED_BRIDGE_M
    return height_m[np.append(True, gaps)], height_m[np.append(gaps, True)]


def level_numbers(altitude_m: Floats) -> Floats:
    """Rising levels numbered from 0, with numbers skipped where a file has left rows out.

    Such a step has much shorter ones on both sides, unlike one where the grid gets coarser.
    """
    steps = np.diff(altitude_m)
    if steps.size < 2:
        return np.arange(altitude_m.size, dtype=float)
    padded = np.pad(steps, 2, constant_values=np.nan)
    usual = np.fmax if _is_ragged(steps) else np.fmin
    ratio = steps / np.fmax(usual(padded[:-4], padded[1:-3]), usual(padded[3:-1], padded[4:]))
    if (whole := _whole_multiples(steps)) is not None:
        # On an even grid, only a longer step that repeats can be a coarser part of it.
        alone = (np.diff(whole, prepend=0) != 0) & (np.diff(whole, append=0) != 0)
        ratio = np.where(alone, np.maximum(ratio, whole), ratio)
    return np.append(0.0, np.cumsum(np.where(ratio > _GAP_RATIO, np.round(ratio), 1)))


def _whole_multiples(steps: Floats) -> Floats | None:
    """Each step in units of the usual one, if all are whole numbers."""
    multiples = steps / np.sort(steps)[(steps.size - 1) // 2]
    whole = np.round(multiples)
    return whole if (np.abs(multiples - whole) < 0.05).all() else None


def _is_ragged(steps: Floats) -> bool:
    if _whole_multiples(steps) is not None:
        return False
    return bool(np.median(np.abs(np.diff(np.log(steps)))) > _RAGGED_CHANGE)
