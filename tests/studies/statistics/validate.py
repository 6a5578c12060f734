"""The methods of ``validate``, on instruments that state their noise rightly."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.validation.collocation import Criteria
from ndacc_lidar.validation.methods import Verdict
from ndacc_lidar.validation.own_pairs import own_pairs
from ndacc_lidar.validation.runs.options import Options
from ndacc_lidar.validation.runs.plan import run_methods
from ndacc_lidar.validation.runs.supply import Matches, OwnPairs
from tests.studies.statistics.table import (
    COUNTS,
    Cell,
    Row,
    false_cell,
    joined,
    ratio_cell,
    real_over_stated,
)
from tests.support.weather import LEVELS_M, LIDAR, LIMB, Weather

THIRD = replace(LIMB, name="third", noise_k=(1.0, 3.0))
MODEL = replace(LIDAR, name="model", noise_k=(0.0, 0.0))
WINDOWS_A_NIGHT, WINDOW_S = 10, 600.0
#: The hat's scan for a footprint needs five levels, takes long, and is no part of this study.
HAT_LEVELS = slice(1, None, 3)
#: The cases that give a natural variance.
NATURAL = (
    ("fioletov", "same air"),
    ("model", "free-running"),
    ("differential", "other years"),
    ("triple-collocation", "same air"),
)


class InMemory:
    """Measurements whose rows are matched already, as the runs of the methods ask for them."""

    criteria = Criteria()

    def __init__(self, method, measured, levels=slice(None), **options):
        self.members = [item.member().at(levels) for item in measured]
        self.altitude_m = LEVELS_M[levels]
        self.options = Options(method=method, **options)

    def __len__(self):
        return len(self.members)

    def is_gridded(self, index):
        return False

    def matched(self, *indices):
        return Matches(tuple(self.members[index] for index in indices), "")

    def samples(self, indices):
        return [self.members[index] for index in indices], ""

    def own_pairs(self, index, nearest=None):
        pairs = own_pairs(self.members[index].positions, self.criteria, "simulated", nearest)
        return OwnPairs.of(self.matched(index), pairs)


def estimate_of(method, measured, **options):
    levels = HAT_LEVELS if method == "three-cornered-hat" else slice(None)
    if (shares := options.get("mismatch_by_data_set")) is not None:
        options["mismatch_by_data_set"] = shares[:, levels]
    (finding,), _ = run_methods(InMemory(method, measured, levels, **options))
    real_k = np.array([item.random[0, levels] for item in measured])
    # Triple collocation scales the stated noise by its own estimate of the calibration.
    return replace(finding.estimate, ex_ante=real_k[: len(finding.names)])


def apart(weather, count):
    """A night's mean, and the snapshots of two satellites within 500 km and 6 h of it."""
    nights = weather.clear_nights(count)
    return [
        weather.measure(nights, LIDAR),
        weather.measure(weather.overpasses(nights), LIMB),
        weather.measure(weather.overpasses(nights, "precessing"), THIRD),
    ]


@cache
def real_shares(data_sets, atmospheres=40, **air):
    """Each data set's mismatch variance, from the noiseless air of many other atmospheres."""
    weathers = (Weather(10**6 + n, **air) for n in range(atmospheres))
    truth = np.hstack([[item.truth for item in apart(item, 1000)] for item in weathers])
    own = (truth - truth.mean(axis=1, keepdims=True))[:data_sets]
    second = own if data_sets == 2 else own - np.roll(own, 2, axis=0)
    return ((own - np.roll(own, 1, axis=0)) * second).mean(axis=1)


