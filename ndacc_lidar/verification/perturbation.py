"""Random draws of a night's inputs, and the temperatures that the full chain makes of them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial

from ndacc_lidar.budget.compiled import kernel
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.components import DETECTION
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.retrieval.background import refitted
from ndacc_lidar.retrieval.chain import run_chain
from ndacc_lidar.retrieval.layers import bin_into_layers
from ndacc_lidar.retrieval.setup import ChannelSetup, Detected, Setup

#: The records are summed again with these errors of the dead time, in standard deviations. A
#: polynomial through the results stands in for summing them once for every draw.
DEAD_TIME_ERRORS = (-3.0, -1.5, 1.5, 3.0)
#: Above this mean, a Poisson distribution's skewness is under 1 % and a normal one is drawn.
_NORMAL_FROM = 1e4


def fast_generator(seed: int) -> np.random.Generator:
    """NumPy's quickest source of random bits; drawing is half of a Monte Carlo run."""
    return np.random.Generator(np.random.SFC64(seed))


def with_dead_time_error(settings: Settings, sigmas: float) -> Settings:
    """Settings whose every dead time is wrong by so many standard deviations."""
    channels = tuple(
        item.model_copy(
            update={"dead_time_ns": item.dead_time_ns + sigmas * 1e9 * item.dead_time_uncertainty_s}
        )
        for item in settings.channels
    )
    return settings.model_copy(update={"channels": channels})


@dataclass(frozen=True, eq=False)
class Errors:
    """Draws of some inputs' errors, a row each."""

    #: In standard deviations.
    modes: Mapping[Mode, Floats]
    #: By channel, in counts: in the layers of the signal, and in those of the background fit.
    signal: Mapping[str, Floats]
    background: Mapping[str, Floats]

    def scaled(self, factor: float) -> "Errors":
        """The same draws, made smaller."""
        return Errors(
            {mode: factor * value for mode, value in self.modes.items()},
            {name: factor * value for name, value in self.signal.items()},
            {name: factor * value for name, value in self.background.items()},
        )


class PerturbedNight:
    """A night whose chain has run once, so that its tie-on levels and filters are fixed."""

    def __init__(self, setup: Setup, dead_time_exposures: Sequence[Exposure]) -> None:
        """``dead_time_exposures`` are the night summed with each of ``DEAD_TIME_ERRORS``."""
        self.setup = setup
        self._detected = setup.detected()
        self.nominal = run_chain(setup, self._detected, {}).temperature.quantity
        self._dead_time_terms = {
            name: _dead_time_polynomial(setup, item, dead_time_exposures)
            for name, item in setup.channels.items()
        }

    def draw(
        self, components: Collection[str], count: int, generator: np.random.Generator
    ) -> Errors:
        """``count`` draws of every input error that belongs to these components."""
        channels = self.setup.channels.items()
        # Background errors are drawn as noise in the fitted counts, not as the fit's modes.
        modes = {
            mode: generator.standard_normal((count, 1))
            for mode in self.nominal.modes
            if mode.component in components and mode.component != "background"
        }
        signal, background = {}, {}
        for name, item in channels:
            if DETECTION in components:
                signal[name] = _counting_noise(item, item.levels, count, generator)
            if "background" in components:
                background[name] = _counting_noise(item, item.fit.levels, count, generator)
        return Errors(modes, signal, background)

    def deviations(self, errors: Errors) -> Floats:
        """Each draw's temperature less the night's; NaN where its signal fell to zero or below."""
        detected = {name: self._perturbed(name, errors) for name in self.setup.channels}
        drawn = run_chain(self.setup, detected, errors.modes).temperature.quantity
        return np.atleast_2d(drawn.values - self.nominal.values)

    def _perturbed(self, name: str, errors: Errors) -> Detected:
        item, detected = self.setup.channels[name], self._detected[name]
        signal, fitted = item.layers.part(item.levels), item.layers.part(item.fit.levels)
        signal_errors = [errors.signal[name]] if name in errors.signal else []
        fitted_errors = [errors.background[name]] if name in errors.background else []
        if item.dead_time_mode in errors.modes:
            terms = self._dead_time_terms[name]
            powers = errors.modes[item.dead_time_mode] ** np.arange(1, len(terms) + 1)
            signal_errors.append(powers @ terms[:, signal])
            fitted_errors.append(powers @ terms[:, fitted])
        if signal_errors:
            counts = sum(signal_errors, item.layers.counts[signal])
            detected = replace(detected, counts=Uncertain(item.levels, counts))
        if fitted_errors:
            counts = sum(fitted_errors, item.layers.counts[fitted])
            values = refitted(item.channel, self.setup.grid, item.fit.levels, counts, item.levels)
            detected = replace(detected, background=Uncertain(item.levels, values))
        return detected


def _dead_time_polynomial(
    setup: Setup, item: ChannelSetup, exposures: Sequence[Exposure]
) -> Floats:
    """The change in each layer's counts, by powers of the dead time's error from the first up."""
    changes = [
        bin_into_layers(
            setup.settings,
            item.channel,
            exposure.channels[item.channel.name],
            exposure.zenith_deg,
            setup.grid,
        ).counts
        - item.layers.counts
        for exposure in exposures
    ]
    powers = polynomial.polyvander(DEAD_TIME_ERRORS, len(DEAD_TIME_ERRORS))[:, 1:]
    return np.asarray(np.linalg.solve(powers, np.array(changes)))


def _counting_noise(
    item: ChannelSetup, levels: range, count: int, generator: np.random.Generator
) -> Floats:
    """Poisson noise about each layer's counts, magnified as the dead-time correction does."""
    part = item.layers.part(levels)
    counts, variance = item.layers.counts[part], item.layers.variance[part]
    per_photon = np.divide(variance, counts, out=np.ones_like(counts), where=counts > 0)
    photons = counts / per_photon
    few = photons < _NORMAL_FROM
    noise = np.empty((count, counts.size))
    noise[:, few] = generator.poisson(photons[few], (count, few.sum())) - photons[few]
    noise[:, ~few] = normal_noise(generator, count, np.sqrt(photons[~few]))
    return np.asarray(noise * per_photon)


@kernel
def normal_noise(generator: np.random.Generator, count: int, deviation: Floats) -> Floats:
    """``count`` rows of normal noise, scaled as it is drawn."""
    noise = np.empty((count, deviation.size))
    for draw in range(count):
        for level in range(deviation.size):
            noise[draw, level] = deviation[level] * generator.standard_normal()
    return noise
