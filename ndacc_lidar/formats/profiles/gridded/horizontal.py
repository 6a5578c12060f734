"""The weights of the grid points around a place."""

from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats

#: How far a file of one grid point reaches: half the spacing of MERRA-2.
_POINT_REACH_DEG = 0.3125

#: Pairs of an index along an axis and its weight.
_Weights = list[tuple[int, float]]


class Area(NamedTuple):
    """The axes of a grid, in any order and any convention of longitude."""

    latitude_deg: Floats
    longitude_deg: Floats

    def weights(self, latitude_deg: float, longitude_deg: float) -> tuple[_Weights, _Weights]:
        return (
            _linear(self.latitude_deg, latitude_deg),
            _around_the_globe(self.longitude_deg, longitude_deg),
        )

    def covers(self, latitude_deg: float, longitude_deg: float) -> bool:
        return all(self.weights(latitude_deg, longitude_deg))

    def equals(self, other: "Area") -> bool:
        return other is self or all(
            own.shape == theirs.shape and np.allclose(own, theirs, rtol=0, atol=1e-3)
            for own, theirs in zip(self, other, strict=True)
        )


def _linear(axis: Floats, value: float) -> _Weights:
    """For linear interpolation. An edge cell reaches half a step outward; beyond it, none."""
    order = np.argsort(axis)
    rising = axis[order]
    reach = np.diff(rising).min() / 2 if len(axis) > 1 else _POINT_REACH_DEG
    if not rising[0] - reach <= value <= rising[-1] + reach:
        return []
    below, share = divmod(float(np.interp(value, rising, np.arange(len(axis)))), 1)
    pairs = ((int(below), 1 - share), (int(below) + 1, share))
    return [(int(order[place]), weight) for place, weight in pairs if weight > 1e-9]


def _around_the_globe(axis: Floats, value: float) -> _Weights:
    """The same for longitude, in any convention, with the grid cut at its widest gap."""
    rising = np.sort(axis % 360)
    gaps = np.diff(rising, append=rising[0] + 360)
    west = rising[(gaps.argmax() + 1) % len(axis)]
    east_of_edge = (axis % 360 - west) % 360
    if len(axis) > 2 and gaps.max() < 1.5 * np.median(gaps):
        # A global grid has no edge: its first meridian follows its last.
        pairs = _linear(np.append(east_of_edge, 360), (value - west) % 360)
        first = int(east_of_edge.argmin())
        return [(first if index == len(axis) else index, weight) for index, weight in pairs]
    margin = gaps.max() / 2
    return _linear(east_of_edge, (value - west + margin) % 360 - margin)
