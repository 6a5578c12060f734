"""The means and trends of ``average``, from the clear nights of ten years."""

from dataclasses import replace
from datetime import date

import numpy as np

from ndacc_lidar.averaging.archive_mean import ArchiveMean
from ndacc_lidar.averaging.doubts import Doubt
from ndacc_lidar.averaging.sample import Sample
from ndacc_lidar.averaging.terms import TrendChoices, day_s
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.statistics.dates import night_dates
from tests.studies.statistics.table import COUNTS, Row, error_bar_cell, false_cell, found_cell
from tests.support.weather import DAY_S, LATITUDE_DEG, LEVELS_M, LIDAR, LONGITUDE_DEG, Weather

LEVELS = LEVELS_M[::2]
STEP, STEP_K = date(2010, 7, 1), 3.0


def averaged(measured, by, **choices):
    nights = night_dates(measured.positions).tolist()
    archive = ArchiveMean(measured.altitude_m, by, (nights[0], nights[-1]))
    present = np.ones(measured.altitude_m.size, dtype=bool)
    for night, time_s, values, noise in zip(
        nights, measured.positions.time_s, measured.values, measured.random, strict=True
    ):
        sample = Sample(
            present=present,
            values={"temperature": values, "time": present * time_s, "tie_on_share": 0 * values},
            variances={"detection": noise**2},
            modes={},
            unstated=dict.fromkeys(["random", "systematic", "combined"], ~present),
        )
        archive.add_night(night, [sample])
    return archive.result("simulated", (LATITUDE_DEG, LONGITUDE_DEG), TrendChoices(**choices))


def every_night(weather, measured):
    """The dates of all nights of the years measured, and what a noiseless lidar would give."""
    own = night_dates(measured.positions)
    first, last = own[[0, -1]].astype("datetime64[Y]")
    nights = np.arange(first, last + 1, dtype="datetime64[D]")
    local_h = 23 + weather.random.uniform(-1.5, 1.5, nights.size)
    time_s = nights.astype(int) * DAY_S + 3600 * (local_h - LONGITUDE_DEG / 15)
    where = Positions(
        time_s=time_s,
        latitude_deg=np.full(time_s.size, LATITUDE_DEG),
        longitude_deg=np.full(time_s.size, LONGITUDE_DEG),
        start_s=time_s - 3 * 3600,
        stop_s=time_s + 3 * 3600,
    )
    air = weather.temperature_k(where, measured.altitude_m, LIDAR.resolution_m)
    air[nights.searchsorted(own)] = measured.truth
    return nights, air


def misses(result, nights, air):
    """(2, period, level): the adjusted means less those of all nights, and their error bars."""
    inside = [(nights >= item.first) & (nights <= item.last) for item in result.intervals]
    truth, means = [air[rows].mean(axis=0) for rows in inside], result.means
    stated = np.hypot(means["sampling_error"], means["u_random"]) * judged(means["flags"])
    return np.array([means["temperature_adjusted"] - truth, stated])


def judged(flags):
    """1, or NaN where the result says that it cannot be judged."""
    return np.where(flags & (Doubt.FEW_MONTHS | Doubt.FEW_NIGHTS), np.nan, 1)


def column(count, plan):
    months, years, trends, slopes, false_steps, steps = ([] for _ in range(6))
    for seed in plan.seeds(count):
        weather = Weather(seed, **plan.air)
        measured = weather.measure(weather.clear_nights(count), LIDAR, LEVELS)
        truth = every_night(weather, measured)
        result = averaged(measured, "month", turnaround=date(2010, 1, 1))
        months.append(misses(result, *truth))
        slopes.append(
            judged(result.trend.flags)
            * [result.trend.piecewise, result.trend.piecewise_uncertainties]
        )
        result = averaged(measured, "year")
        trends.append(
            judged(result.trend.flags) * [[result.trend.per_decade], [result.trend.uncertainty]]
        )
        years.append(misses(result, *truth))
        false_steps.append(result.trend.step is not None)
        after = (measured.positions.time_s >= day_s(STEP))[:, None]
        step = averaged(
            replace(measured, values=measured.values + STEP_K * after), "night"
        ).trend.step
        steps.append(step is not None and step.earliest_s <= day_s(STEP) <= step.latest_s)
    bars = [error_bar_cell(*np.concatenate(x, axis=1)) for x in (months, years, trends, slopes)]
    return [*bars, false_cell(false_steps), found_cell(steps, count)]


def rows(plan):
    """Real over stated error with the share beyond two error bars, and shares of steps found."""
    names = [
        ("adjusted mean", "of a month"),
        ("adjusted mean", "of a year"),
        ("trend", "one line"),
        ("trend", "before and after a turnaround"),
        ("step reported", "none planted"),
        ("step found and dated", f"{STEP_K:g} K planted"),
    ]
    columns = [column(count, plan) for count in COUNTS]
    for name, *cells in zip(names, *columns, strict=True):
        yield Row(*name, cells)
