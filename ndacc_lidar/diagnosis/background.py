"""The background against its model, from below the tie-on to the end of its range.

Signal-induced noise decays with height, so it can warm a profile by many times its uncertainty and
still be too faint in the background's range for the fit's chi-squared. Lower down it is plain to
see, as far as air's own signal is known.
"""

import math
from collections.abc import Iterator

import numpy as np

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.cautions import is_too_high
from ndacc_lidar.diagnosis.column import km
from ndacc_lidar.diagnosis.contest import Contest, Patterns
from ndacc_lidar.diagnosis.patterns import DECAYS_M
from ndacc_lidar.diagnosis.suspicion import Suspicion, spoiled_range
from ndacc_lidar.diagnosis.traces import Trace
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.physics.constants import SPEED_OF_LIGHT
from ndacc_lidar.retrieval.extent import MOST_RESIDUAL_SIGNAL
from ndacc_lidar.retrieval.setup import ChannelSetup, Setup, clear_air_signal

_STRETCH_M, _MOST_STRETCHES = 2.5e3, 80
#: Air's signal is scaled to the night's from here to there below the tie-on.
_SCALED_M = (20e3, 8e3)
_BURSTS_M = (4e3, 12e3, 30e3)
#: In a stretch, for a chi-squared to hold; and the normalised one up to which nothing is said.
_LEAST_COUNTS, _MOST_SCATTER = 20, 2.0


