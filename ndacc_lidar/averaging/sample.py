"""A profile, or a mean of profiles, with its errors sorted by how they correlate in time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.components import DETECTION
from ndacc_lidar.model.uncertainty import Mode, WindowLinks

#: The systematic part of a profile whose source does not divide it into components.
UNDIVIDED = Mode("undivided", "")


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """Arrays on the common grid, zero where not ``present``."""

    present: Booleans
    #: What is simply averaged, by name: temperature, time, resolutions and the tie-on's share.
    values: Mapping[str, Floats]
    #: By component, the variance of errors that no other sample shares, in K^2.
    variances: Mapping[str, Floats]
    #: Signed errors, in K, that every sample with an equal mode shares.
    modes: Mapping[Mode, Floats]
    #: For "random", "systematic" and "combined": where a source gives no such uncertainty.
    unstated: Mapping[str, Booleans]
    #: Components whose modes are shared within one night only.
    nightly_components: frozenset[str] = frozenset()
    #: Of a window that is tied on to its night's mean: how ``variances`` are shared after all.
    links: WindowLinks | None = None

    def as_whole_night(self) -> "Sample":
        """This sample as the only one of its night, so that nothing shares its nightly modes."""
        variances, modes = dict(self.variances), {}
        for mode, change in self.modes.items():
            if mode.component in self.nightly_components:
                variances[mode.component] = variances.get(mode.component, 0.0) + change**2
            else:
                modes[mode] = change
        return replace(self, variances=variances, modes=modes, nightly_components=frozenset())

    @cached_property
    def components(self) -> dict[str, Floats]:
        """The standard uncertainty of each component."""
        variances = dict(self.variances)
        for mode, change in self.modes.items():
            variances[mode.component] = variances.get(mode.component, 0.0) + change**2
        return {name: np.sqrt(variance) for name, variance in variances.items()}

    @property
    def systematic(self) -> Floats:
        """All but detection noise (Leblanc et al. 2016, Sect. 4.13).

        An undivided part is made of the same errors as the named ones, so it adds linearly.
        """
        variance = np.zeros(self.present.size)
        for name, uncertainty in self.components.items():
            if name not in (DETECTION, UNDIVIDED.component):
                variance += uncertainty**2
        return np.asarray(np.sqrt(variance) + self.components.get(UNDIVIDED.component, 0.0))

    @property
    def combined(self) -> Floats:
        """The combined standard uncertainty (Eq. 77) of what is stated; NaN if that is nothing."""
        combined = np.hypot(self.components[DETECTION], self.systematic)
        return np.where(self.unstated["combined"], np.nan, combined)
