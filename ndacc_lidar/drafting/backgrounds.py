"""Which channels need more than a background that is fitted at the far end of the record."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from ndacc_lidar.drafting.marks import GUESSED
from ndacc_lidar.model.draft import DraftEntry
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.background import Background
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.background import BackgroundFit
from ndacc_lidar.retrieval.backgrounds import BinnedNight
from ndacc_lidar.retrieval.decay_search import decays_seen, trial_channels, wavelength_groups

#: The bins before the shot must agree with the fit within this.
_MOST_SIGMAS = 3.0
#: A detector that sees the echo from this near is not gated, and so sees the sky before the shot.
_NEAR_RANGE_M = 2000.0


def background_entries(
    settings: Settings, exposure: Exposure, surroundings: Surroundings
) -> dict[str, DraftEntry]:
    """The ``background`` entry of each channel, by name, that needs another model than it has."""
    night = BinnedNight.of(settings, exposure, surroundings)
    decays = decays_seen(settings, exposure, surroundings)
    choices = {name: (model, reason) for name, model, reason in _for_laser_light(night, decays)}
    for name, decay in decays.items():
        if decay.is_straight and name not in choices:
            choices[name] = "linear", f"the background slopes ({decay.sigmas:.0f} sigma)."
            continue
        reason = f"the counts show signal-induced noise ({decay.sigmas:.0f} sigma)"
        if decay.is_measured:
            reason += f" that decays over about {decay.length_m / 1e3:.0f} km"
        choices[name] = "induced", f"{reason}. It is fitted anew each night."
    entries = {}
    for channel in settings.channels:
        if channel.name in choices:
            model, reason = choices[channel.name]
            table = {"model": model, "range_km": _range_km(night, channel, model)}
            given = {key: value for key, value in table.items() if value}
            entries[channel.name] = DraftEntry("background", given, f"{GUESSED} {reason}")
    return entries


def _range_km(night: BinnedNight, channel: Channel, model: str) -> tuple[float, float] | None:
    """As it was; but where the record ends in laser light, its last kilometre counts too."""
    given = channel.background.range_km
    if given is None or model not in ("air-fit", "pre-trigger"):
        return given
    end_m = night.grid.altitude_m[night.layers[channel.name].levels[-1]]
    end_km = math.floor((end_m + night.grid.length_m / 2) / 100) / 10
    return (given[0], end_km) if 0 < end_km - given[1] <= 1 else given


def _for_laser_light(
    night: BinnedNight, induced: Collection[str]
) -> Iterator[tuple[str, str, str]]:
    """The name, the model and the reason, for each channel whose background range is not dark."""
    for group in wavelength_groups(night):
        names = [channel.name for channel in group]
        try:
            fit = night.fit_with_air(trial_channels(night, names, set(induced) & set(names)))
        except DataError:
            # Too few layers for such a fit, so the far end is all that there is.
            continue
        for channel in group:
            layers = night.layers[channel.name]
            with_air = fit.background_fit(channel.name, layers, night.grid)
            # The light matters once it shifts a plain mean by more than that mean's own noise.
            noise = np.sqrt(max(layers.variance[layers.part(with_air.levels)].sum(), 1))
            if fit.air_counts(channel.name, with_air.levels) <= noise:
                continue
            seen = "the record ends while there is still laser light, so the background is"
            if _sees_sky_before_shot(night, channel, with_air):
                yield channel.name, "pre-trigger", f"{seen} taken from before the shot."
            else:
                yield channel.name, "air-fit", f"{seen} fitted together with air's signal."


def _sees_sky_before_shot(night: BinnedNight, channel: Channel, with_air: BackgroundFit) -> bool:
    """Whether there are such bins, with a level that the fit allows and more exact than it."""
    trial = channel.model_copy(update={"background": Background(model="pre-trigger")})
    try:
        before = night.own_background(trial)
    except DataError:
        return False
    counts = night.exposure.datasets[channel.dataset].counts.sum(axis=0)
    duration_s = night.exposure.channels[channel.name].bin_duration_s
    range_m = geometry.raw_ranges(channel, duration_s, counts.size)
    near = counts[(range_m > 0) & (range_m < _NEAR_RANGE_M)]
    bottom_m = night.grid.range_m[night.layers[channel.name].levels.start]
    deviations = before.deviation[0], with_air.deviation[0]
    return bool(
        near.max(initial=0) > counts[np.searchsorted(range_m, bottom_m)]
        and deviations[0] < deviations[1]
        and abs(before.values[0] - with_air.values[0]) < _MOST_SIGMAS * np.hypot(*deviations)
    )
