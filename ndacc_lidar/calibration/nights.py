"""From the fits of single nights to the values for a station file."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from ndacc_lidar.calibration.judging import is_telling, judged
from ndacc_lidar.calibration.pooling import pooled
from ndacc_lidar.calibration.steps import step_indices
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.calibration import (
    DECAY_LENGTH,
    RANGE_OFFSET,
    Calibration,
    FittedValue,
    NightCalibration,
    Stretch,
)
from ndacc_lidar.model.settings import Settings

_Series: TypeAlias = Sequence[tuple[date, FittedValue]]


def combine_nights(
    settings: Settings, nights: Mapping[date, NightCalibration], notes: Sequence[str] = ()
) -> Calibration:
    """One value for each parameter, or one for each stretch of nights where it steps.

    Nights on which different ``[[period]]`` tables state a parameter are never mixed.
    """
    nights = _on_one_reference(dict(sorted(nights.items())))
    series: dict[tuple[str, str, int | None], list[tuple[date, FittedValue]]] = defaultdict(list)
    for night, calibration in nights.items():
        for fit in calibration.values:
            series[fit.channel, fit.parameter, _stating_period(settings, night, fit)].append(
                (night, fit)
            )
    stretches = [
        replace(stretch, fitted=_if_writable(settings, stretch.fitted, len(nights), len(own)))
        for (_, _, period), own in series.items()
        for stretch in _stretches(settings, own, period)
    ]
    channels = list(dict.fromkeys(item.fitted.channel for item in stretches))
    stretches.sort(key=lambda item: channels.index(item.fitted.channel))
    doubts_m = [x.common_offset_uncertainty_m for x in nights.values() if _moves_a_range(x.values)]
    common_m = float(np.median(doubts_m or 0))
    moved = _moves_a_range([item.fitted for item in stretches])
    known_m = settings.uncertainty.range_offset_m or 0
    return Calibration(
        station=settings.station.name,
        stretches=tuple(stretches),
        nights=nights,
        common_offset_uncertainty_m=round(common_m, -1) if moved and common_m > known_m else None,
        notes=(*notes, *(f"{night}: {note}" for night in nights for note in nights[night].notes)),
    )


def _moves_a_range(fits: Sequence[FittedValue]) -> bool:
    return any(fit.parameter == RANGE_OFFSET and fit.changes() for fit in fits)


def _channel_entries(settings: Settings, name: str) -> Iterator[tuple[int, Mapping[str, Any]]]:
    for index, period in enumerate(settings.periods):
        for entry in period.changes.get("channel", ()):
            if entry["name"] == name:
                yield index, entry


def _stating_period(settings: Settings, night: date, fit: FittedValue) -> int | None:
    """The last period of that night to set or reset the parameter, or to bring the channel."""
    key = fit.parameter.partition(".")[0]
    stating = (
        index
        for index, entry in _channel_entries(settings, fit.channel)
        if settings.periods[index].covers(night)
        and (key in entry or key in entry.get("reset", ()) or "dataset" in entry)
    )
    return max(stating, default=None)


def _if_writable(settings: Settings, fit: FittedValue, nights: int, seen: int) -> FittedValue:
    """A decay length changes the background's model, which is not done on thin grounds."""
    if fit.parameter != DECAY_LENGTH or fit.verdict != "measured":
        return fit
    own = [item.background.model for item in settings.channels if item.name == fit.channel]
    dated = any("background" in entry for _, entry in _channel_entries(settings, fit.channel))
    if dated or not own or own[0] in ("given", "pre-trigger"):
        reason = (
            "The station file sets this background by period or by other means; change it there."
        )
    elif 2 * seen < nights:
        reason = f"It is seen on only {seen} of {nights} nights."
    else:
        return fit
    return replace(fit, verdict="ambiguous", note=f"{fit.note} {reason}")


def _on_one_reference(nights: dict[date, NightCalibration]) -> dict[date, NightCalibration]:
    """Measure every night's offsets from the channel that most nights with an offset chose."""
    votes: Counter[str] = Counter()
    for night in nights.values():
        for fit in night.values:
            if fit.parameter == RANGE_OFFSET and fit.value is not None:
                votes[fit.basis] += 1000 if fit.verdict == "measured" else 1
    if len(votes) < 2:
        return nights
    reference = votes.most_common(1)[0][0]
    return {
        evening: replace(night, values=tuple(_measured_from(reference, night.values)))
        for evening, night in nights.items()
    }


