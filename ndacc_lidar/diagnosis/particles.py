"""Elastic against Raman. Particles add light to the first, and dim both.

Their layers have any shape, so the excess is taken as it is measured, at the finest depth at
which it stands out of the noise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.column import CLEAR_TOP_M, PARTICLE_TOP_M, km
from ndacc_lidar.diagnosis.explanations import Explanation
from ndacc_lidar.diagnosis.ratios import Disagreements
from ndacc_lidar.diagnosis.suspicion import SignalErrors, Suspicion, spoiled_range
from ndacc_lidar.diagnosis.traces import Trace
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.physics.constants import AIR_LIDAR_RATIO_SR
from ndacc_lidar.physics.cross_sections import rayleigh_cross_section
from ndacc_lidar.retrieval.filters import running_mean
from ndacc_lidar.retrieval.setup import Setup

#: Slabs on either side that are averaged, in turn.
_REACHES = (0, 1, 4, 12)
#: A layer needs the first somewhere, and reaches as far as it has the second.
_FOUND_SIGMAS, _EDGE_SIGMAS = 4.5, 2.5
#: The air is taken as clean from here up at the lowest, if both traces reach well beyond it.
_CLEAN_FROM_M = 30e3
#: Clean air above the aerosol counts as reached if the ratio there is known this well.
_SURE_REFERENCE = 0.005
#: Ranges at which the troposphere's cleanest air is looked for, after the first two; and the
#: most that air's signal rises over clear air's from two ranges lower.
_TROPOSPHERE_M, _MOST_RISE = np.arange(6.5e3, 14e3, 1e3), 0.02
#: Extinction over backscatter, in sr: of aerosol, and of cloud, which lies below that.
_AEROSOL_SR, _CLOUD_SR, _CLOUD_TOP_M = 50.0, 25.0, 13e3
#: Particles' backscatter goes as this power of the wavelength, and air's as the fourth.
_ANGSTROM = 1.0
#: A layer that runs into a gate likely fades out over the first depth below it, and may do so over
#: the second.
_UNSEEN_M = np.array([5e3, 20e3])
#: A layer's top fades by e over a depth between these; the second is of a Gaussian 10 km deep.
_TAIL_M = (800.0, 2e3)
#: A fault that was taken out may be wrong by this share of itself.
_FAULT_DOUBT = 0.3
_MOST_TAKEN_OUT = 0.2
#: Of chi-squared. A plainer layer is measured better than any one shape can fit it.
_FAINT = 150.0
#: What a fitted layer must score if nothing else bears it out; 4.1 standard deviations in all.
_ALONE = 3.0
_MOST_STRAIN, _MOST_BLIND_HZ = 0.5, 10e6


class ParticleOptics:
    """What particles do to each channel, beyond what the retrieval corrects."""

    def __init__(self, setup: Setup, profile: Profile, traces: Sequence[Trace]) -> None:
        self.traces, self._column = traces, traces[0].column
        altitude_m = self._column.altitude_m
        self._air_m3 = setup.surroundings.atmosphere.at(altitude_m).density_m3
        self._lidar_ratio = np.where(altitude_m < _CLOUD_TOP_M, _CLOUD_SR, _AEROSOL_SR)
        self._uncorrected = {trace: np.ones(altitude_m.size) for trace in traces}
        if (options := setup.settings.aerosol) and (ratio := profile.backscatter_ratio):
            laser = setup.channels[options.elastic].channel
            outside = (altitude_m < laser.bottom_m) | (altitude_m > ratio.reference_m[0])
            for trace in traces:
                self._uncorrected[trace] *= outside | (not trace.channel.shares_laser_with(laser))

    def errors(self, excess: Floats, laser_nm: float) -> SignalErrors:
        """For a backscatter ratio of one plus ``excess`` at this wavelength."""
        per_slab = self._air_m3 * self._column.length_m * rayleigh_cross_section(laser_nm)
        errors = {}
        for trace in self.traces:
            channel, own = trace.channel, excess * self._uncorrected[trace]
            emitted, received = channel.emitted_nm / laser_nm, channel.received_nm / laser_nm
            extinction = own * per_slab * self._lidar_ratio / AIR_LIDAR_RATIO_SR
            # Counted from the top, since errors are clipped and the clear air above must not be.
            depth = (np.cumsum(extinction) - extinction / 2 - extinction.sum()) * (
                emitted**-_ANGSTROM + received**-_ANGSTROM
            )
            errors[trace.name] = (
                np.log1p(own * emitted ** (4 - _ANGSTROM) * (not channel.is_raman)) - depth
            )
        return errors

    def layer_errors(self, logarithm: Floats, trace: Trace) -> SignalErrors:
        """For a layer that adds this to an elastic trace's logarithm."""
        return self.errors(np.expm1(logarithm.clip(0, 10)), trace.channel.emitted_nm)


