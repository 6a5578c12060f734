"""One set of levels for profiles whose own differ, and each profile's budget carried onto it."""

from dataclasses import dataclass

import numpy as np

from ndacc_lidar.averaging.sample import UNDIVIDED, Sample
from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.components import DETECTION
from ndacc_lidar.model.profile_set import ProfileSet
from ndacc_lidar.model.uncertainty import Budget

_CEILING_M = 200e3
#: Altitudes this close are one level; archive files round them to single precision.
_SAME_LEVEL_M = 0.05
#: One missing level doubles a step, but for rounding.
_GAP_RATIO = 1.9


def even_grid(spacing_m: float) -> Floats:
    """The multiples of a spacing, from sea level to 200 km."""
    return np.arange(0.0, _CEILING_M, spacing_m)


def grid_through(altitude_m: Floats) -> Floats:
    """A profile's own levels with its gaps filled, continued to sea level and to 200 km."""
    if altitude_m.size == 1:
        return altitude_m
    numbers = np.append(0, np.cumsum(1 + _levels_left_out(altitude_m)[:-1]))
    # Over the whole span, so that the rounding of single levels does not add up.
    spacing = np.ptp(altitude_m) / numbers[-1]
    return np.concatenate(
        [
            np.arange(altitude_m[0] - spacing, -_SAME_LEVEL_M, -spacing)[::-1],
            np.interp(np.arange(numbers[-1] + 1), numbers, altitude_m),
            np.arange(altitude_m[-1] + spacing, _CEILING_M, spacing),
        ]
    )


def _levels_left_out(altitude_m: Floats) -> Floats:
    """For each level, how many a file omits above it instead of marking them as missing.

    Such a step has much shorter ones on both sides, unlike one where the grid gets coarser.
    """
    steps, left_out = np.diff(altitude_m), np.zeros(altitude_m.size)
    if steps.size > 1:
        padded = np.pad(steps, 2, mode="reflect")
        below, above = np.minimum(padded[:-4], padded[1:-3]), np.minimum(padded[3:-1], padded[4:])
        ratio = steps / np.maximum(below, above)
        left_out[:-1] = np.where(ratio > _GAP_RATIO, np.round(ratio) - 1, 0)
    return left_out


@dataclass(frozen=True, eq=False)
class _Interpolation:
    """Linear, between neighbouring levels that are both usable; never beyond or across a gap."""

    below: Integers
    above: Integers
    #: The weight of the level above.
    share: Floats
    present: Booleans

    @classmethod
    def onto(cls, grid_m: Floats, altitude_m: Floats, usable: Booleans) -> "_Interpolation":
        last = altitude_m.size - 1
        below = np.searchsorted(altitude_m, grid_m + _SAME_LEVEL_M) - 1
        offset = grid_m - altitude_m[below]
        on_level = np.abs(offset) <= _SAME_LEVEL_M
        above = np.where(on_level, below, np.minimum(below + 1, last))
        between = (below >= 0) & (above > below) & (_levels_left_out(altitude_m)[below] == 0)
        share = np.zeros(grid_m.size)
        share[between] = offset[between] / (altitude_m[above] - altitude_m[below])[between]
        return cls(below, above, share, (on_level | between) & usable[below] & usable[above])

    def values(self, own: Floats) -> Floats:
        mixed = (1 - self.share) * own[self.below] + self.share * own[self.above]
        return np.where(self.present, mixed, 0.0)

    def variance(self, deviation: Floats, correlation_with_next: Floats) -> Floats:
        low, high = (1 - self.share) * deviation[self.below], self.share * deviation[self.above]
        variance = low**2 + high**2 + 2 * correlation_with_next[self.below] * low * high
        return np.where(self.present, variance, 0.0)


def on_grid(profiles: ProfileSet, index: int, grid_m: Floats, wanted: Booleans) -> Sample:
    """One profile of a set, from those of its levels that are ``wanted``."""
    assert profiles.altitude_m is not None
    levels = np.isfinite(profiles.altitude_m[index])
    finite = np.isfinite(profiles.values[index])
    if profiles.budgets is not None:
        levels &= finite
    step = _Interpolation.onto(
        grid_m, profiles.altitude_m[index, levels], (finite & wanted)[levels]
    )

    def own(stated: Floats | None) -> Floats:
        return np.full(levels.sum(), np.nan) if stated is None else stated[index, levels]

    correlation = np.ones(levels.sum())
    random, systematic, combined = _completed(
        own(profiles.random_uncertainty),
        own(profiles.systematic_uncertainty),
        own(profiles.combined_uncertainty),
    )
    parts = {"random": random, "systematic": systematic, "combined": combined}
    if profiles.budgets is None:
        # A total without its parts may be all systematic, so it must not average down.
        no_parts = np.isnan(random) & np.isnan(systematic)
        modes = {UNDIVIDED: np.nan_to_num(np.where(no_parts, combined, systematic))}
    else:
        modes = dict(profiles.budgets[index].modes)
        if step.share[step.present].any():
            correlation = _noise_correlation_with_next(profiles.budgets[index])
    return Sample(
        present=step.present,
        values={
            "time": step.present * profiles.positions.time_s[index],
            "temperature": step.values(own(profiles.values)),
            "resolution_fwhm": step.values(own(profiles.resolution_m)),
            "resolution_cutoff": step.values(own(profiles.resolution_cutoff_m)),
        },
        variances={DETECTION: step.variance(np.nan_to_num(random), correlation)},
        modes={mode: step.values(change) for mode, change in modes.items()},
        unstated={name: np.isnan(step.values(part)) for name, part in parts.items()},
        nightly_components=frozenset(profiles.independent_between_nights),
    )


def _completed(random: Floats, systematic: Floats, combined: Floats) -> tuple[Floats, ...]:
    """Each of the three where the other two imply it. Noise alone stands for the total."""

    def remainder(part: Floats) -> Floats:
        # Rounding in the file can put a part a little above the whole.
        return np.asarray(np.sqrt(np.maximum(combined**2 - part**2, 0)))

    return (
        np.where(np.isnan(random), remainder(systematic), random),
        np.where(np.isnan(systematic), remainder(random), systematic),
        np.where(np.isnan(combined), np.hypot(random, np.nan_to_num(systematic)), combined),
    )


def _noise_correlation_with_next(budget: Budget) -> Floats:
    """One where it is not known, which cannot understate the noise between two levels."""
    variance, covariance = np.zeros((2, budget.random.size))
    for sensitivity in budget.noise.values():
        jacobian = sensitivity.jacobian()
        variance += np.einsum("ij,ij->i", jacobian, jacobian)
        covariance[:-1] += np.einsum("ij,ij->i", jacobian[:-1], jacobian[1:])
    scale = np.sqrt(variance * np.append(variance[1:], 0.0))
    return np.asarray(np.divide(covariance, scale, out=np.ones_like(scale), where=scale > 0))
