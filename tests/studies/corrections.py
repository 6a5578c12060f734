"""The corrections on simulated nights with random faults: the tables in docs/corrections.md.

    python -m tests.studies.corrections [coverage] [init] [choices] [cost] [--nights N]

Each night's corrections are chosen from its own counts, as ``init`` chooses them.
"""

import argparse
import logging
from collections import Counter
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ndacc_lidar.drafting.backgrounds import background_entries
from ndacc_lidar.drafting.particles import aerosol_draft
from ndacc_lidar.model.ancillary import AncillaryProfile
from ndacc_lidar.model.findings import FAULTS as FAULT_BITS
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.simulation.night import middle_of, simulate_night
from ndacc_lidar.simulation.truth import integral
from ndacc_lidar.workflows.init.draft import init
from tests.support.faults import FAULTS, SOUND, in_channel, lidar_tables, particles
from tests.support.following import error_at_resolution
from tests.support.nights import error_of, exposure_of

#: Inputs that these nights have exactly right, so that they cannot cover for the corrections.
EXACT = {
    "ancillary": {"absorbers": [], "air_density_errors": "direct"},
    "uncertainty": {"rayleigh_xsec_systematic_percent": 0, "air_density_percent": 0},
}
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


def drafted_night(seed):
    """The same for ``init``'s unedited file, at the levels that no fault flags, and their share.

    Every counter has its own dead time, and each other fault is there on half of the nights.
    """
    generator = np.random.default_rng([seed, len(CASES)])
    planted = [
        in_channel(name, dead_time_ns=log_uniform(generator, 2, 15))
        for name in ("raman", "low", "high")
    ]
    shot_m = -float(generator.uniform(300, 3000))
    offsets = [
        in_channel("high", range_offset_m=float(generator.uniform(-300, 300))),
        {"faults": {"range_offset_m": shot_m, "gate_km": 0}},
    ]
    for fault in (induced_noise(generator), aerosol(generator), [offsets[generator.integers(2)]]):
        planted += fault * (generator.random() < 0.5)
    night = simulate_night(Settings.from_tables(lidar_tables(*planted, {"records": 4}, seed=seed)))
    with TemporaryDirectory() as folder:
        profile = init(list(night.records()), Path(folder) / "station.toml").profile
    sound = profile.flags & FAULT_BITS == 0
    error = error_at_resolution(profile, night.truth)
    return np.array([profile.altitude_m, error, profile.temperature_budget.combined])[
        :, sound
    ], sound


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


def coverage(nights):
    """Of the corrections alone, with every other input wrong by just its stated uncertainty."""
    print_coverage(
        (case, [corrected_night(case, seed) for seed in range(nights)]) for case in CASES
    )


def through_init(nights):
    """Of all that ``init`` measures and turns on."""
    logging.disable(logging.WARNING)
    results, sound = zip(*map(drafted_night, range(nights)), strict=True)
    print_coverage([("all at random", results)])
    flagged = sum(not levels.all() for levels in sound)
    print(f"{flagged} nights have flagged levels: {1 - np.hstack(sound).mean():.1%} of all levels")


def cost(nights):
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
    plain = np.array([uncertainty(seed) for seed in range(nights)])
    for name, changes in needless.items():
        ratios = np.median([uncertainty(seed, **changes) for seed in range(nights)] / plain, axis=0)
        print(f"| {name} |", " | ".join(f"{ratio - 1:+.0%}" for ratio in ratios), "|")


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


def choices(nights):
    """How often each correction is turned on, for each kind of night."""
    print(f"| Night | Turned on, of {nights} |\n|---|---|")
    for name, planted in (SOUND | FAULTS).items():
        counts = Counter(choice for seed in range(nights) for choice in chosen_for(planted, seed))
        found = ", ".join(f"{choice}: {count}" for choice, count in counts.most_common())
        print(f"| {name} | {found or 'nothing'} |", flush=True)


def main():
    parts = {"coverage": coverage, "init": through_init, "choices": choices, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--nights", type=int, default=100, help="for each row")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(parts)}")
    for part in options.parts:
        parts[part](options.nights)


if __name__ == "__main__":
    main()