class _Excess(NamedTuple):
    """The logarithm of an elastic signal over one that is blind to particles; 0 in clean air."""

    values: Floats
    #: From noise, slab by slab; infinite where there is no ratio.
    variance: Floats
    #: From errors that do not average out.
    doubt: Floats
    #: 1 where both are channels in use, and else 0.
    is_used: Floats


def particle_layers(optics: ParticleOptics, errors: Floats) -> Iterator[Suspicion]:
    """For each laser. ``errors`` are the faults found in each trace, which are taken out first."""
    traces = optics.traces
    cleared = dict(zip(traces, [trace.log_ratio for trace in traces] - errors, strict=True))
    left = [trace for trace in traces if not trace.channel.is_raman]
    while left:
        laser = left[0].channel
        elastic = [trace for trace in left if trace.channel.shares_laser_with(laser)]
        left = [trace for trace in left if trace not in elastic]
        # Without a Raman trace, a shorter wavelength sees less of the particles.
        blind = [trace for trace in traces if trace.channel.is_raman]
        blind = blind or [t for t in traces if t.channel.emitted_nm < 0.8 * laser.emitted_nm]
        blind.sort(
            key=lambda t: (not t.channel.shares_laser_with(laser), t.is_witness, -_usable(t).sum())
        )
        if not blind:
            continue
        each = np.array([_excess(trace, blind[0], cleared) for trace in elastic])
        # At each slab the surest channel speaks. Failing that the strongest witness does, since a
        # weaker one may be cross-polarised and unlabelled, and see too much of the particles.
        ranks = each[:, 1] + each[:, 2]
        for rank, trace in zip(ranks, elastic, strict=True):
            if trace.is_witness:
                rank[np.isfinite(rank)] = (1 + 1 / trace.clear)[np.isfinite(rank)]
        excess = _Excess(*np.take_along_axis(each, ranks.argmin(axis=0)[None, None], axis=0)[0])
        yield from _layers(excess, elastic, blind[0], optics)
        yield from _deficits(excess, elastic, blind[0])


def with_fitted_layer(
    measured: Sequence[Suspicion], ratios: Disagreements, optics: ParticleOptics
) -> list[Suspicion]:
    """A faint layer shows better in a fit than slab by slab, and other faults may feign one."""
    layer, like = ratios.layer, ratios.like_layer
    if measured and (layer is None or layer.score > _FAINT):
        return [*measured, *filter(None, [ratios.unlike_layer])]
    rivals = [like] if like else []
    if layer and (measured or like or layer.score > _ALONE):
        rivals.append(_fitted(layer, optics))
    if not rivals:
        return []
    same = next((item for item in measured if item.repeats(rivals[-1])), None)
    first = same or max(rivals, key=lambda item: item.significance or 0)
    others = [item for item in rivals if item is not first]
    seen = [first.seen, *(item.seen for item in others if item.kind is not first.kind)]
    errors = sum((item.errors for item in others), first.errors)
    joined = replace(first, seen="; or else, ".join(seen), errors=errors)
    return [*(item for item in measured if item is not same), joined]


def _fitted(layer: Explanation, optics: ParticleOptics) -> Suspicion:
    best, elastic = layer.alone[0], optics.traces[layer.patterns.on[0]]
    return Suspicion(
        kind=kinds.PARTICLES,
        seen=f"against the Raman signal, the elastic ones show {best}",
        channels=tuple(trace.name for trace in optics.traces if not trace.is_witness),
        range_m=spoiled_range(elastic.column, best.curve, elastic.column.altitude_m > 0),
        significance=best.chi_squared**0.5,
        errors=tuple(optics.layer_errors(match.curve, elastic) for match in layer.alone),
    )


def _usable(trace: Trace) -> Booleans:
    is_low = trace.column.altitude_m < CLEAR_TOP_M
    return trace.is_measured & (trace.strain < _MOST_STRAIN) & is_low


