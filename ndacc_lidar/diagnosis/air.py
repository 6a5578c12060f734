"""Clear air as the ancillary profile has it, and how far real air may depart from that.

The departure of temperature is taken as Gaussian, the sum of three parts with Matern covariances
(Rasmussen and Williams 2006, Eq. 4.17). Each is set wide, since a check must not mistake an
inversion, a sudden warming or a breaking wave for a fault.
"""

from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.retrieval.integration import layer_weights
from ndacc_lidar.retrieval.setup import Setup

# Standard deviations in K by altitude, and the parts' correlation lengths.
_ALTITUDES_M = 1e3 * np.array([0, 10, 18, 22, 30, 40, 50, 65, 90, 110])
#: Weather and season, against a climatology.
_BROAD_K, _BROAD_M = np.array([8, 7, 8, 10, 15, 20, 20, 20, 20, 40]), 10e3
#: Gravity waves and inversions.
_WAVES_K, _WAVES_M = np.array([3, 4, 4, 3.5, 3.5, 5, 7, 13, 15, 25]), 2.5e3
#: Sharp layers, such as the tropopause; this part has no derivative.
_ROUGH_K, _ROUGH_M = np.array([1.2, 1.2, 1.2, 0.6, 0.4, 0.4, 0.5, 1, 2, 2]), 2e3
#: A sonde or an analysis does not describe quite the air, nor quite the hours, that the lidar saw.
MISMATCH_K = 2.0
#: Between the parts of one night, waves pass. Tides and warmings change the broad part, by this
#: share for each hour; a sudden warming's 1 K an hour is then under three standard deviations.
_WAVES_IN_NIGHT, _BROAD_IN_HOUR = 0.6, 0.015
#: A sonde's finer structure is not in a night's mean.
_SMOOTHING_LEVELS = 15


@dataclass(frozen=True, kw_only=True, eq=False)
class ClearAir:
    """The ancillary temperature, and the density that is in balance with it."""

    altitude_m: Floats
    temperature_k: Floats
    #: Standard deviation of the broad departure from that temperature.
    broad_k: Floats
    #: The integral of M g / R from the ground, in kelvin.
    weight_k: Floats
    #: Of an arbitrary scale.
    log_density: Floats

    @classmethod
    def of(cls, setup: Setup) -> "ClearAir":
        """The ancillary pressure is not used: it is out of balance where two sources join."""
        air = setup.surroundings.atmosphere
        altitude_m = air.altitude_m
        padded = np.pad(air.temperature_k, _SMOOTHING_LEVELS // 2, "reflect", reflect_type="odd")
        temperature = np.convolve(padded, np.ones(_SMOOTHING_LEVELS), "valid") / _SMOOTHING_LEVELS
        weights = layer_weights(setup.settings.station.latitude_deg, altitude_m, air.molar_mass)
        falls = 2 * weights / (temperature[1:] + temperature[:-1])
        stated = np.hypot(air.temperature_uncertainty_k, MISMATCH_K)
        climatic = np.interp(altitude_m, _ALTITUDES_M, _BROAD_K)
        is_measured = air.temperature_uncertainty_k < setup.settings.uncertainty.model_temperature_k
        return cls(
            altitude_m=altitude_m,
            temperature_k=temperature,
            broad_k=np.where(is_measured, np.minimum(stated, climatic), climatic),
            weight_k=np.append(0.0, np.cumsum(weights)),
            log_density=-np.append(0.0, np.cumsum(falls)) - np.log(temperature),
        )

    def log_density_at(self, altitude_m: Floats) -> Floats:
        """Interpolated."""
        return np.interp(altitude_m, self.altitude_m, self.log_density)

    def covariance(self, altitude_m: Floats, *, within_h: float | None = None) -> Floats:
        """Of the logarithm of real air's density over this one's, at rising altitudes.

        Any constant is allowed. ``within_h`` is for one part of a night that long over the whole.
        """

        def at(values: Floats) -> Floats:
            return np.interp(altitude_m, self.altitude_m, values)

        temperature = at(self.temperature_k)
        broad = at(self.broad_k)
        waves, rough = (np.interp(altitude_m, _ALTITUDES_M, row) for row in (_WAVES_K, _ROUGH_K))
        if within_h is not None:
            broad = _BROAD_IN_HOUR * within_h * np.interp(altitude_m, _ALTITUDES_M, _BROAD_K)
            waves = _WAVES_IN_NIGHT * waves
        distance = np.abs(altitude_m[:, None] - altitude_m)

        def smooth(size_k: Floats, length_m: float) -> Floats:
            scaled, size = distance * (np.sqrt(3) / length_m), size_k / temperature
            return np.asarray(np.outer(size, size) * (1 + scaled) * np.exp(-scaled))

        fine = np.outer(rough / temperature, rough / temperature) * np.exp(-distance / _ROUGH_M)
        fine += smooth(waves, _WAVES_M)
        # Passing waves only move air up and down, and leave the weight of the column as it is.
        lasting, passing = (fine, 0.0) if within_h is None else (0.0, fine)

        # Warm air is thinner where it is, and lifts all that lies above it.
        scale_heights = (np.gradient(at(self.weight_k)) / temperature)[:, None]

        def to_density(rows: Floats) -> Floats:
            lift = rows * scale_heights
            return np.asarray(np.cumsum(lift, axis=0) - lift / 2 - rows)

        return to_density(to_density(smooth(broad, _BROAD_M) + lasting).T) + passing + 1.0
