"""Faults that bend the ratio of two channels as a dead time or a range offset does.

Each is a change in the logarithm of one channel's signal, of the size that such a fault usually
has, with the probability that a night shows it. The fit finds the actual size, of either sign.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats

_RECOVERY_LENGTHS_M = np.geomspace(1e3, 24e3, 12)
_INDUCED_LENGTHS_M = np.geomspace(7e3, 80e3, 6)
_MISALIGNED_FROM_M = np.arange(0, 70e3, 5e3)
#: Stratospheric aerosol fades out between these altitudes.
_AEROSOL_TOP_M = (28e3, 38e3)


class Mimic(NamedTuple):
    """One shape of one kind of fault."""

    kind: str
    probability: float
    change: Floats


def mimics(
    altitude_m: Floats, opens_m: float, signal_hz: Floats, load: Floats, sky_m: float
) -> Iterator[Mimic]:
    """On the layers that are used of a channel that opens at ``opens_m``.

    ``load`` is the true rate times the dead time, and ``sky_m`` the middle of the background range.
    """

    def family(kind: str, probability: float, changes: Floats) -> Iterator[Mimic]:
        return (Mimic(kind, probability / len(changes), change) for change in changes)

    # An overlap or a chopper that is not yet complete has this shape too.
    recovery = np.exp(-(altitude_m - opens_m) / _RECOVERY_LENGTHS_M[:, None])
    yield from family("gain recovery", 0.1, 0.1 * recovery)
    # All that start below the lowest layer are one and the same tilt.
    starts_m, counts = np.unique(np.maximum(_MISALIGNED_FROM_M, altitude_m[0]), return_counts=True)
    for start_m, share in zip(starts_m, counts / counts.sum(), strict=True):
        yield Mimic("misalignment", 0.2 * share, 0.01 * np.maximum(altitude_m - start_m, 0) / 10e3)
    tails = np.exp(-altitude_m / _INDUCED_LENGTHS_M[:, None])
    tails = (tails - np.exp(-sky_m / _INDUCED_LENGTHS_M[:, None])) / signal_hz
    yield from family("induced noise", 0.1, 0.1 * tails / np.abs(tails).max(axis=1, keepdims=True))
    # At each edge between layers, and in the middle of each.
    halves = np.arange(1, 2 * altitude_m.size - 1)[:, None] / 2
    steps = np.clip(np.arange(altitude_m.size) - halves + 0.5, 0, 1)
    yield from family("gain step", 0.02, 0.03 * steps)
    # The two models of a counter differ by load^2 / 2. A real one may miss the nearer by a part.
    yield Mimic("a counter that follows neither model", 0.1, 0.3 * load**2 / 2)


def correlation(altitude_m: Floats, length_m: float) -> Floats:
    """Between layers, of structure that has no shape of its own."""
    return np.asarray(np.exp(-np.abs(altitude_m - altitude_m[:, None]) / length_m))


def aerosol_covariance(altitude_m: Floats) -> Floats:
    """Between layers, per unit variance in the lower stratosphere: deep layers with some detail."""
    share = np.interp(altitude_m, _AEROSOL_TOP_M, [1.0, 0.0]) ** 2
    deep = np.exp(-(((altitude_m - altitude_m[:, None]) / 4e3) ** 2) / 2)
    return np.asarray(np.outer(share, share) * (deep + 0.02 * correlation(altitude_m, 2e3)))