def _measured_from(reference: str, values: Sequence[FittedValue]) -> Iterator[FittedValue]:
    offsets = {fit.channel: fit for fit in values if fit.parameter == RANGE_OFFSET}
    new = offsets.get(reference)
    for fit in values:
        if fit.parameter != RANGE_OFFSET or not fit.basis or not new or new.value is None:
            yield fit
        elif fit is new:
            yield fit.as_reference()
        else:
            own = (fit.stated or 0) if fit.value is None else fit.value
            moved = replace(
                new,
                channel=fit.channel,
                stated=fit.stated,
                stated_uncertainty=fit.stated_uncertainty,
                value=own - (new.value - (new.stated or 0)),
                uncertainty=math.hypot(fit.uncertainty or 0, new.uncertainty or 0),
                noise=math.hypot(fit.noise, new.noise),
                basis=reference,
            )
            yield judged(moved)


def _stretches(settings: Settings, series: _Series, period: int | None) -> Iterator[Stretch]:
    telling = [(night, fit) for night, fit in series if _tells(fit)]
    if not telling:
        best = min((fit for _, fit in series), key=lambda fit: fit.uncertainty or math.inf)
        yield Stretch(fitted=best, nights=[night for night, _ in series], period=period)
        return
    fits = [fit for _, fit in telling]
    # A period cannot hold a decay length unless it holds the whole background.
    steps = [] if fits[0].parameter == DECAY_LENGTH else step_indices(*_values_and_noise(fits))
    start = None if period is None else settings.periods[period].start
    for first, after in pairwise([0, *steps, len(telling)]):
        nights = [night for night, _ in telling[first:after]]
        stretch = Stretch(fitted=_combined(fits[first:after]), nights=nights, period=period)
        if after < len(telling):
            stretch = replace(stretch, start=start, stop=telling[after][0] - timedelta(1))
            start = telling[after][0]
        yield stretch


def _tells(fit: FittedValue) -> bool:
    if fit.value is None or fit.uncertainty is None:
        return False
    # An offset that one night cannot tell from another fault still bounds the mean.
    bounds = fit.parameter == RANGE_OFFSET and is_telling(RANGE_OFFSET, fit.value, fit.uncertainty)
    return bounds or fit.verdict in ("measured", "confirmed")


def _values_and_noise(fits: Sequence[FittedValue]) -> tuple[Floats, Floats]:
    """Some of what a fit counts as systematic changes from night to night too."""
    noise = [max(fit.noise, (fit.uncertainty or 0) / 2) for fit in fits]
    return np.array([fit.value for fit in fits]), np.array(noise)


def _combined(fits: Sequence[FittedValue]) -> FittedValue:
    """The uncertainty is that of one night's true value, so the nights' spread counts in full."""
    weights: dict[str, float] = defaultdict(float)
    for fit in fits:
        weights[fit.basis] += (fit.uncertainty or 0) ** -2
    basis = max(weights, key=weights.__getitem__)
    fits = [fit for fit in fits if fit.basis == basis]
    if len(fits) == 1:
        return fits[0]
    values, noise = _values_and_noise(fits)
    mean = pooled(values, noise)
    variance = np.array([fit.uncertainty for fit in fits]) ** 2
    systematic = np.average(variance - noise**2, weights=1 / (variance + mean.excess**2))
    best = fits[int(variance.argmin())]
    mimics = Counter(kind for fit in fits for kind in fit.mimics)
    methods = (method for fit in fits for method in fit.method.split(" and "))
    scatters = mean.excess > np.median(np.sqrt(variance))
    spread = f"The nights scatter by {mean.excess:.2g} beyond their noise." if scatters else ""
    combined = replace(
        best,
        value=mean.mean,
        uncertainty=math.sqrt(mean.uncertainty**2 + max(systematic, mean.excess**2)),
        noise=mean.uncertainty,
        doubt=float(np.median([fit.doubt for fit in fits])),
        method=" and ".join(dict.fromkeys(methods)),
        mimics=tuple(kind for kind, count in mimics.items() if 2 * count > len(fits)),
        note=f"{best.note} {spread}".strip(),
    )
    # Nights that each found a decay have settled whether there is one.
    return combined if best.parameter == DECAY_LENGTH else judged(combined)
