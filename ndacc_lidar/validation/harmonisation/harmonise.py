"""Collocated profiles, and their uncertainties, at the resolution of the coarsest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.components import DETECTION
from ndacc_lidar.statistics.grids import typical_spacing_m
from ndacc_lidar.statistics.regridding import (
    Operator,
    budget_noise,
    resample,
    resolution_at,
    spacing_m,
    stated_noise,
    through_kernel,
)
from ndacc_lidar.statistics.sounding import Sounding

#: The one component of a data set that does not divide its systematic uncertainty.
UNDIVIDED = "stated"
#: The noise covariance is kept on grids of up to this many levels.
_MOST_COVARIANCE_LEVELS = 1000
#: Without the a priori, a level is kept only if its kernel sums to one within this.
_MOST_A_PRIORI_SHARE = 0.05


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
    """Which data set's levels the others are brought to: the widest kernels', else the sparsest."""
    ranks = []
    for soundings in data_sets:
        kernels = [item for item in soundings if smoothing and item.kernel is not None]
        width_m = float(np.nan_to_num(_usual_resolution_m(kernels[0]))) if kernels else 0.0
        ranks.append((bool(kernels), width_m, float(f"{typical_spacing_m(soundings):.3g}")))
    return ranks.index(max(ranks))


def takes_kernel(sounding: Sounding, coarse: Sounding) -> bool:
    """Whether a profile is smoothed with its partner's kernel: not if it is as coarse already."""
    if sounding.kernel is not None or coarse.kernel is None:
        return False
    return not _usual_resolution_m(sounding) >= _usual_resolution_m(coarse)


def _usual_resolution_m(sounding: Sounding) -> float:
    if sounding.resolution_m is None:
        return np.nan
    stated_m = np.sort(sounding.resolution_m[sounding.usable & np.isfinite(sounding.resolution_m)])
    return float(stated_m[stated_m.size // 2]) if stated_m.size else np.nan


def harmonise(
    soundings: Sequence[Sounding], base: int, grid_m: Floats, *, smoothing: bool = True
) -> list[Harmonised]:
    """Bring collocated profiles to the levels of ``soundings[base]``, and from there to the grid.

    The second step is the same for all, so it adds no difference between them.
    """
    coarse = soundings[base]
    placed = np.isfinite(coarse.heights_m)
    levels_m = coarse.heights_m[placed]
    to_grid = resample(levels_m, coarse.usable[placed], grid_m)
    stated_m = [resolution_at(item.heights_m, item.resolution_m, levels_m) for item in soundings]
    by_kernel = [smoothing and takes_kernel(item, coarse) for item in soundings]
    widest_m = stated_m[base] if any(by_kernel) else np.fmax.reduce(stated_m)
    harmonised = []
    for sounding, own_m, as_retrieved in zip(soundings, stated_m, by_kernel, strict=True):
        if as_retrieved:
            operator, result_m = _as_retrieved(sounding, coarse).then(to_grid), widest_m
        else:
            result_m = np.fmax(own_m, widest_m) if smoothing else own_m
            fwhm_m = _widening_m(sounding, levels_m, own_m, result_m)
            if fwhm_m.any() or not _same_levels(sounding, levels_m, coarse):
                step = resample(sounding.heights_m, sounding.usable, levels_m, fwhm_m)
                operator = step.then(to_grid)
            else:
                operator = to_grid  # the same result in a third of the time
        harmonised.append(_mapped(sounding, operator, to_grid.apply(result_m)))
    return harmonised


def _same_levels(sounding: Sounding, levels_m: Floats, coarse: Sounding) -> bool:
    same_heights = np.array_equal(sounding.heights_m, levels_m)
    return same_heights and np.array_equal(sounding.usable, coarse.usable)


def _widening_m(sounding: Sounding, levels_m: Floats, own_m: Floats, wanted_m: Floats) -> Floats:
    """Gaussian widths add in squares. A profile is at best as fine as its levels."""
    own_m = np.fmax(own_m, spacing_m(sounding.heights_m[sounding.usable], levels_m))
    return np.asarray(np.sqrt(np.fmax(wanted_m**2 - own_m**2, 0)))


def _as_retrieved(sounding: Sounding, coarse: Sounding) -> Operator:
    assert coarse.kernel is not None
    kernel, a_priori, placed = coarse.kernel, coarse.a_priori, np.isfinite(coarse.heights_m)
    offset, valid = np.zeros(placed.size), placed
    if a_priori is None:
        # The retrieved profile stands in beyond the fine one, and for the share of a level that
        # the kernel does not explain. It is not to be smoothed twice, hence the offset.
        known = coarse.heights_m[coarse.usable], coarse.values[coarse.usable]
        a_priori = np.interp(np.nan_to_num(coarse.heights_m), *known)
        offset = kernel @ a_priori - kernel.sum(axis=1) * a_priori
        valid = placed & (np.abs(kernel.sum(axis=1) - 1) <= _MOST_A_PRIORI_SHARE)
    whole = through_kernel(
        sounding.heights_m,
        sounding.usable,
        coarse.heights_m,
        kernel,
        a_priori,
        sampled=coarse.kernel_takes_samples,
    )
    return Operator(
        whole.matrix[placed], (whole.offset + offset)[placed], (whole.valid & valid)[placed]
    )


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
    changes = np.reshape(list(budget.modes.values()), (len(budget.modes), matrix.shape[1]))
    for mode, mapped in zip(budget.modes, (matrix @ changes.T).T, strict=True):
        variances[mode.component] += mapped**2
    del variances[DETECTION]
    components = {name: np.sqrt(variance) for name, variance in variances.items()}
    return components, budget_noise(matrix, budget)


def _mapped_noise(sounding: Sounding, operator: Operator) -> Floats:
    if sounding.random is None or not operator.valid.any():
        return np.full(operator.valid.size, np.nan)
    return stated_noise(
        operator.matrix, sounding.heights_m, sounding.usable, sounding.random, sounding.resolution_m
    )
