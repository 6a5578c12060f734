"""The posterior of one channel's temperature, from the Poisson likelihood of its counts.

The model runs forwards and upwards, from temperature to recorded counts, so it shares neither
the downward integration nor any derivative with the budget.
"""

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.profile import TieOn
from ndacc_lidar.retrieval.air_signal import hydrostatic_log_density
from ndacc_lidar.retrieval.chain import run_chain
from ndacc_lidar.retrieval.integration import layer_weights
from ndacc_lidar.retrieval.layers import Layers
from ndacc_lidar.retrieval.setup import Setup

#: Only the far tail of a very uncertain tie-on gets here, and would have no logarithm.
_COLDEST_K = 10.0


class Posterior:
    """Parameters, in order: the logarithm of temperature at each level below the top, that of the
    signal's scale, the background's terms, and the errors of the tie-on and of the dead time.

    The last two have standard normal priors, as have the terms of a background that is not fitted
    at the far end; all others are flat.
    """

    def __init__(self, setup: Setup, recorded: Layers, tie_on: TieOn) -> None:
        """``setup`` has one channel; ``recorded`` are its layers with no dead-time correction."""
        (item,) = setup.channels.values()
        outcome = run_chain(setup, setup.detected(), {})
        levels, layers, correction = (
            outcome.temperature.levels,
            item.layers,
            outcome.raw[0].correction,
        )
        assert correction is not None
        self.level_count, self._channel, self._tie_on = len(levels), item.channel, tie_on
        self._weights = layer_weights(
            setup.settings.station.latitude_deg,
            setup.grid.altitudes(levels),
            setup.molar_mass[levels.start : levels.stop],
        )
        square_range = layers.mean_square_range[layers.part(levels)]
        self._log_attenuation = correction.on(levels).values + np.log(square_range)

        fit = item.fit
        used = np.r_[layers.part(levels)]
        changes = dict(fit.modes)
        if fit.is_from_far_end:
            used = np.r_[used, layers.part(fit.levels)]
        else:
            changes |= fit.shared
        self._background_by_dead_time = changes.pop(item.dead_time_mode, 0 * fit.values)[used]
        self._recorded = recorded.counts[used]
        # Range weights and the station's variance factor make a count worth less than a photon.
        self._dispersion = _ratio(recorded.variance[used], self._recorded, layers.variance_factor)
        self._background = fit.values[used]
        terms = [change[used] for change in changes.values() if change.any()]
        self._background_terms = np.reshape(terms, (len(terms), used.size))
        #: How many of the last parameters have a standard normal prior.
        self.prior_count = 2
        if terms and not fit.is_from_far_end:
            self._background_terms = _fewest(self._background_terms, layers.variance[used])
            self.prior_count += len(self._background_terms)
        self._rate_per_count = self._effective_rate(layers, used)

        temperature = outcome.temperature.quantity.values
        lowest_signal = layers.counts[used[0]] - self._background[0]
        scale = np.log(lowest_signal * temperature[0]) + self._log_attenuation[0]
        errors = np.zeros(len(self._background_terms) + 2)
        self.first_guess = np.r_[np.log(temperature[:-1]), scale, errors]

    def _effective_rate(self, layers: Layers, used: Integers) -> Floats:
        """Pile-up acts on each raw bin and record; this rate gives a layer's sum the same loss."""
        corrected, dead_time = layers.counts[used], 1e-9 * self._channel.dead_time_ns
        if dead_time == 0:
            return _ratio(layers.dead_time_derivative[used], corrected**2, 0.0)
        gain = _ratio(corrected, self._recorded, 1.0)
        load = np.log(gain) if self._channel.dead_time_model == "paralysable" else gain - 1
        return _ratio(load, dead_time * corrected, 0.0)

    def log_temperature(self, parameters: Floats) -> Floats:
        """At every level, for parameters along the last axis."""
        # An exactly known tie-on would leave the chains nothing to converge on.
        spread = max(self._tie_on.uncertainty_k, 1e-3)
        top = self._tie_on.temperature_k + spread * parameters[..., -2:-1]
        below = parameters[..., : self.level_count - 1]
        return np.concatenate([below, np.log(np.maximum(top, _COLDEST_K))], axis=-1)

    def expected_counts(self, parameters: Floats) -> Floats:
        """In the signal's layers and then the background's, for each row of parameters."""
        count, channel = self.level_count, self._channel
        log_density = hydrostatic_log_density(self.log_temperature(parameters), self._weights)
        log_signal = parameters[:, count - 1, None] + log_density - self._log_attenuation
        photons = self._background + parameters[:, count:-2] @ self._background_terms
        photons += parameters[:, -1:] * self._background_by_dead_time
        photons[:, :count] += np.exp(log_signal)
        dead_time = (
            1e-9 * channel.dead_time_ns + parameters[:, -1:] * channel.dead_time_uncertainty_s
        )
        load = dead_time * self._rate_per_count * photons
        loss = np.exp(-load) if channel.dead_time_model == "paralysable" else 1 / (1 + load)
        return np.asarray(photons * loss)

    def residuals(self, parameters: Floats) -> Floats:
        """Half their summed squares is minus the log posterior: Poisson deviances, then priors."""
        expected, recorded = self.expected_counts(parameters), self._recorded
        possible = (expected > 0) | ((expected == 0) & (recorded == 0))
        excess = np.where(possible, expected - recorded, 0.0)
        log_ratio = np.log1p(_ratio(excess, np.broadcast_to(recorded, excess.shape), 0.0))
        deviance = 2 * np.abs(excess - recorded * log_ratio) / self._dispersion
        counts = np.where(possible, np.sign(excess) * np.sqrt(deviance), np.inf)
        return np.column_stack([counts, parameters[:, -self.prior_count :]])


def _fewest(terms: Floats, variance: Floats) -> Floats:
    """Independent curves with the same covariance, the one that most exceeds the noise first."""
    mixing, sizes, _ = np.linalg.svd(terms / np.sqrt(np.maximum(variance, 1)), full_matrices=False)
    return np.asarray((mixing.T @ terms)[sizes > 1e-9 * sizes[0]])


def _ratio(numerator: Floats, denominator: Floats, without_counts: float) -> Floats:
    result = np.full_like(numerator, without_counts)
    return np.asarray(np.divide(numerator, denominator, out=result, where=denominator > 0))
