"""The night's parts against each other: a cloud that passes, an alignment that drifts.

The air changes during a night too, but far less than it differs from a climatology.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from ndacc_lidar.diagnosis import kinds, patterns
from ndacc_lidar.diagnosis.column import CLEAR_TOP_M
from ndacc_lidar.diagnosis.contest import Contest, Patterns, plausible_rows
from ndacc_lidar.diagnosis.suspicion import Suspicion, spoiled_range
from ndacc_lidar.diagnosis.traces import Trace
from ndacc_lidar.model.arrays import Floats

#: Between the two parts that differ most.
_LEAST_SIGMAS = 5.0
_LEAST_SIGNAL_TO_NOISE = 8.0
#: Polar stratospheric clouds reach this high.
_CLOUD_TOP_M = 28e3
#: Below the bottom, for the foot of a cloud that reaches above it; and all above the second
#: figure, where the calmest air shows a drift best.
_BELOW_M, _CALM_FROM_M = 3e3, 20e3


def changes(
    traces: Sequence[Trace], times: Sequence[tuple[datetime, datetime]], *, are_aligned: bool
) -> list[Suspicion]:
    """Among the parts of the night that have these times, the surest first.

    If the ratios show that the channels ``are_aligned``, a drift of one is a drift of all.
    """
    if len(times) < 2:
        return []
    column = traces[0].column
    hours = (times[-1][1] - times[0][0]).total_seconds() / 3600
    covariance = column.air.covariance(column.altitude_m, within_h=hours)
    named = [trace for trace in traces if not trace.is_witness]
    seen = [
        item for trace in named for item in _changes(trace, named, times, covariance, are_aligned)
    ]
    return sorted(seen, key=lambda item: -(item.significance or 0))


def _changes(
    trace: Trace,
    traces: Sequence[Trace],
    times: Sequence[tuple[datetime, datetime]],
    covariance: Floats,
    are_aligned: bool,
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
    noise = np.diag(trace.log_variance[chosen] / shares[kept].min())
    contest = Contest.of_one(data[0], own + noise, chosen)
    weighed = contest.weigh(data)
    # A line through all parts gives a steady drift with less noise, but a tide is steady too.
    line = (kept - kept.mean()) * np.ptp(kept) / (kept.size * kept.var())
    steady = Contest.of_one(line @ data, 2 * own + line @ line * noise, chosen)

    clouds = patterns.dimmings(kinds.PASSING_CLOUD, column, seen & (altitude_m < _CLOUD_TOP_M), 0.0)
    drifts = patterns.tilts(column, 0, seen)
    trials: list[tuple[Floats, Patterns, Floats]] = []
    for tried in (clouds, drifts):
        if len(tried.rows):
            squares = np.maximum(contest.squares(tried), 1e-300)
            sizes = weighed @ tried.rows.T / squares
            sigmas = np.ptp(sizes, axis=0) * np.sqrt(squares / 2)
            if tried is drifts:
                sigmas = np.maximum(sigmas, steady.sigmas(drifts))
            trials.append((sigmas, tried, sizes))
    sigmas, tried, sizes = max(trials, key=lambda trial: trial[0].max())
    if sigmas.max() < _LEAST_SIGMAS:
        return

    # The clearest part is the best guess at no cloud, and the first at a good alignment.
    sizes = sizes - (sizes.min(axis=0) if tried is clouds else sizes[0])
    rows = plausible_rows(sigmas**2)
    curves = [np.average(sizes[:, row], weights=shares[kept]) * tried.rows[row] for row in rows]
    own = sizes[:, rows[0]]
    worst = own[np.abs(own).argmax()]
    spoiled = kept[np.abs(own) > abs(worst) / 3]
    start, stop = times[spoiled[0]][0], times[spoiled[-1]][1]
    names = tuple(other.name for other in (traces if tried is clouds or are_aligned else [trace]))
    yield Suspicion(
        kind=tried.kind,
        seen=f"from {start:%H:%M} to {stop:%H:%M} UTC {trace.name!r} has "
        f"{tried.describe(rows[0], worst)} that other parts of the night lack",
        channels=names,
        range_m=spoiled_range(
            column, np.gradient(curves[0]) if tried is clouds else curves[0], seen
        ),
        significance=float(sigmas.max()),
        errors=tuple(dict.fromkeys(names, curve) for curve in curves),
        spoils_range=tried is clouds,
    )
