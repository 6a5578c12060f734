"""Dead time from one channel's shape against that of clear air.

Air is known to a few per cent only, and an incomplete overlap or a chopper also takes signal
away. So these fits count only where the counter loses far more, and in a way of its own.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ndacc_lidar.calibration.mimics import correlation
from ndacc_lidar.calibration.traces import (
    PARALYSABLE,
    RATE_SHARE,
    RateTrace,
    optical_depth,
    true_rate,
)
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.calibration import FitCurve
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.dead_time import HIGHEST_LOAD

#: The bins in which these fits want a trace.
LAYER_M = 310.0
#: No counter of a lidar is slow enough to lose much below this rate.
_LOWEST_PEAK_HZ = 3e6
#: A roll-over is followed down to this share of its peak.
_ROLL_OVER_SHARE = 0.65
#: Where its shape is the only evidence, that must match an ideal counter's this well, and down
#: to this share. A chopper can match the top of the peak as closely.
_IDEAL, _IDEAL_SHARE = 0.015, 0.3
_SAME_PEAK_M = 1000.0
#: The true rate times the dead time is 1 at the peak. It must be seen to go on to this.
_PAST_THE_PEAK = 1.3
#: A real counter is not quite the ideal one, for which the peak is exactly 1 / (e dead time).
_COUNTER_DOUBT = 0.03
#: How far the air, with its aerosol, departs from the ancillary profile; and over what depth.
_AIR_DOUBT, _AIR_DEPTH_M = 0.03, 8e3


class ShapeFit(NamedTuple):
    """A dead time, its standard uncertainty, and the fit that gave it."""

    dead_time_ns: float
    uncertainty_ns: float
    curve: FitCurve
    #: Whether it rules out an overlap or a chopper by itself, without a second method.
    is_proven: bool = False


def clear_air(settings: Settings, trace: RateTrace, surroundings: Surroundings) -> Floats:
    """The logarithm of clear air's signal but for a constant; NaN before the shot."""
    depth = optical_depth(settings, trace.channel, surroundings, trace.altitude_m, trace.bin_m)
    density = surroundings.atmosphere.at(trace.altitude_m).density_m3
    range_m = np.where(trace.range_m > 0, trace.range_m, np.nan)
    return np.asarray(np.log(density / range_m**2) - depth.values)


def shares_its_peak(trace: RateTrace, others: Iterable[RateTrace]) -> bool:
    """Whether a much stronger or weaker channel peaks at the same altitude, as behind a chopper.

    Counters that roll over peak where each meets its own limit.
    """
    peak = trace.rate_hz.argmax()
    return any(
        abs(other.altitude_m[other.rate_hz.argmax()] - trace.altitude_m[peak]) < _SAME_PEAK_M
        and not 1 / 2 < other.rate_hz.max() / trace.rate_hz[peak] < 2
        for other in others
        if trace.rate_hz[peak] > 0
    )


