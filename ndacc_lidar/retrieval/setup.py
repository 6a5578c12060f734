"""Everything about a night that is settled before the chain runs, and stays so in Monte Carlo."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ndacc_lidar.budget.noise import ExactNoise
from ndacc_lidar.budget.published import PublishedNoise, one_background_mode
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.model.usability import faulty_levels
from ndacc_lidar.physics.atmosphere import Atmosphere
from ndacc_lidar.physics.constants import MOLAR_MASS_OF_AIR
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.air_fit import AirFit
from ndacc_lidar.retrieval.background import BackgroundFit, dead_time_mode
from ndacc_lidar.retrieval.backgrounds import BinnedNight
from ndacc_lidar.retrieval.extent import (
    MOST_BACKGROUND_ERROR,
    MOST_RESIDUAL_SIGNAL,
    LayerSignal,
    find_extent,
    last_level_clear_of_background,
)
from ndacc_lidar.retrieval.layers import Grid, Layers

#: From here up the molar mass must vary with height (Leblanc et al. 2016, Sect. 3.3).
VARYING_MOLAR_MASS_FROM_M = 100e3
#: A channel whose layers lie further than this from the grid's is interpolated to it.
_ALIGNED_WITHIN_M = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelSetup:
    """One channel's layers, background and extent."""

    channel: Channel
    layers: Layers
    fit: BackgroundFit
    #: On the layers: the share of clear air's signal that the fit takes for background.
    residual_share: Floats
    #: On the layers: the signal-to-noise ratio to be expected of each alone.
    signal_to_noise: Floats
    #: The tie-on level, and the signal-to-noise ratio of which the logarithm is taken there.
    top: int
    top_signal_to_noise: float
    #: The top, or the end of a linear merge that lies above it.
    last_needed: int
    #: Up to here single layers have a logarithm. It is the top, unless they are smoothed first.
    layer_top: int
    #: The layers that are read: up to the top, the merge above and the reach of smoothing.
    levels: range
    #: Layers lost at the (bottom, top) of those to interpolating onto the grid.
    margins: tuple[int, int]

    @property
    def dead_time_mode(self) -> Mode:
        """Channels on one counter share it."""
        return dead_time_mode(self.channel)


@dataclass(frozen=True, eq=False)
class Detected:
    """A channel's counts and the background in them, on the levels that are read."""

    counts: Uncertain
    background: Uncertain


@dataclass(frozen=True, kw_only=True, eq=False)
class Setup:
    """A night, ready for the chain."""

    settings: Settings
    exposure: Exposure
    surroundings: Surroundings
    grid: Grid
    #: On the grid, as is the molar mass that the integration uses.
    atmosphere: Atmosphere
    molar_mass: Floats
    #: The shape that is taken out of a signal while it is smoothed before its logarithm.
    model_density: Floats
    #: By name, lowest first.
    channels: Mapping[str, ChannelSetup]
    #: The fits of backgrounds that use the same counts as the temperature.
    air_fits: tuple[AirFit, ...] = ()
    #: The profile that the highest channel is tied on to, if this is one of its windows.
    night_mean: Profile | None = None
    #: Of the filters, by stage and channels. The chain's first run chooses; later runs reuse.
    reaches: dict[tuple[str, ...], Integers] = field(default_factory=dict)

    @property
    def ancillary_tie_on_m(self) -> float | None:
        """The altitude at which the profile takes the ancillary temperature, if it does."""
        *_, highest = self.channels.values()
        if highest.channel.tie_on.temperature_k is not None or self.night_mean:
            return None
        return float(self.grid.altitude_m[highest.top])

    def detected(self) -> dict[str, Detected]:
        """The measurement, with the errors of the instrument (Eqs. 22, 23, 29 and 35)."""
        published = self.settings.retrieval.propagation == "published"
        detected = {name: _detected(item, published) for name, item in self.channels.items()}
        counts = {name: item.counts for name, item in detected.items()}
        for fit in () if published else self.air_fits:
            for name in fit.fitted:
                background = fit.background(name, counts, self.ancillary_tie_on_m)
                detected[name] = replace(detected[name], background=background)
        return detected


