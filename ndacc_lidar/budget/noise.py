"""Detection noise with its full covariance, exact to first order for any chain of steps."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from ndacc_lidar.budget import kernels
from ndacc_lidar.budget.integration import Integration
from ndacc_lidar.budget.levels import moved
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.band import Band
from ndacc_lidar.model.uncertainty import NoiseSensitivity

#: Rows that reach further are stored to single precision, which halves a product of thin layers.
_LONGEST_IN_FULL = 32


class Noise(Protocol):
    """One channel's detection noise in a quantity, and what each linear step does to it."""

    def scaled(self, factor: Floats) -> Self:
        """Each level times its factor."""

    def moved(self, old: range, new: range) -> Self:
        """On other levels: cut, or extended with zeros."""

    def plus(self, other: Self) -> Self:
        """In the sum of two quantities on the same levels."""

    def filtered(self, filters: Band) -> Self:
        """After each level's filter."""

    def integrated(self, step: Integration) -> Self:
        """From the logarithm of density to temperature."""

    def projected(self, weights: Floats, old: range, new: range) -> Self:
        """In one weighted sum of the ``old`` levels, repeated at each of the ``new``."""

    def variance(self) -> Floats:
        """At each level."""

    def sensitivity(self) -> NoiseSensitivity:
        """As products store it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ExactNoise(NoiseSensitivity):
    """The ``Noise`` that keeps every correlation, as a band plus terms of low rank."""

    @classmethod
    def independent(cls, deviation: Floats) -> Self:
        """Noise as it is detected: each level has its own."""
        none = np.zeros((0, deviation.size))
        return cls(
            first_bin=0,
            band=Band.diagonal(deviation),
            tail_factors=none,
            tail_weights=none,
            common_factors=none,
            common_weights=none,
        )

    @classmethod
    def common(cls, weights: Floats, first_bin: int, level_count: int) -> Self:
        """The noise of one weighted sum of the bins, repeated at each level."""
        return cls(
            first_bin=first_bin,
            band=Band.diagonal(np.zeros(level_count)),
            tail_factors=np.zeros((0, level_count)),
            tail_weights=np.zeros((0, weights.size)),
            common_factors=np.ones((1, level_count)),
            common_weights=weights[None, :],
        )

    @property
    def _is_all_common(self) -> bool:
        """As is noise that came with a tie-on. Its empty band need not grow."""
        return not (self.tail_factors.size or self.band.values.any())

    def scaled(self, factor: Floats) -> Self:
        return replace(
            self,
            band=self.band.scaled(factor),
            tail_factors=self.tail_factors * factor,
            common_factors=self.common_factors * factor,
        )

    def moved(self, old: range, new: range) -> Self:
        return replace(
            self,
            first_bin=self.first_bin + new.start - old.start,
            band=self.band.moved(old, new),
            tail_factors=moved(self.tail_factors, old, new),
            common_factors=moved(self.common_factors, old, new),
        )

    def plus(self, other: Self) -> Self:
        return replace(
            self,
            band=self.band + other.band,
            tail_factors=np.vstack([self.tail_factors, other.tail_factors]),
            tail_weights=np.vstack([self.tail_weights, other.tail_weights]),
            common_factors=np.vstack([self.common_factors, other.common_factors]),
            common_weights=np.vstack([self.common_weights, other.common_weights]),
        )

    def filtered(self, filters: Band) -> Self:
        taps = kernels.arrays(filters)
        common_factors = kernels.filter_rows(self.common_factors, taps)
        if self._is_all_common:
            return replace(self, common_factors=common_factors)
        band = kernels.filter_band(self.band, filters)
        kernels.add_filtered_tail_edges(
            kernels.arrays(band), self.tail_factors, self.tail_weights, self.first_bin, taps
        )
        return replace(
            self,
            band=band,
            tail_factors=kernels.filter_rows(self.tail_factors, taps),
            common_factors=common_factors,
        )

    def integrated(self, step: Integration) -> Self:
        assert not self.tail_factors.size, "a quantity is integrated only once"
        derivative = (step.own, step.above, step.density)
        common_factors = kernels.integrate_rows(self.common_factors, *derivative)
        if self._is_all_common:
            return replace(self, common_factors=common_factors)
        bin_count = self.tail_weights.shape[1]
        band, weights = kernels.integrate_band(self.band, self.first_bin, bin_count, *derivative)
        return replace(
            self,
            band=band,
            tail_factors=1 / step.density[None, :],
            tail_weights=weights[None, :],
            common_factors=common_factors,
        )

    def projected(self, weights: Floats, old: range, new: range) -> Self:
        return self.common(self.loading(weights), self.first_bin + new.start - old.start, len(new))

    def variance(self) -> Floats:
        return kernels.noise_variance(
            kernels.arrays(self.band),
            kernels.envelope(self.band),
            np.vstack([self.tail_factors, self.common_factors]),
            np.vstack([self.tail_weights, self.common_weights]),
            len(self.tail_factors),
            self.first_bin,
        )

    def sensitivity(self) -> NoiseSensitivity:
        band = self.band
        if (is_long := band.reaches > _LONGEST_IN_FULL).any():
            rounded = np.where(
                band.repeated(is_long.astype(float)), band.values.astype("f4"), band.values
            )
            band = Band(band.reaches, rounded)
        return replace(NoiseSensitivity(**vars(self)), band=band)
