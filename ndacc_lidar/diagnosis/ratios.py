"""Channel against channel. All see one air, so what sets one apart from the rest is its fault.

The air is left free in every slab, and each kind of fault is tried in each trace. The pattern
that fits names the cause, and a third trace names the culprit. Whatever fits nearly as well is
kept too, since the night cannot exclude it.

Slabs below a bottom tell most about a counter, but a station has its reasons to leave them out.
They count only as long as a few faults explain all that they show.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ndacc_lidar.diagnosis import kinds, patterns
from ndacc_lidar.diagnosis.column import CLEAR_TOP_M, PARTICLE_TOP_M
from ndacc_lidar.diagnosis.contest import Contest, Patterns
from ndacc_lidar.diagnosis.culprits import suspicion_of, untested_counters
from ndacc_lidar.diagnosis.explanations import Explanation, rivals_in, rows_of
from ndacc_lidar.diagnosis.offsets import NightAir
from ndacc_lidar.diagnosis.suspicion import Suspicion
from ndacc_lidar.diagnosis.traces import Trace
from ndacc_lidar.model.arrays import Booleans, Floats

#: In turn: how far below its bottom a trace counts, and whether the air is taken as free of
#: particles, so that elastic and Raman traces must agree in the stratosphere too.
_ATTEMPTS = ((math.inf, True), (math.inf, False), (20e3, False), (4e3, False), (0.0, False))
#: Below a bottom, and from the lidar; beyond these no counter and no overlap is simple.
_MOST_RATE_HZ, _LEAST_RANGE_M = 15e6, 6e3
_FEW_FAULTS, _MOST_FAULTS = 4, 6
#: Recorders on one trigger differ by this in range, and a witness's is not in the station file.
_OFFSET_M, _WITNESS_OFFSET_M = 5.0, 50.0
#: The ozone layer may lie this much higher or lower than the ancillary one, over the relative
#: uncertainty of its density.
_OZONE_SHIFT_M = 1.5e3 / 0.1
_LEAST_SHARED_SLABS = 6
#: A fault of one trace looks like this one in its chief peer. The shapes are not quite the same,
#: but nor is either quite a real fault's, so a share of the score is enough.
_MIRRORS = {kinds.BACKGROUND: kinds.INDUCED_NOISE, kinds.RANGE_OFFSET: kinds.RANGE_OFFSET}
_MIRROR_SHARE = 0.85


@dataclass(frozen=True, eq=False)
class Disagreements:
    """What the traces' ratios show."""

    suspicions: list[Suspicion]
    #: The best explanation of each.
    faults: list[Explanation]
    #: (trace, slab): those faults together, held level where they were not seen.
    errors: Floats
    #: The ratios with those faults allowed for; None if no two traces overlap.
    left: Contest | None = None
    #: A layer in the elastic traces, as it would explain their ratios to the Raman ones.
    layer: Explanation | None = None
    #: What else would explain them, if the air is free of particles.
    like_layer: Suspicion | None = None
    #: Of that, what must be reckoned with even beside particles that are plain to see.
    unlike_layer: Suspicion | None = None

    def share_allowed(self, index: int, curve: Floats) -> float:
        """The most of this error, up to all of it, that one trace alone can have unnoticed."""
        if self.left is None:
            return 1.0
        trial = Patterns(
            kind=kinds.DISAGREEMENT, on=(index,), rows=curve[None], cost=0.0, describe=lambda *_: ""
        )
        information = self.left.squares(trial)[0]
        if not information:
            return 1.0
        size = max(0.0, self.left.ranked([trial])[0][0].size)
        return min(1.0, size + 2 / math.sqrt(information))


def night_air(traces: Sequence[Trace]) -> NightAir:
    """From all the slabs that may count."""
    return NightAir(traces, np.array([_counted(trace, math.inf) for trace in traces]))


def disagreements(air: NightAir) -> Disagreements:
    """Search the ratios of all the traces at once."""
    traces = air.traces
    is_clear = traces[0].column.altitude_m < CLEAR_TOP_M
    is_mixed = len({_light_of(trace) for trace in traces}) > 1
    tried, clean = set(), None
    for depth_m, is_clean in _ATTEMPTS:
        seen = np.array([_counted(trace, depth_m) for trace in traces]) & is_clear
        is_last = (depth_m, is_clean) == _ATTEMPTS[-1]
        if (is_clean and not is_mixed) or ((seen.tobytes(), is_clean) in tried and not is_last):
            continue
        tried.add((seen.tobytes(), is_clean))
        search = _Search(air, seen, is_clean)
        if found := search.run(is_last):
            return clean.added_to(found) if clean else found
        if is_clean and _may_be_particles(search.weighed[-1]):
            clean = search
    raise AssertionError("the last attempt accepts whatever it finds")


