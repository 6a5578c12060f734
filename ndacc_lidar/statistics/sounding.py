"""One profile on its own levels, and how it comes by its altitudes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.profile_set import ProfileSet
from ndacc_lidar.model.uncertainty import Budget
from ndacc_lidar.physics.gravity import geometric_altitude
from ndacc_lidar.statistics.regridding import kernel_widths_m

# The customary log-pressure altitude of the middle atmosphere.
_SCALE_HEIGHT_M = 7000.0
_SURFACE_PRESSURE_PA = 1e5


@dataclass(frozen=True, kw_only=True, eq=False, slots=True)
class Sounding:
    """One row of a ``ProfileSet``. What the source does not state is None."""

    values: Floats
    altitude_m: Floats | None = None
    pressure_pa: Floats | None = None
    random: Floats | None = None
    systematic: Floats | None = None
    resolution_m: Floats | None = None
    kernel: Floats | None = None
    a_priori: Floats | None = None
    kernel_takes_samples: bool = False
    #: Our own products only: sums of ``LevelFlag``.
    flags: Integers | None = None
    #: Fetches the budget, which is too large to hold for every night of a long record.
    budget: Callable[[], Budget] | None = None
    budget_levels: Integers | None = None
    #: The systematic components of the budget whose errors are new each night.
    nightly: tuple[str, ...] = ()

    @property
    def heights_m(self) -> Floats:
        """Altitudes, or log-pressure altitudes if there are none."""
        if self.altitude_m is not None:
            return self.altitude_m
        if self.pressure_pa is None:
            return np.full(self.values.size, np.nan)
        return _SCALE_HEIGHT_M * np.log(_SURFACE_PRESSURE_PA / self.pressure_pa)

    @property
    def usable(self) -> Booleans:
        """The levels that have a value and a height."""
        return np.asarray(np.isfinite(self.values) & np.isfinite(self.heights_m))


def sounding_of(profiles: ProfileSet, row: int, budget: Callable[[], Budget]) -> Sounding:
    """One profile of a set. ``budget`` is kept only if the set has budgets."""

    def stated(array: Floats | None) -> Floats | None:
        return array[row] if array is not None and np.isfinite(array[row]).any() else None

    altitude_m, geopotential_m = stated(profiles.altitude_m), stated(profiles.geopotential_height_m)
    if altitude_m is None and geopotential_m is not None:
        altitude_m = geometric_altitude(profiles.positions.latitude_deg[row], geopotential_m)
    random, systematic = _both_parts(
        stated(profiles.random_uncertainty),
        stated(profiles.systematic_uncertainty),
        stated(profiles.combined_uncertainty),
    )
    kernel = profiles.averaging_kernel
    if kernel is not None and kernel.ndim == 3:
        kernel = kernel[row] if kernel[row].any() else None
    values = profiles.values[row]
    sounding = Sounding(
        values=values,
        altitude_m=altitude_m,
        pressure_pa=_falling(stated(profiles.pressure_pa)),
        random=random,
        systematic=systematic,
        resolution_m=stated(profiles.resolution_m),
        kernel=kernel,
        a_priori=stated(profiles.a_priori),
        kernel_takes_samples=profiles.kernel_takes_samples,
        flags=None if profiles.flags is None else profiles.flags[row],
        budget=budget if profiles.budgets else None,
        budget_levels=np.flatnonzero(np.isfinite(values)) if profiles.budgets else None,
        nightly=profiles.independent_between_nights,
    )
    if kernel is None or sounding.resolution_m is not None:
        return sounding
    return replace(sounding, resolution_m=kernel_widths_m(kernel, sounding.heights_m))


def _falling(pressure_pa: Floats | None) -> Floats | None:
    """Without the levels at which a sonde's pressure repeats or wavers."""
    if pressure_pa is None:
        return None
    lowest_before = np.fmin.accumulate(np.append(np.inf, pressure_pa[:-1]))
    return np.where((pressure_pa < lowest_before) & (pressure_pa > 0), pressure_pa, np.nan)


def _both_parts(
    random: Floats | None, systematic: Floats | None, combined: Floats | None
) -> tuple[Floats | None, Floats | None]:
    """The random and systematic uncertainty. An undivided one counts as random."""
    if combined is None or (random is not None and systematic is not None):
        return random, systematic
    known = systematic if random is None else random
    if known is None:
        return combined, None
    # Rounding in the file can leave a part slightly above the whole.
    rest = np.sqrt(np.maximum(combined**2 - known**2, 0))
    return (rest, systematic) if random is None else (random, rest)


def with_altitudes(soundings: Sequence[Sounding]) -> list[Sounding] | None:
    """Give profiles on pressure levels the altitudes of a partner that has both coordinates.

    Levels outside the partner's range get none. None is returned if there is no such partner.
    """
    if all(sounding.altitude_m is not None for sounding in soundings):
        return list(soundings)
    for partner in soundings:
        if partner.altitude_m is not None and partner.pressure_pa is not None:
            scale = replace(partner, altitude_m=None).heights_m
            known = np.isfinite(scale + partner.altitude_m)
            if known.any():
                return [
                    _placed(item, scale[known], partner.altitude_m[known]) for item in soundings
                ]
    return None


def _placed(sounding: Sounding, pressure_height_m: Floats, altitude_m: Floats) -> Sounding:
    if sounding.altitude_m is not None:
        return sounding
    found = np.interp(sounding.heights_m, pressure_height_m, altitude_m, left=np.nan, right=np.nan)
    return replace(sounding, altitude_m=found)
