"""The corrections on simulated nights with random faults: the tables in docs/corrections.md.

    python -m tests.studies.corrections [PART...] [--nights N] [--first-seed N]

Each night's corrections are chosen from its own counts, as ``init`` chooses them.
"""

import argparse
import logging
import tomllib
from collections import Counter
from functools import cache, partial
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from ndacc_lidar import process
from ndacc_lidar.drafting.backgrounds import background_entries
from ndacc_lidar.drafting.particles import aerosol_draft
from ndacc_lidar.model.ancillary import AncillaryProfile
from ndacc_lidar.model.findings import FAULTS as FAULT_BITS
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.air_fit import ANCILLARY_TIE_ON
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.simulation.night import middle_of, simulate_night
from ndacc_lidar.simulation.truth import integral
from ndacc_lidar.workflows.init.draft import init
from tests.studies.coverage import wrong_cross_sections
from tests.support.faults import (
    FAULTS,
    SOUND,
    in_channel,
    lidar_tables,
    night_with,
    particles,
    warm_layer,
)
from tests.support.following import error_at_resolution
from tests.support.nights import error_of, exposure_of

#: Inputs that these nights have exactly right, so that they cannot cover for the corrections.
EXACT = {
    "ancillary": {"absorbers": [], "air_density_errors": "direct"},
    "uncertainty": {"rayleigh_xsec_systematic_percent": 0, "air_density_percent": 0},
}
#: The components that err even where the cross sections and the ancillary air are exact.
FROM_THE_NIGHT = (
    "detection",
    "background",
    "saturation",
    "range_offset",
    "misalignment",
    "aerosol",
)
BANDS_KM = ((10, 25), (25, 40), (40, 60), (60, 80), (80, 110))


def log_uniform(generator, low, high):
    return float(np.exp(generator.uniform(np.log(low), np.log(high))))


def induced_noise(generator):
    """In the strong channel, and on one night in four also in the weak one."""
    scale_km, rate_hz = log_uniform(generator, 10, 50), log_uniform(generator, 50, 600)
    planted = [in_channel("high", induced_noise={"rate_hz": rate_hz, "scale_km": scale_km})]
    if generator.random() < 0.25:
        weak = {"rate_hz": rate_hz / 20, "scale_km": scale_km}
        planted.append(in_channel("low", induced_noise=weak))
    return planted


def aerosol(generator):
    optics = {
        "lidar_ratio_sr": float(generator.normal(50, 10)),
        "angstrom_exponent": float(generator.uniform(0.5, 1.5)),
    }
    place = float(generator.uniform(17, 27)), float(generator.uniform(3, 7))
    return [particles(*place, 1 + log_uniform(generator, 0.05, 2), **optics)]


def short_record(generator):
    return [{"length_km": float(generator.uniform(60, 120))}]


CASES = {
    "no fault": lambda generator: [],
    "induced noise": induced_noise,
    "aerosol": aerosol,
    "both": lambda generator: induced_noise(generator) + aerosol(generator),
    "short record": short_record,
}


@cache
def model_air():
    settings = Settings.from_tables(lidar_tables())
    return Surroundings(build_atmosphere(settings, middle_of(settings)))


def wrong_air(settings, night, generator):
    """The truth, with errors of the stated size that last for 3 to 20 km, in balance again."""
    truth, every = night.truth, slice(None, None, 20)
    altitude_m, true_k = truth.altitude_m[every], truth.temperature_k[every]
    memory = np.exp(-np.diff(altitude_m[:2])[0] / log_uniform(generator, 3e3, 20e3))
    error = generator.standard_normal(altitude_m.size)
    for level in range(1, error.size):
        error[level] = memory * error[level - 1] + np.sqrt(1 - memory**2) * error[level]
    wrong_k = true_k + error * np.select([altitude_m <= 30e3, altitude_m <= 47e3], [0.5, 5], 20)
    log_pressure = np.log(truth.pressure_pa[every])
    slope = np.gradient(log_pressure, altitude_m) * (true_k / wrong_k - 1)
    profile = AncillaryProfile(
        source="wrong",
        altitude_m=altitude_m,
        temperature_k=wrong_k,
        pressure_pa=np.exp(log_pressure + integral(slope, altitude_m)),
    )
    return Surroundings(build_atmosphere(settings, middle_of(settings), [profile]))


def chosen_settings(settings, exposure, surroundings):
    """The settings with the corrections that the night is judged to need."""
    tables = settings.to_tables()
    channels = {table["name"]: table for table in tables["channel"]}
    for name, entry in background_entries(settings, exposure, surroundings).items():
        channels[name][entry.key] = entry.value
    if draft := aerosol_draft(Settings.from_tables(tables), exposure, surroundings):
        tables["aerosol"] = {entry.key: entry.value for entry in draft.table.entries}
        channels[draft.elastic]["bottom_km"] = draft.bottom.value
    return Settings.from_tables(tables)


