"""From relative density to temperature (Leblanc et al. 2016, Eqs. 13-17 and 61-64)."""

import numpy as np

from ndacc_lidar.budget.estimate import Draws, Estimate
from ndacc_lidar.budget.integration import Integration
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.physics.constants import GAS_CONSTANT
from ndacc_lidar.physics.gravity import gravity


def layer_weights(latitude_deg: float, altitude_m: Floats, molar_mass: Floats) -> Floats:
    """M g dz / R, in kelvin, between each pair of neighbouring levels."""
    middle = (altitude_m[:-1] + altitude_m[1:]) / 2
    mass = (molar_mass[:-1] + molar_mass[1:]) / 2
    return mass * gravity(latitude_deg, middle) * np.diff(altitude_m) / GAS_CONSTANT


def weight_factor(settings: Settings, levels: range, draws: Draws) -> Estimate:
    """One, with the relative errors of gravity and of the molar mass."""
    ones, inputs = np.ones(len(levels)), settings.uncertainty
    changes = {
        Mode("gravity", "WGS-84"): ones * inputs.gravity_percent / 100,
        Mode("molar_mass", "dry air"): ones * inputs.molar_mass_percent / 100,
    }
    return Estimate.of_input(levels, ones, changes, draws)


def integrate(
    log_density: Estimate, weights: Floats, factor: Estimate, tie_on: Estimate
) -> tuple[Estimate, Floats]:
    """Temperature, integrated down from ``tie_on`` at the last level, and the part owed to it."""
    root = np.exp((log_density.values - log_density.values[..., -1:]) / 2)
    density = root * root
    layers = root[..., :-1] * root[..., 1:] * weights  # the geometric mean of Eq. 15
    column = np.zeros_like(density)
    np.cumsum(layers[..., ::-1], axis=-1, out=column[..., -2::-1])

    from_top, from_column = tie_on.scaled(1 / density), factor.scaled(column / density)
    temperature = from_top + from_column
    if not temperature.is_drawn:
        step = Integration(temperature.values, density, layers)
        temperature = temperature.plus_errors_of(log_density.integrated(step))
    return temperature, from_top.values
