"""The warnings of an average."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from ndacc_lidar.averaging.doubts import NEARLY_ALL, Doubt, lowest_km
from ndacc_lidar.averaging.grouped import GroupTable
from ndacc_lidar.averaging.intervals import Grouping
from ndacc_lidar.averaging.terms import Terms
from ndacc_lidar.averaging.trend import TrendProfile
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.statistics.steps import Step


def notes_on_means(means: GroupTable[str]) -> Iterator[str]:
    """Of uncertainties that files do not state."""
    reached = means.count > 0
    for part in ("random", "systematic"):
        if missing := (np.isnan(means.columns[f"u_{part}"]) & reached).sum():
            yield (
                f"{missing} of {reached.sum()} mean values have no u_{part}, as a file states no "
                f"{part} uncertainty there; u_combined and the trend's uncertainty hold only what "
                "is stated"
            )


def notes_on_top(altitude_m: Floats, trend: TrendProfile, by: Grouping) -> Iterator[str]:
    """Of the levels that few nights reach, and those that lean on the tie-on."""
    doubts = Doubt.TIE_ON_DOMINATED, Doubt.LEANS_ON_TIE_ON, Doubt.FEW_NIGHTS_REACH
    dominated_km, leaning_km, few_km = (lowest_km(altitude_m, trend.flags, item) for item in doubts)
    fitted = np.isfinite(trend.per_decade).any()
    if few_km is not None and (by != "night" or fitted):
        yield (
            f"from {few_km:.1f} km up, fewer than {NEARLY_ALL:.0%} of the nights have a value; "
            "warm nights reach higher, so means there may be too warm, and are flagged"
        )
    if leaning_km is not None and fitted:
        withheld = "" if dominated_km is None else f", and from {dominated_km:.1f} km none is given"
        yield (
            f"from {leaning_km:.1f} km up, over a tenth of the temperature is the tie-on's, so the "
            f"trend there is partly that of its source; it is flagged{withheld}"
        )


def notes_on_trend(altitude_m: Floats, terms: Terms, trend: TrendProfile) -> Iterator[str]:
    """Of the terms that could not be fitted, and of a step that nobody declared."""
    yield from terms.notes
    if np.isnan(trend.per_decade).all():
        if terms.names or trend.turnaround:
            yield "no trend can be fitted: too few months have data and a value of every term"
        return
    if (trend.flags[np.isfinite(trend.per_decade)] & Doubt.FEW_MONTHS).all():
        yield (
            f"the trend rests on only {trend.month_count.max():.0f} months, so its uncertainty "
            "cannot be judged and may be far too small; it is flagged"
        )
    unfitted = np.isnan(trend.coefficients).all(axis=1) & ~(terms.as_line & bool(trend.turnaround))
    if names := [repr(name) for name, own in zip(terms.names, unfitted, strict=True) if own]:
        yield f"no coefficient for {', '.join(names)}: constant, or a sum of other terms"
    if trend.step is not None:
        yield _step_note(altitude_m, trend.step)


def _step_note(altitude_m: Floats, step: Step) -> str:
    earliest, month, latest = (
        f"{datetime.fromtimestamp(time_s, UTC):%Y-%m}"
        for time_s in (step.earliest_s, step.time_s, step.latest_s)
    )
    low_km, high_km = altitude_m[step.levels[[0, -1]]] / 1e3
    return (
        f"the temperature steps by about {step.size:+.1f} K at {low_km:.0f} to {high_km:.0f} km "
        f"between {earliest} and {latest}, so the trend cannot be trusted; look for a change of "
        f"hardware or settings, and fit it with --change {month}-01"
    )
