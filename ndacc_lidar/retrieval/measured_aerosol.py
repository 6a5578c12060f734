"""Particles from the night's own ratio of an elastic to a Raman channel.

Both signals are proportional to air's density, and only the elastic one holds the particles' echo
(Ansmann et al. 1992, Appl. Opt. 31, 7113). Their ratio, scaled to one in clean air, is the
backscatter ratio; a lidar ratio turns that into extinction.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ndacc_lidar.budget.levels import moved, shared, within
from ndacc_lidar.budget.uncertain import Draws, Uncertain
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.settings.aerosol import MeasuredAerosol
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.settings.smoothing import Smoothing
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.physics.constants import AIR_LIDAR_RATIO_SR
from ndacc_lidar.physics.cross_sections import rayleigh_cross_section
from ndacc_lidar.retrieval.air_signal import ancillary_signal
from ndacc_lidar.retrieval.branch import Branch
from ndacc_lidar.retrieval.extinction import log_air_density
from ndacc_lidar.retrieval.filters import filters_with
from ndacc_lidar.retrieval.setup import ChannelSetup, Setup

_LEAST_REFERENCE_M = 3000.0
#: Where particles are faint, their ratio is smoothed by a parabola over this depth.
_SMOOTHING_M = 4000.0
#: Their finer structure is taken to be this share of their echo.
_FINE_STRUCTURE = 0.1
#: The least uncertainty of the backscatter ratio below the lowest level that both channels see.
_UNSEEN_RATIO = 0.05
#: The ratio depends a little on the extinction that follows from it. Each pass shrinks the error
#: twentyfold or more at any optical depth under 0.5.
_PASSES = 3
_NOISE_SLABS = 6


class MeasuredParticles(NamedTuple):
    """The backscatter ratio below the levels at which it was scaled to one."""

    ratio: Uncertain
    reference: range


@dataclass(frozen=True, eq=False)
class _Plan:
    """What a night chooses from its own counts, and keeps in Monte Carlo."""

    #: From the lowest level that both channels see to the top of the reference.
    levels: range
    reference: range
    #: The elastic signal in the reference; with these weights a mean ratio is a ratio of sums.
    weights: Floats
    #: On ``levels``: how much of a layer's own ratio is kept beside the smoothed one.
    unsmoothed: Floats


def corrected_for_particles(
    setup: Setup, raw: Sequence[Branch], draws: Draws
) -> tuple[list[Branch], MeasuredParticles | None]:
    """The branches with particles in their corrections; unchanged if none can be measured."""
    options = setup.settings.aerosol
    plan = _plan(setup, options) if options else None
    if options is None or plan is None:
        return list(raw), None
    by_name = {branch.names[0]: branch for branch in raw}
    elastic, raman = by_name[options.elastic], by_name[options.raman]
    laser = elastic.channels[0]
    affected = [
        branch
        for branch in raw
        if branch.channels[0].shares_laser_with(laser)
        and branch.levels.start < plan.reference.start
    ]
    laden = range(min(branch.levels.start for branch in affected), plan.reference.start)
    per_ratio = _extinction_per_ratio(setup, options, laser, laden, draws)

    # Raman over elastic, as only that is linear in the noisier signal.
    inverse = _signal(raman, plan.levels) * (-_signal(elastic, plan.levels).log()).exp()
    spared = _both_ways(options, raman.channels[0]) - _both_ways(options, laser)
    depth = Uncertain(plan.levels, np.zeros(len(plan.levels)))
    for _ in range(_PASSES):
        ratio = _ratio(setup, plan, inverse * depth.exp(), laden, draws)
        extinction = (ratio - Uncertain(laden, np.ones(len(laden)))) * per_ratio
        quiet = replace(extinction, noise={}).on(plan.levels)
        depth = quiet.accumulated(spared * setup.grid.length_m)

    for branch in affected:
        channel, length_m = branch.channels[0], setup.grid.length_m
        correction = _optical_depth(
            extinction, branch.levels, _both_ways(options, channel) * length_m
        )
        if not channel.is_raman:
            correction -= ratio.log().on(branch.levels)
        assert branch.correction is not None
        by_name[channel.name] = replace(branch, correction=branch.correction + correction)
    measured = shared(laden, plan.levels)
    return list(by_name.values()), MeasuredParticles(ratio.on(measured), plan.reference)


def _plan(setup: Setup, options: MeasuredAerosol) -> _Plan | None:
    """On a night too weak to reach the reference, the highest shared layers stand in for it."""
    grid, pair = setup.grid, [setup.channels[name] for name in (options.elastic, options.raman)]
    both = shared(*map(_sound_levels, pair))
    depth = max(1, round(_LEAST_REFERENCE_M / grid.length_m))
    wanted = grid.between(*(1e3 * edge for edge in options.reference_km))
    stop = min(both.stop, max(wanted.stop, wanted.start + 1))
    start = wanted.start if stop >= wanted.stop else min(wanted.start, stop - depth)
    if start <= both.start:
        return None
    levels, reference = range(both.start, stop), range(start, stop)

    (elastic, elastic_air, _), (raman, raman_air, noise) = (
        _layer_signal(setup, item, levels) for item in pair
    )
    ratio = (elastic / elastic_air) / (raman / raman_air)
    ratio /= np.median(ratio[within(reference, levels)])
    reach = _reach(setup)
    echo = np.abs(_smoothed(Uncertain(levels, ratio), reach).values - 1)
    structure = _FINE_STRUCTURE * sliding_window_view(np.pad(echo, reach), 2 * reach + 1).max(1)
    return _Plan(
        levels=levels,
        reference=reference,
        weights=elastic[within(reference, levels)],
        unsmoothed=structure**2 / (structure**2 + (noise / raman) ** 2),
    )


def _sound_levels(item: ChannelSetup) -> range:
    below, above = item.margins
    return range(item.levels.start + below, min(item.layer_top + 1, item.levels.stop - above))


def _layer_signal(setup: Setup, item: ChannelSetup, levels: range) -> tuple[Floats, Floats, Floats]:
    """The counts less the background, those that clean air would give, and their noise."""
    layers, part = item.layers, item.layers.part(levels)
    air = ancillary_signal(
        setup.settings, item.channel, layers, setup.grid, setup.atmosphere, setup.surroundings
    )
    return (layers.counts - item.fit.values)[part], air[part], np.sqrt(layers.variance[part])


def _reach(setup: Setup) -> int:
    return round(_SMOOTHING_M / 2 / setup.grid.length_m)


def _smoothed(quantity: Uncertain, reach: int) -> Uncertain:
    parabola = Smoothing(filter="savitzky-golay", points=1)
    return quantity.filtered(filters_with(parabola, np.full(len(quantity.levels), reach)))


def _signal(branch: Branch, levels: range) -> Uncertain:
    """Corrected for everything but particles."""
    cut = branch.on(levels)
    assert cut.background is not None
    assert cut.correction is not None
    return (cut.quantity - cut.background) * cut.correction.exp()


def _ratio(setup: Setup, plan: _Plan, inverse: Uncertain, laden: range, draws: Draws) -> Uncertain:
    """The backscatter ratio at the ``laden`` levels, from a multiple of its inverse."""
    clean = inverse.mean(plan.reference, plan.levels, plan.weights)
    smooth = _smoothed(inverse, _reach(setup)).scaled(1 - plan.unsmoothed)
    log_ratio = clean.log() - (inverse.scaled(plan.unsmoothed) + smooth).log()
    ratio = log_ratio.on(shared(plan.levels, laden)).exp()
    if not (unseen := range(laden.start, plan.levels.start)):
        return ratio
    # Below the ratio it is held, with an uncertainty as large as the particles' echo.
    held = ratio.mean(ratio.levels[:1], unseen)
    ones = np.ones(len(unseen))
    error = Uncertain.of_input(unseen, 0 * ones, {Mode("aerosol", "below the ratio"): ones}, draws)
    size = np.maximum(np.abs(held.values - 1), _UNSEEN_RATIO)
    return ratio.on(laden) + (held + error.scaled(size)).on(laden)


def _extinction_per_ratio(
    setup: Setup, options: MeasuredAerosol, laser: Channel, levels: range, draws: Draws
) -> Uncertain:
    """Per metre, at the emitted wavelength, of particles that scatter back as much as air."""
    backscatter = rayleigh_cross_section(laser.emitted_nm) / AIR_LIDAR_RATIO_SR
    per_sr = np.full(len(levels), backscatter)
    changes = {Mode("aerosol", "lidar ratio"): options.lidar_ratio_uncertainty_sr * per_sr}
    per_molecule = Uncertain.of_input(levels, options.lidar_ratio_sr * per_sr, changes, draws)
    return per_molecule * log_air_density(setup.settings, setup.atmosphere, levels, draws).exp()


def _both_ways(options: MeasuredAerosol, channel: Channel) -> float:
    """The extinction on the way up and back, over that at the emitted wavelength."""
    return float(1 + (channel.emitted_nm / channel.received_nm) ** options.angstrom_exponent)


def _optical_depth(extinction: Uncertain, levels: range, length_m: float) -> Uncertain:
    """The integral of extinction up to each of the ``levels``.

    Its noise is carried as that of the means over a few slabs, since an integral keeps little
    of the rest, and so stays of low rank.
    """
    depth = replace(extinction, noise={}).on(levels).accumulated(length_m)
    if not extinction.noise:
        return depth
    noise = Uncertain(extinction.levels, extinction.values, noise=extinction.noise)
    edges = np.linspace(noise.levels.start, noise.levels.stop, _NOISE_SLABS + 1).astype(int)
    for slab in (range(*ends) for ends in pairwise(edges.tolist())):
        if shared(slab, levels):
            ramp = Uncertain(levels, moved(np.ones(len(slab)), slab, levels)).accumulated(length_m)
            depth = depth.plus_errors_of(noise.mean(slab, levels).scaled(ramp.values))
    return depth
