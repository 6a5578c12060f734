"""A product in words and small tables, for the terminal and the page. Loads no plotting library."""

from collections.abc import Sequence
from datetime import datetime
from typing import TypeAlias

import numpy as np

from ndacc_lidar.model.findings import LevelFlag, stretches, stretches_text
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.usability import common_usable_range_m, faulty_levels

#: The header and the rows.
Cells: TypeAlias = tuple[list[str], list[list[str]]]

FLAG_NAMES = {
    LevelFlag.TIE_ON_DOMINATED: "mostly tie-on",
    LevelFlag.AEROSOL_OR_CLOUD_LIKELY: "aerosol or cloud likely",
    LevelFlag.COUNTER: "counter in doubt",
    LevelFlag.BACKGROUND: "background in doubt",
    LevelFlag.CHANNELS_DISAGREE: "channels disagree",
    LevelFlag.IMPOSSIBLE_SHAPE: "impossible shape",
}
_MOST_LEVELS = 12


def headline(product: Product) -> str:
    """Which station, when, and from how many records."""
    first, last = product.profiles[0], product.profiles[-1]
    name = product.settings.station.name + (" (simulated)" if product.simulated else "")
    hours = sum(profile.integration_time_s for profile in product.profiles) / 3600
    count = len(product.sources)
    records = " ".join(
        filter(None, (str(count), product.half, "records" if count > 1 else "record"))
    )
    return (
        f"{name}, {first.start:%Y-%m-%d %H:%M} to {last.stop:%H:%M} UTC: "
        f"{records} ({hours:.2f} h) used, {len(product.rejections)} left out"
    )


def verdict(profiles: Sequence[Profile]) -> str:
    """Whether a fault was found, and which altitudes can be used."""
    faulty = [profile for profile in profiles if faulty_levels(profile).any()]
    usable_m, several = common_usable_range_m(profiles), len(profiles) > 1
    usable = f"No level is usable{' in all of them' * several}."
    if usable_m:
        usable = f"Usable from {stretches_text([usable_m])}{' in all profiles' * several}."
    if not faulty:
        return f"No level is flagged for a fault. {usable}"
    flagged = (finding.kind for item in faulty for finding in item.findings if finding.flagged_m)
    kinds = ", ".join(dict.fromkeys(flagged)) or FLAG_NAMES[LevelFlag.AEROSOL_OR_CLOUD_LIKELY]
    where = f"in {len(faulty)} of {len(profiles)} profiles"
    if not several:
        where = f"at {stretches_text(stretches(faulty[0].altitude_m, faulty_levels(faulty[0])))}"
    return f"Flagged {where}: {kinds}. {usable}"


def notes(products: Sequence[Product]) -> list[str]:
    """Every warning once; one that holds for only some windows says for which."""
    starts = {profile.start for profile in products[0].profiles}
    windows_by_note: dict[str, set[datetime]] = {}
    for product in products:
        for profile, first in zip(product.profiles, products[0].profiles, strict=True):
            for note in profile.notes:
                windows_by_note.setdefault(note, set()).add(first.start)
    lines = []
    for note, concerned in windows_by_note.items():
        times = ", ".join(f"{start:%H:%M}" for start in sorted(concerned))
        lines.append(note if concerned == starts else f"window from {times}: {note}")
    return lines


def levels(profile: Profile) -> Cells:
    """The levels nearest to a dozen round altitudes, from the top down."""
    altitude_km, budget = profile.altitude_m / 1e3, profile.temperature_budget
    span_km = altitude_km[-1] - altitude_km[0]
    step_km = next((step for step in (0.5, 1, 2, 5, 10) if span_km / step <= _MOST_LEVELS), 20)
    marks_km = step_km * np.arange(np.ceil(altitude_km[0] / step_km), altitude_km[-1] / step_km)
    nearest = {int(np.abs(altitude_km - mark).argmin()) for mark in marks_km} or {0}
    columns = {
        "altitude (km)": (altitude_km, ".1f"),
        "temperature (K)": (profile.temperature_k, ".1f"),
        "random (K)": (budget.random, ".2f"),
        "systematic (K)": (budget.systematic, ".2f"),
        "resolution (m)": (profile.resolution_fwhm_m, ".0f"),
    }
    rows = [
        [format(values[level], style) for values, style in columns.values()]
        + [", ".join(name for flag, name in FLAG_NAMES.items() if profile.flags[level] & flag)]
        for level in sorted(nearest, reverse=True)
    ]
    return [*columns, "flags"], rows


def windows(product: Product) -> Cells:
    """One row for each profile of a series."""
    rows = [
        [
            f"{profile.start:%H:%M:%S}",
            f"{profile.stop:%H:%M:%S}",
            str(profile.record_count),
            f"{profile.altitude_m[0] / 1e3:.1f}",
            f"{profile.altitude_m[-1] / 1e3:.1f}",
            f"{np.median(profile.temperature_budget.random):.2f}",
        ]
        for profile in product.profiles
    ]
    return ["start (UTC)", "stop", "records", "bottom (km)", "top (km)", "median random (K)"], rows


def channels(profile: Profile) -> Cells:
    """Each channel's tie-on, and how its background behaves."""
    header = ["channel", "shots", "tie-on", "tie-on from", "background range (km)"]
    header += ["fit's chi-squared", "variance over Poisson", "factor applied"]
    rows = []
    for channel in profile.channels:
        tie_on, signal = channel.tie_on, channel.signal
        start = f"{tie_on.temperature_k:.1f} ± {tie_on.uncertainty_k:.1f} K"
        rows.append(
            [
                channel.name,
                f"{signal.shots:,}",
                f"{start} at {tie_on.altitude_m / 1e3:.1f} km",
                tie_on.source,
                _kilometres(signal.background_range_m),
                _statistic(signal.background_chi_squared, "no counts"),
                _statistic(signal.variance_ratio, "no counts"),
                f"{signal.variance_factor:.3g}",
            ]
        )
    return header, rows


def merges(profile: Profile) -> Cells:
    """How well neighbouring channels agree."""
    rows = [
        [
            item.low,
            item.high,
            _kilometres(item.range_m),
            _statistic(item.chi_squared, "too few levels"),
        ]
        for item in profile.merges
    ]
    return ["lower channel", "higher channel", "overlap (km)", "chi-squared"], rows


def _kilometres(range_m: tuple[float, float]) -> str:
    return f"{range_m[0] / 1e3:.1f} to {range_m[1] / 1e3:.1f}"


def _statistic(value: float | None, absent: str) -> str:
    return absent if value is None else f"{value:.2f}"
