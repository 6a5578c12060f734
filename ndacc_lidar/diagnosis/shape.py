"""One signal against what air can do. This finds what all channels share, or one has alone."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ndacc_lidar.diagnosis import kinds, patterns
from ndacc_lidar.diagnosis.column import NOCTILUCENT_M, PARTICLE_TOP_M, AirColumn
from ndacc_lidar.diagnosis.contest import Contest, Match, Patterns
from ndacc_lidar.diagnosis.explanations import RIVAL, Explanation
from ndacc_lidar.diagnosis.particles import ParticleOptics
from ndacc_lidar.diagnosis.ratios import Disagreements
from ndacc_lidar.diagnosis.suspicion import SignalErrors, Suspicion, spoiled_range
from ndacc_lidar.diagnosis.traces import Trace
from ndacc_lidar.model.arrays import Booleans

#: Five standard deviations: air's extremes are commoner than a Gaussian's.
_COST = 25.0
#: Less, as it is looked for in a few kilometres only.
_NOCTILUCENT_COST = 16.0
#: Less too: layers of particles seldom come alone.
_FURTHER_COST = 12.0
#: Less again: it is one shape, and feigns cold air, which has narrower limits than warm air.
_EARLY_COST = 13.0
#: Below a bottom, a Raman and an elastic trace count from these ranges; nearer lie the overlap,
#: and the boundary layer's aerosol.
_RAMAN_FROM_M, _ELASTIC_FROM_M = 5e3, 8e3
#: A wave overturns where the logarithm's slope is N squared over g; this is the stratosphere's.
#: A ripple must pass that by the second figure.
_STEEPEST_PER_M, _RIPPLE_SIGMAS = 5e-5, 3.0
_MOST_STRAIN = 0.4
#: A counter's loss at high rates has the shape of its model to about this share.
_COUNTER_MISFIT = 0.02
_MOST_FAULTS = 6
#: By which a record may start before the shot.
_EARLY_M = np.geomspace(200, 12e3, 24)
#: A layer's slabs are set aside as far as it is this bright.
_LAYER_EDGE = 0.003
_WIDER = 1.3
#: Those of a fault that is spread out, as far as it is this large.
_SET_ASIDE = 0.03
_IN_AIR = (kinds.PARTICLES, kinds.NOCTILUCENT_CLOUD)
#: In one signal, each can pass for the others.
_ALIKE = {kinds.OPENING, kinds.GAIN_RECOVERY, kinds.DEAD_TIME}
#: Taken to be in every channel, since no ratio showed them.
_SHARED = (*_IN_AIR, kinds.RANGE_OFFSET, kinds.GAIN_STEP)


def impossible_shapes(
    trace: Trace,
    optics: ParticleOptics,
    known: Sequence[Explanation],
    particles_m: Sequence[tuple[float, float]],
) -> Iterator[Suspicion]:
    """Beyond the faults that the ratios showed, and the particles in these ranges."""
    column, altitude_m, is_raman = trace.column, trace.column.altitude_m, trace.channel.is_raman
    traces = optics.traces
    near = column.range_m < (_RAMAN_FROM_M if is_raman else _ELASTIC_FROM_M)
    seen = trace.is_measured & (trace.is_used | ~(near | (trace.strain > _MOST_STRAIN)))
    for bottom_m, top_m in () if is_raman else particles_m:
        seen &= (altitude_m < bottom_m) | (altitude_m > top_m)
    if seen.sum() < 8:
        return
    stray = patterns.stray_counts(trace, 0)[0].rows[[2, 5, 8]]
    contest = trace.against_air(seen, stray, misfit=_COUNTER_MISFIT * trace.strain)
    # The ratios may have blamed the wrong trace, so their faults are allowed in each.
    free = [
        match.patterns.rows[match.row]
        for fault in known
        for match in fault.rows
        if fault.patterns.kind is not kinds.DEAD_TIME or traces[fault.patterns.on[0]] is trace
    ]
    free += [1.0 * (altitude_m > top_m) for _, top_m in particles_m if not is_raman]
    contest = contest.allowing(np.reshape(free, (-1, 1, seen.size)), freely=True)

    candidates = list(
        _candidates(trace, seen, any(f.patterns.kind is kinds.DEAD_TIME for f in known))
    )
    if not trace.is_witness:
        candidates += _overturning(column, seen, contest)
    for _ in range(_MOST_FAULTS):
        matches, *others = contest.ranked(candidates)
        if (best := matches[0]).score <= 0:
            return
        kind = best.patterns.kind
        if kind is kinds.PARTICLES and _is_layer(best):
            matches.append(_widened(best))
        local = _local_slabs(matches[-1] if kind is kinds.PARTICLES and _is_layer(best) else best)
        if not trace.is_witness or kind in (*_IN_AIR, kinds.RANGE_OFFSET):
            is_shared = kind in _SHARED
            rivals = [
                rival
                for rival, *_ in (() if is_shared else others)
                if rival.score > max(0, best.score - RIVAL) and rival.patterns.kind not in _SHARED
            ]
            range_m = column.span(local) if local.any() else spoiled_range(column, best.curve, seen)
            if kind is kinds.RANGE_OFFSET:
                # Every feature of the profile is at the wrong altitude.
                range_m = column.span(altitude_m > 0)
            yield Suspicion(
                kind=kind,
                seen=f"against what air can do, {trace.label} shows {best}",
                channels=tuple(
                    t.name for t in (traces if is_shared else [trace]) if not t.is_witness
                ),
                range_m=range_m,
                significance=math.sqrt(best.chi_squared),
                errors=tuple(_errors(match, trace, optics) for match in (*matches, *rivals)),
                spoils_range=kind in (kinds.RANGE_OFFSET, kinds.GAIN_STEP, kinds.NOCTILUCENT_CLOUD),
            )
        if kind is kinds.PARTICLES:
            candidates = [
                replace(x, cost=_FURTHER_COST) if x.kind is kind else x for x in candidates
            ]
        # No row has quite a real fault's shape, so its slabs are set aside, with a step across.
        aside = local if local.any() else np.abs(best.curve) > _SET_ASIDE
        rows = [best.patterns.rows[best.row], *np.eye(seen.size)[aside & seen]]
        rows += [1.0 * (altitude_m > altitude_m[local][-1])] if local.any() else []
        contest = contest.allowing(np.array(rows)[:, None], freely=True)


def witnessed(
    shapes: Sequence[Suspicion],
    others: Sequence[Suspicion],
    traces: Sequence[Trace],
    ratios: Disagreements,
) -> Iterator[Suspicion]:
    """The clearest first. A fault of one detector is no larger than its ratios allow.

    Its fit rests on the lowest slabs and reaches far above them, where others may see it gone.
    That proves nothing if they have the same fault.
    """
    indices = {trace.name: index for index, trace in enumerate(traces)}
    for item in sorted(shapes, key=lambda item: -(item.significance or 0)):
        is_alone = not any(
            (other.kind is item.kind or {other.kind, item.kind} <= _ALIKE)
            and other.channels != item.channels
            for other in (*shapes, *others)
        )
        if item.kind not in _SHARED and is_alone:
            errors = tuple(
                {
                    name: curve * ratios.share_allowed(indices[name], curve)
                    for name, curve in own.items()
                }
                for own in item.errors
            )
            item = replace(item, errors=errors)
        yield item


def _candidates(trace: Trace, seen: Booleans, doubts_counters: bool) -> Iterator[Patterns]:
    column, altitude_m = trace.column, trace.column.altitude_m
    for make in (patterns.steps, patterns.openings):
        yield replace(make(column, 0, seen), cost=_COST)
    # A recovery costs more than an opening: it is rarer, and claims more of the slabs above.
    yield replace(patterns.recoveries(column, 0, seen), cost=_COST + 2)
    counters = patterns.dead_times(trace, 0, seen)
    # Too much light near the lidar is an early shot sooner than a dead time that is overstated.
    unlikely = 0 if doubts_counters else np.where(counters.rows.sum(axis=1) > 0, 16, 6)
    yield replace(counters, cost=counters.cost + unlikely)
    yield _early_shots(column, seen)
    low = seen & (altitude_m < PARTICLE_TOP_M)
    if trace.channel.is_raman:
        yield replace(
            patterns.dimmings(kinds.PARTICLES, column, low & (altitude_m < 28e3), _COST), least=0.0
        )
        return
    # A layer may peak just below the first slab.
    low |= (altitude_m < altitude_m[seen][0]) & (altitude_m > altitude_m[seen][0] - 2e3) & low.any()
    yield patterns.layers(
        kinds.PARTICLES, column, (0,), low, (0.4e3, 0.8e3, 1.6e3, 3e3, 5e3, 8e3), _COST
    )
    high = seen & (altitude_m > NOCTILUCENT_M[0]) & (altitude_m < NOCTILUCENT_M[1])
    yield patterns.layers(
        kinds.NOCTILUCENT_CLOUD, column, (0,), high, (0.6e3, 1.2e3, 2e3, 3e3), _NOCTILUCENT_COST
    )


def _early_shots(column: AirColumn, seen: Booleans) -> Patterns:
    """The record starts before the shot, so that near air seems far and much too bright."""
    early_m = _EARLY_M[column.range_m[seen][0] - 500 > _EARLY_M]
    rows = np.reshape([column.clear_air_change(-each) for each in early_m], (-1, seen.size))

    def describe(row: int, size: float) -> str:
        early_km = size * early_m[row] / 1e3
        return f"the shape of a record that starts about {early_km:.1f} km before the shot"

    return Patterns(
        kind=kinds.RANGE_OFFSET,
        on=(0,),
        rows=rows,
        cost=_EARLY_COST,
        least=0.0,
        most=1.2,
        describe=describe,
    )


def _overturning(column: AirColumn, seen: Booleans, contest: Contest) -> Iterator[Patterns]:
    """Ripples, if one is so steep that air would overturn. Gentler ones may be trains of waves."""
    wavenumbers = patterns.RIPPLE_WAVENUMBERS[: patterns.RIPPLE_WAVENUMBERS.size // 2]
    ripples = patterns.ripples(column, 0, seen, wavenumbers)
    highest = np.repeat(_STEEPEST_PER_M / wavenumbers, len(ripples.rows) // wavenumbers.size)
    allowed = highest * np.sqrt(contest.squares(ripples))
    if (contest.sigmas(ripples) - allowed).max() > _RIPPLE_SIGMAS:
        yield ripples


def _widened(layer: Match) -> Match:
    """A layer's flanks can pass for cold air, so it may be wider than its best fit."""
    rows = layer.patterns.rows[[layer.row]] ** (1 / _WIDER**2)
    return replace(layer, patterns=replace(layer.patterns, rows=rows), row=0)


def _local_slabs(match: Match) -> Booleans:
    """Those of a layer or a step; none for a fault that is spread out."""
    kind, curve = match.patterns.kind, match.curve
    if kind not in (*_IN_AIR, kinds.GAIN_STEP):
        return np.zeros(curve.size, bool)
    size = curve if _is_layer(match) else np.abs(np.gradient(curve))
    return size >= min(_LAYER_EDGE, size.max() / 10)


def _is_layer(match: Match) -> bool:
    return match.patterns.kind in _IN_AIR and bool(match.curve.max() > 0)


def _errors(match: Match, trace: Trace, optics: ParticleOptics) -> SignalErrors:
    """What no ratio showed is taken to be in every channel, unless it is of one detector."""
    if _is_layer(match):
        return optics.layer_errors(match.curve, trace)
    is_shared = match.patterns.kind in _SHARED
    return {other.name: match.curve for other in (optics.traces if is_shared else [trace])}
