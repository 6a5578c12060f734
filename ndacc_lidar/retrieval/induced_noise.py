"""Signal-induced noise: counts that decay exponentially after the detector's bright exposure."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.settings.background import Background

#: Without a given length, nine in ten are expected between 10 and 50 km, evenly in the logarithm.
USUAL_LENGTH_M, USUAL_SPREAD = 22e3, 0.5
#: The spread in its place, once the counts speak against the usual lengths.
_WIDE_SPREAD = 1.5
#: A length that is less certain than this, in its logarithm, enters the fit to first order only.
MOST_FREE_SPREAD = 0.15
#: In the logarithm, from the expected length: it keeps a wild fit's exponential finite.
_FURTHEST = 6.0


@dataclass(frozen=True)
class Decay:
    """Two parameters: the fall from ``pivot_m`` to ``end_m``, and the length, in prior deviations.

    The counts fix that fall whatever the length, and a straight line is the limit of a long one.

    Counts that hardly show the decay cannot fix its length, and a free fit would chase their
    noise. The curve is then a tangent to the family of exponentials, and linear in both.
    """

    expected_m: float
    #: Of the logarithm of the length.
    spread: float
    pivot_m: float
    end_m: float
    #: The amplitude and the length at which the tangent is taken; None if the length is free.
    tangent: tuple[float, float] | None

    @classmethod
    def expected(cls, options: Background, pivot_m: float, end_m: float, alike: int) -> Self:
        """With its length held at the expected one, as one of ``alike`` decays in a fit.

        Detectors of one lidar are akin, so together they count as one guess at the length.
        """
        if options.scale_km is None or options.scale_uncertainty_km is None:
            return cls(USUAL_LENGTH_M, USUAL_SPREAD * math.sqrt(alike), pivot_m, end_m, (0.0, 0.0))
        spread = options.scale_uncertainty_km / options.scale_km
        return cls(1e3 * options.scale_km, spread, pivot_m, end_m, (0.0, 0.0))

    @property
    def is_free(self) -> bool:
        """Whether the curve is an exponential of the fitted length."""
        return self.tangent is None

    def freed(self) -> Self:
        """With its length left to the fit."""
        return replace(self, tangent=None)

    def widened(self) -> Self:
        """Free, and with hardly any expectation of its length."""
        return replace(self, spread=_WIDE_SPREAD, tangent=None)

    def settled(self, parameters: Floats, covariance: Floats) -> Self:
        """Free or a tangent, by how well a fit with this result knows the length.

        The tangent's amplitude includes its own uncertainty, as the second-order term of a product
        does (JCGM 100:2008, 5.1.2): noise too faint to be seen may still have any length.
        """
        if self.is_free and self.spread * math.sqrt(covariance[1, 1]) <= MOST_FREE_SPREAD:
            return self
        amplitude, sigmas = parameters.tolist()
        size = math.sqrt(amplitude**2 + 1 / np.linalg.inv(covariance)[0, 0])
        return replace(self, tangent=(math.copysign(size, amplitude), sigmas))

    def length_m(self, sigmas: Floats | float) -> Floats:
        """The decay length that the second parameter stands for."""
        logarithm = np.clip(self.spread * sigmas, -_FURTHEST, _FURTHEST)
        return np.asarray(self.expected_m * np.exp(logarithm))

    def counts(self, parameters: Floats, altitude_m: Floats) -> tuple[Floats, Floats]:
        """In a layer at each altitude, and their derivatives as (parameter, altitude)."""
        amplitude, sigmas = parameters[..., :1], parameters[..., 1:]
        size, touching = self.tangent or (amplitude, sigmas)
        length_m = self.length_m(touching)
        lengths, depth = ((top - self.pivot_m) / length_m for top in (altitude_m, self.end_m))
        decay, left, fall = np.exp(-np.maximum(lengths, -100)), np.exp(-depth), -np.expm1(-depth)
        shape = (decay - left) / fall
        slope = size * self.spread * (lengths * decay + (shape - 1) * depth * left) / fall
        counts = amplitude * shape + (sigmas - touching) * slope
        return counts, np.stack(
            [np.broadcast_to(part, counts.shape) for part in (shape, slope)], -2
        )