def _excess(elastic: Trace, blind: Trace, cleared: dict[Trace, Floats]) -> _Excess:
    altitude_m, shared = blind.column.altitude_m, _usable(elastic) & _usable(blind)
    # A counter that loses more than is known hides particles in one, but feigns them in the other.
    shared &= blind.is_used | (blind.rate_hz < _MOST_BLIND_HZ)
    for trace in (elastic, blind):
        # A counter's loss grows steeply with its rate, so a large one is taken out badly.
        is_mild = np.abs(cleared[trace] - trace.log_ratio) < _MOST_TAKEN_OUT
        shared &= is_mild | (trace.rate_hz < _MOST_BLIND_HZ)
    variance = np.where(shared, elastic.log_variance + blind.log_variance, np.inf)
    ratio = (cleared[elastic] - cleared[blind]) * shared
    if shared.sum() < 10:
        return _Excess(ratio, variance + np.inf, variance, 0 * ratio)
    extinction = [
        elastic.modes.get(mode, 0 * ratio) - blind.modes.get(mode, 0 * ratio)
        for mode in {**elastic.modes, **blind.modes}
    ]
    taken_out = [_FAULT_DOUBT * (cleared[trace] - trace.log_ratio) for trace in (elastic, blind)]
    allowed = (
        np.vstack([elastic.allowances(), blind.allowances(), *extinction, *taken_out]) * shared
    )

    def against(clean: Floats) -> _Excess:
        doubt = ((allowed - (allowed @ clean)[:, None]) ** 2).sum(axis=0)
        doubt += clean[shared] ** 2 @ variance[shared]
        is_used = (
            elastic.is_used & blind.is_used & (not elastic.is_witness and not blind.is_witness)
        )
        return _Excess(ratio - clean @ ratio, variance, doubt, is_used.astype(float))

    weights = 1 / variance
    excess = against(_clean_stratosphere(altitude_m, ratio, weights))
    if weights[altitude_m > PARTICLE_TOP_M - 3e3].sum() > _SURE_REFERENCE**-2:
        return excess
    # Light that fades within the aerosol layer leaves only the troposphere as clean air.
    clean = _clean_troposphere(elastic, ratio, weights)
    if clean is None:
        return excess
    lack, noise = -clean @ excess.values, clean[shared] ** 2 @ variance[shared]
    if lack < _FOUND_SIGMAS * np.sqrt(noise + clean @ excess.doubt):
        return excess
    lowest = altitude_m >= altitude_m[clean > 0][0]
    fading = np.interp(altitude_m, (_CLEAN_FROM_M - 2e3, PARTICLE_TOP_M - 2e3), (1, 0))
    excess = against(clean)
    return excess._replace(values=excess.values * lowest * fading)


def _clean_stratosphere(altitude_m: Floats, ratio: Floats, weights: Floats) -> Floats:
    """The weights of a mean from where the ratio no longer falls with height."""
    shared_m = altitude_m[weights > 0]
    # The last kilometres of a trace hold next to no light.
    highest_m = max(shared_m[-1] - 12e3, float(np.median(shared_m)))
    first_m = min(_CLEAN_FROM_M, highest_m)
    for lowest_m in np.arange(first_m, min(highest_m, PARTICLE_TOP_M + 4e3) + 1, 1.5e3):
        own = weights * (altitude_m >= lowest_m)
        height = altitude_m - own @ altitude_m / own.sum()
        if own @ (height * ratio) > -1.5 * np.sqrt(own @ height**2):
            break
    return np.asarray(own / own.sum())


def _clean_troposphere(elastic: Trace, ratio: Floats, weights: Floats) -> Floats | None:
    """Likewise around the ratio's minimum; None if the elastic overlap may still be rising."""
    windows = weights * (np.abs(elastic.column.range_m - _TROPOSPHERE_M[:, None]) < 750)
    if not (totals := windows.sum(axis=1, keepdims=True)).all():
        return None
    windows /= totals
    own, lowest = windows @ elastic.log_ratio, 2 + int((windows[2:] @ ratio).argmin())
    return windows[lowest] if own[lowest] - own[lowest - 2] < _MOST_RISE else None


