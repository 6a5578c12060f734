"""The measurement model of Leblanc et al. (2016), Sect. 3.3, step by step.

The same steps carry either one set of values with all their errors, or Monte Carlo draws.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ndacc_lidar.budget.levels import shared
from ndacc_lidar.budget.uncertain import Draws, Uncertain
from ndacc_lidar.model.arrays import Integers
from ndacc_lidar.model.band import Band
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.settings.smoothing import Smoothing
from ndacc_lidar.retrieval.branch import Branch
from ndacc_lidar.retrieval.extent import no_signal
from ndacc_lidar.retrieval.filters import filters_with
from ndacc_lidar.retrieval.integration import integrate, layer_weights, weight_factor
from ndacc_lidar.retrieval.measured_aerosol import MeasuredParticles, corrected_for_particles
from ndacc_lidar.retrieval.merging import merge_on
from ndacc_lidar.retrieval.setup import ChannelSetup, Detected, Setup
from ndacc_lidar.retrieval.smoothing import choose_reaches, levels_with_room, reaches_for_layers
from ndacc_lidar.retrieval.station_corrections import MeasuredSignal, known_correction
from ndacc_lidar.retrieval.tie_on import Start, starting_temperature


class Integrated(NamedTuple):
    """Channels that were integrated together, up to their tie-on."""

    log_density: Uncertain
    temperature: Branch
    start: Start


class Outcome(NamedTuple):
    """The merged temperature, and the stages that a product also reports."""

    temperature: Branch
    raw: list[Branch]
    #: Lowest first.
    parts: list[Integrated]
    particles: MeasuredParticles | None


def run_chain(setup: Setup, detected: Mapping[str, Detected], draws: Draws) -> Outcome:
    """From counts to temperature."""
    raw = [_raw(setup, item, detected[name], draws) for name, item in setup.channels.items()]
    raw, particles = corrected_for_particles(setup, raw, draws)
    parts = temperatures(setup, densities(setup, raw), [], draws)
    branches = [part.temperature for part in parts]
    (merged,) = merge_on("temperature", branches, setup.settings.merges, setup.grid)
    return Outcome(merged, raw, parts, particles)


def densities(setup: Setup, branches: Sequence[Branch]) -> list[Branch]:
    """From raw signals to the logarithm of relative density: Eqs. 11, 12, 18 and 20."""
    merges, grid = setup.settings.merges, setup.grid
    if setup.settings.retrieval.smooth_before_logarithm:
        branches = [_over_model(setup, branch) for branch in branches]
        branches = merge_on("raw", branches, merges, grid)
        branches = [_corrected_signal(branch) for branch in branches]
        branches = merge_on("counts", branches, merges, grid)
        branches = [_log_of_smoothed(setup, branch) for branch in branches]
    else:
        branches = merge_on("raw", branches, merges, grid)
        branches = [subtract_background(branch) for branch in branches]
        branches = merge_on("counts", branches, merges, grid)
        branches = [correct_extinction(branch) for branch in branches]
        branches = [branch.filtered(_signal_filters(setup, branch)) for branch in branches]
    return merge_on("density", branches, merges, grid)


def temperatures(
    setup: Setup, branches: Sequence[Branch], higher: Sequence[Branch], draws: Draws
) -> list[Integrated]:
    """Eqs. 13 and 19. The highest goes first, as a lower channel may tie on to it."""
    parts: list[Integrated] = []
    for branch in reversed(branches):
        channel = branch.channels[-1]
        levels = range(branch.levels.start, setup.channels[channel.name].top + 1)
        branch = branch.on(levels)
        known = [*higher, *(part.temperature for part in parts)]
        start = starting_temperature(setup, channel, levels, known, draws)
        temperature = _smooth_temperature(setup, _integrate(setup, branch, start, draws))
        parts.insert(0, Integrated(branch.quantity, temperature, start))
    return parts


def _raw(setup: Setup, item: ChannelSetup, detected: Detected, draws: Draws) -> Branch:
    """A channel's counts times range squared, on the grid, and what must be corrected in them."""
    channel, levels, grid = item.channel, item.levels, setup.grid
    part = item.layers.part(levels)
    noise = 1 / item.signal_to_noise[part]
    signal = MeasuredSignal((item.layers.counts - item.fit.values)[part], noise)
    correction = known_correction(
        setup.settings, channel, setup.surroundings, setup.atmosphere, grid, levels, draws, signal
    )
    square_range = item.layers.mean_square_range[part]
    branch = Branch(
        channels=(channel,),
        quantity=detected.counts.scaled(square_range),
        layer_variance=Uncertain(levels, item.signal_to_noise[part] ** -2),
        background=detected.background.scaled(square_range),
        correction=correction,
        response=Band.diagonal(np.ones(len(levels))),
    )
    return _aligned(branch, item) if any(item.margins) else branch


def _aligned(branch: Branch, item: ChannelSetup) -> Branch:
    """Interpolate away the part of a raw bin by which a range offset misses the grid."""
    (below, above), shift = item.margins, abs(item.layers.misalignment)
    kept = range(branch.levels.start + below, branch.levels.stop - above)
    filters = Band.of_rows(np.tile([below * shift, 1 - shift, above * shift], (len(kept), 1)))
    # Each row reaches a level to both sides, even where it gives that level no weight.
    room = range(kept.start - 1, kept.stop + 1)
    return branch.on(room).filtered(filters.moved(kept, room)).on(kept)


