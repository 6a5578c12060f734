"""A finished uncertainty budget: signed modes and the structure of the detection noise."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.band import Band
from ndacc_lidar.model.components import DETECTION
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.presentation import Summarised

#: Names the errors that reach a window from the rest of its night, by way of its tie-on.
OTHER_WINDOWS = "other windows"


class Mode(NamedTuple):
    """One independent input error. Equal modes in two profiles are the same error."""

    component: str
    #: Which of the component's errors: a counter, a wavelength, a term of a fit.
    name: str


@dataclass(frozen=True, kw_only=True, eq=False)
class NoiseSensitivity:
    """How the noise of one channel's bins, each scaled to unit variance, reaches a profile.

    Level ``k`` lies at bin ``c = first_bin + k``. With ``h`` the reach of its row of the band, its
    sensitivity to bin ``i`` is the sum of three terms::

        band[k, i - c + h]                           where |i - c| <= h
        tail_factors[:, k] @ tail_weights[:, i]      where i > c
        common_factors[:, k] @ common_weights[:, i]  everywhere

    The band comes from smoothing, tails from the downward integration, and common terms from
    single numbers taken from the data: a merge's scale factor, another channel's tie-on.
    """

    first_bin: int
    band: Band
    tail_factors: Floats
    tail_weights: Floats
    common_factors: Floats
    common_weights: Floats

    def jacobian(self) -> Floats:
        """The dense (level, bin) matrix; times its own transpose it is the covariance."""
        dense = np.triu(self.tail_factors.T @ self.tail_weights, self.first_bin + 1)
        dense += self.common_factors.T @ self.common_weights
        levels, bins, values = self._band_entries()
        dense[levels, bins] += values
        return dense

    def on(self, levels: range) -> "NoiseSensitivity":
        """That of some of its levels, counted from its first."""
        part = slice(levels.start, levels.stop)
        return replace(
            self,
            first_bin=self.first_bin + levels.start,
            band=self.band.moved(range(self.band.reaches.size), levels),
            tail_factors=self.tail_factors[:, part],
            common_factors=self.common_factors[:, part],
        )

    def loading(self, weights: Floats) -> Floats:
        """``weights @ jacobian()``: how each bin's noise reaches one weighted sum of the levels."""
        bin_count = self.tail_weights.shape[1]
        levels, bins, values = self._band_entries()
        loading = (self.common_factors @ weights) @ self.common_weights
        loading += np.bincount(bins, values * weights[levels], bin_count)
        # A bin is in the tail of every level below it.
        levels_below = np.clip(np.arange(bin_count) - self.first_bin, 0, weights.size)
        for factors, tail in zip(self.tail_factors, self.tail_weights, strict=True):
            loading += tail * np.append(0.0, np.cumsum(factors * weights))[levels_below]
        return np.asarray(loading)

    def response(self, noise: Floats) -> Floats:
        """``jacobian() @ noise``: what one draw of the bins' noise does to each level."""
        level_count = self.band.reaches.size
        levels, bins, values = self._band_entries()
        response = (self.common_weights @ noise) @ self.common_factors
        response += np.bincount(levels, values * noise[bins], level_count)
        first_above = np.clip(self.first_bin + np.arange(level_count) + 1, 0, noise.size)
        for factors, tail in zip(self.tail_factors, self.tail_weights, strict=True):
            response += factors * np.append(np.cumsum((tail * noise)[::-1])[::-1], 0.0)[first_above]
        return np.asarray(response)

    def _band_entries(self) -> tuple[Integers, Integers, Floats]:
        """The level, the bin and the value of those that fall on a bin."""
        levels = np.arange(self.band.reaches.size)
        bins = self.band.places(self.first_bin + levels)
        real = (bins >= 0) & (bins < self.tail_weights.shape[1])
        return (
            np.repeat(levels, 2 * self.band.reaches + 1)[real],
            bins[real],
            self.band.values[real],
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class WindowLinks:
    """What a window's errors have in common with those of others tied on to the same mean.

    Noise, fitted backgrounds and the air's variability are new in each window, and yet the mean
    carries them to all. For each of these modes, two windows i and j have the covariance
    ``shared_i shared_j - own_i own_j``.
    """

    #: Tells one night's mean from another.
    mean: str
    shared: Mapping[Mode, Floats]
    own: Mapping[Mode, Floats]

    def replaces(self, mode: Mode) -> bool:
        """Whether a mode of the budget is a new error in each window, linked only by these."""
        return mode in self.own or mode.name == OTHER_WINDOWS


@dataclass(frozen=True, kw_only=True, eq=False)
class Budget(Summarised):
    """The uncertainty of one profile: one standard deviation, in the profile's unit."""

    #: Standard uncertainty at each level, by component name.
    components: Mapping[str, Floats]
    #: Signed change at each level for one standard deviation of each input error.
    modes: Mapping[Mode, Floats]
    #: Detection noise, by the channel it comes from.
    noise: Mapping[str, NoiseSensitivity]
    #: Of a window that is tied on to its night's mean.
    links: WindowLinks | None = None

    @property
    def random(self) -> Floats:
        """Detection noise, the only random part (Leblanc et al. 2016, Sect. 4.13)."""
        return self.components[DETECTION]

    @property
    def systematic(self) -> Floats:
        """All components but detection noise, in quadrature."""
        others = [value for name, value in self.components.items() if name != DETECTION]
        return np.asarray(np.linalg.norm(others, axis=0))

    @property
    def combined(self) -> Floats:
        """The combined standard uncertainty (Eq. 77)."""
        return np.asarray(np.hypot(self.random, self.systematic))

    def covariance(self, component: str = "combined") -> Floats:
        """Covariance between levels of a component, or "random", "systematic" or "combined"."""
        groups = {
            "combined": set(self.components),
            "random": {DETECTION},
            "systematic": set(self.components) - {DETECTION},
        } | {name: {name} for name in self.components}
        if component not in groups:
            raise SettingsError(f"no component {component!r}; use one of {', '.join(groups)}")
        chosen = groups[component]
        columns = [np.zeros((self.random.size, 0))]
        columns += [row[:, None] for mode, row in self.modes.items() if mode.component in chosen]
        if DETECTION in chosen:
            columns += [sensitivity.jacobian() for sensitivity in self.noise.values()]
        jacobian = np.hstack(columns)
        return jacobian @ jacobian.T

    def correlation(self, component: str = "combined") -> Floats:
        """Correlation between levels; NaN, being undefined, where the component is zero."""
        covariance = self.covariance(component)
        deviation = np.sqrt(np.diag(covariance))
        deviation[deviation == 0] = np.nan
        return np.asarray(covariance / np.outer(deviation, deviation))
