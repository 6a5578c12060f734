"""The slabs on which a night is judged. They do not depend on the retrieval's layers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ndacc_lidar.diagnosis.air import ClearAir
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.setup import Setup

_SLAB_M = 300.0
#: Slabs are twice as deep from here, where neither air nor a lidar has finer structure.
_DOUBLED_FROM_M = 50e3
_TOP_M = 112e3
#: Aerosol is looked for below this. Noctilucent clouds lie in the range above.
PARTICLE_TOP_M = 38e3
NOCTILUCENT_M = (77e3, 90e3)
#: Below this they leave no mark, not even in a faint trace's running mean.
CLEAR_TOP_M = 75e3


@dataclass(frozen=True, eq=False)
class AirColumn:
    """Slabs of whole raw bins of the highest channel, from the ground up."""

    air: ClearAir
    #: Along the beam; one more than there are slabs.
    edges_m: Floats
    range_m: Floats
    altitude_m: Floats

    @classmethod
    def of(cls, setup: Setup) -> "AirColumn":
        """For a night's geometry."""
        highest = list(setup.channels.values())[-1].channel
        raw_m = geometry.raw_bin_length(setup.exposure.channels[highest.name].bin_duration_s)
        slab_m, grid = raw_m * max(1, round(_SLAB_M / raw_m)), setup.grid
        doubled_m, top_m = np.interp([_DOUBLED_FROM_M, _TOP_M], grid.altitude_m, grid.range_m)
        lower = np.arange(highest.range_offset_m % slab_m, doubled_m, slab_m)
        step_m = slab_m * max(1, round(2 * _SLAB_M / slab_m))
        edges_m = np.append(lower, np.arange(lower[-1] + step_m, top_m, step_m))
        return cls.between(setup, ClearAir.of(setup), edges_m)

    @classmethod
    def between(cls, setup: Setup, air: ClearAir, edges_m: Floats) -> "AirColumn":
        """With these edges along the beam."""
        range_m = (edges_m[1:] + edges_m[:-1]) / 2
        station_m, zenith_deg = setup.settings.station.altitude_m, setup.exposure.zenith_deg
        altitude_m = geometry.altitude_along_beam(station_m, zenith_deg, range_m)
        return cls(air, edges_m, range_m, altitude_m)

    @cached_property
    def length_m(self) -> Floats:
        """Of each slab, along the beam."""
        return np.diff(self.edges_m)

    @cached_property
    def air_covariance(self) -> Floats:
        """See ``ClearAir.covariance``."""
        return self.air.covariance(self.altitude_m)

    def clear_air_change(self, offset_m: float) -> Floats:
        """Of its signal's logarithm, if the true range is so much longer than the stated one."""
        true_m = np.maximum(self.range_m + offset_m, 100)
        rise_m = (true_m - self.range_m) * np.gradient(self.altitude_m) / np.gradient(self.range_m)
        stated, true = map(self.air.log_density_at, (self.altitude_m, self.altitude_m + rise_m))
        return np.asarray(true - stated - 2 * np.log(true_m / self.range_m))

    def span(self, chosen: Booleans) -> tuple[float, float]:
        """From the foot of the first chosen slab to the head of the last, in m of altitude."""
        first, last = np.flatnonzero(chosen)[[0, -1]]
        half = np.gradient(self.altitude_m) / 2
        return float(self.altitude_m[first] - half[first]), float(
            self.altitude_m[last] + half[last]
        )


def km(span_m: tuple[float, float]) -> str:
    """Such as "from 12.0 to 18.5 km"."""
    return f"from {span_m[0] / 1e3:.1f} to {span_m[1] / 1e3:.1f} km"
