"""Breaks that pass for a drift: a step that nobody declared, and pooled instruments."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.statistics.dates import night_dates
from ndacc_lidar.statistics.regression import YEAR_S
from ndacc_lidar.statistics.steps import Step, find_step
from ndacc_lidar.validation.collocated import Member
from ndacc_lidar.validation.differences import Differences, level_mean

#: In standard deviations; up to 8 parts of each side are tried, in each band of altitude.
_CLEAR_OFFSET = 4.0
_BANDS = 3
_FEWEST_IN_A_PART = 5


def undeclared_step(differences: Differences, tide_fit: Floats) -> Step | None:
    """The likeliest step beside the drift, the seasons and the declared changes, if any."""
    time_s, *changed = differences.by_cluster(
        np.column_stack([differences.time_s, differences.changed])
    ).T
    values = differences.by_cluster(differences.values - np.nan_to_num(tide_fit))
    return find_step(time_s, values, terms=np.reshape(changed, (-1, time_s.size)).T)


def step_note(step: Step, positions: Positions, altitude_m: Floats, units: str) -> str:
    """The warning, with the flag that fits the step."""
    earliest, night, latest = (
        night_at(positions, time_s) for time_s in (step.earliest_s, step.time_s, step.latest_s)
    )
    low_km, high_km = altitude_m[step.levels[[0, -1]]] / 1e3
    return (
        f"the difference steps by about {step.size:+.2g} {units} at {low_km:.0f} to {high_km:.0f} "
        f"km between {earliest} and {latest}, so the drift cannot be trusted; look for a change of "
        f"hardware or data version, and fit it with --change {night}"
    )


def night_at(positions: Positions, time_s: float) -> date:
    """The date of the night of the measurement nearest to this time."""
    night: date = night_dates(positions)[np.abs(positions.time_s - time_s).argmin()].item()
    return night


def pooling_notes(members: Sequence[Member], differences: Differences, units: str) -> Iterator[str]:
    """A warning for a side whose parts, as the user named them, differ by more than noise."""
    banded = replace(differences, values=_band_means(differences.values))
    for sign, member in zip((1, -1), members, strict=True):
        if member.origins is None:
            continue
        found = []
        for origin in np.unique(member.origins):
            own = member.origins == origin
            if min(own.sum(), (~own).sum()) >= _FEWEST_IN_A_PART:
                terms = np.column_stack([own, differences.time_s / YEAR_S, differences.changed])
                fits = (banded.fit(band, terms) for band in range(banded.values.shape[1]))
                found += [
                    (round(abs(size) / (fit.uncertainties[0] + 1e-12), 3), origin, sign * size)
                    for fit in fits
                    if fit and np.isfinite(size := fit.coefficients[0])
                ]
        if found and max(found)[0] > _CLEAR_OFFSET:
            _, origin, size = max(found)
            yield (
                f"{origin} differs by {size:+.2g} {units} from the rest of its data set. Pooled, "
                "that offset passes for a drift; compare different instruments one by one, "
                "with --also"
            )


def _band_means(values: Floats) -> Floats:
    """(pair, band): departures from the bias, weighted by each level's inverse variance."""
    departures = values - level_mean(values)
    variance = level_mean(departures**2, 2)
    weights = np.isfinite(departures) / np.where(variance > 0, variance, np.inf)
    bands = np.array_split(np.arange(values.shape[1]), min(_BANDS, values.shape[1]))
    sums, totals = (
        np.column_stack([part[:, band].sum(axis=1) for band in bands])
        for part in (weights * np.nan_to_num(departures), weights)
    )
    return np.asarray(sums / np.where(totals > 0, totals, np.nan))
