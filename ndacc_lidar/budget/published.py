"""The closed forms of Leblanc et al. (2016) for detection noise and background.

They take the noise of neighbouring levels as independent after every step, which it is not, so
they understate the noise of a smoothed profile. They are here for continuity with archives.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ndacc_lidar.budget import kernels
from ndacc_lidar.budget.integration import Integration
from ndacc_lidar.budget.levels import moved
from ndacc_lidar.budget.noise import ExactNoise
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.band import Band
from ndacc_lidar.model.uncertainty import Mode, NoiseSensitivity


@dataclass(frozen=True, eq=False)
class PublishedNoise:
    """The ``Noise`` that keeps only a variance for each level."""

    level_variance: Floats

    @classmethod
    def independent(cls, deviation: Floats) -> Self:
        """Eq. 23, with P + B for the printed P."""
        return cls(deviation**2)

    def scaled(self, factor: Floats) -> Self:
        """Eq. 24."""
        return type(self)(self.level_variance * factor**2)

    def moved(self, old: range, new: range) -> Self:
        return type(self)(moved(self.level_variance, old, new))

    def plus(self, other: Self) -> Self:
        """Eqs. 69 and 73."""
        return type(self)(self.level_variance + other.level_variance)

    def filtered(self, filters: Band) -> Self:
        """Eqs. 65 and 67."""
        squares = kernels.arrays(Band(filters.reaches, filters.values**2))
        return type(self)(kernels.filter_rows(self.level_variance[None, :], squares)[0])

    def integrated(self, step: Integration) -> Self:
        """Eqs. 25, 27 and 28, with 1 / N for the printed 1 / (N T)."""
        relative = self.level_variance
        layers = step.layers**2 * (relative[:-1] + relative[1:]) / 4
        column = 2 * np.cumsum(layers[::-1])[::-1]
        level = (step.temperature_k * step.density) ** 2 * relative
        below_top = (level[:-1] + level[-1] + column) / step.density[:-1] ** 2
        # At the tie-on only the tie-on's own uncertainty counts (Sect. 4.13).
        return type(self)(np.append(below_top, 0.0))

    def projected(self, weights: Floats, old: range, new: range) -> Self:
        """The paper has no term for a merge's scale factor or another channel's tie-on."""
        return type(self)(np.zeros(len(new)))

    def variance(self) -> Floats:
        return self.level_variance

    def sensitivity(self) -> NoiseSensitivity:
        return ExactNoise.independent(np.sqrt(self.level_variance)).sensitivity()


def one_background_mode(modes: Mapping[Mode, Floats], counter: str) -> dict[Mode, Floats]:
    """Eq. 35: the fit's uncertainty as one fully correlated term, shared as in Eqs. 72 and 76."""
    if not modes:
        return {}
    return {Mode("background", counter): np.linalg.norm(list(modes.values()), axis=0)}
