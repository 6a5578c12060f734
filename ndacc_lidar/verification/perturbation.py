"""Random draws of a night's inputs, and the temperatures that the full chain makes of them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ndacc_lidar.budget.compiled import kernel
from ndacc_lidar.budget.levels import moved, shared
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.components import DETECTION
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.retrieval.air_fit import AirFit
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
    #: By channel, in counts: in the layers that the chain reads, and in those that only fits do.
    signal: Mapping[str, Floats]
    background: Mapping[str, Floats]
    #: In what each fit with air's signal assumes.
    priors: Mapping[AirFit, Floats]

    def scaled(self, factor: float) -> "Errors":
        """The same draws, made smaller."""
        return Errors(
            {mode: factor * value for mode, value in self.modes.items()},
            {name: factor * value for name, value in self.signal.items()},
            {name: factor * value for name, value in self.background.items()},
            {fit: factor * value for fit, value in self.priors.items()},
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
        # A fit's errors are drawn as noise in the fitted counts, not as its modes.
        wanted = [mode for mode in self.nominal.modes if mode.component != "background"]
        wanted += [mode for _, item in channels if _is_known(item) for mode in item.fit.modes]
        modes = {
            mode: generator.standard_normal((count, 1))
            for mode in wanted
            if mode.component in components
        }
        signal, background, priors = {}, {}, {}
        for name, item in channels:
            if DETECTION in components:
                signal[name] = _counting_noise(item, item.levels, count, generator)
            if "background" in components:
                background[name] = _counting_noise(item, self._only_fitted(name), count, generator)
        if "background" in components:
            priors = {fit: fit.draw_priors(count, generator) for fit in self.setup.air_fits}
        return Errors(modes, signal, background, priors)

    def deviations(self, errors: Errors, *, straight_fits: bool = False) -> Floats:
        """Each draw's temperature less the night's; NaN where its signal fell to zero or below.

        With ``straight_fits``, the fits with air's signal are not redone but taken to first order.
        """
        channels = self.setup.channels
        backgrounds = {name: self._own_background(name, errors) for name in channels}
        for fit in self.setup.air_fits:
            backgrounds |= self._fitted_with_air(fit, backgrounds, errors, straight_fits)
        detected = {}
        for name, item in channels.items():
            counts, nominal = self._counts(name, errors, item.levels), self._detected[name]
            background = backgrounds[name]
            detected[name] = Detected(
                Uncertain(item.levels, counts) if counts.ndim > 1 else nominal.counts,
                Uncertain(item.levels, background[:, item.layers.part(item.levels)])
                if background.ndim > 1
                else nominal.background,
            )
        drawn = run_chain(self.setup, detected, errors.modes).temperature.quantity
        return np.atleast_2d(drawn.values - self.nominal.values)

    def _only_fitted(self, name: str) -> range:
        """The levels whose counts reach the temperature only through a background."""
        item = self.setup.channels[name]
        if any(name in fit.channels for fit in self.setup.air_fits):
            return range(item.levels.stop, item.fit.levels.stop)
        return item.fit.levels if item.fit.is_from_far_end else range(0)

    def _counts(self, name: str, errors: Errors, levels: range) -> Floats:
        """With a row for each draw, if any of the errors reaches these levels."""
        item = self.setup.channels[name]
        part = item.layers.part(levels)
        counts = item.layers.counts[part]
        for noise, own in (
            (errors.signal.get(name), item.levels),
            (errors.background.get(name), self._only_fitted(name)),
        ):
            if noise is not None and shared(own, levels):
                counts = counts + (noise if own == levels else moved(noise, own, levels))
        if item.dead_time_mode in errors.modes:
            terms = self._dead_time_terms[name]
            powers = errors.modes[item.dead_time_mode] ** np.arange(1, len(terms) + 1)
            counts = counts + powers @ terms[:, part]
        return counts

    def _own_background(self, name: str, errors: Errors) -> Floats:
        """On the layers up to the background range; as measured, if it is fitted with air."""
        item = self.setup.channels[name]
        fit, onto = item.fit, range(item.layers.levels.start, item.fit.signal_stop)
        values = fit.values[: len(onto)]
        if _is_known(item):
            changes = {mode: row[: len(onto)] for mode, row in (fit.modes | fit.shared).items()}
            return Uncertain.of_input(onto, values, changes, errors.modes).values
        if fit.is_from_far_end and (counts := self._counts(name, errors, fit.levels)).ndim > 1:
            return refitted(item.channel, self.setup.grid, fit.levels, counts, onto)
        return values

    def _fitted_with_air(
        self, fit: AirFit, backgrounds: Mapping[str, Floats], errors: Errors, straight: bool
    ) -> dict[str, Floats]:
        """The fit redone in each draw; nothing if none of the errors reaches it."""
        signals = {}
        for name in fit.channels:
            item = self.setup.channels[name]
            counts = self._counts(
                name, errors, range(item.layers.levels.start, item.fit.signal_stop)
            )
            signals[name] = counts if name in fit.fitted else counts - backgrounds[name]
        priors, drawn = errors.priors.get(fit), any(row.ndim > 1 for row in signals.values())
        if priors is None and not drawn and errors.modes.keys().isdisjoint(fit.drawn_modes):
            return {}
        return fit.refitted(signals, priors, self.setup.ancillary_tie_on_m, errors.modes, straight)


def _is_known(item: ChannelSetup) -> bool:
    """Whether the background is a number with an uncertainty, and no fit to the layers."""
    return not (item.fit.is_from_far_end or item.channel.background.is_fitted_with_air)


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
