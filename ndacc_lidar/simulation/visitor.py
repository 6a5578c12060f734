"""A second lidar that measures beside the simulated one, as in an intercomparison campaign."""

from datetime import timedelta
from typing import Any

import numpy as np

from ndacc_lidar.simulation.night import SimulatedNight, options_of, start_of
from ndacc_lidar.simulation.truth import gaussian_layer

#: The visitor reads too cold by this much, for a comparison to find.
COLD_BIAS_K = 1.5
_PROFILES = 10
_RESOLUTION_KM = 3.0
_ALTITUDES_KM = np.arange(20.0, 76.0)


def visitor_table(night: SimulatedNight) -> dict[str, Any]:
    """The columns of a profile table: the truth at a coarser resolution, with noise and a bias."""
    settings, truth = night.settings, night.truth
    options, station = options_of(settings), settings.station
    weights = np.array(
        [gaussian_layer(truth.altitude_m, level, _RESOLUTION_KM) for level in _ALTITUDES_KM]
    )
    smoothed = weights @ truth.temperature_k / weights.sum(axis=1)

    # The noise passes through the same filter, so neighbouring levels share some of it.
    white = np.random.default_rng([options.seed, 2]).normal(size=(_PROFILES, weights.shape[1]))
    unit_noise = white @ weights.T / np.linalg.norm(weights, axis=1)
    uncertainty = (0.3 * np.exp((_ALTITUDES_KM - 20) / 25)).round(2)
    temperature = smoothed - COLD_BIAS_K + uncertainty * unit_noise

    length = timedelta(hours=options.duration_h) / _PROFILES
    times = [start_of(settings) + (index + 0.5) * length for index in range(_PROFILES)]
    rows = temperature.size
    return {
        "time": [f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in times for _ in _ALTITUDES_KM],
        "latitude": [station.latitude_deg] * rows,
        "longitude": [station.longitude_deg] * rows,
        "altitude_km": np.tile(_ALTITUDES_KM, _PROFILES),
        "temperature_k": temperature.ravel().round(2),
        "uncertainty_k": np.tile(uncertainty, _PROFILES),
        "resolution_km": [_RESOLUTION_KM] * rows,
    }
