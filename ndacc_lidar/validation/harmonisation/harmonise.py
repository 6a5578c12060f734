"""Collocated profiles, and their uncertainties, at the resolution of the coarsest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.components import DETECTION
from ndacc_lidar.validation.harmonisation.grid import typical_spacing_m
from ndacc_lidar.validation.harmonisation.operators import (
    Operator,
    noise_correlation,
    resample,
    spacing_m,
    through_kernel,
)
from ndacc_lidar.validation.harmonisation.sounding import Sounding

#: The one component of a data set that does not divide its systematic uncertainty.
UNDIVIDED = "stated"
#: The noise covariance is kept on grids of up to this many levels.
_MOST_COVARIANCE_LEVELS = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class Harmonised:
    """A profile on the common grid. NaN where it has no value, or states no such number."""

    values: Floats
    random: Floats
    #: Systematic uncertainty by component.
    components: dict[str, Floats]
    #: Those of the components whose errors are new each night.
    nightly: tuple[str, ...] = ()
    resolution_m: Floats
    #: Of the detection noise, for a profile with a budget.
    covariance: Floats | None = None


def coarsest(data_sets: Sequence[Sequence[Sounding]], *, smoothing: bool) -> int:
    """Which data set's levels the others are brought to: one with kernels, else the sparsest."""
    ranks = [
        (
            smoothing and any(item.kernel is not None for item in soundings),
            float(f"{typical_spacing_m(soundings):.3g}"),
        )
        for soundings in data_sets
    ]
    return ranks.index(max(ranks))


def harmonise(
    soundings: Sequence[Sounding], base: int, grid_m: Floats, *, smoothing: bool = True
) -> list[Harmonised]:
    """Bring collocated profiles to the levels of ``soundings[base]``, and from there to the grid.

    The second step is the same for all, so it adds no difference between them.
    """
    coarse = soundings[base]
    placed = np.isfinite(coarse.heights_m)
    levels_m = coarse.heights_m[placed]
    to_grid = _resampling(levels_m, coarse.usable[placed], grid_m, np.zeros(grid_m.size))
    stated_m = [_stated_resolution_m(item, levels_m) for item in soundings]
    widest_m = np.fmax.reduce(stated_m)
    harmonised = []
    for sounding, own_m in zip(soundings, stated_m, strict=True):
        if smoothing and sounding.kernel is None and coarse.kernel is not None:
            operator, result_m = _as_retrieved(sounding, coarse).then(to_grid), stated_m[base]
        else:
            result_m = widest_m if smoothing and coarse.kernel is None else own_m
            fwhm_m = _widening_m(sounding, levels_m, own_m, result_m)
            if fwhm_m.any() or not _same_levels(sounding, levels_m, coarse):
                step = _resampling(sounding.heights_m, sounding.usable, levels_m, fwhm_m)
                operator = step.then(to_grid)
            else:
                operator = to_grid  # the same result in a third of the time
        harmonised.append(_mapped(sounding, operator, to_grid.apply(result_m)))
    return harmonised


def _resampling(altitude_m: Floats, usable: Booleans, target_m: Floats, fwhm_m: Floats) -> Operator:
    """``resample``, remembered: successive profiles mostly have the same levels."""
    floats = (item.astype(np.float64).tobytes() for item in (altitude_m, target_m, fwhm_m))
    return _remembered(usable.tobytes(), *floats)


@lru_cache(maxsize=8)
def _remembered(usable: bytes, *floats: bytes) -> Operator:
    altitude_m, target_m, fwhm_m = map(np.frombuffer, floats)
    return resample(altitude_m, np.frombuffer(usable, dtype=bool), target_m, fwhm_m)


def _same_levels(sounding: Sounding, levels_m: Floats, coarse: Sounding) -> bool:
    same_heights = np.array_equal(sounding.heights_m, levels_m)
    return same_heights and np.array_equal(sounding.usable, coarse.usable)


def _stated_resolution_m(sounding: Sounding, levels_m: Floats) -> Floats:
    if sounding.resolution_m is not None:
        known = np.isfinite(sounding.resolution_m + sounding.heights_m)
        if known.any():
            heights_m = sounding.heights_m[known]
            return np.asarray(np.interp(levels_m, heights_m, sounding.resolution_m[known]))
    return np.full(levels_m.size, np.nan)


def _widening_m(sounding: Sounding, levels_m: Floats, own_m: Floats, wanted_m: Floats) -> Floats:
    """Gaussian widths add in squares. A profile is at best as fine as its levels."""
    own_m = np.fmax(own_m, spacing_m(sounding.heights_m[sounding.usable], levels_m))
    return np.asarray(np.sqrt(np.fmax(wanted_m**2 - own_m**2, 0)))


def _as_retrieved(sounding: Sounding, coarse: Sounding) -> Operator:
    assert coarse.kernel is not None and coarse.a_priori is not None
    placed = np.isfinite(coarse.heights_m)
    whole = through_kernel(
        sounding.heights_m, sounding.usable, coarse.heights_m, coarse.kernel, coarse.a_priori
    )
    return Operator(whole.matrix[placed], whole.offset[placed], whole.valid[placed])


def _mapped(sounding: Sounding, operator: Operator, resolution_m: Floats) -> Harmonised:
    """The profile and its uncertainties, all through the same operator."""
    where_valid = np.where(operator.valid, 1.0, np.nan)
    components, noise = _mapped_budget(sounding, operator)
    if sounding.budget is None and sounding.systematic is not None:
        components = {UNDIVIDED: np.abs(operator.matrix @ sounding.systematic)}
    random = _mapped_noise(sounding, operator) if noise is None else np.linalg.norm(noise, axis=1)
    covariance = None
    if noise is not None and len(noise) <= _MOST_COVARIANCE_LEVELS:
        covariance = noise @ noise.T * np.outer(where_valid, where_valid)
    return Harmonised(
        values=operator.apply(sounding.values),
        random=random * where_valid,
        components={name: value * where_valid for name, value in components.items()},
        nightly=sounding.nightly,
        resolution_m=resolution_m * where_valid,
        covariance=covariance,
    )


def _mapped_budget(
    sounding: Sounding, operator: Operator
) -> tuple[dict[str, Floats], Floats | None]:
    """The systematic components from their signed modes, and the Jacobian of the noise."""
    if sounding.budget is None:
        return {}, None
    budget, matrix = sounding.budget(), operator.matrix[:, sounding.budget_levels]
    variances = {name: np.zeros(operator.valid.size) for name in budget.components}
    for mode, change in budget.modes.items():
        variances[mode.component] += (matrix @ change) ** 2
    del variances[DETECTION]
    noise = [matrix @ channel.jacobian() for channel in budget.noise.values()]
    components = {name: np.sqrt(variance) for name, variance in variances.items()}
    return components, np.hstack(noise) if noise else None


def _mapped_noise(sounding: Sounding, operator: Operator) -> Floats:
    """The random uncertainty of a profile that says nothing of its noise covariance."""
    if sounding.random is None or not operator.valid.any():
        return np.full(operator.valid.size, np.nan)
    jacobian = operator.matrix.copy()
    jacobian.data *= sounding.random[jacobian.indices]
    if sounding.resolution_m is not None:
        jacobian @= noise_correlation(sounding.heights_m, sounding.usable, sounding.resolution_m)
    jacobian.data **= 2
    return np.asarray(np.sqrt(jacobian @ np.ones(jacobian.shape[1])))