def _light_of(trace: Trace) -> tuple[int, bool]:
    """Traces of one light see particles alike."""
    return round(trace.channel.emitted_nm / 5), trace.channel.is_raman


def _counted(trace: Trace, depth_m: float) -> Booleans:
    column = trace.column
    too_low = (trace.rate_hz > _MOST_RATE_HZ) | (column.range_m < _LEAST_RANGE_M)
    too_low |= column.altitude_m < trace.channel.bottom_m + column.length_m / 2 - depth_m
    too_low |= ~trace.is_measured
    too_low &= ~trace.is_used
    return np.asarray(trace.is_measured & (np.cumsum(too_low[::-1])[::-1] == 0))


class _Search:
    """One attempt, on some slabs of each trace."""

    def __init__(self, air: NightAir, seen: Booleans, is_clean: bool) -> None:
        self._air, traces = air, air.traces
        self.traces, self.column = traces, traces[0].column
        altitude_m = self.column.altitude_m
        self._apart = (altitude_m < PARTICLE_TOP_M) & (not is_clean)
        lights = [_light_of(trace) for trace in traces]
        self._alike = np.array([[float(one == other) for one in lights] for other in lights])
        self.seen = seen & (self._with_peers(seen.astype(float)) > 1)
        self.seen &= self.seen.sum(axis=1, keepdims=True) >= _LEAST_SHARED_SLABS
        self._weights = self.seen / np.array([trace.log_variance for trace in traces])
        self._totals = np.maximum(self._with_peers(self._weights), 1e-300)
        self._is_clean = is_clean
        #: The rival explanations of each fault, in the order in which they were weighed.
        self.weighed: list[Sequence[Explanation]] = []

    def _with_peers(self, fields: Floats) -> Floats:
        """For each trace, the sum over all that see the same as it does."""
        everyone = fields.sum(axis=-2, keepdims=True)
        return np.asarray(np.where(self._apart, self._alike @ fields, everyone))

    def _weigh(self, fields: Floats) -> Floats:
        air = self._with_peers(self._weights * fields) / self._totals
        return np.asarray(self._weights * (fields - air))

    def _measure(self, tried: Patterns) -> Floats:
        own = self._weights[list(tried.on)].sum(axis=0)
        return np.asarray(tried.rows**2 @ (own * (1 - own / self._totals[tried.on[0]]).clip(0)))

    def _contest(self) -> Contest:
        """With each trace's scale free, and all that the budget allows for."""
        traces, shape = self.traces, self.seen.shape
        data = np.array([trace.log_ratio for trace in traces]) * self.seen
        allowed = []
        offsets_m = [abs(trace.channel.range_offset_m) for trace in traces]
        for index, trace in enumerate(traces):
            offset_m = (
                max(_WITNESS_OFFSET_M, *offsets_m)
                if trace.is_witness
                else max(_OFFSET_M, (trace.channel.range_offset_uncertainty_m or 0) / 2)
            )
            rows = [np.ones(shape[1]), self._air.error(index, offset_m), *trace.allowances()]
            own = np.zeros((len(rows), *shape))
            own[:, index] = rows
            allowed += list(own)
        for mode in dict.fromkeys(mode for trace in traces for mode in trace.modes):
            change = np.array([trace.modes.get(mode, np.zeros(shape[1])) for trace in traces])
            allowed.append(2 * change)
            if mode.component == "o3_density":
                allowed.append(_OZONE_SHIFT_M * np.gradient(change, self.column.altitude_m, axis=1))
        contest = Contest(data, self._weigh, self._measure, np.zeros((0, *shape)))
        return contest.allowing(np.array(allowed) * self.seen)

    def _candidates(self) -> Iterator[Patterns]:
        column = self.column
        for index, (trace, seen) in enumerate(zip(self.traces, self.seen, strict=True)):
            if not seen.any():
                continue
            yield patterns.dead_times(trace, index, seen)
            yield self._air.patterns(index)
            yield from patterns.stray_counts(trace, index)
            for make in (
                patterns.tilts,
                patterns.recoveries,
                patterns.openings,
                patterns.surpluses,
                patterns.steps,
                patterns.ripples,
            ):
                yield make(column, index, seen)
            yield patterns.layers(kinds.DISAGREEMENT, column, (index,), seen, (1e3, 3e3, 8e3), 25.0)
        # Even where particles are allowed for, a layer's top may reach higher; and a dataset of
        # unknown wavelength may see less of them, as a Raman one does.
        elastic = tuple(
            i
            for i, trace in enumerate(self.traces)
            if trace.is_line_known and not trace.channel.is_raman
        )
        if elastic and (self._is_clean or len(elastic) < len(self.traces)):
            low = (column.altitude_m < PARTICLE_TOP_M) & (column.altitude_m > 5e3)
            yield patterns.layers(
                kinds.PARTICLES, column, elastic, low, (1e3, 3e3, 6e3, 12e3), 14.0
            )

    def run(self, is_last: bool) -> Disagreements | None:
        """None if a few faults do not explain these slabs, unless this is the last attempt."""
        errors = np.zeros(self.seen.shape)
        if not self.seen.any():
            return Disagreements([], [], errors)
        contest, candidates = self._contest(), list(self._candidates())
        faults: list[Explanation] = []
        while rivals := self._rivals(contest, faults, candidates):
            if self._is_clean and _may_be_particles(rivals):
                return None
            if len(faults) == (_MOST_FAULTS if is_last else _FEW_FAULTS):
                if is_last:
                    break
                return None
            faults.append(rivals[0])

        # Each is judged again with the others allowed for, as an early choice may have been wrong.
        judged = []
        for fault in list(faults):
            faults.remove(fault)
            if rivals := self._rivals(contest, faults, candidates):
                if self._is_clean and _may_be_particles(rivals):
                    return None
                faults.append(rivals[0])
                judged.append(rivals)
        # The air takes one degree of freedom in each slab.
        peers = np.maximum(self._with_peers(self.seen.astype(float)), 1)
        freedom = (self.seen * (1 - 1 / peers)).sum()
        left = contest.given(rows_of(faults))
        if not is_last and left.chi_squared() > freedom + 5 * math.sqrt(2 * freedom):
            return None

        for fault in faults:
            if fault.patterns.kind is kinds.PARTICLES:
                continue
            index = fault.patterns.on[0]
            first = int(self.seen[index].argmax())
            is_exact = fault.patterns.kind in (kinds.DEAD_TIME, kinds.RANGE_OFFSET)
            held = np.maximum(np.arange(fault.curve.size), 0 if is_exact else first)
            errors[index] += fault.curve[held]
        suspicions = [found for rivals in judged if (found := self._suspicion(rivals))]
        for untested in untested_counters(self.traces, left, faults):
            suspicions.append(untested)
            errors += [untested.errors[0].get(t.name, 0 * errors[0]) for t in self.traces]
        return Disagreements(suspicions, faults, errors, left)

    def _rivals(
        self, contest: Contest, faults: Sequence[Explanation], candidates: Sequence[Patterns]
    ) -> Sequence[Explanation]:
        contest = contest.given(rows_of(faults))
        rivals = rivals_in(contest, candidates)
        if rivals and (mirror := _MIRRORS.get(rivals[0].patterns.kind)):
            taken = [rival.patterns for rival in rivals]
            others = rivals_in(
                contest, [x for x in candidates if x.kind is mirror and x not in taken]
            )
            rivals += [item for item in others if item.score > _MIRROR_SHARE * rivals[0].score]
        self.weighed.append(rivals)
        return rivals

    def added_to(self, found: Disagreements) -> Disagreements:
        """What this attempt saw before particles stopped it; a later one is blind to that."""
        first, last = self.weighed[0], self.weighed[-1]
        layer = next((item for item in last if item.patterns.kind is kinds.PARTICLES), None)
        like = self._suspicion([item for item in last if item is not layer])
        if like is None and first is not last and not found.faults:
            like = self._suspicion(first)
        unlike = self._suspicion([item for item in last if not self._is_like_particles(item)])
        return replace(found, layer=layer, like_layer=like, unlike_layer=unlike)

    def _is_like_particles(self, fault: Explanation) -> bool:
        """Whether a plain layer of them, which no single shape fits, may pass for this."""
        best, kind = fault.alone[0], fault.patterns.kind
        is_raman = self.traces[fault.patterns.on[0]].channel.is_raman
        if kind is not kinds.DISAGREEMENT:
            return is_raman or kind is kinds.PARTICLES
        is_low = self.column.altitude_m[np.abs(best.curve).argmax()] < PARTICLE_TOP_M
        return bool(is_low and (best.size > 0) != is_raman)

    def _suspicion(self, rivals: Sequence[Explanation]) -> Suspicion | None:
        return suspicion_of(rivals, self.traces, self.seen)


def _may_be_particles(rivals: Sequence[Explanation]) -> bool:
    """A layer in one trace counts too, since the other elastic ones may not reach it."""
    return any(rival.patterns.kind in (kinds.PARTICLES, kinds.DISAGREEMENT) for rival in rivals)
