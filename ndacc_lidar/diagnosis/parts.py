"""The night's parts against each other: a cloud that passes, an alignment that drifts.

The air changes during a night too, but far less than it differs from a climatology.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from ndacc_lidar.diagnosis import kinds, patterns
from ndacc_lidar.diagnosis.column import CLEAR_TOP_M
from ndacc_lidar.diagnosis.contest import Contest, Patterns
from ndacc_lidar.diagnosis.suspicion import Suspicion, spoiled_range
from ndacc_lidar.diagnosis.traces import Trace
from ndacc_lidar.model.arrays import Floats

#: Between the two parts that differ most. Channels share a beam, so once it is known to drift in
#: one, the second figure will do for the others.
_LEAST_SIGMAS, _SHARING_SIGMAS = 5.0, 2.5
_LEAST_SIGNAL_TO_NOISE = 8.0
#: Polar stratospheric clouds reach this high.
_CLOUD_TOP_M = 28e3
#: Below the bottom, for the foot of a cloud that reaches above it; and all above the second
#: figure, where the calmest air shows a drift best.
_BELOW_M, _CALM_FROM_M = 3e3, 20e3


def changes(
    traces: Sequence[Trace], times: Sequence[tuple[datetime, datetime]]
) -> Iterator[Suspicion]:
    """In each channel, among the parts of the night that have these times."""
    if len(times) > 1:
        column = traces[0].column
        hours = (times[-1][1] - times[0][0]).total_seconds() / 3600
        covariance = column.air.covariance(column.altitude_m, within_h=hours)
        named = (trace for trace in traces if not trace.is_witness)
        seen = [item for trace in named for item in _changes(trace, traces, times, covariance)]
        sure = {item.kind for item in seen if (item.significance or 0) >= _LEAST_SIGMAS}
        for item in seen:
            is_drift = item.kind is kinds.MISALIGNMENT and item.kind in sure
            if is_drift or (item.significance or 0) >= _LEAST_SIGMAS:
                yield item


def _changes(
    trace: Trace,
    traces: Sequence[Trace],
    times: Sequence[tuple[datetime, datetime]],
    covariance: Floats,
) -> Iterator[Suspicion]:
    """``covariance`` is that of the air in one part over the air in all."""
    column, altitude_m = trace.column, trace.column.altitude_m
    lowest_m = min(trace.channel.bottom_m - _BELOW_M, _CALM_FROM_M)
    seen = trace.is_measured & (altitude_m > lowest_m) & (trace.strain < 0.3)
    seen &= trace.log_variance * len(times) < _LEAST_SIGNAL_TO_NOISE**-2
    seen &= (altitude_m < CLEAR_TOP_M) & (trace.ratio > 0)
    if seen.sum() < 10:
        return
    shares = np.median(trace.parts[:, seen] / trace.parts[:, seen].sum(axis=0), axis=1)
    # The last part may be short, and one under cloud faint.
    kept = np.flatnonzero(shares > shares.max() / 3)
    chosen = np.flatnonzero(seen)
    if kept.size < 2:
        return
    whole = trace.smooth_ratio * trace.clear
    data = np.log((trace.parts[kept] / shares[kept, None] / whole).clip(0.1)) * seen
    # A wrong dead time or background shows as the laser and the sky change; other checks judge it.
    allowed = np.vstack([10 * trace.allowances(), trace.rate_hz * 3e-9])[:, chosen]
    own = covariance[np.ix_(chosen, chosen)] + allowed.T @ allowed
    contest = Contest.of_one(
        data[0], own + np.diag(trace.log_variance[chosen] / shares[kept].min()), chosen
    )
    weighed = contest.weigh(data)

    clouds = patterns.dimmings(kinds.PASSING_CLOUD, column, seen & (altitude_m < _CLOUD_TOP_M), 0.0)
    drifts = patterns.tilts(column, 0, seen)
    trials: list[tuple[float, Patterns, int, Floats]] = []
    for tried in (clouds, drifts):
        if len(tried.rows):
            squares = np.maximum(contest.squares(tried), 1e-300)
            sizes = weighed @ tried.rows.T / squares
            sigmas = np.ptp(sizes, axis=0) * np.sqrt(squares / 2)
            row = int(sigmas.argmax())
            trials.append((float(sigmas[row]), tried, row, sizes[:, row]))
    significance, tried, row, sizes = max(trials, key=lambda trial: trial[0])
    if significance < _SHARING_SIGMAS:
        return

    # The clearest part is the best guess at no cloud, and the first at a good alignment.
    sound = sizes.min() if tried is clouds else sizes[0]
    worst = int(np.abs(sizes - sound).argmax())
    spoiled = kept[np.abs(sizes - sound) > abs(sizes[worst] - sound) / 3]
    start, stop = times[spoiled[0]][0], times[spoiled[-1]][1]
    curve = np.average(sizes - sound, weights=shares[kept]) * tried.rows[row]
    suspects = traces if tried is clouds else [trace]
    yield Suspicion(
        kind=tried.kind,
        seen=f"from {start:%H:%M} to {stop:%H:%M} UTC {trace.name!r} has "
        f"{tried.describe(row, sizes[worst] - sound)} that other parts of the night lack",
        channels=tuple(other.name for other in suspects if not other.is_witness),
        range_m=spoiled_range(column, np.gradient(curve) if tried is clouds else curve, seen),
        significance=significance,
        errors=({other.name: curve for other in suspects},),
        spoils_range=tried is clouds,
    )
