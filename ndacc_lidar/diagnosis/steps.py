"""A step that is sharper than anything else in the night's air.

The limits on what any air can do must allow for the roughest night. A small step stands out only
against the night's own smoothness. So the slabs around it are explained by air alone, by air with
a steep gradient, and by air with a step, and each time the air is as rough as suits that
explanation best (by its marginal likelihood; Rasmussen and Williams 2006, Eq. 5.8).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ndacc_lidar.diagnosis import kinds, patterns
from ndacc_lidar.diagnosis.contest import Contest
from ndacc_lidar.diagnosis.suspicion import Suspicion
from ndacc_lidar.diagnosis.traces import Trace
from ndacc_lidar.diagnosis.tracing import close_up
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.retrieval.setup import Setup

#: By altitude, the chi-squared that a step must gain over air alone. Waves steepen as they rise.
_COST = ((50e3, 60e3), (22.0, 32.0))
#: The chi-squared from which a sighting is looked at closely.
_WORTH_A_LOOK, _MOST_LOOKS = 14.0, 3
#: Where another channel has this many times the light, the ratio to it is the better test.
_OUTSHONE = 2.0
#: On either side of a sighting: the slabs that judge it, and the places that are tried.
_REACH_M, _DOUBT_M, _PLACES = 8e3, 600.0, 49
#: Slabs that a step needs on either side.
_LEAST_REACH = 3
#: Below this, the tropopause and thin inversions are as sharp as a fault, and above the
#: second figure so are breaking waves.
_LOWEST_M, _HIGHEST_M = 22e3, 75e3
#: Electronics switch within a microsecond or two. No mean of moving air changes that fast.
_SWITCHES_M, _GRADIENTS_M = (1.0, 200.0), (550.0, 900.0, 1500.0)
#: Such gradients are rare too, so one must fit better than a step by this chi-squared, and by this
#: share of what the step gains beyond its cost.
_GRADIENT_COST, _GRADIENT_SHARE = 2.0, 0.2
#: Standard deviations of the logarithm that are tried: of waves, which are smooth, and of a
#: part without a derivative. Both are correlated over about this length.
_WAVES, _ROUGH, _LENGTH_M = np.geomspace(0.01, 2.56, 9), np.array([0.0015, 0.005, 0.015]), 10e3
#: In this air steps are first looked for.
_USUAL_WAVES = 0.06


class _Step(NamedTuple):
    altitude_m: float
    size: float
    #: By how much twice the log-likelihood is higher than that of air alone, and of a gradient.
    over_air: float
    over_gradient: float


def sharp_steps(
    setup: Setup, trace: Trace, traces: Sequence[Trace], known_m: Sequence[tuple[float, float]]
) -> Iterator[Suspicion]:
    """In a channel, away from the layers and steps that are known in these ranges."""
    column, altitude_m, known_m = trace.column, trace.column.altitude_m, list(known_m)
    seen = _seen(trace, known_m)
    is_left = np.convolve(seen, np.ones(2 * _LEAST_REACH + 1), "same") > 2 * _LEAST_REACH
    for other in traces:
        if not other.is_witness:
            is_left &= ~_seen(other, ()) | (trace.log_variance < _OUTSHONE * other.log_variance)
    if is_left.sum() < 2 * _LEAST_REACH:
        return
    covariance = _covariances(trace, seen, known_m, np.array([_USUAL_WAVES]), _ROUGH[:1])[0]
    usual = Contest.of_one(trace.log_ratio * seen, covariance, np.flatnonzero(seen))
    for _ in range(_MOST_LOOKS):
        sighting = usual.ranked([patterns.steps(column, 0, is_left)])
        if not sighting or sighting[0][0].chi_squared < _WORTH_A_LOOK:
            return
        slab = int(np.flatnonzero(sighting[0][0].curve)[0])
        is_left &= np.abs(altitude_m - altitude_m[slab]) > 3 * _DOUBT_M
        step = _closely(close_up(setup, trace, slab), altitude_m[slab], trace.lowest_m, known_m)
        score = step.over_air - np.interp(step.altitude_m, *_COST)
        if score < 0 or step.over_gradient < -_GRADIENT_COST - _GRADIENT_SHARE * score:
            continue
        usual = usual.given(sighting[0][:1])
        known_m.append(column.span(np.abs(altitude_m - step.altitude_m) <= column.length_m))
        error = step.size * _rises(trace, np.array([step.altitude_m]), _SWITCHES_M[:1])[0]
        yield Suspicion(
            kind=kinds.GAIN_STEP,
            seen=f"{trace.name!r} has a step of {100 * np.expm1(step.size):+.1f} % at "
            f"{step.altitude_m / 1e3:.1f} km, far sharper than the air around it",
            channels=tuple(other.name for other in traces if not other.is_witness),
            range_m=known_m[-1],
            significance=step.over_air**0.5,
            errors=({other.name: error for other in traces},),
            spoils_range=True,
        )


def _seen(trace: Trace, known_m: Sequence[tuple[float, float]]) -> Booleans:
    altitude_m = trace.column.altitude_m
    seen = trace.is_measured & (trace.strain < 0.1) & (trace.log_variance < 0.05**2)
    for bottom_m, top_m in known_m:
        seen &= (altitude_m < bottom_m) | (altitude_m > top_m)
    return np.asarray(seen & (altitude_m > _LOWEST_M) & (altitude_m < _HIGHEST_M))


def _closely(
    trace: Trace, near_m: float, lowest_m: float, known_m: Sequence[tuple[float, float]]
) -> _Step:
    """The best step near this altitude."""
    altitude_m = trace.column.altitude_m
    seen = _seen(trace, known_m) & (np.abs(altitude_m - near_m) < _REACH_M)
    seen &= altitude_m >= lowest_m
    places_m = near_m + np.linspace(-_DOUBT_M, _DOUBT_M, _PLACES)
    rises = _rises(trace, places_m, _SWITCHES_M + _GRADIENTS_M)[:, seen]
    covariances = _covariances(trace, seen, known_m, _WAVES, _ROUGH)
    inverses, data = np.linalg.inv(covariances), trace.log_ratio[seen]
    alone = inverses @ data @ data + np.linalg.slogdet(covariances)[1]
    weighed = rises @ inverses
    products, squares = weighed @ data, (weighed * rises).sum(axis=-1).clip(1e-9)
    # (air, rise)
    misfits = alone[:, None] - products**2 / squares
    steps, gradients = np.split(misfits, [len(_SWITCHES_M) * _PLACES], axis=1)
    air, row = np.unravel_index(steps.argmin(), steps.shape)
    return _Step(
        altitude_m=float(places_m[row % _PLACES]),
        size=float(products[air, row] / squares[air, row]),
        over_air=float(alone.min() - steps.min()),
        over_gradient=float(gradients.min() - steps.min()),
    )


def _rises(trace: Trace, places_m: Floats, depths_m: Sequence[float]) -> Floats:
    """(depth and place, slab): each slab's mean of a straight rise from 0 to 1."""
    column, depth_m = trace.column, np.reshape(depths_m, (-1, 1, 1))
    edges_m = np.interp(column.edges_m, column.range_m, column.altitude_m)
    along = (edges_m - places_m[:, None]) / depth_m + 0.5
    integrals = depth_m * (along.clip(0, 1) ** 2 / 2 + (along - 1).clip(0))
    return np.asarray(np.diff(integrals) / np.diff(edges_m)).reshape(-1, column.length_m.size)


def _covariances(
    trace: Trace,
    seen: Booleans,
    known_m: Sequence[tuple[float, float]],
    waves: Floats,
    rough: Floats,
) -> Floats:
    """(air, slab, slab): noise, and Matern's covariances of orders 5/2 and 1/2.

    The level and the slope are free, and so is a step across each known range.
    """
    altitude_m = trace.column.altitude_m[seen]
    place = (altitude_m - altitude_m.mean()) / _LENGTH_M
    free = np.array([place**0, place, *(altitude_m > top_m for _, top_m in known_m)])
    distance = np.abs(place[:, None] - place)
    smooth = (1 + 5**0.5 * distance + 5 / 3 * distance**2) * np.exp(-(5**0.5) * distance)
    fixed, jagged = free.T @ free + np.diag(trace.log_variance[seen]), np.exp(-distance)
    return np.array(
        [fixed + wave**2 * smooth + size**2 * jagged for wave in waves for size in rough]
    )
