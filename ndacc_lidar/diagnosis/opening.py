"""Where each signal begins: a gate or chopper that is still opening, or a counter past its peak.

A slow opening is plain where it starts, but its last percent is worth kelvins and looks like warm
air. So its whole rise is fitted with several shapes, and each shape that fits is believed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.column import km
from ndacc_lidar.diagnosis.counter import past_peak
from ndacc_lidar.diagnosis.suspicion import Suspicion
from ndacc_lidar.diagnosis.traces import Trace
from ndacc_lidar.model.arrays import Floats, Integers

#: Of clear air's signal: a channel is shut, is at the foot of its rise, and is about open.
_SHUT, _FOOT, _OPEN = 0.01, 0.06, 0.8
#: An opening ends where it lacks less than this.
_END = 0.002
#: No real opening follows a shape better than this share of its logarithm, nor its foot
#: better than this transmission.
_MISFIT, _FOOT_MISFIT = 0.03, 0.002
#: A shape whose chi-squared is within this of the best one's is believed.
_PLAUSIBLE = 8.0
_SLOWER_SIGMAS = 2.5
_FITTED_DEPTH_M = 40e3
#: Under this rate, few counters lose half of the photons.
_BUSY_HZ = 25e6
#: An overlap begins within this range.
_OVERLAP_FROM_M = 5e3


def _shapes() -> Iterator[tuple[Floats, Floats]]:
    """Position and transmission; the position is 0 where that is 0.3, and 1 where it is 0.7."""
    edge = np.linspace(-1, 1, 201)
    for rise in (
        (edge + 1) / 2,
        np.sin(np.pi * (edge + 1) / 4) ** 2,
        # A straight edge that crosses a round beam, and one that crosses a Gaussian beam.
        1 - (np.arccos(edge) - edge * np.sqrt(1 - edge**2)) / np.pi,
        np.array([(1 + math.erf(2.6 * value)) / 2 for value in edge]),
        1 / (1 + np.exp(-9 * edge)),
        # A gain that settles, and a beam that enters the field of view.
        -np.expm1(-4.5 * (edge + 1)),
        -np.expm1(-2.25 * (edge + 1) ** 2),
    ):
        low, high = np.interp([0.3, 0.7], rise, edge)
        yield (edge - low) / (high - low), rise / rise[-1]


_SHAPES = tuple(_shapes())


class _Rise:
    """Where one trace comes up to clear air's signal, in slabs."""

    def __init__(self, trace: Trace) -> None:
        self.trace, ratio = trace, trace.ratio
        bright = np.flatnonzero(trace.is_used & trace.is_measured & (ratio > _OPEN))
        dark = (ratio < _SHUT) | (ratio < 3 * trace.noise)
        shut = np.flatnonzero(dark[: bright[0] if bright.size else 0])
        self.first = int(shut[-1]) + 1 if shut.size else 0
        self.nearly = self.first + int((ratio[self.first :] > _OPEN).argmax())
        self.peak = self.first + int(trace.rate_hz[self.first : self.nearly + 1].argmax())
        #: It may be a gate that opens in the middle of a chopper's rise, or a busy counter.
        self.is_long = self.nearly - self.first >= 4 and trace.lowest_m < 0
        second, rate_hz = min(self.first + 1, self.nearly), trace.rate_hz
        rises = self.peak > second and rate_hz[second] < 0.95 * rate_hz[self.peak]
        is_dim = self.is_long and ratio[second] < 0.4 and rate_hz[self.peak] < _BUSY_HZ
        #: It is neither.
        self.is_slow = bool(rises or is_dim) and trace.lowest_m < 0
        self.shows_foot = self.is_slow and bool(ratio[self.first + 1] < _FOOT)

    @cached_property
    def _place(self) -> tuple[float, float]:
        """The altitude of 0.3, and the depth from there to 0.7."""
        rising, column = slice(self.first, self.nearly + 1), self.trace.column
        ratio = np.maximum.accumulate(self.trace.ratio[rising])
        low_m, high_m = np.interp([0.3, 0.7], ratio, column.altitude_m[rising])
        return low_m, max(high_m - low_m, column.length_m[self.first])

    def weighing(self, lowest: int) -> tuple[Integers, Floats]:
        """The slabs that are fitted from this one up, and the inverse of their covariance."""
        trace, altitude_m = self.trace, self.trace.column.altitude_m
        end_m = altitude_m[self.nearly] + min(10e3 + 5 * self._place[1], _FITTED_DEPTH_M)
        chosen = np.flatnonzero((altitude_m < end_m) & (trace.log_variance < 0.2))
        chosen = chosen[chosen >= lowest]
        allowed = 2 * trace.allowances()[:, chosen]
        covariance = trace.column.air_covariance[np.ix_(chosen, chosen)] + allowed.T @ allowed
        share = np.minimum(trace.smooth_ratio[chosen] / _OPEN, 1)
        misfit = (_MISFIT * np.log(share)) ** 2 + (_FOOT_MISFIT / share) ** 2 * (share < 1)
        covariance += np.diag(trace.log_variance[chosen] + misfit)
        return chosen, np.asarray(np.linalg.inv(covariance), np.float64)

    def chi_squared(self, curve: Floats, weighing: tuple[Integers, Floats]) -> float:
        """If this is the logarithm of the transmission."""
        residual = (self.trace.log_ratio - curve)[weighing[0]]
        return float(residual @ weighing[1] @ residual)

    def fitted(self, weighing: tuple[Integers, Floats]) -> list[Floats]:
        """The logarithm of the transmission for each shape that fits, the best first."""
        (chosen, inverse), (low_m, depth_m) = weighing, self._place
        altitude_m, data = self.trace.column.altitude_m, self.trace.log_ratio[chosen]
        fits, fitted_m = [], altitude_m[chosen]
        is_near = self.trace.column.range_m[self.first] < _OVERLAP_FROM_M
        for shape in _SHAPES if is_near else _SHAPES[:-1]:
            # Gauss-Newton steps in the altitude and the logarithm of the depth.
            place, nudges = np.array([low_m, np.log(depth_m)]), np.diag([depth_m / 30, 0.03])
            for _ in range(6):
                own = _curve(shape, place, fitted_m)
                slopes = np.array([_curve(shape, place + n, fitted_m) - own for n in nudges])
                weighed = slopes @ inverse
                normal = weighed @ slopes.T + 1e-6 * np.eye(2)
                place += np.linalg.solve(normal, weighed @ (data - own)).clip(-10, 10) @ nudges
            curve = _curve(shape, place, altitude_m)
            # The air's freedom leaves the depth in doubt, so each shape has a slower twin.
            spread = np.linalg.inv(normal)
            slower = (
                place + (_SLOWER_SIGMAS * spread[1] / np.sqrt(spread[1, 1])).clip(-10, 10) @ nudges
            )
            fits.append(
                (self.chi_squared(curve, weighing), curve, _curve(shape, slower, altitude_m))
            )
        fits.sort(key=lambda fit: fit[0])
        limit = fits[0][0] + _PLAUSIBLE * max(1.0, fits[0][0] / max(chosen.size, 1))
        return [curve for chi_squared, *curves in fits if chi_squared <= limit for curve in curves]


