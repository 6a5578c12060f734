"""Faults that bend the ratio of two channels as a dead time or a range offset does.

Each is a change in the logarithm of one channel's signal, of the size that such a fault usually
has, with the probability that a night shows it. The fit finds the actual size, of either sign.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats

_RECOVERY_LENGTHS_M = np.geomspace(1e3, 24e3, 12)
_INDUCED_LENGTHS_M = np.geomspace(6e3, 80e3, 16)
_MISALIGNED_FROM_M = np.arange(0, 70e3, 2.5e3)
#: A detector rings after its gate with a period of 2.5 to 10 km, and dies down over this distance.
_RIPPLES_PER_M, _RIPPLE_LENGTH_M = np.linspace(1 / 10e3, 1 / 2.5e3, 16), 15e3
MISALIGNMENT, RECOVERY = "misalignment", "gain recovery"
#: The usual size of one, in per cent of the signal in 10 km.
TILT_PERCENT = 1.0
#: Stratospheric aerosol fades out between these altitudes.
_AEROSOL_TOP_M = (28e3, 38e3)


class Mimic(NamedTuple):
    """One kind of fault. Its shapes share its probability evenly."""

    kind: str
    probability: float
    #: (shape, layer)
    changes: Floats


def mimics(altitude_m: Floats, opens_m: float, signal_hz: Floats, sky_m: float) -> Iterator[Mimic]:
    """On the layers that are used of a channel that opens at ``opens_m``.

    ``sky_m`` is the middle of the background range.
    """
    # An overlap or a chopper that is not yet complete has this shape too.
    opened_m = altitude_m - opens_m
    yield Mimic(RECOVERY, 0.1, 0.1 * np.exp(-opened_m / _RECOVERY_LENGTHS_M[:, None]))
    phases = np.pi * (2 * _RIPPLES_PER_M[:, None] * opened_m + np.arange(4)[:, None, None] / 4)
    ripples = np.sin(phases) * np.exp(-opened_m / _RIPPLE_LENGTH_M)
    yield Mimic("ripple", 0.05, 0.01 * ripples.reshape(-1, altitude_m.size))
    # One that starts in the last layers, or above, cannot be seen and is no rival.
    starts_m = _MISALIGNED_FROM_M[: np.searchsorted(_MISALIGNED_FROM_M, altitude_m[-3])]
    tilts = np.maximum(altitude_m - starts_m[:, None], 0) / 10e3
    yield Mimic(
        MISALIGNMENT, 0.2 * starts_m.size / _MISALIGNED_FROM_M.size, TILT_PERCENT / 100 * tilts
    )
    tails = np.exp(-altitude_m / _INDUCED_LENGTHS_M[:, None])
    tails = (tails - np.exp(-sky_m / _INDUCED_LENGTHS_M[:, None])) / signal_hz
    yield Mimic("induced noise", 0.1, 0.1 * tails / np.abs(tails).max(axis=1, keepdims=True))
    # At each edge between layers, and in the middle of each.
    halves = np.arange(1, 2 * altitude_m.size - 1)[:, None] / 2
    yield Mimic("gain step", 0.02, 0.03 * np.clip(np.arange(altitude_m.size) - halves + 0.5, 0, 1))


def correlation(altitude_m: Floats, length_m: float) -> Floats:
    """Between layers, of structure that has no shape of its own."""
    return np.asarray(np.exp(-np.abs(altitude_m - altitude_m[:, None]) / length_m))


def aerosol_covariance(altitude_m: Floats) -> Floats:
    """Between layers, per unit variance in the lower stratosphere: deep layers with some detail."""
    share = np.interp(altitude_m, _AEROSOL_TOP_M, [1.0, 0.0]) ** 2
    deep = np.exp(-(((altitude_m - altitude_m[:, None]) / 4e3) ** 2) / 2)
    return np.asarray(np.outer(share, share) * (deep + 0.02 * correlation(altitude_m, 2e3)))
