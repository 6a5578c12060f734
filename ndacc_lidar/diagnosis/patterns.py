"""What each fault does to the logarithm of a signal.

The costs are 3.6 standard deviations for a single shape, and rise with the number of truly
different rows, so that noise passes each kind's about as seldom.
"""

from dataclasses import replace

import numpy as np

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.column import AirColumn, km
from ndacc_lidar.diagnosis.contest import Patterns
from ndacc_lidar.diagnosis.kinds import Kind
from ndacc_lidar.diagnosis.traces import Trace, gain_at
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.retrieval.dead_time import HIGHEST_LOAD

_DEAD_TIMES_NS = np.append(0.0, np.geomspace(1.5, 200, 20))
_RECOVERIES_M = np.geomspace(1.5e3, 24e3, 9)
#: Of signal-induced noise. Any shorter is the decay of air's own signal.
DECAYS_M = np.array([8, 10, 12, 15, 19, 25, 35, 50, 80, 200]) * 1e3
RIPPLE_WAVENUMBERS = 2 * np.pi / np.geomspace(1.2e3, 12e3, 48)
_RIPPLE_DECAYS_M = np.array([7e3, 20e3, 60e3])


def dead_times(trace: Trace, index: int, seen: Booleans) -> Patterns:
    """Another dead time, in either model, that allows the rates that are ``seen``."""
    stated_ns, model = trace.channel.dead_time_ns, trace.channel.dead_time_model
    stated = np.log(gain_at(trace.rate_hz, stated_ns, model))
    rows, names, values = [], [], []
    for name in sorted(HIGHEST_LOAD, key=lambda name: name != model):
        possible = _DEAD_TIMES_NS * 1e-9 * trace.rate_hz[seen].max() < HIGHEST_LOAD[name]
        tried = _DEAD_TIMES_NS[possible & (np.abs(_DEAD_TIMES_NS - stated_ns) > 0.1 * stated_ns)]
        rows += list(stated - np.log(gain_at(trace.rate_hz, tried[:, None], name)))
        names += [name] * tried.size
        values += list(tried)
    true_ns = np.array(values)

    def describe(row: int, size: float) -> str:
        found_ns = stated_ns + size * (true_ns[row] - stated_ns)
        counter = "" if names[row] == model else f" in a {names[row]} counter"
        return f"a dead time of about {found_ns:.1f} ns{counter}, not {stated_ns:g} ns"

    # A dead time far from the stated one or under it, or another model, needs more evidence.
    unlikely = 2 * np.log((true_ns + 2) / (stated_ns + 2)) ** 2 + 4 * (np.array(names) != model)
    unlikely += 3 * (true_ns < stated_ns)
    return Patterns(
        kind=kinds.DEAD_TIME,
        on=(index,),
        rows=np.reshape(rows, (-1, seen.size)),
        cost=13 + unlikely,
        least=0.0,
        most=np.where(true_ns > 0, 1.5, 1.0),
        describe=describe,
    )


def tilts(column: AirColumn, index: int, seen: Booleans) -> Patterns:
    """A loss or gain that grows steadily above or below some altitude."""
    bottom_m, top_m = column.span(seen)
    knots_m = np.arange(bottom_m, top_m, 4e3)
    beyond = (column.altitude_m - knots_m[:, None]) / 1e4

    def describe(row: int, size: float) -> str:
        side, knot_m = "above" if row < knots_m.size else "below", knots_m[row % knots_m.size]
        return f"a tilt of {100 * size:+.2g} % in 10 km {side} {knot_m / 1e3:.0f} km"

    rows = np.vstack([beyond.clip(0), beyond.clip(None, 0)])
    return Patterns(kind=kinds.MISALIGNMENT, on=(index,), rows=rows, cost=17.0, describe=describe)


def recoveries(column: AirColumn, index: int, seen: Booleans) -> Patterns:
    """A gain that settles exponentially after the gate."""
    start_m = column.span(seen)[0]

    def describe(row: int, size: float) -> str:
        return (
            f"a gain that is {np.expm1(size):+.1%} off at {start_m / 1e3:.0f} km and recovers over "
            f"{_RECOVERIES_M[row] / 1e3:.0f} km"
        ).replace("%", " %")

    rows = np.exp(np.minimum((start_m - column.altitude_m) / _RECOVERIES_M[:, None], 1))
    return Patterns(kind=kinds.GAIN_RECOVERY, on=(index,), rows=rows, cost=17.0, describe=describe)


def openings(column: AirColumn, index: int, seen: Booleans) -> Patterns:
    """The last of a chopper's or an overlap's rise, which ends at some altitude."""
    start_m = column.span(seen)[0]
    ends_m = start_m + np.geomspace(0.5e3, 25e3, 24)
    before = ((ends_m[:, None] - column.altitude_m) / (ends_m[:, None] - start_m)).clip(0, 1.5)

    def describe(row: int, size: float) -> str:
        return f"a gate, chopper or overlap not open until {ends_m[row // 2] / 1e3:.1f} km"

    rows = -np.stack([before**1.5, before**3], axis=1).reshape(-1, seen.size)
    return Patterns(
        kind=kinds.OPENING, on=(index,), rows=rows, cost=18.0, least=0.0, describe=describe
    )


def surpluses(column: AirColumn, index: int, seen: Booleans) -> Patterns:
    """The mirror image of ``openings``: too much light, up to some altitude."""

    def describe(row: int, size: float) -> str:
        start_km = column.span(seen)[0] / 1e3
        return f"a gain that is {100 * np.expm1(-size):.1f} % too high at {start_km:.0f} km"

    lacks = openings(column, index, seen)
    return replace(
        lacks, kind=kinds.GAIN_RECOVERY, cost=22.0, least=-np.inf, most=0.0, describe=describe
    )


