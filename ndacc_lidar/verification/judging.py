"""When a sampled spread contradicts a propagated uncertainty."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.verification import Check

#: First order is adequate while the non-linear part of the noise is under this share of the rest.
MOST_NONLINEARITY = 0.1
_STANDARD_ERRORS = 4.0
_ROUNDING_K = 1e-9


def allowance(
    propagated_k: Floats, samples: Floats | int, tolerance: float, judged: Booleans
) -> Floats:
    """Four standard errors of a spread from so many independent samples, plus the tolerance.

    The tolerance is a share of the largest value within two levels: where a signed component
    crosses zero, only second-order terms are left.
    """
    nearby = sliding_window_view(np.pad(propagated_k, 2), 5).max(axis=1)
    sampling = _STANDARD_ERRORS * propagated_k / np.sqrt(2 * np.maximum(samples - 1, 1))
    return np.where(judged, sampling + tolerance * nearby + _ROUNDING_K, np.nan)


def misses(checks: Iterable[Check]) -> list[str]:
    """A sentence for each check that fails, naming its worst level."""
    sentences = []
    for check in checks:
        if not check.judged.any():
            sentences.append(
                f"{check.name}: first order is adequate at no level, so nothing is confirmed; "
                "raise retrieval.bin_width_m"
            )
        elif check.missed.any():
            excess = np.abs(check.sampled_k - check.propagated_k) / check.allowed_k
            worst = np.where(check.missed, excess, 0).argmax()
            sentences.append(
                f"{check.name} misses at {check.missed.sum()} of {check.judged.sum()} levels; at "
                f"{check.altitude_m[worst] / 1e3:.1f} km the budget gives "
                f"{check.propagated_k[worst]:.3g} K and sampling {check.sampled_k[worst]:.3g} K"
            )
    return sentences
