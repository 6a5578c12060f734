"""From the explanations of some ratios to the channels that they put under suspicion."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.contest import Contest
from ndacc_lidar.diagnosis.explanations import Explanation
from ndacc_lidar.diagnosis.suspicion import Suspicion, spoiled_range
from ndacc_lidar.diagnosis.traces import Trace, gain_at
from ndacc_lidar.model.arrays import Booleans

#: A dead time has passed its test if the wrong one would have shown this clearly.
_TESTED_SIGMAS = 5.0


def suspicion_of(
    rivals: Sequence[Explanation], traces: Sequence[Trace], seen: Booleans
) -> Suspicion | None:
    """Of one fault, whose traces were compared in these slabs; None if it is a witness's own."""
    if len(rivals) > 1:
        rivals = _likeliest_first(rivals, traces, seen)
    suspects = [traces[rival.patterns.on[0]] for rival in rivals]
    own = [pair for pair in zip(rivals, suspects, strict=True) if not pair[1].is_witness]
    if not own:
        return None

    def names(rival: Explanation) -> list[str]:
        return [traces[i].name for i in rival.patterns.on if not traces[i].is_witness]

    (best, culprit), index = own[0], own[0][0].patterns.on[0]
    kind, column = best.patterns.kind, culprit.column
    shares = (seen & seen[index]).any(axis=1)
    peers = [t.label for t in compress(traces, shares) if t is not culprit]
    text = f"against {' and '.join(peers)}, {culprit.label} shows {best.alone[0]}"
    others = [
        rival.patterns.kind.name + ("" if trace is culprit else f" in {trace.label}")
        for rival, trace in zip(rivals, suspects, strict=True)
        if rival is not best
    ]
    if others:
        text += f" (it could also be {' or '.join(others[:3])})"
    doubted = " or ".join({repr(t.channel.dataset): t for t in suspects if t.is_witness})
    is_step = kind is kinds.GAIN_STEP
    spoiled = np.gradient(best.curve) if is_step else best.curve
    within = culprit.is_measured & (seen[index] | culprit.is_used)
    return Suspicion(
        kind=kind,
        seen=text,
        channels=tuple(dict.fromkeys(name for rival, _ in own for name in names(rival))),
        range_m=spoiled_range(column, spoiled, within),
        significance=math.sqrt(best.alone[0].chi_squared),
        errors=(
            *(dict.fromkeys(names(rival), rival.curve) for rival, _ in own),
            *(
                dict.fromkeys(names(rival), match.curve)
                for rival, _ in own
                for match in rival.variants(column.altitude_m)
            ),
        ),
        spoils_range=is_step,
        remedy=doubted and f"if {doubted} is unsound, put it in screening.ignore_datasets",
    )


def _likeliest_first(
    rivals: Sequence[Explanation], traces: Sequence[Trace], seen: Booleans
) -> list[Explanation]:
    """A ratio cannot tell one trace's loss from the other's gain, but air can.

    None is dropped, since a trace may have further faults that make it unlike air.
    """
    indices = {rival.patterns.on[0] for rival in rivals}
    alone = {index: traces[index].against_air(seen[index]) for index in indices}

    def rank(rival: Explanation) -> tuple[bool, float]:
        faulty = alone[rival.patterns.on[0]]
        # Further rows would carry the weaker trace's noise into the stronger one.
        mended = replace(faulty, data=faulty.data - rival.alone[0].curve)
        # A lack of counts is far rarer than whatever else fits.
        is_rare = rival.patterns.kind is kinds.BACKGROUND
        return is_rare, mended.chi_squared() - faulty.chi_squared() - rival.score

    return sorted(rivals, key=rank)


def untested_counters(
    traces: Sequence[Trace], left: Contest, faults: Sequence[Explanation]
) -> list[Suspicion]:
    """Ratios show only differences of dead time, so the weakest channel's goes untested.

    If one value is given for all and every test refutes it, it is in doubt there too.
    """
    wrong = {f.patterns.on[0]: f for f in faults if f.patterns.kind is kinds.DEAD_TIME}
    named = [index for index in wrong if not traces[index].is_witness]
    if not named:
        return []
    culprit, curve = traces[named[0]], wrong[named[0]].curve
    stated_ns, model = culprit.channel.dead_time_ns, culprit.channel.dead_time_model
    # Near 1 MHz, a loss is the rate times the dead time in either model.
    distance = np.abs(np.log(culprit.rate_hz.clip(1) / 1e6))
    slab = int(np.where(culprit.is_measured, distance, np.inf).argmin())
    found_ns = max(0.0, stated_ns - 1e9 * curve[slab] / culprit.rate_hz[slab])
    untested = []
    for index, trace in enumerate(traces):
        is_alike = trace.channel.dead_time_ns == stated_ns and trace.is_measured.any()
        if index in wrong or trace.is_witness or not is_alike:
            continue
        error = np.log(
            gain_at(trace.rate_hz, stated_ns, model) / gain_at(trace.rate_hz, found_ns, model)
        )
        trial = replace(wrong[named[0]].patterns, on=(index,), rows=error[None])
        if left.squares(trial)[0] > _TESTED_SIGMAS**2:
            return []
        untested.append(
            Suspicion(
                kind=kinds.DEAD_TIME,
                seen=f"nothing can test its dead time of {stated_ns:g} ns, which is about "
                f"{found_ns:.1f} ns in {culprit.name!r}",
                channels=(trace.name,),
                range_m=spoiled_range(trace.column, error, trace.is_measured),
                significance=None,
                errors=({trace.name: error},),
                remedy="where that finds none, use the other counter's",
            )
        )
    return untested