def _layers(
    excess: _Excess, elastic: Sequence[Trace], blind: Trace, optics: ParticleOptics
) -> Iterator[Suspicion]:
    column, altitude_m, laser_nm = (
        blind.column,
        blind.column.altitude_m,
        elastic[0].channel.emitted_nm,
    )
    unseen = (
        0 if blind.channel.is_raman else (blind.channel.emitted_nm / laser_nm) ** (4 - _ANGSTROM)
    )
    for layer, sigmas in _runs(excess.values, excess.variance, excess.doubt):
        range_m, peak = column.span(layer > 0), int(layer.argmax())
        if range_m[0] > PARTICLE_TOP_M:
            continue
        echo, first = np.expm1(layer) / (1 - unseen), np.flatnonzero(layer)[0]
        echo = _with_tail(echo, np.sqrt(excess.variance), altitude_m)
        echoes = [echo]
        if not np.isfinite(excess.variance[:first]).any():
            depths = (altitude_m[first] - altitude_m) / _UNSEEN_M[:, None]
            echoes = list(echo + min(echo[first], 1.0) * (1 - depths).clip(0) * (depths > 0))
        yield Suspicion(
            kind=kinds.PARTICLES,
            seen=f"aerosol or cloud {km(range_m)}, with a backscatter ratio of "
            f"{1 + echo[peak]:.3g} at {altitude_m[peak] / 1e3:.1f} km and {laser_nm:.0f} nm",
            channels=tuple(trace.name for trace in optics.traces if not trace.is_witness),
            range_m=range_m,
            significance=sigmas,
            errors=tuple(optics.errors(each, laser_nm) for each in echoes),
        )


def _with_tail(echo: Floats, noise: Floats, altitude_m: Floats) -> Floats:
    """A layer's top goes on below the noise, where it is still worth kelvins."""
    last = np.flatnonzero(echo)[-1]
    tails = [(last, min(echo[last], _EDGE_SIGMAS * noise[last]), _TAIL_M[0])]
    if (sure := np.flatnonzero(echo > _FOUND_SIGMAS * noise)).size:
        # A broad layer goes on as the part of its flank that is plain to see.
        top = sure[-1]
        brighter = np.flatnonzero(echo[: top + 1] >= min(np.e * echo[top], echo[sure].max()))[-1]
        depth_m = np.clip(altitude_m[top] - altitude_m[brighter], *_TAIL_M)
        tails.append((top, min(echo[top], _FOUND_SIGMAS * noise[top]), depth_m))
    for slab, size, depth_m in tails:
        # A Gaussian's flank, from two standard deviations on.
        above = (altitude_m - altitude_m[slab]).clip(0) / depth_m
        echo = np.maximum(echo, size * np.exp(-above - above**2 / 8) * (above > 0))
    return echo


def _deficits(excess: _Excess, elastic: Sequence[Trace], blind: Trace) -> Iterator[Suspicion]:
    is_judged = (excess.is_used > 0) & (blind.column.altitude_m < PARTICLE_TOP_M)
    variance = np.where(is_judged, excess.variance, np.inf)
    for layer, sigmas in _runs(-excess.values, variance, excess.doubt):
        range_m = blind.column.span(layer > 0)
        yield Suspicion(
            kind=kinds.DISAGREEMENT,
            seen=f"the elastic signal over {blind.name!r} is up to {100 * layer.max():.1f} % too "
            f"low {km(range_m)}, which particles cannot cause",
            channels=tuple(trace.name for trace in (blind, *elastic) if not trace.is_witness),
            range_m=range_m,
            significance=sigmas,
            errors=({trace.name: -layer for trace in elastic}, {blind.name: layer}),
        )


def _runs(excess: Floats, variance: Floats, doubt: Floats) -> Iterator[tuple[Floats, float]]:
    """Each layer's excess, with zeros around it, and its significance."""
    is_seen = np.isfinite(variance)
    doubt = np.where(is_seen, doubt, 0.0)
    layers, sigmas, is_taken = np.zeros(excess.size), np.zeros(excess.size), ~is_seen
    for reach in _REACHES:
        is_left = ~is_taken
        # Weights that followed the noise would pull each mean towards its lowest slabs.
        count = np.maximum(running_mean(is_left, reach), 1e-9)
        mean = running_mean(np.where(is_left, excess, 0.0), reach) / count
        noise = running_mean(np.where(is_left, variance, 0.0), reach) / count**2 / (2 * reach + 1)
        own = mean / np.sqrt(noise + doubt + 1e-12) * is_left
        better = own > np.maximum(sigmas, _EDGE_SIGMAS)
        layers[better], sigmas[better] = mean[better], own[better]
        is_taken |= own > _FOUND_SIGMAS
    joined = running_mean(layers > 0, 2) > 0
    edges = np.flatnonzero(np.diff(joined, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        if (highest := float(sigmas[start:stop].max())) > _FOUND_SIGMAS:
            layer = np.zeros(excess.size)
            layer[start:stop] = layers[start:stop]
            yield layer, highest
