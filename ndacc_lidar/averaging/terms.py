"""What is fitted to the monthly means beside the seasons: proxies, changes, and a turnaround."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from ndacc_lidar.averaging.intervals import AveragingInterval
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.statistics.regression import YEAR_S, own_share, seasons_of

HARMONICS = 2
#: A term with less of its variance its own has an error bar over seven times as wide for it.
_LEAST_OWN_SHARE = 0.02
#: A proxy helps to make a line if it makes more than this share of it.
_LEAST_PART = 0.03


@dataclass(frozen=True, kw_only=True)
class TrendChoices:
    """What a user wants fitted. Each proxy is its times, in seconds since 1970, and its values."""

    proxies: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    changes: Sequence[date] = ()
    turnaround: date | None = None

    def check(self, first: date, last: date) -> None:
        """Refuse a turnaround that a record of these nights cannot show."""
        if self.turnaround is None:
            return
        if min(self.turnaround - first, last - self.turnaround).days < 365:
            raise SettingsError(
                f"--turnaround {self.turnaround} needs a year of nights on each side, and they run "
                f"from {first} to {last}; give another date"
            )


@dataclass(frozen=True, eq=False)
class Terms:
    """The proxies and changes, as (month, term) series that are NaN where they have no value."""

    names: tuple[str, ...]
    series: Floats
    #: Which of them together nearly repeat a straight line, and so are never fitted beside one.
    as_line: Booleans
    notes: tuple[str, ...]

    @classmethod
    def of(cls, months: Sequence[AveragingInterval], choices: TrendChoices) -> "Terms":
        """For these months."""
        named = {name: _proxy_series(months, *proxy) for name, proxy in choices.proxies.items()}
        named |= {f"change {day}": _step_series(months, day) for day in choices.changes}
        names, series = tuple(named), np.reshape([*named.values()], (len(named), len(months))).T
        notes = [
            f"the trend leaves out {missing} of {len(months)} months, "
            f"in which {name!r} has no single value"
            for name, missing in zip(names, np.isnan(series).sum(axis=0), strict=True)
            if missing
        ]
        as_line, complete = np.zeros(len(names), dtype=bool), np.isfinite(series).all(axis=1)
        if complete.sum() > len(names) + 2 * HARMONICS + 2:
            time_s = np.array([day_s(month.middle) for month in months])[complete]
            count = len(choices.proxies)
            as_line[:count] = _making_a_line(time_s, series[complete, :count])
            notes += _collinear_notes(time_s, series[complete], names, as_line, choices.turnaround)
        return cls(names, series, as_line, tuple(notes))


def day_s(day: date) -> float:
    """Noon UTC of a date, in seconds since 1970."""
    return 86400.0 * ((day - date(1970, 1, 1)).days + 0.5)


def _making_a_line(time_s: Floats, proxies: Floats) -> Booleans:
    """The proxies that nearly make a straight line, as the two slopes of a LOTUS file do."""
    line = (time_s - time_s.mean()) / YEAR_S
    if own_share(time_s, line, proxies, HARMONICS) >= _LEAST_OWN_SHARE:
        return np.zeros(proxies.shape[1], dtype=bool)
    varying = proxies - proxies[0]
    varying -= varying.mean(axis=0)
    sizes = np.linalg.norm(varying, axis=0)
    design = np.column_stack([varying / np.where(sizes, sizes, 1), seasons_of(time_s, HARMONICS)])
    parts = np.linalg.lstsq(design, line / np.linalg.norm(line), rcond=1e-9)[0]
    return np.asarray(np.abs(parts[: sizes.size]) > _LEAST_PART)


def _collinear_notes(
    time_s: Floats, series: Floats, names: Sequence[str], as_line: Booleans, turnaround: date | None
) -> list[str]:
    notes = []
    if as_line.any():
        listed = ", ".join(repr(name) for name, own in zip(names, as_line, strict=True) if own)
        fate = "fitted in its place, and the trend is that of one line without them"
        notes.append(
            f"a straight line can nearly be made of {listed}; these proxies are "
            f"{'left out, as --turnaround takes their place' if turnaround else fate}"
        )
    shares = [
        own_share(time_s, series[:, term], np.delete(series, term, axis=1), HARMONICS)
        for term in range(len(names))
    ]
    alike = [name for name, own in zip(names, shares, strict=True) if 1e-6 < own < _LEAST_OWN_SHARE]
    if alike:
        notes.append(
            f"other terms nearly repeat {', '.join(map(repr, alike))}, whose coefficients are "
            "therefore very uncertain; of proxies that are alike, keep one"
        )
    return notes


def _step_series(months: Sequence[AveragingInterval], step: date) -> Floats:
    """Zero before a step and one from it on. A month that it divides is left out of the fit."""
    return np.array(
        [0.0 if month.last < step else 1.0 if month.first >= step else np.nan for month in months]
    )


def _proxy_series(months: Sequence[AveragingInterval], time_s: Floats, values: Floats) -> Floats:
    """The mean of a proxy's values in each month; NaN for a month in which it has none."""
    known = np.isfinite(values)
    own_months = time_s[known].astype("datetime64[s]").astype("datetime64[M]")
    series = np.full(len(months), np.nan)
    for index, month in enumerate(months):
        inside = own_months == np.datetime64(month.first, "M")
        if inside.any():
            series[index] = values[known][inside].mean()
    return series
