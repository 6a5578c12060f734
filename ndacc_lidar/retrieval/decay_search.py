"""Which channels of a night show signal-induced noise, and with what decay length."""

from collections.abc import Collection
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.background import Background
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.air_fit_rows import FitChannel
from ndacc_lidar.retrieval.backgrounds import BinnedNight
from ndacc_lidar.retrieval.induced_noise import USUAL_SPREAD

#: Standard deviations by which a decay must stand out; noise does so in one channel in 160. That
#: is cheap: a needless fit widens the uncertainty by a sixth, and a missing one is a bias.
_LEAST_SIGMAS = 2.5
#: The same for each further channel. Left out wrongly, it would bias the first one's fit too.
_LEAST_SIGMAS_OF_FURTHER = 2.0
#: A shorter or fainter decay is never taken for a line, as its uncertainty covers one anyway.
_LEAST_STRAIGHT_M, _LEAST_STRAIGHT_SIGMAS = 100e3, 6.0
#: Per degree of freedom. A fit that is worse than this has met some other fault.
_MOST_CHI_SQUARED = 3.0
#: Only the highest of a wavelength's channels are searched, as the trials double with each.
_MOST_SUSPECTS = 3
#: One standard deviation of each rival, and the depth over which misalignment changes.
_OFFSET_M, _DEAD_TIME_S, _MISALIGNMENT, _MISALIGNMENT_DEPTH_M = 200.0, 10e-9, 0.02, 20e3
#: An afterglow that spares the strongest channel is rarer than a beam that leaves its view.
_GROSS_MISALIGNMENT = 0.2


class SeenDecay(NamedTuple):
    """Signal-induced noise in one channel."""

    length_m: float
    length_uncertainty_m: float
    #: By which the night's decays at this wavelength stand out together.
    sigmas: float
    #: Of the fit, per degree of freedom.
    chi_squared: float
    #: Whether a straight line fits better than any likely decay.
    is_straight: bool

    @property
    def is_measured(self) -> bool:
        """Whether the counts say much more about the length than was assumed."""
        return self.length_uncertainty_m < USUAL_SPREAD / 2 * self.length_m


def decays_seen(
    settings: Settings, exposure: Exposure, surroundings: Surroundings
) -> dict[str, SeenDecay]:
    """By channel name, whatever background models and decay lengths the settings have."""
    night = BinnedNight.of(settings, exposure, surroundings)
    seen: dict[str, SeenDecay] = {}
    for group in wavelength_groups(night):
        try:
            seen |= _search(night, [channel.name for channel in group])
        except DataError:
            # Too few layers for such a fit, and so no evidence of a decay.
            continue
    return seen


def wavelength_groups(night: BinnedNight) -> list[list[Channel]]:
    """The channels that would be fitted together, each group's highest first."""
    groups: dict[str, list[Channel]] = {}
    for channel in night.channels:
        groups.setdefault(night.alike(channel)[0].name, []).append(channel)
    return list(groups.values())


def trial_channels(
    night: BinnedNight, names: Collection[str], induced: Collection[str] = ()
) -> list[FitChannel]:
    """A group with all its backgrounds fitted with air, and a decay in the ``induced`` channels."""
    highest = next(channel for channel in night.channels if channel.name in names)
    from_km = None
    if induced:
        # Trials can be compared only if all take the same layers.
        own = Background(model="induced", from_km=highest.background.from_km)
        from_km = night.fit_from_m(highest.model_copy(update={"background": own})) / 1e3

    def trial(channel: Channel) -> Channel:
        if channel.name not in names:
            return channel
        has_decay = channel.name in induced
        background = Background(model="induced" if has_decay else "air-fit", from_km=from_km)
        return channel.model_copy(update={"background": background})

    channels = [trial(channel) for channel in night.channels]
    return replace(night, channels=channels).fit_channels(trial(highest))


def _search(night: BinnedNight, names: list[str]) -> dict[str, SeenDecay]:
    """Try a decay in each set of channels, and keep the best if nothing else explains as much."""
    trials = []
    for count in range(1, _MOST_SUSPECTS + 1):
        for suspects in combinations(names[:_MOST_SUSPECTS], count):
            fit = night.fit_with_air(trial_channels(night, names, suspects))
            if all(fit.significance(name) > 0 for name in suspects):
                trials.append((fit.cost + (count - 1) * _LEAST_SIGMAS_OF_FURTHER**2, suspects, fit))
    if not trials:
        return {}
    cost, suspects, fit = min(trials, key=lambda trial: trial[0])
    channels, chi_squared = list(fit.channels.values()), fit.cost / fit.degrees_of_freedom

    def sigmas(with_decays: float, others: list[FitChannel]) -> float:
        """By the likelihood ratio, with the noise raised to the scatter that the fit leaves."""
        constants = [_with(item, Background(model="air-fit")) for item in others]
        gain = night.fit_with_air(constants).cost - with_decays
        return float(np.sqrt(max(gain, 0) / max(chi_squared, 1)))

    if chi_squared > _MOST_CHI_SQUARED or (seen := sigmas(cost, channels)) < _LEAST_SIGMAS:
        return {}
    # A decay must do better than other faults alone, or be needed beside them.
    misalignment = _MISALIGNMENT if names[0] in suspects else _GROSS_MISALIGNMENT
    wary = [_with_rivals(night, item, misalignment) for item in channels]
    if not sigmas(cost, wary) and sigmas(night.fit_with_air(wary).cost, wary) < _LEAST_SIGMAS:
        return {}
    line = Background(model="induced", scale_km=1000, scale_uncertainty_km=0)
    lines = [_with(item, line) if item.channel.name in suspects else item for item in channels]
    line_fits = seen > _LEAST_STRAIGHT_SIGMAS and night.fit_with_air(lines).cost < fit.cost
    lengths = {name: fit.decay_length(name) for name in suspects}
    return {
        name: SeenDecay(*length, seen, chi_squared, line_fits and length[0] > _LEAST_STRAIGHT_M)
        for name, length in lengths.items()
    }


def _with(item: FitChannel, background: Background) -> FitChannel:
    return replace(item, channel=item.channel.model_copy(update={"background": background}))


def _with_rivals(night: BinnedNight, item: FitChannel, misalignment: float) -> FitChannel:
    """Other faults that bend the ratio of two channels, none of which adds counts above the air."""
    layers, altitude_m = item.layers, night.grid.altitudes(item.layers.levels)
    offset = _OFFSET_M * np.gradient(np.log(item.air), altitude_m)
    dead_time = _DEAD_TIME_S * layers.dead_time_derivative / np.maximum(layers.counts, 1)
    tilts = misalignment * _smooth_steps(altitude_m)
    return replace(item, gain_patterns=np.vstack([offset, dead_time, tilts]))


def _smooth_steps(altitude_m: Floats) -> Floats:
    """Of unit size, one after another, up to where air's signal ends."""
    middles_m = np.arange(altitude_m[0], 120e3, _MISALIGNMENT_DEPTH_M)[:, None]
    return np.asarray(np.tanh(2 * (altitude_m - middles_m) / _MISALIGNMENT_DEPTH_M) / 2)
