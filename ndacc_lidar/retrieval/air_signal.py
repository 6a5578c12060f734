"""The forward model: from temperature to the light that air returns (Leblanc et al. 2016, Eq. 3).

The fits that include air's signal and the posterior that ``verify`` samples both run on it.
"""

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.atmosphere import Atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.integration import layer_weights
from ndacc_lidar.retrieval.layers import Grid, Layers
from ndacc_lidar.retrieval.station_corrections import known_correction

#: Over this distance the correlation of air's departure from the ancillary temperature falls to
#: 1 / e: between the depth of a gravity wave's crest and that of a tide's or an inversion's.
_CORRELATION_M = 7000.0
#: Waves alone make a night's mean differ this much from a sonde, however exact that is.
_LEAST_DEPARTURE_K = 3.0


def hydrostatic_log_density(log_temperature: Floats, weights: Floats) -> Floats:
    """Of an ideal gas at rest, upwards from a pressure of one, for each row of temperatures.

    ``weights`` are M g dz / R between neighbouring levels, in kelvin.
    """
    inverse = np.exp(-(log_temperature[..., :-1] + log_temperature[..., 1:]) / 2)
    log_density = -log_temperature
    log_density[..., 1:] -= np.cumsum(weights * inverse, axis=-1)
    return log_density


def ancillary_signal(
    settings: Settings,
    channel: Channel,
    layers: Layers,
    grid: Grid,
    atmosphere: Atmosphere,
    surroundings: Surroundings,
) -> Floats:
    """What the ancillary air would return in each layer, over what it would in the lowest."""
    levels = layers.levels
    correction = known_correction(settings, channel, surroundings, atmosphere, grid, levels, {})
    log_signal = np.log(atmosphere.density_m3[levels.start : levels.stop]) - correction.values
    log_signal -= layers.misalignment * np.gradient(log_signal) + np.log(layers.mean_square_range)
    return np.asarray(np.exp(log_signal - log_signal[0]))


def departures(latitude_deg: float, atmosphere: Atmosphere) -> tuple[Floats, Floats]:
    """How real air may differ from this atmosphere, in the logarithm of temperature and density.

    Each is (pattern, level). The patterns are independent, and one standard deviation in size.
    """
    altitude_m, temperature_k = atmosphere.altitude_m, atmosphere.temperature_k
    spread = np.maximum(atmosphere.temperature_uncertainty_k, _LEAST_DEPARTURE_K) / temperature_k
    correlation = np.exp(-np.abs(altitude_m[:, None] - altitude_m) / _CORRELATION_M)
    patterns = np.linalg.cholesky(correlation).T * spread
    weights = layer_weights(latitude_deg, altitude_m, atmosphere.molar_mass)
    warmer, colder = (
        hydrostatic_log_density(np.log(temperature_k) + sign * patterns, weights)
        for sign in (1, -1)
    )
    return patterns, (warmer - colder) / 2