def stray_counts(setup: Setup, item: ChannelSetup, trace: Trace) -> Iterator[Suspicion]:
    """Counts that neither air nor the background's model explains."""
    column, grid, layers, fit = trace.column, setup.grid, item.layers, item.fit
    top_m = min(grid.altitude_m[item.top], column.altitude_m[trace.is_measured][-1])
    lowest_m = max(top_m - _SCALED_M[0], grid.altitude_m[layers.levels.start], trace.lowest_m)
    levels = range(grid.nearest(lowest_m), fit.levels.stop)
    size = max(1, round(_STRETCH_M / grid.length_m), math.ceil(len(levels) / _MOST_STRETCHES))
    levels = levels[len(levels) % size :]
    if len(levels) < 6 * size:
        return
    part = layers.part(levels)

    def averaged(values: Floats) -> Floats:
        return np.asarray(
            values.reshape(*values.shape[:-1], len(levels) // size, size).mean(axis=-1)
        )

    layers_m = grid.altitudes(levels)
    altitude_m, signal = averaged(layers_m), averaged((layers.counts - fit.values)[part])
    air = averaged(np.exp(column.air.log_density_at(layers_m)) / layers.mean_square_range[part])
    scaled = altitude_m <= max(top_m - _SCALED_M[1], altitude_m[1])
    air *= max(np.median(signal[scaled] / air[scaled]), 0.0)
    # Sparse counts are a poor measure of their own variance, so the expected ones count too.
    factor = max(layers.variance_factor, setup.exposure.channels[trace.name].variance_ratio or 0.0)
    expected = np.maximum(averaged(layers.counts[part]), averaged(fit.values[part]) + air)
    variance = factor * (expected + 1 / size) / size
    # The fit's own terms are free, unless they come from elsewhere.
    freedom = 1.0 if item.channel.background.model in ("given", "pre-trigger") else 1e3
    terms = freedom * averaged(
        np.array([mode[part] for mode in fit.modes.values()]).reshape(-1, len(levels))
    )
    covariance = column.air.covariance(altitude_m) * np.outer(air, air) + terms.T @ terms
    scale = np.sqrt(variance)
    covariance = covariance / np.outer(scale, scale) + np.eye(scale.size)
    contest = Contest.of_one((signal - air) / scale, covariance, np.arange(scale.size))

    bursts = [
        (centre, width)
        for width in _BURSTS_M
        for centre in np.arange(top_m + 10e3, altitude_m[-1], width / 2)
    ]
    centres_m, widths_m = np.reshape(bursts, (-1, 2)).T[:, :, None]

    def decays(at_m: Floats) -> Floats:
        return np.asarray(np.exp((top_m - at_m) / DECAYS_M[:, None]))

    def humps(at_m: Floats) -> Floats:
        return np.asarray(0.5 ** np.minimum((2 * (at_m - centres_m) / widths_m) ** 2, 50))

    to_hertz = 1 / (setup.exposure.channels[trace.name].shots * 2 * grid.length_m / SPEED_OF_LIGHT)

    def of_decay(row: int, amount: float) -> str:
        rate = f"{amount * to_hertz:+.3g} Hz at {top_m / 1e3:.0f} km"
        return f"{rate}, dying away over about {DECAYS_M[row] / 1e3:.0f} km"

    def of_hump(row: int, amount: float) -> str:
        centre_m, width_m = bursts[row]
        return f"{amount * to_hertz:+.3g} Hz {km((centre_m - width_m / 2, centre_m + width_m / 2))}"

    decaying = averaged(decays(layers_m)) / scale
    shapes = {
        Patterns(
            kind=kinds.INDUCED_NOISE,
            on=(0,),
            rows=decaying,
            cost=13.0,
            least=0.0,
            describe=of_decay,
        ): decays,
        Patterns(
            kind=kinds.BACKGROUND, on=(0,), rows=decaying, cost=18.0, most=0.0, describe=of_decay
        ): decays,
        Patterns(
            kind=kinds.BACKGROUND,
            on=(0,),
            rows=averaged(humps(layers_m)) / scale,
            cost=25.0,
            describe=of_hump,
        ): humps,
    }
    matches = contest.ranked(list(shapes))[0]
    if (best := matches[0]).score <= 0:
        return
    shape, follows = shapes[best.patterns], trace.background_follows
    left = (
        (shape(column.altitude_m) - follows.to(shape(follows.altitude_m)))
        * column.length_m
        / grid.length_m
    )
    left /= trace.clear * np.maximum(trace.smooth_ratio, 0.3)
    errors = [
        -np.log((1 - match.size * left[match.row] * trace.is_measured).clip(0.1))
        for match in matches
    ]
    yield Suspicion(
        kind=best.patterns.kind,
        seen=f"the counts differ from air plus background by {best}",
        channels=(trace.name,),
        range_m=spoiled_range(column, errors[0], trace.is_measured),
        significance=math.sqrt(best.chi_squared),
        errors=tuple({trace.name: error} for error in errors),
    )


def light_in_background(setup: Setup, item: ChannelSetup, trace: Trace) -> Iterator[Suspicion]:
    """Laser light in the background's range is taken from every layer below."""
    layers, fit, column = item.layers, item.fit, trace.column
    share = item.residual_share[item.top - layers.levels.start]
    if share <= MOST_RESIDUAL_SIGNAL:
        return
    air = clear_air_signal(layers, setup.atmosphere)
    taken = fit.response_to(air[layers.part(fit.levels)]) / air
    error = np.log(
        (1 - np.interp(column.altitude_m, setup.grid.altitudes(layers.levels), taken)).clip(0.1)
    )
    yield Suspicion(
        kind=kinds.LIGHT_IN_BACKGROUND,
        seen=f"the background range still holds laser light, and its fit takes {100 * share:.0f} % "
        "of the signal at the tie-on away",
        channels=(trace.name,),
        range_m=spoiled_range(column, error, trace.is_measured),
        significance=None,
        errors=({trace.name: error},),
    )


def wandering(setup: Setup, item: ChannelSetup, trace: Trace) -> Iterator[Suspicion]:
    """A background that strays from its model in its range strays as far under the signal."""
    fit, layers, grid, column = item.fit, item.layers, setup.grid, trace.column
    size = max(1, round(_STRETCH_M / grid.length_m))
    part = layers.part(fit.levels[: len(fit.levels) // size * size])
    left, expected = (
        rows[part].reshape(-1, size).sum(axis=1)
        for rows in (layers.counts - fit.values, fit.values)
    )
    freedom = left.size - fit.design.shape[1]
    is_lit = item.residual_share[item.top - layers.levels.start] > MOST_RESIDUAL_SIGNAL
    if is_lit or not fit.is_from_far_end or freedom < 3 or expected.min() < _LEAST_COUNTS:
        return
    factor = max(layers.variance_factor, setup.exposure.channels[trace.name].variance_ratio or 0.0)
    chi_squared = float(np.sum(left**2 / expected)) / factor / freedom
    if chi_squared < _MOST_SCATTER or not is_too_high(chi_squared, freedom):
        return
    stray = math.sqrt((chi_squared - 1) * factor * expected.mean()) / size / grid.length_m
    error = np.log1p(stray * column.length_m / (trace.clear * np.maximum(trace.smooth_ratio, 0.3)))
    error *= trace.is_measured
    yield Suspicion(
        kind=kinds.BACKGROUND,
        seen=f"the background strays from its model by {chi_squared**0.5:.1f} times its noise",
        channels=(trace.name,),
        range_m=spoiled_range(column, error, trace.is_measured),
        significance=(chi_squared - 1) * math.sqrt(freedom / 2),
        errors=({trace.name: error},),
    )