def windows(weather, count):
    """So many profiles of ten minutes, ten in a row each night."""
    nights = weather.clear_nights(count // WINDOWS_A_NIGHT)
    time_s = (nights.time_s[:, None] + WINDOW_S * np.arange(WINDOWS_A_NIGHT)).ravel()
    return Positions(
        time_s=time_s,
        latitude_deg=nights.latitude_deg.repeat(WINDOWS_A_NIGHT),
        longitude_deg=nights.longitude_deg.repeat(WINDOWS_A_NIGHT),
        start_s=time_s - WINDOW_S / 2,
        stop_s=time_s + WINDOW_S / 2,
    )


def scenes(weather, count):
    """So many snapshots, ten at once each night, anywhere within 250 km."""
    nights = weather.clear_nights(count // WINDOWS_A_NIGHT)
    repeated = nights.take(np.arange(count) // WINDOWS_A_NIGHT)
    return replace(weather.overpasses(repeated, max_km=250), time_s=repeated.time_s)


def cases(seed, count, air):
    """For one atmosphere: each case's method, name, measurements and options."""
    weather, other = Weather(seed, **air), Weather(seed + 10**5, **air)
    three = apart(weather, count)
    nights = three[0].positions
    same = [three[0], weather.measure(nights, LIMB), weather.measure(nights, THIRD)]
    heavy = [weather.measure(nights, replace(item, heavy_tails=True)) for item in (LIDAR, LIDAR)]
    yield "self-collocation", "same air", [three[0], weather.measure(nights, LIDAR)], {}
    yield "self-collocation", "same air, heavy tails", heavy, {}
    yield "reference", "same air, heavy tails", heavy, {}
    yield "structure-function", "windows", [weather.measure(windows(weather, count), LIDAR)], {}
    yield "structure-function", "scenes", [weather.measure(scenes(weather, count), LIMB)], {}
    yield (
        "differential",
        "other years",
        [three[0], other.measure(other.clear_nights(count), LIMB)],
        {},
    )
    yield "model", "free-running", [three[0], other.measure(nights, MODEL)], {}
    pairs, triplets = (
        ("fioletov", "reference"),
        ("triple-collocation", "von-clarmann", "three-cornered-hat"),
    )
    for method in (*pairs, *triplets):
        size = 2 if method in pairs else 3
        yield method, "same air", same[:size], {}
        yield (
            method,
            "mismatch given",
            three[:size],
            {"mismatch_by_data_set": real_shares(size, **air)},
        )
        yield method, "mismatch unknown", three[:size], {}


def measure(count, seeds, wanted=None, **air):
    """By result and case: the estimates of all atmospheres, None where the method refused."""
    found = defaultdict(list)
    for seed in seeds:
        for method, case, measured, options in cases(seed, count, air):
            if wanted is None or (method, case) in wanted:
                try:
                    found[method, case].append(estimate_of(method, measured, **options))
                except DataError:
                    found[method, case].append(None)
    return found


def false_verdicts(estimates):
    return np.isin([item.verdict for item in estimates], [Verdict.TOO_SMALL, Verdict.TOO_LARGE])


def error_bar_ratio(estimates):
    errors = [item.ex_post_variance - item.ex_ante**2 for item in estimates]
    return real_over_stated(errors, [item.ex_post_variance_uncertainty for item in estimates])


def natural_cell(estimates):
    found = [item.natural_variance for item in estimates if item is not None]
    values = np.array([item.value for item in found])
    errors = values - np.nanmean(values, axis=0)
    return ratio_cell(real_over_stated(errors, [item.uncertainty for item in found]))


def cell(case, estimates):
    estimates = [item for item in estimates if item is not None]
    if not any(np.isfinite(item.ex_post_variance_uncertainty).any() for item in estimates):
        return Cell("not judged")
    if case == "mismatch unknown":
        return joined("bound ({})", false_cell(false_verdicts(estimates)))
    return ratio_cell(error_bar_ratio(estimates), false_verdicts(estimates))


def rows(plan):
    """Real over stated scatter of the error variance, and the share of false verdicts."""
    columns = [measure(count, plan.seeds(count), **plan.air) for count in COUNTS]
    for key in columns[0]:
        yield Row(f"`{key[0]}`", key[1], [cell(key[1], found[key]) for found in columns])
    for key in NATURAL:
        cells = [natural_cell(found[key]) for found in columns]
        yield Row("natural variance", f"by `{key[0]}`", cells)
