"""From relative density to temperature (Leblanc et al. 2016, Eqs. 13-17 and 61-64)."""

import numpy as np

from ndacc_lidar.budget.compiled import kernel
from ndacc_lidar.budget.integration import Integration
from ndacc_lidar.budget.uncertain import Draws, Uncertain
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.physics.constants import GAS_CONSTANT
from ndacc_lidar.physics.gravity import gravity


def layer_weights(latitude_deg: float, altitude_m: Floats, molar_mass: Floats) -> Floats:
    """M g dz / R, in kelvin, between each pair of neighbouring levels."""
    middle = (altitude_m[:-1] + altitude_m[1:]) / 2  # Eq. 17
    mass = (molar_mass[:-1] + molar_mass[1:]) / 2
    return mass * gravity(latitude_deg, middle) * np.diff(altitude_m) / GAS_CONSTANT


def weight_factor(settings: Settings, levels: range, draws: Draws) -> Uncertain:
    """One, with the relative errors of gravity and of the molar mass."""
    ones, inputs = np.ones(len(levels)), settings.uncertainty
    changes = {
        Mode("gravity", "WGS-84"): ones * inputs.gravity_percent / 100,
        Mode("molar_mass", "dry air"): ones * inputs.molar_mass_percent / 100,
    }
    return Uncertain.of_input(levels, ones, changes, draws)


def integrate(
    log_density: Uncertain, weights: Floats, factor: Uncertain, tie_on: Uncertain
) -> tuple[Uncertain, Floats]:
    """Temperature, integrated down from ``tie_on`` at the last level, and the part owed to it.

    That part is reported only for the night as measured, and is zero for Monte Carlo draws.
    """
    levels = log_density.levels
    root = log_density.values - log_density.values[..., -1:]
    root *= 0.5
    np.exp(root, out=root)
    factors, tie_ons = factor.values[..., 0].flatten(), tie_on.values[..., 0].flatten()
    temperature = _temperature(np.atleast_2d(root), weights, factors, tie_ons)
    if log_density.is_drawn or factor.is_drawn or tie_on.is_drawn:
        return Uncertain(levels, temperature), np.zeros(len(levels))

    step = Integration(temperature[0], root**2, root[:-1] * root[1:] * weights)
    from_top = tie_on.scaled(1 / step.density)  # Eq. 61
    from_column = factor.scaled(step.temperature_k - from_top.values)  # Eqs. 63 and 64
    estimate = log_density.integrated(step).plus_errors_of(from_top).plus_errors_of(from_column)
    return estimate, from_top.values


@kernel
def _temperature(root: Floats, weights: Floats, factor: Floats, tie_on_k: Floats) -> Floats:
    """Eqs. 13-15 for each draw, from the root of the density relative to the top's.

    An input that is not drawn has one row, which serves for all.
    """
    level_count = root.shape[1]
    result = np.empty((max(len(root), factor.size, tie_on_k.size), level_count))
    for draw in range(len(result)):
        row, scale = root[draw % len(root)], factor[draw % factor.size]
        above, column = row[1:], result[draw]
        # Three loops, since the first and the last vectorise and a running sum does not.
        for level in range(level_count - 1):
            column[level] = scale * weights[level] * row[level] * above[level]  # Eq. 15
        pressure = column[-1] = tie_on_k[draw % tie_on_k.size]
        for level in range(level_count - 2, -1, -1):
            pressure = column[level] = pressure + column[level]  # Eq. 14
        for level in range(level_count - 1):
            column[level] /= row[level] * row[level]  # Eq. 13
    return result