class _Opening(NamedTuple):
    """One gate, chopper or overlap, and the traces that pass through it."""

    curves: list[Floats]
    rises: list[_Rise]
    #: Of the first rise, and the chi-squared up to which it allows a curve.
    weighing: tuple[Integers, Floats]
    limit: float

    def join(self, rise: _Rise, curves: Sequence[Floats]) -> None:
        """A stronger trace sees the end better, and its fit counts if the foot allows it."""
        foot = self.rises[0]
        self.curves.extend(c for c in curves[:2] if foot.chi_squared(c, self.weighing) < self.limit)
        self.rises.append(rise)


def opened(traces: Sequence[Trace]) -> tuple[list[Trace], list[Suspicion]]:
    """The traces without the slabs that are shut or opening, and what those do to channels."""
    rest, suspicions = {}, []
    openings: list[_Opening] = []
    # The foot of a rise tells most about its end, so a trace that shows it goes first.
    for rise in sorted(
        map(_Rise, reversed(traces)), key=lambda rise: (not rise.shows_foot, not rise.is_slow)
    ):
        trace, altitude_m = rise.trace, rise.trace.column.altitude_m
        # A gate may ring for a slab or two. If those are used, other checks judge them.
        lowest_m = min(altitude_m[min(rise.first + 2, altitude_m.size - 1)], trace.channel.bottom_m)
        rest[trace] = replace(trace, lowest_m=max(trace.lowest_m, lowest_m))
        if not (rise.is_slow or (rise.is_long and openings)):
            continue
        counter = past_peak(trace, rise.peak) if rise.peak > rise.first + 1 else None
        if counter and counter.is_certain:
            suspicions += [] if trace.is_witness else [counter.suspicion]
            rest[trace] = replace(counter.corrected, lowest_m=altitude_m[rise.nearly])
            continue

        weighing = rise.weighing(rise.first + 1)
        curves = rise.fitted(weighing)
        limit = rise.chi_squared(curves[0], weighing) + 3 * _PLAUSIBLE
        same = next(
            (item for item in openings if rise.chi_squared(item.curves[0], weighing) < limit), None
        )
        if same:
            same.join(rise, curves)
            curves = same.curves
        elif rise.is_slow:
            openings.append(_Opening(curves, [rise], weighing, limit))
        else:
            continue
        rest[trace] = replace(trace, lowest_m=_range_m(curves[:1], rise)[1])
        if counter and not same and not trace.is_witness:
            above = rise.weighing(rise.peak - (rise.peak - rise.first) // 2)
            if (
                rise.chi_squared(counter.error, above)
                < rise.chi_squared(curves[0], above) + 3 * _PLAUSIBLE
            ):
                suspicions.append(counter.suspicion)

    for curves, rises, *_ in openings:
        if names := tuple(
            t.name for t in traces if not t.is_witness and any(t is r.trace for r in rises)
        ):
            range_m, trace, first = _range_m(curves, rises[0]), rises[0].trace, rises[0].first
            suspicions.append(
                Suspicion(
                    kind=kinds.OPENING,
                    seen=f"a gate, chopper or overlap is still opening {km(range_m)}",
                    channels=names,
                    range_m=range_m,
                    significance=float(
                        (1 - trace.ratio[first]) / np.hypot(trace.noise[first], 0.1)
                    ),
                    errors=tuple(dict.fromkeys(names, curve) for curve in curves),
                )
            )
    return [rest[trace] for trace in traces], suspicions


def _range_m(curves: Sequence[Floats], rise: _Rise) -> tuple[float, float]:
    """From the first light to the end of the longest curve."""
    lacking = np.min(curves, axis=0) < -_END
    lacking[: rise.first], lacking[rise.first] = False, True
    return rise.trace.column.span(lacking)


def _curve(shape: tuple[Floats, Floats], place: Floats, altitude_m: Floats) -> Floats:
    """``place`` is the altitude of the shape's position 0, and the logarithm of its unit."""
    position = (altitude_m - place[0]) / np.exp(place[1])
    return np.asarray(np.log(np.interp(position, *shape).clip(_SHUT / 3)))
