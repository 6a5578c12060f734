"""The derivative of the downward integration."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ndacc_lidar.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Integration:
    """Eq. 13 of Leblanc et al. (2016), linearised in the relative density error e:

    dT(k) = own(k) e(k) + (sum over i > k of above(i) e(i)) / N(k).
    """

    temperature_k: Floats
    density: Floats
    #: The terms of S (Eq. 14) times M dz / R, one for each pair of neighbouring levels.
    layers: Floats

    @cached_property
    def own(self) -> Floats:
        """A level's density divides the weight above it, and is half of the lowest layer's."""
        below_top = self.layers / (2 * self.density[:-1]) - self.temperature_k[:-1]
        return np.append(below_top, 0.0)

    @cached_property
    def above(self) -> Floats:
        """A level's density is half of each layer it bounds; the top's also scales the tie-on."""
        weight = np.zeros_like(self.density)
        weight[:-1] += self.layers / 2
        weight[1:] += self.layers / 2
        weight[-1] += self.density[-1] * self.temperature_k[-1]
        return weight
