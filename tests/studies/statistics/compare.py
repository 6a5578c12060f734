"""The rows of ``compare``: a lidar against a limb sounder, with no fault but the one named."""

from dataclasses import replace

import numpy as np

from ndacc_lidar.statistics.layers import layer_means, layer_weights
from ndacc_lidar.validation.altitude_offset import fit_offset
from ndacc_lidar.validation.breaks import night_at, pooling_notes, undeclared_step
from ndacc_lidar.validation.differences import coefficients_of, differences_of, statistics_of
from ndacc_lidar.validation.tides import fit_tides
from tests.studies.statistics.table import (
    COUNTS,
    Cell,
    Row,
    error_bar_cell,
    false_cell,
    found_cell,
    joined,
)
from tests.support.weather import LIDAR, LIMB, Weather, collocated

LEVELS_M = np.arange(30e3, 81e3, 10e3)
#: Orbit, and what is wrong with the lidar.
CASES = {
    "sun-synchronous": ("sun-synchronous", {}),
    "precessing": ("precessing", {}),
    "wander of 0.5 K": ("sun-synchronous", {"wander_k": 0.5}),
    "heavy tails": ("sun-synchronous", {"heavy_tails": True}),
}
PLANTED_OFFSET_M = 700.0


def pairs(seed, count, orbit, levels_m=LEVELS_M, *, step_k=0.0, air=(), **faults):
    """A step comes at the middle pair. With no orbit, both instruments see the same air."""
    weather = Weather(seed, **{"years": 12, **dict(air)})
    nights = weather.clear_nights(count)
    # Each atmosphere has its own hour of the overpass, or all would share one tidal bias.
    local_h = weather.random.uniform(19, 27) if "offset_m" in faults else 1.75
    passes = weather.overpasses(nights, orbit, local_h=local_h) if orbit else nights
    lidar = replace(LIDAR, step=(nights.time_s[count // 2], step_k), **faults)
    limb = replace(LIMB, heavy_tails=lidar.heavy_tails)
    return collocated(
        weather.measure(nights, lidar, levels_m), weather.measure(passes, limb, levels_m)
    )


def error_bars(seed, count, orbit, faults, air=()):
    """Each result with its stated uncertainty, and whether a step was reported."""
    differences = differences_of(pairs(seed, count, orbit, air=air, **faults))
    found, tides = statistics_of(differences), fit_tides(differences)
    means = layer_means(differences.values, layer_weights(LEVELS_M, np.array([[30e3, 50e3]])))
    layer = statistics_of(
        replace(differences, values=means, random=means**0, combined=means**0), [None]
    )
    return {
        "bias": (found.bias, found.bias_uncertainty),
        "bias over 30-50 km": (layer.bias, layer.bias_uncertainty),
        "median bias": (found.median_bias, found.median_bias_uncertainty),
        "drift": (found.drift, found.drift_uncertainty),
        "bias without tides": (tides.bias, tides.bias_uncertainty),
        "tide": (tides.amplitudes.ravel(), tides.uncertainties.ravel()),
        "step": undeclared_step(differences, tides.fitted) is not None,
    }


def cell(name, trials):
    values, stated = np.array([trial[name] for trial in trials]).swapaxes(0, 1)
    if np.isnan(values).all():
        return Cell("not judged")
    # A plain bias holds the tides' share, of which a warning speaks; its error bar is for the rest.
    if name not in ("drift", "bias without tides"):
        values = values - np.nanmean(values, axis=0)
    return own_bars_cell(values, stated)


def own_bars_cell(errors, stated):
    """Each error in units of its own error bar, as those differ widely between records."""
    return error_bar_cell(errors / stated, np.ones_like(stated))


def planted_step(seed, count, air=()):
    """Whether a step of 1 K is found and dated; its error and the drift once it is declared."""
    matched = pairs(seed, count, "precessing", step_k=1.0, air=air)
    positions, differences = matched.members[0].positions, differences_of(matched)
    planted_s = positions.time_s[count // 2]
    step = undeclared_step(differences, fit_tides(differences).fitted)
    declared = differences_of(matched, [night_at(positions, planted_s)])
    (_, size), (_, size_bar) = coefficients_of(declared.drift_fits(), 2)
    dated = step is not None and step.earliest_s <= planted_s <= step.latest_s
    return step is not None, dated, size - 1, size_bar


def planted_offset(seed, count, orbit, wave_k=0.0, air=()):
    """The lidar is also 1 K too warm, give or take a wave in height of ``wave_k``."""
    # On the same levels, all atmospheres would share one error of interpolation.
    lowest_m, height_m, phase = np.random.default_rng([seed, 1]).uniform(
        [30e3, 15e3, 0], [32e3, 60e3, 2 * np.pi]
    )
    levels_m = lowest_m + 2e3 * np.arange(21)
    matched = pairs(seed, count, orbit, levels_m, air=air, offset_m=PLANTED_OFFSET_M, bias_k=1.0)
    matched.members[0].values[:] += wave_k * np.sin(2 * np.pi * levels_m / height_m + phase)
    differences = differences_of(matched)
    found = fit_offset(matched, differences, fit_tides(differences), np.ones(levels_m.size))
    return found.value_m, found.uncertainty_m


def pooled(seed, count, step_k, air=()):
    """Whether two satellites, the one after the other, are told apart."""
    matched = pairs(seed, count, "sun-synchronous", step_k=step_k, air=air)
    origins = np.where(np.arange(count) < count // 2, "early", "late").astype(object)
    members = matched.members[0], replace(matched.members[1], origins=origins)
    return any(pooling_notes(members, differences_of(matched), "K"))


def rows(plan):
    def columns(trial, *arguments):
        return [
            [trial(seed, count, *arguments, air=plan.air) for seed in plan.seeds(count)]
            for count in COUNTS
        ]

    found = {
        case: columns(error_bars, orbit, {"wander_days": plan.wander_days} | faults)
        for case, (orbit, faults) in CASES.items()
    }
    shown = dict.fromkeys(("bias", "median bias", "drift"), CASES)
    shown["bias over 30-50 km"] = ["precessing", "wander of 0.5 K"]
    shown |= {"bias without tides": ["sun-synchronous", "precessing"], "tide": ["precessing"]}
    for name, cases in shown.items():
        for case in cases:
            yield Row(name, case, [cell(name, column) for column in found[case]])
    for case, own in found.items():
        cells = [false_cell([trial["step"] for trial in column]) for column in own]
        yield Row("false step reported", case, cells)

    steps = [[np.array(part) for part in zip(*own, strict=True)] for own in columns(planted_step)]
    case = "precessing"
    for place, name in enumerate(["found", "found and dated"]):
        cells = map(found_cell, [own[place] for own in steps], COUNTS)
        yield Row(f"step of 1 K {name}", case, [*cells])
    yield Row("step of 1 K, declared", case, [own_bars_cell(*own[2:]) for own in steps])
    name = "pooled satellites warned of"
    yield Row(name, "no offset", [*map(false_cell, columns(pooled, 0.0))])
    yield Row(name, "4 K apart", [*map(found_cell, columns(pooled, 4.0), COUNTS)])
    for orbit in (None, "precessing", "sun-synchronous"):
        found = columns(planted_offset, orbit, plan.bias_wave_k)
        cells = [offset_cell(*np.transpose(own)) for own in found]
        yield Row("offset of 700 m", orbit or "same air", cells)


def offset_cell(values, stated):
    found = f"{np.nanmean(values):.0f} ± {np.nanstd(values):.0f} m"
    return joined(found + "; {}", own_bars_cell(values - PLANTED_OFFSET_M, stated))
