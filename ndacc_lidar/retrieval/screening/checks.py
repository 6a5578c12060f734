"""The checks on one channel's counts. Each yields the records at fault, by index, with the reason.

A record fails only if it passes a limit by more than its counting noise can explain. Clean data
then lose nothing, so that screening cannot bias them.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.settings.screening import Check, Screening
from ndacc_lidar.retrieval.screening.series import Series

#: The sun lights the sky until it is this low.
_DARK_SKY_ELEVATION_DEG = -18.0
#: Records on each side whose median background a burst is set against.
_NEIGHBOURS = 15
#: A background that changes slowly, as at moonrise, is usual up to this times the darkest.
_SLOW_RISE = 10.0
#: Below this share of the clear-sky signal there is no laser light to speak of.
_DARK_RATIO = 0.02
#: A layer with this signal-to-noise ratio can tell a record's strength on its own.
_STRONG = 20.0
#: Of polar stratospheric clouds. Extra counts above them are named a burst.
_HIGHEST_CLOUD_KM = 30.0
#: A shape that more than this share of the records lack is not their usual one.
_MOST_ODD = 0.75


class Objection(NamedTuple):
    """Why a record is left out."""

    cause: str
    detail: str


Findings: TypeAlias = Iterator[tuple[int, Objection]]


def short_records(series: Series, limits: Screening) -> Findings:
    """Records that were stopped early."""
    usual = np.median(series.shots)
    for index in np.flatnonzero(series.shots < limits.min_shots_ratio * usual):
        yield (
            int(index),
            Objection("short", f"has {series.shots[index]:.0f} shots, not {usual:.0f}"),
        )


def bright_backgrounds(series: Series, limits: Screening) -> Findings:
    """Twilight, set against the darkest part of the night; and bursts, against their neighbours."""
    darkest, nearby = _usual_backgrounds(series)
    one_event = series.clump / series.shots
    sunlit = series.sun_elevation_deg > _DARK_SKY_ELEVATION_DEG
    usual = np.where(sunlit, darkest, np.minimum(nearby, _SLOW_RISE * (darkest + one_event)))
    # A quantile of few counts can be one short of their mean.
    limit = limits.max_background_ratio * (usual + one_event) * series.shots
    excess = series.excess_sigma(series.background_counts, limit)
    for index in np.flatnonzero(excess > limits.threshold_sigma):
        detail = (
            f"has {series.background_counts[index]:.0f} counts in its background range where "
            f"{usual[index] * series.shots[index]:.0f} are usual"
        )
        if sunlit[index]:
            sun = f"with the sun at {series.sun_elevation_deg[index]:.0f} degrees"
            yield int(index), Objection("twilight", f"{detail}, {sun}")
        else:
            yield int(index), Objection("background burst", detail)


def spikes(series: Series, limits: Screening) -> Findings:
    """A few bins far above their neighbours in the same record."""
    sigma = series.spike_sigma / np.sqrt(series.clump)
    for index in np.flatnonzero(sigma > limits.threshold_sigma):
        altitude_km = series.layers.altitude_m(series.spike_cell[index]) / 1e3
        detail = f"stands out by {sigma[index]:.0f} sigma at {altitude_km:.1f} km"
        yield int(index), Objection("spike", detail)


def weak_signals(series: Series, limits: Screening) -> Findings:
    """Records with much less laser light than the night's clear ones, or none."""
    clear = _upper_quartile(series.signal_per_shot)
    strength = _strength(series, clear)
    if strength is None:
        return
    ratio, noise = strength
    for index in np.flatnonzero(ratio < limits.min_signal_ratio - limits.threshold_sigma * noise):
        if ratio[index] < _DARK_RATIO or not series.lit[index]:
            yield int(index), Objection("dark", "shows no laser light")
        else:
            detail = f"has {100 * ratio[index]:.0f} % of the night's clear-sky signal"
            yield int(index), Objection("cloud or lost alignment", detail)


