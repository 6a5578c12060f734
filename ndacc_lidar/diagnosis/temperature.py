"""The temperature against what air can do, at levels that no other finding has flagged."""

from collections.abc import Iterator

import numpy as np

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.air import MISMATCH_K
from ndacc_lidar.diagnosis.column import km
from ndacc_lidar.diagnosis.kinds import Kind
from ndacc_lidar.model.arrays import Booleans, Integers
from ndacc_lidar.model.findings import Finding, LevelFlag, stretches
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.retrieval.filters import running_mean
from ndacc_lidar.retrieval.setup import VARYING_MOLAR_MASS_FROM_M, Setup

_LEAST_SIGMAS = 4.5
_ADIABATIC_K_PER_M = 9.76e-3
#: By altitude, the steepest fall in adiabatic lapse rates. Breaking waves overturn the mesosphere.
_STEEPEST = (1e3 * np.array([30, 45, 60]), (1.1, 1.6, 2.4))
_DEPTHS_M = (0.3e3, 0.6e3, 1.5e3, 4e3)
_SCALE_HEIGHT_M = 7e3
#: By altitude, the most that air is colder and warmer than a climatology: in the polar vortex,
#: a sudden warming, a mesospheric inversion.
_ALTITUDES_M = 1e3 * np.array([5, 12, 18, 25, 32, 45, 60, 90])
_COLDEST_K, _WARMEST_K = (30, 25, 30, 40, 45, 55, 65, 70), (25, 25, 35, 55, 75, 80, 75, 85)
#: Sondes and analyses are compared in means of this depth.
_MEAN_M = 3e3
_NEAR_TOP_M = 35e3


def steep_lapse_rate(profile: Profile, is_flagged: Booleans) -> Iterator[Finding]:
    """A fall with height beyond the adiabatic one by more than noise."""
    altitude_m, temperature, budget = (
        profile.altitude_m,
        profile.temperature_k,
        profile.temperature_budget,
    )
    flagged, worst = np.zeros(altitude_m.size, bool), (0.0, 0.0, 0, 0)
    for step in {max(1, round(depth_m / (altitude_m[1] - altitude_m[0]))) for depth_m in _DEPTHS_M}:
        low, high = slice(None, -step), slice(step, None)
        allowed = (
            _ADIABATIC_K_PER_M
            * np.interp(altitude_m[high], *_STEEPEST)
            * (altitude_m[high] - altitude_m[low])
        )
        excess = temperature[low] - temperature[high] - allowed
        sigmas = excess / np.hypot(budget.combined[low], budget.combined[high]).clip(0.1)
        for level in np.flatnonzero(
            (sigmas > _LEAST_SIGMAS) & ~is_flagged[low] & ~is_flagged[high]
        ):
            inherited = excess[level] * np.exp(
                np.minimum(altitude_m - altitude_m[level], 0) / _SCALE_HEIGHT_M
            )
            flagged |= (inherited > budget.combined) & (altitude_m <= altitude_m[level + step])
            flagged[level : level + step + 1] = True
            worst = max(
                worst, (float(sigmas[level]), float(excess[level]), int(level), int(level + step))
            )
    if flagged.any():
        significance, excess_k, bottom, top = worst
        range_m = float(altitude_m[bottom]), float(altitude_m[top])
        fall = f"{temperature[bottom] - temperature[top]:.0f} K {km(range_m)}"
        seen = f"the temperature falls by {fall}, faster than air's can"
        yield _finding(
            kinds.LAPSE_RATE, seen, range_m, significance, excess_k, stretches(altitude_m, flagged)
        )


def departure(setup: Setup, profile: Profile, flags: Integers) -> Iterator[Finding]:
    """A temperature further from the ancillary one than that source and the weather allow."""
    altitude_m, uncertainty = profile.altitude_m, profile.temperature_budget.combined
    reach = round(_MEAN_M / 2 / setup.grid.length_m)
    difference = profile.temperature_k - profile.ancillary_temperature_k
    # A wrong scale of altitude feigns stray counts, which explain a departure only near the top.
    is_feigned = (flags == LevelFlag.BACKGROUND) & (altitude_m < altitude_m[-1] - _NEAR_TOP_M)
    is_left = ((flags == 0) | is_feigned) & (altitude_m < VARYING_MOLAR_MASS_FROM_M)
    mean = running_mean(difference * is_left, reach) / running_mean(is_left, reach).clip(1e-9)
    stated = np.interp(
        altitude_m, setup.grid.altitude_m, setup.atmosphere.temperature_uncertainty_k
    )
    is_measured = stated < setup.settings.uncertainty.model_temperature_k
    weather = np.interp(altitude_m, _ALTITUDES_M, _WARMEST_K)
    weather = np.where(mean > 0, weather, np.interp(altitude_m, _ALTITUDES_M, _COLDEST_K))
    source = np.where(
        is_measured, np.minimum(np.hypot(stated, MISMATCH_K), weather / 4), weather / 4
    )
    sigmas = np.abs(mean) / np.hypot(source, uncertainty) * is_left
    if sigmas.max() <= 4:
        return
    # The fault reaches as far as the departure keeps its sign and passes what is usual.
    flagged = np.zeros(altitude_m.size, bool)
    for sign in (-1, 1):
        for bottom_m, top_m in stretches(altitude_m, (sign * mean > 0) & (sigmas > 1)):
            run = (altitude_m >= bottom_m) & (altitude_m <= top_m)
            flagged |= run & (sigmas[run].max() > 4)
    worst, spans_m = int(sigmas.argmax()), stretches(altitude_m, flagged)
    seen = (
        f"the temperature near {altitude_m[worst] / 1e3:.1f} km is {mean[worst]:+.0f} K from "
        f"{profile.ancillary_source[worst]}, which neither that source nor the weather explains"
    )
    range_m = spans_m[0][0], spans_m[-1][1]
    yield _finding(
        kinds.DEPARTURE, seen, range_m, float(sigmas[worst]), float(mean[worst]), spans_m
    )


def _finding(
    kind: Kind,
    seen: str,
    range_m: tuple[float, float],
    significance: float,
    effect_k: float,
    flagged_m: tuple[tuple[float, float], ...],
) -> Finding:
    return Finding(
        kind=kind.name,
        seen=seen,
        remedy=kind.remedy,
        range_m=range_m,
        significance=significance,
        effect_k=effect_k,
        flag=int(kind.flag),
        flagged_m=flagged_m,
    )