def set_up(
    settings: Settings,
    exposure: Exposure,
    surroundings: Surroundings,
    *,
    backgrounds_from: Sequence[AirFit] = (),
    night_mean: Profile | None = None,
) -> Setup:
    """Bin the counts, fit the backgrounds and find each channel's top.

    Fits that were made before, if given, count as independent of these counts. A window is
    tied on to ``night_mean`` unless that is in doubt at its top.
    """
    night = BinnedNight.of(settings, exposure, surroundings)
    grid, atmosphere = night.grid, night.atmosphere
    air_fits = () if backgrounds_from else night.air_fits()
    backgrounds = night.backgrounds(backgrounds_from or air_fits)
    channels: dict[str, ChannelSetup] = {}
    for channel in night.channels:
        item = _set_up_channel(night, channel, backgrounds[channel.name], channels, night_mean)
        channels = {channel.name: item, **channels}
    top = channels[night.channels[0].name].top
    if night_mean and not _is_sound_at(night_mean, grid, top):
        note = (
            f"the night's mean is missing or flagged at {grid.km(top)}, so this window is tied on "
            "as a whole night is"
        )
        surroundings, night_mean = replace(surroundings, notes=(*surroundings.notes, note)), None
    top_m = grid.altitude_m[top] + grid.length_m / 2
    choice = settings.retrieval.molar_mass
    varies = choice == "varying" or (choice == "auto" and top_m >= VARYING_MOLAR_MASS_FROM_M)
    constant = np.full_like(grid.altitude_m, MOLAR_MASS_OF_AIR)
    return Setup(
        settings=settings,
        exposure=exposure,
        surroundings=surroundings,
        grid=grid,
        atmosphere=atmosphere,
        molar_mass=atmosphere.molar_mass if varies else constant,
        model_density=atmosphere.density_m3,
        channels=channels,
        air_fits=air_fits,
        night_mean=night_mean,
    )


def _is_sound_at(profile: Profile, grid: Grid, level: int) -> bool:
    index = level - grid.nearest(profile.altitude_m[0])
    return index in range(profile.altitude_m.size) and not faulty_levels(profile)[index]


def _set_up_channel(
    night: BinnedNight,
    channel: Channel,
    fit: BackgroundFit,
    higher: Mapping[str, ChannelSetup],
    night_mean: Profile | None,
) -> ChannelSetup:
    settings, grid, atmosphere = night.settings, night.grid, night.atmosphere
    layers = night.layers[channel.name]
    offset_m = layers.misalignment * grid.length_m
    below, above = int(offset_m < -_ALIGNED_WITHIN_M), int(offset_m > _ALIGNED_WITHIN_M)

    signal = LayerSignal(
        layers.levels,
        layers.counts - fit.values,
        fit.values,
        layers.variance,
        clear_air_signal(layers, atmosphere),
    )
    usable = range(layers.levels.start + below, fit.signal_stop - above)
    part = layers.part(usable)
    residual, ratio = _residual_share(layers, fit, atmosphere), signal.expected_ratio(grid)
    clear = residual <= MOST_RESIDUAL_SIGNAL
    if not fit.is_from_far_end:
        clear = fit.deviation <= MOST_BACKGROUND_ERROR * ratio * np.sqrt(layers.variance)
    ceiling = last_level_clear_of_background(settings, channel, grid, usable, clear[part])
    if channel.tie_on.channel:
        ceiling = min(ceiling, higher[channel.tie_on.channel].top)
    if channel.tie_on.from_night and night_mean:
        ceiling = min(ceiling, grid.nearest(night_mean.altitude_m[-1]))
    below_fit = signal.on(range(layers.levels.start, fit.signal_stop))
    extent = find_extent(settings, channel, grid, atmosphere, below_fit, (below, above), ceiling)
    return ChannelSetup(
        channel=channel,
        layers=layers,
        fit=fit,
        residual_share=residual,
        signal_to_noise=ratio,
        margins=(below, above),
        **extent._asdict(),
    )


def clear_air_signal(layers: Layers, atmosphere: Atmosphere) -> Floats:
    """The ancillary density over range squared: the signal's shape, without extinction."""
    density = atmosphere.density_m3[layers.levels.start : layers.levels.stop]
    return density / layers.mean_square_range


def _residual_share(layers: Layers, fit: BackgroundFit, atmosphere: Atmosphere) -> Floats:
    """A sloping fit magnifies the laser light in its range, as it is extrapolated downwards."""
    molecular = clear_air_signal(layers, atmosphere)
    return np.abs(fit.response_to(molecular[layers.part(fit.levels)])) / molecular


def _detected(item: ChannelSetup, published: bool) -> Detected:
    channel, layers, part = item.channel, item.layers, item.layers.part(item.levels)
    dead_time, uncertainty = item.dead_time_mode, channel.dead_time_uncertainty_s
    noise = (PublishedNoise if published else ExactNoise).independent(
        np.sqrt(layers.variance[part])
    )
    saturation = {dead_time: uncertainty * layers.dead_time_derivative[part]}
    counts = Uncertain.of_input(item.levels, layers.counts[part], saturation, {})

    changes = {mode: change[part] for mode, change in item.fit.modes.items()}
    if published:
        changes = one_background_mode(changes, channel.counter_name)
    changes |= {mode: change[part] for mode, change in item.fit.shared.items()}
    return Detected(
        Uncertain(
            counts.levels, counts.values, counts.modes, counts.changes, {channel.name: noise}
        ),
        Uncertain.of_input(item.levels, item.fit.values[part], changes, {}),
    )