def steps(column: AirColumn, index: int, seen: Booleans) -> Patterns:
    """The signal changes at the foot or in the middle of one slab, and stays so above."""
    places = (np.flatnonzero(seen)[1:, None] + [0, 0.5]).ravel()
    rows = (np.arange(seen.size) + 1 - places[:, None]).clip(0, 1)

    def describe(row: int, size: float) -> str:
        altitude_m = np.interp(places[row] - 0.5, np.arange(seen.size), column.altitude_m)
        return f"a step of {100 * np.expm1(size):+.1f} % at {altitude_m / 1e3:.1f} km"

    return Patterns(kind=kinds.GAIN_STEP, on=(index,), rows=rows, cost=21.0, describe=describe)


def ripples(
    column: AirColumn, index: int, seen: Booleans, wavenumbers: Floats = RIPPLE_WAVENUMBERS
) -> Patterns:
    """Ringing that lasts, or dies away within some kilometres."""
    above_m = column.altitude_m - column.span(seen)[0]
    phase = wavenumbers[:, None] * above_m
    sine, cosine = np.sin(phase), np.cos(phase)
    waves = np.stack([sine, cosine, (sine + cosine) / 2**0.5, (sine - cosine) / 2**0.5], axis=1)
    envelopes = np.exp(-above_m.clip(0) / _RIPPLE_DECAYS_M[:, None])

    def describe(row: int, size: float) -> str:
        period_m = 2 * np.pi / wavenumbers[row // (4 * _RIPPLE_DECAYS_M.size)]
        return f"a ripple of {100 * abs(size):.2g} % with a period of {period_m / 1e3:.1f} km"

    rows = (waves[:, :, None] * envelopes).reshape(-1, seen.size)
    return Patterns(kind=kinds.RIPPLE, on=(index,), rows=rows, cost=25.0, describe=describe)


def stray_counts(trace: Trace, index: int) -> list[Patterns]:
    """Counts that decay with height, too many or too few, less what the background takes up."""
    column, follows = trace.column, trace.background_follows
    top_m = column.altitude_m[trace.is_measured][-1]

    def decays(altitude_m: Floats) -> Floats:
        return np.asarray(np.exp((top_m - altitude_m) / DECAYS_M[:, None]))

    counts = (decays(column.altitude_m) - follows.to(decays(follows.altitude_m))) * column.length_m
    rows = counts / (trace.clear * np.maximum(trace.smooth_ratio, 0.3))
    rows /= np.abs(rows[:, trace.is_measured & (column.altitude_m > top_m - 30e3)]).max(axis=1)[
        :, None
    ]

    def describe(row: int, size: float) -> str:
        what = "stray counts" if size > 0 else "a lack of counts"
        return f"{what} dying away over {DECAYS_M[row] / 1e3:.0f} km"

    return [
        Patterns(
            kind=kinds.INDUCED_NOISE,
            on=(index,),
            rows=rows,
            cost=14.0,
            least=0.0,
            describe=describe,
        ),
        Patterns(
            kind=kinds.BACKGROUND, on=(index,), rows=rows, cost=22.0, most=0.0, describe=describe
        ),
    ]


def gaussians(
    column: AirColumn, seen: Booleans, widths_m: tuple[float, ...]
) -> tuple[Floats, Floats, Floats]:
    """Layers of these full widths at half maximum: their centres, their widths and their rows."""
    slabs_m, slab_m = column.altitude_m[seen], np.gradient(column.altitude_m)[seen]
    centres, widths = [np.zeros(0)], [np.zeros(0)]
    for width in widths_m:
        # A quarter of a width apart, or in every slab.
        keep = np.diff(slabs_m // (width / 4), prepend=-1) > 0
        keep &= width > 0.6 * slab_m
        centres.append(slabs_m[keep])
        widths.append(np.full(keep.sum(), width))
    centre_m, width_m = np.concatenate(centres), np.concatenate(widths)
    distance = np.minimum(np.abs(column.altitude_m - centre_m[:, None]) / width_m[:, None], 4)
    return centre_m, width_m, np.exp(-4 * np.log(2) * distance**2)


def layers(
    kind: Kind,
    column: AirColumn,
    on: tuple[int, ...],
    seen: Booleans,
    widths_m: tuple[float, ...],
    cost: float,
) -> Patterns:
    """A layer that is too bright or, if it is not of particles, too dark."""
    centre_m, width_m, rows = gaussians(column, seen, widths_m)

    def describe(row: int, size: float) -> str:
        span_m = (centre_m[row] - width_m[row], centre_m[row] + width_m[row])
        return f"a layer of {100 * np.expm1(min(size, 10)):+.1f} % {km(span_m)}"

    least = -np.inf if kind is kinds.DISAGREEMENT else 0.0
    return Patterns(kind=kind, on=on, rows=rows, cost=cost, least=least, describe=describe)


def dimmings(kind: Kind, column: AirColumn, seen: Booleans, cost: float) -> Patterns:
    """A cloud's extinction: a loss that builds up through a layer, and stays above it."""
    centre_m, _, rows = gaussians(column, seen, (0.4e3, 1e3, 2e3))
    rows = np.cumsum(rows, axis=1)

    def describe(row: int, size: float) -> str:
        return f"a loss of {-100 * np.expm1(-size):.1f} % at {centre_m[row] / 1e3:.1f} km"

    return Patterns(kind=kind, on=(0,), rows=-rows / rows[:, -1:], cost=cost, describe=describe)