def fit_roll_over(trace: RateTrace, log_air: Floats) -> ShapeFit | None:
    """A paralysable counter records at most 1 / (e dead time), and less as the light grows.

    Beyond the peak, the rate must be what that counter makes of clear air. A chopper or an
    overlap can feign that. It is proven if the same holds before the peak, or if the night's
    brighter parts count less there. Unequal records blur a peak, so the highest is taken.
    """
    for rate_hz in sorted(trace.part_rate_hz, key=np.max, reverse=True):
        peak_hz, peak = rate_hz.max(), int(rate_hz.argmax())
        if peak_hz < max(_LOWEST_PEAK_HZ, (1 - _COUNTER_DOUBT) * trace.part_rate_hz.max()):
            return None
        first, stop = _around(peak, rate_hz > _ROLL_OVER_SHARE * peak_hz, log_air)
        if min(peak - first, stop - peak) < 2 or rate_hz[first] > 0.98 * peak_hz:
            continue
        near = slice(*_around(peak, rate_hz > _IDEAL_SHARE * peak_hz, log_air))
        after, load = _rolled_over(rate_hz[near] / peak_hz, log_air[near] - log_air[peak])
        is_proven = bool(load[0] > _PAST_THE_PEAK and np.mean(after**2) < _IDEAL**2)
        if not is_proven:
            # A real counter falls off more slowly than the ideal one when it is far overloaded.
            near = slice(peak, stop)
            after, load = _rolled_over(rate_hz[near] / peak_hz, log_air[near] - log_air[peak])
            if np.mean(after**2) > _AIR_DOUBT**2:
                continue
            sides = (slice(first, (first + peak + 1) // 2), slice((peak + stop) // 2, stop))
            is_proven = _brighter_counts_less(
                *(trace.part_rate_hz[:, x].mean(axis=1) for x in sides)
            )
        dead_time_ns, channel = 1e9 / (np.e * peak_hz), trace.channel
        stated = load * channel.dead_time_ns / dead_time_ns
        kept = np.exp(-stated) if channel.dead_time_model == PARALYSABLE else 1 / (1 + stated)
        noise = (rate_hz[near] * trace.open_time_s / len(trace.part_rate_hz)) ** -0.5
        before = (1 + after) * np.exp(-load) / kept - 1
        curve = _curve(trace, "clear air, through its roll-over", near, before, after, noise)
        uncertainty_ns = dead_time_ns * np.hypot(_COUNTER_DOUBT, noise.min())
        return ShapeFit(dead_time_ns, uncertainty_ns, curve, is_proven)
    return None


def _around(peak: int, is_high: Booleans, log_air: Floats) -> tuple[int, int]:
    """The first and the stop of the high layers around a peak, less one that a gate may cut."""
    outside = np.flatnonzero(~is_high | np.isnan(log_air))
    first = min(outside[outside < peak].max(initial=-1) + 2, peak)
    return int(first), int(outside[outside > peak].min(initial=is_high.size - 1))


def _rolled_over(share_of_peak: Floats, log_air: Floats) -> tuple[Floats, Floats]:
    """The departures from an ideal counter, and its true rate times dead time, at the best gain."""
    loads = np.geomspace(0.7, 1.4, 141)[:, None] * np.exp(log_air)
    # A departure of this size is as hopeless as any larger one, and its square cannot overflow.
    departures = share_of_peak / np.maximum(loads * np.exp(1 - loads), 1e-30) - 1
    best = int(np.argmin((departures**2).mean(axis=1)))
    return departures[best], loads[best]


def _brighter_counts_less(before_peak_hz: Floats, beyond_peak_hz: Floats) -> bool:
    """From part to part of the night. Behind a chopper both would rise together."""
    if before_peak_hz.size < 4 or np.ptp(beyond_peak_hz) < 0.05 * beyond_peak_hz.mean():
        return False
    varies = np.ptp(before_peak_hz) > 0.02 * before_peak_hz.mean()
    return bool(varies and np.corrcoef(before_peak_hz, beyond_peak_hz)[0, 1] < -0.8)


def fit_shortfall(trace: RateTrace, log_air: Floats, model: str) -> ShapeFit | None:
    """The dead time that restores clear air's shape, from near the peak to a tenth of it.

    An incomplete overlap would give a longer one, so it needs other evidence to stand on.
    """
    peak_hz = trace.part_rate_hz.max()
    first = int(np.flatnonzero(trace.high_rate_hz >= RATE_SHARE * peak_hz).max(initial=0)) + 1
    sky_hz = trace.rate_hz[trace.sky].mean()
    faded = np.append(trace.rate_hz[first:] - sky_hz < 0.1 * peak_hz, False)
    near = slice(first, first + int(faded.argmax()))
    if peak_hz < _LOWEST_PEAK_HZ or near.stop - first < 6 or np.isnan(log_air[near]).any():
        return None
    rate_hz, variance = trace.rate_hz[near], trace.rate_variance[near]
    noise = (rate_hz * trace.open_time_s) ** -0.5
    covariance = _AIR_DOUBT**2 * correlation(trace.altitude_m[near], _AIR_DEPTH_M)
    white = np.linalg.inv(np.linalg.cholesky(covariance + np.diag(noise**2)))
    limit_ns = 0.95e9 * HIGHEST_LOAD[model] / trace.high_rate_hz[near].max()

    def departure(dead_time_ns: float, model: str) -> tuple[Floats, Floats]:
        true = true_rate(rate_hz, variance, dead_time_ns, model)
        signal_hz = true.rate_hz - sky_hz
        return np.log(signal_hz) - log_air[near], true.by_dead_time / signal_hz

    dead_time_ns = 0.0
    for _ in range(8):
        after, derivative = departure(dead_time_ns, model)
        estimator = np.linalg.pinv(white @ np.column_stack([np.ones(after.size), -derivative]))
        level, step = estimator @ white @ after
        dead_time_ns = float(np.clip(dead_time_ns + step, 0, limit_ns))
    if np.abs(after - level).max() > 2 * _AIR_DOUBT:
        return None
    before = departure(trace.channel.dead_time_ns, trace.channel.dead_time_model)[0]
    curve = _curve(
        trace, "clear air", near, np.expm1(before - level), np.expm1(after - level), noise
    )
    from_air_ns = float(np.linalg.norm(estimator[1]))
    return ShapeFit(dead_time_ns, np.hypot(from_air_ns, _COUNTER_DOUBT * dead_time_ns), curve)


def _curve(
    trace: RateTrace, reference: str, near: slice, before: Floats, after: Floats, noise: Floats
) -> FitCurve:
    return FitCurve(
        channel=trace.channel.name,
        reference=reference,
        altitude_m=trace.altitude_m[near],
        before=before,
        after=after,
        noise=noise,
    )