def corrected_night(case, seed):
    """The altitudes, errors and uncertainties of a night with a random fault of this kind."""
    generator = np.random.default_rng([seed, list(CASES).index(case)])
    dead_times = [
        in_channel(name, dead_time_ns=float(generator.normal(4, 0.4)))
        for name in ("raman", "low", "high")
    ]
    tables = lidar_tables(*CASES[case](generator), *dead_times, {"records": 1}, seed=seed, **EXACT)
    night = simulate_night(Settings.from_tables(tables), model_air())
    records, air = list(night.records()), wrong_air(night.settings, night, generator)
    settings = chosen_settings(night.settings, exposure_of(night.settings, records), air)
    profile = retrieve(set_up(settings, exposure_of(settings, records), air))
    return profile.altitude_m, error_of(profile, night), profile.temperature_budget.combined


def faulty_lidar(seed):
    """The ``[simulation]`` tables by fault. Every counter has a dead time of its own."""
    generator = np.random.default_rng([seed, len(CASES)])
    names, shot_m = ("raman", "low", "high"), -float(generator.uniform(300, 3000))
    faults = {
        "": [in_channel(name, dead_time_ns=log_uniform(generator, 2, 15)) for name in names],
        "induced noise": induced_noise(generator),
        "aerosol": aerosol(generator),
        "range offset": [in_channel("high", range_offset_m=float(generator.uniform(-300, 300)))],
        "pre-trigger": [{"faults": {"range_offset_m": shot_m, "gate_km": 0}}],
        # The doubt that ``init`` writes about a shot is fair only if it may really be a gate.
        "early gate": [{"faults": {"gate_km": 0.65 - shot_m / 1e3}}],
    }
    ranges = generator.choice(["range offset", "range offset", "pre-trigger", "early gate"])
    kinds = ("induced noise", "aerosol", ranges)
    return {kind: faults[kind] for kind in ["", *(x for x in kinds if generator.random() < 0.5)]}


def wrong_inputs(seed):
    """The tables, and the weather, that make MSIS and the cross sections err as the budget states.

    Air's density errs by 5 % and by 20 K in 220, and the tie-on by 20 K, of which waves bring 5.
    """
    wrong = np.random.default_rng([seed, len(CASES) + 1]).standard_normal
    density_factor = np.exp(np.hypot(0.05, 20 / 220) * wrong())
    cross_sections = wrong_cross_sections(wrong, (532, 607), density_factor)
    return {"cross_section": cross_sections}, warm_layer(98, 60, np.sqrt(20**2 - 5**2) * wrong())


class DraftedNight(NamedTuple):
    faults: tuple[str, ...]
    #: Altitude, error and uncertainty at the levels that no fault flags.
    levels: np.ndarray
    flagged: int


def drafted_night(seed, *, exact=False):
    """A night with random faults, under ``init``'s unedited file.

    With ``exact`` inputs, the error is set against those components alone that then do err, and
    what the tie-on's known error causes is taken out.
    """
    faults = faulty_lidar(seed)
    changes, weather = ({}, {}) if exact else wrong_inputs(seed)
    planted = (*chain(*faults.values()), weather, {"records": 4})
    night = night_with(*planted, seed=seed, retrieval={"molar_mass": "varying"}, **changes)
    with TemporaryDirectory() as folder:
        profile = init(list(night.records()), Path(folder) / "station.toml").profile
    budget, error = profile.temperature_budget, error_at_resolution(profile, night.truth)
    uncertainty = budget.combined
    if exact:
        tie_on = budget.modes[ANCILLARY_TIE_ON]
        error -= error[-1] * tie_on / tie_on[-1]
        uncertainty = np.sqrt(sum(budget.components.get(name, 0) ** 2 for name in FROM_THE_NIGHT))
    # Where the tie-on rules, next to nothing is left once its error is taken out.
    sound = profile.flags == 0 if exact else profile.flags & FAULT_BITS == 0
    levels = np.array([profile.altitude_m, error, uncertainty])[:, sound]
    flagged = np.count_nonzero(profile.flags & FAULT_BITS)
    return DraftedNight(tuple(faults)[1:] or ("dead times only",), levels, flagged)


def print_coverage(results_by_case):
    """The share of levels within one standard uncertainty, and in brackets its median in K."""
    print("| Fault |", " | ".join(f"{low} to {high} km" for low, high in BANDS_KM), "| All |")
    print("|---" * (len(BANDS_KM) + 2) + "|")
    for case, results in results_by_case:
        altitude_m, error, uncertainty = np.hstack(results)
        inside, cells = np.abs(error) <= uncertainty, []
        for low, high in BANDS_KM:
            band = (altitude_m >= 1e3 * low) & (altitude_m < 1e3 * high)
            cells.append(f"{inside[band].mean():.0%} ({np.median(uncertainty[band]):.2f} K)")
        shares = [np.mean(np.abs(one) <= other) for _, one, other in results if one.size]
        cells.append(f"{inside.mean():.1%} ± {100 * np.std(shares) / np.sqrt(len(shares)):.1f}")
        print(f"| {case} |", " | ".join(cells), "|", flush=True)


def coverage(seeds):
    """Of the corrections alone, with every other input wrong by just its stated uncertainty."""
    print_coverage((case, [corrected_night(case, seed) for seed in seeds]) for case in CASES)