def subtract_background(branch: Branch) -> Branch:
    """Eq. 11, and on to the logarithm."""
    assert branch.background is not None
    return replace(branch, quantity=(branch.quantity - branch.background).log(), background=None)


def correct_extinction(branch: Branch) -> Branch:
    """Eq. 12."""
    assert branch.correction is not None
    return replace(branch, quantity=branch.quantity + branch.correction, correction=None)


def _over_model(setup: Setup, branch: Branch) -> Branch:
    """Take out the fall of density with height, which would bias a mean of neighbouring layers."""
    assert branch.background is not None
    inverse = 1 / setup.model_density[branch.levels.start : branch.levels.stop]
    quantity, background = branch.quantity.scaled(inverse), branch.background.scaled(inverse)
    return replace(branch, quantity=quantity, background=background, over_model=True)


def _corrected_signal(branch: Branch) -> Branch:
    """Eqs. 11 and 12 with no logarithm, so that a layer may be at or below zero."""
    assert branch.background is not None
    assert branch.correction is not None
    signal = (branch.quantity - branch.background) * branch.correction.exp()
    return replace(branch, quantity=signal, background=None, correction=None)


def _log_of_smoothed(setup: Setup, branch: Branch) -> Branch:
    """Eq. 18 with the sum inside the logarithm. To first order that changes nothing.

    The model is put back smoothed, so that none of its fine structure enters the profile.
    """
    levels, filters = branch.levels, _signal_filters(setup, branch)
    model = Uncertain(levels, np.log(setup.model_density[levels.start : levels.stop]))
    kept = shared(levels, range(setup.channels[branch.names[-1]].last_needed + 1))
    if smoothing := branch.channels[0].signal_smoothing:
        reaches = _reaches(setup, branch, "signal", branch.channels[0], smoothing)
        kept = levels_with_room(smoothing, reaches, kept)
    smoothed = branch.filtered(filters).on(kept)
    if not smoothed.quantity.is_drawn and (dark := smoothed.quantity.values <= 0).any():
        raise no_signal(" + ".join(branch.names), setup.grid, kept[int(dark.argmax())], kept)
    log_density = smoothed.quantity.log() + model.filtered(filters).on(kept)
    return replace(smoothed, quantity=log_density, over_model=False)


def _signal_filters(setup: Setup, branch: Branch) -> Band:
    """Eq. 18. In channels merged already, each one's filter holds from the middle of its merge."""
    filters = _filters(setup, branch, "signal", branch.channels[0])
    for merge in sorted(setup.settings.merges, key=lambda merge: merge.range_km):
        if merge.high in branch.names[1:]:
            upper = _filters(setup, branch, "signal", setup.channels[merge.high].channel)
            above = 1.0 * (setup.grid.altitudes(branch.levels) >= 1e3 * np.mean(merge.range_km))
            filters = filters.scaled(1 - above) + upper.scaled(above)
    return filters


def _integrate(setup: Setup, branch: Branch, start: Start, draws: Draws) -> Branch:
    """Eq. 13."""
    levels, settings = branch.levels, setup.settings
    weights = layer_weights(
        settings.station.latitude_deg,
        setup.grid.altitudes(levels),
        setup.molar_mass[levels.start : levels.stop],
    )
    factor = weight_factor(settings, levels, draws)
    temperature, from_top = integrate(branch.quantity, weights, factor, start.temperature)
    outside = Uncertain(levels, start.outside_share * from_top)
    return replace(branch, quantity=temperature, tie_on_part=outside)


def _smooth_temperature(setup: Setup, branch: Branch) -> Branch:
    """Eq. 19, with the highest channel's filter."""
    return branch.filtered(_filters(setup, branch, "temperature", branch.channels[-1]))


def _filters(setup: Setup, branch: Branch, stage: str, channel: Channel) -> Band:
    """A channel's filters for the "signal" or the "temperature"."""
    smoothing = channel.signal_smoothing if stage == "signal" else channel.temperature_smoothing
    if smoothing is None:
        return Band.diagonal(np.ones(len(branch.levels)))
    return filters_with(smoothing, _reaches(setup, branch, stage, channel, smoothing))


def _reaches(
    setup: Setup, branch: Branch, stage: str, channel: Channel, smoothing: Smoothing
) -> Integers:
    """At each of the branch's levels, as the night's first run chose them."""
    levels, key = branch.levels, (stage, channel.name, *branch.names)
    if key not in setup.reaches:
        altitude_m = setup.grid.altitudes(levels)
        # A relative error of density is about the same relative error of temperature.
        ancillary = setup.atmosphere.temperature_k[levels.start : levels.stop]
        if branch.over_model:
            chosen = reaches_for_layers(
                smoothing, branch.layer_variance.values, altitude_m, ancillary
            )
        else:
            kelvin_per_unit = ancillary if stage == "signal" else 1.0
            chosen = choose_reaches(
                smoothing, branch.quantity, branch.response, altitude_m, kelvin_per_unit
            )
        setup.reaches[key] = chosen
    return setup.reaches[key].take(np.arange(len(levels)), mode="clip")