def odd_shapes(series: Series, limits: Screening) -> Findings:
    """Records with a layer that departs from the night's usual shape, whatever their strength.

    Under cloud for half of the night, the median shape is no record's. Then the brighter half of
    the records gives the shape, and so on.
    """
    strength = _strength(series, np.median(series.signal_per_shot, axis=0))
    # Of two records that differ, neither is the odd one.
    if strength is None or series.shots.size < 3:
        return
    usual = np.argsort(-strength[0])
    while True:
        odd = dict(_departures(series, limits, strength[0], usual))
        if usual.size == 1 or np.isin(usual, list(odd)).mean() <= _MOST_ODD:
            yield from odd.items()
            return
        usual = usual[: usual.size // 2]


def _departures(series: Series, limits: Screening, strength: Floats, chosen: Integers) -> Findings:
    """From the median shape of the chosen records."""
    ratio = np.maximum(strength, _DARK_RATIO)[:, None]
    shape = np.median((series.signal_per_shot / ratio)[chosen], axis=0)
    signal = shape * ratio * series.shots[:, None]
    expected = np.maximum(signal + series.background, 0)
    # A median of few counts can be one event off their mean.
    slack = limits.max_departure_percent / 100 * expected + series.clump
    above = series.excess_sigma(series.counts, expected + slack)
    below = -series.excess_sigma(series.counts, np.maximum(expected - slack, 1e-9))
    # The expectation has noise too: the median's, and that of the record's own background.
    widening = np.sqrt(1 + np.pi / 2 / chosen.size + series.layers.background_shares)
    # Behind a gate not even the sky is seen, so signal plus background says nothing there.
    half_sky = series.background.sum(axis=0) / 2 + series.clump
    gated = series.excess_sigma(series.counts.sum(axis=0), half_sky) < -limits.threshold_sigma
    above[:, gated] = below[:, gated] = 0
    sigma = np.maximum(above, below) / widening
    edges_km = series.layers.altitude_m(series.layers.edges) / 1e3
    for index in np.flatnonzero(sigma.max(axis=1) > limits.threshold_sigma):
        layer = sigma[index].argmax()
        counts, usual = series.counts[index, layer], expected[index, layer]
        detail = (
            f"has {counts:.0f} counts at {edges_km[layer]:.1f}-{edges_km[layer + 1]:.1f} km "
            f"where {usual:.0f} are expected"
        )
        only_adds = below[index].max() < limits.threshold_sigma
        burst = only_adds and edges_km[layer] > _HIGHEST_CLOUD_KM
        cause = "background burst" if burst else "cloud or lost alignment"
        yield int(index), Objection(cause, detail)


def _usual_backgrounds(series: Series) -> tuple[float, Floats]:
    """Per shot: the night's lower quartile, and the median around each record.

    Only records with laser light count, as behind a closed shutter the sky is not seen either.
    """
    lit = series.lit
    indices = np.flatnonzero(lit if lit.any() else ~lit)
    rate = (series.background_counts / series.shots)[indices]
    darkest, middle = np.quantile(rate, [0.25, 0.5], method="lower")
    if rate.size <= _NEIGHBOURS:
        return darkest, np.full(lit.size, middle)
    padded = np.pad(rate, _NEIGHBOURS, mode="reflect")
    running = np.median(sliding_window_view(padded, 2 * _NEIGHBOURS + 1), axis=1)
    return darkest, np.interp(np.arange(lit.size), indices, running)


def _upper_quartile(values: Floats) -> Floats:
    """By layer; from three records up it is never the highest, which may be the odd one."""
    return np.asarray(
        np.quantile(values, 0.75, axis=0, method="lower" if len(values) > 2 else "higher")
    )


def _strength(series: Series, usual_per_shot: Floats) -> tuple[Floats, Floats] | None:
    """Each record's signal over the usual one, and its noise; None if there is no signal to tell.

    The median over strong layers ignores a cloud's own echo. Without any, the lowest are summed.
    """
    usual = np.outer(series.shots, usual_per_shot)
    # Taken at the usual signal, so that a record's noise does not follow its own luck.
    variance = series.clump * (
        np.abs(usual) + series.background * (1 + series.layers.background_shares) + 1
    )
    strong = np.median(usual / np.sqrt(variance), axis=0) > _STRONG
    used = strong if strong.any() else series.lowest
    total = usual[:, used].sum(axis=1)
    if total.max() < 1:
        return None
    noise = np.sqrt(variance[:, used].sum(axis=1)) / total
    signal = series.signal_per_shot[:, used]
    if strong.any():
        return np.median(signal / usual_per_shot[used], axis=1), noise
    return signal.sum(axis=1) / usual_per_shot[used].sum(), noise


#: In this order, each on the records that the ones before it have left.
CHECKS: dict[Check, Callable[[Series, Screening], Findings]] = {
    "short": short_records,
    "background": bright_backgrounds,
    "spike": spikes,
    "signal": weak_signals,
    "shape": odd_shapes,
}