def through_init(seeds, exact=False):
    """Of all that ``init`` measures and turns on. A night with two faults is in both rows."""
    nights = [drafted_night(seed, exact=exact) for seed in seeds]
    rows = {
        kind: [night.levels for night in nights if kind in night.faults]
        for kind in sorted({kind for night in nights for kind in night.faults})
    }
    print_coverage([*rows.items(), ("all", [night.levels for night in nights])])
    _, error, uncertainty = np.hstack([night.levels for night in nights])
    flagged, pulls = [night.flagged for night in nights], np.abs(error / uncertainty)
    print(
        f"{np.mean(pulls < 2):.1%} within 2 and {np.mean(pulls < 3):.1%} within 3 uncertainties; "
        f"{np.count_nonzero(flagged)} nights have flagged levels, "
        f"{sum(flagged) / (sum(flagged) + pulls.size):.1%} of all levels"
    )


def cost(seeds):
    """The combined uncertainty of a clean night with a needless correction, over that without."""
    needless = {
        "induced": {"high": {"background": {"model": "induced"}}},
        "air-fit": {"high": {"background": {"model": "air-fit"}}},
        "[aerosol]": {"low": {"bottom_km": 13}, "aerosol": {"elastic": "low", "raman": "raman"}},
    }
    altitudes_km = np.array([15, 25, 33, 40, 50, 60, 70])

    def uncertainty(seed, **changes):
        settings = Settings.from_tables(lidar_tables({"records": 1}, seed=seed, **changes))
        records = simulate_night(settings, model_air()).records()
        profile = retrieve(set_up(settings, exposure_of(settings, records), model_air()))
        return np.interp(
            1e3 * altitudes_km, profile.altitude_m, profile.temperature_budget.combined
        )

    print("| Turned on |", " | ".join(f"{km} km" for km in altitudes_km), "|")
    print("|---" * (altitudes_km.size + 1) + "|")
    plain = np.array([uncertainty(seed) for seed in seeds])
    for name, changes in needless.items():
        ratios = np.median([uncertainty(seed, **changes) for seed in seeds] / plain, axis=0)
        print(f"| {name} |", " | ".join(f"{ratio - 1:+.0%}" for ratio in ratios), "|")


def clean_loss(seed):
    """The most by which ``init``'s file widens a clean night's uncertainty below 70 km.

    It is set against the same file with the true dead times, known to a tenth, and no correction.
    """
    records = list(night_with({"records": 4}, seed=seed).records())
    with TemporaryDirectory() as folder:
        drafted = init(records, Path(folder) / "station.toml")
        tables = tomllib.loads(drafted.path.read_text())
    tables = {
        name: table for name, table in tables.items() if name not in ("aerosol", "uncertainty")
    }
    for table in tables["channel"]:
        for key in [key for key in table if key.startswith(("dead_time", "range_offset"))]:
            del table[key]
        table["dead_time_ns"], table["background"]["model"] = 4, "constant"
    (plain,) = process(Settings.from_tables(tables), records).profiles
    own = drafted.profile
    ratio = own.temperature_budget.combined / np.interp(
        own.altitude_m, plain.altitude_m, plain.temperature_budget.combined
    )
    return ratio[own.altitude_m < 70e3].max() - 1


def clean(seeds):
    """What a night without any fault pays for all that ``init`` looks for."""
    losses = np.array([clean_loss(seed) for seed in seeds])
    print(
        f"At its worst level below 70 km, a clean night loses {np.median(losses):.1%} (median); "
        f"{np.sum(losses >= 0.1)} of {losses.size} lose 10 % or more, at most {losses.max():.0%}"
    )


def chosen_for(planted, seed):
    """The names of the corrections that are turned on for a night."""
    night = simulate_night(Settings.from_tables(lidar_tables(planted, {"records": 2}, seed=seed)))
    exposure = exposure_of(night.settings, night.records())
    air = Surroundings(build_atmosphere(night.settings, exposure.time))
    settings = chosen_settings(night.settings, exposure, air)
    models = {f"{item.background.model} in {item.name}" for item in settings.channels}
    return {name for name in models if not name.startswith("constant")} | (
        {"aerosol"} if settings.aerosol else set()
    )


def choices(seeds):
    """How often each correction is turned on, for each kind of night."""
    print(f"| Night | Turned on, of {len(seeds)} |\n|---|---|")
    for name, planted in (SOUND | FAULTS).items():
        counts = Counter(choice for seed in seeds for choice in chosen_for(planted, seed))
        found = ", ".join(f"{choice}: {count}" for choice, count in counts.most_common())
        print(f"| {name} | {found or 'nothing'} |", flush=True)


def main():
    parts = {"coverage": coverage, "init": through_init, "exact": partial(through_init, exact=True)}
    parts |= {"clean": clean, "choices": choices, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--nights", type=int, default=100, help="for each row")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(parts)}")
    for part in options.parts:
        parts[part](range(options.first_seed, options.first_seed + options.nights))


if __name__ == "__main__":
    main()
