"""Faults of any size on random lidars, sorted by how plainly the night holds them.

This is the second table of ``python -m tests.studies.diagnosis``.
"""

import logging
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ndacc_lidar.diagnosis.diagnose import diagnosed
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.usability import faulty_levels
from ndacc_lidar.simulation.night import simulate_night
from ndacc_lidar.workflows.init.draft import init
from tests.support.evidence import evidence_sigmas
from tests.support.faults import FAULT_KINDS, SOUND, night_with, rough_air, warm_layer, wave_train
from tests.support.following import error_at_resolution, following_settings
from tests.support.nights import setup_for
from tests.support.odd_faults import ODD_KINDS, listed, pair

#: The checks need up to 5 standard deviations, and noise takes 2 away on one night in forty.
PLAIN_SIGMAS = 7.0
#: Noise alone takes a level past 4 uncertainties on one night in a hundred, but hardly past this.
BEYOND_NOISE_SIGMAS = 6.0
FAMILIES = ("listed", "sound", "odd", "pair")
_CHANNELS = (("high",), ("low", "high"), ("raman", "high"), *[("raman", "low", "high")] * 2)


class RandomNight(NamedTuple):
    #: None for a sound night.
    evidence: float | None
    is_refused: bool
    has_finding: bool
    #: The unflagged levels that are over 4 uncertainties and 1 K wrong, and the worst of them.
    slipped: int
    slip_sigmas: float
    slip_k: float
    text: str


def _weather(random):
    """By name: the unusual nights of ``SOUND``, and harder ones."""
    draw = random.uniform
    return {name: [table] for name, table in SOUND.items()} | {
        "polar vortex": [warm_layer(draw(20, 32), 20, -25), warm_layer(55, 20, 15)],
        "mountain wave": [wave_train(draw(7, 14), draw(12, 20))],
        "odd tropopause": [warm_layer(draw(9, 17), draw(2, 5), draw(-12, 8))],
        "thin inversion": [warm_layer(draw(62, 84), draw(3, 6), 35)],
        "cold mesopause": [warm_layer(draw(84, 90), draw(8, 16), -55)],
        "low warming": [warm_layer(draw(32, 48), draw(12, 18), 55), warm_layer(70, 16, -35)],
    }


def _lidar(random, fewest):
    """Its ``[simulation]`` table, and the options of ``lidar_tables``."""
    choices = [channels for channels in _CHANNELS if len(channels) >= fewest]
    draw, channels = random.uniform, choices[random.integers(len(choices))]
    weaker_km, options = draw(-2, 6), {"channels": channels}
    if random.random() < 0.4:
        for name in channels:
            options[name] = {"emitted_nm": 355, "received_nm": 387 if name == "raman" else 355}
    one_megahertz_km = {"raman": 15 - weaker_km / 2, "low": 27 - weaker_km, "high": 41 - weaker_km}
    table = {
        "duration_h": float(np.exp(draw(np.log(0.5), np.log(8)))),
        "records": 8,
        "raw_bin_width_m": float(random.choice([37.5, 75, 150, 300])),
        "length_km": draw(140, 200),
        "wave_amplitude_k": draw(1, 6),
        "station": {"latitude_deg": draw(-50, 50), "altitude_m": draw(0, 2500)},
        "channel": {
            name: {"one_megahertz_km": one_megahertz_km[name], "background_hz": draw(20, 800)}
            for name in channels
        },
    }
    return table, options


def random_night(seed, family="listed", *, is_drafted=False):
    """Under ``init``'s station file, or else under one that knows nothing of the fault."""
    random = np.random.default_rng([seed, FAMILIES.index(family)])
    lidar, options = _lidar(random, 2 if family in ("odd", "pair") else 1)
    air = [rough_air(random)] if random.random() < 0.3 else []
    label, faults = f"{seed} {'+'.join(options['channels'])}{' rough' * len(air)}", []
    if family == "sound":
        every = list(_weather(random).items())
        kind, weather = every[seed % len(every)]
        air = air + weather
    else:
        if family == "listed":
            faults = [listed(list(FAULT_KINDS)[seed % len(FAULT_KINDS)], random)]
        else:
            make = pair if family == "pair" else ODD_KINDS[seed % len(ODD_KINDS)]
            faults = make(random, options["channels"])
        kind = " & ".join(fault.label for fault in faults)
    tables = [lidar, *air, *(fault.table for fault in faults)]
    if random.random() < 0.5:
        night = night_with(*tables, seed=seed, **options)
    else:
        night = simulate_night(following_settings(*tables, seed=seed, **options))
    for fault in faults:
        night = fault.bent(night)

    evidence = min((_evidence(fault, faults, lidar, options) for fault in faults), default=None)
    profile = None
    try:
        profile = _drafted(night) if is_drafted else diagnosed(setup_for(night.settings, night))
    except DataError as error:
        label += f" {error}"
    if profile is None:
        return RandomNight(evidence, True, False, 0, 0.0, 0.0, f"{kind}, {label}: refused")
    error_k = np.abs(error_at_resolution(profile, night.truth)) * ~faulty_levels(profile)
    sigmas = error_k / profile.temperature_budget.combined * (error_k > 1)
    worst = sigmas.argmax()
    # In polar summer the sun is up indeed.
    findings = [item for item in profile.findings if item.kind != "daylight"]
    found = [f"{item.kind} {item.significance or 0:.0f}" for item in findings]
    text = (
        f"{kind}, {label}, evidence {evidence or 0:.1f}: {error_k[worst]:.1f} K, "
        f"{sigmas[worst]:.1f} sd at {profile.altitude_m[worst] / 1e3:.0f} km {found}"
    )
    slipped = int((sigmas > 4).sum())
    return RandomNight(evidence, False, bool(found), slipped, sigmas[worst], error_k[worst], text)


def _evidence(fault, faults, lidar, options):
    """Of one of a night's faults. What it does to the night's own waves is known to no test."""
    others = [item.table for item in faults if item is not fault]
    faulty, rest, sound = (
        night_with(lidar, {"wave_amplitude_k": 0}, *tables, **options)
        for tables in ([fault.table, *others], others, [])
    )
    return evidence_sigmas(
        fault.bent(faulty),
        rest,
        setup_for(sound.settings, sound),
        like_air=fault.is_like_air,
        without_others=sound if others else None,
    )


def _drafted(night):
    logging.disable(logging.WARNING)
    try:
        with tempfile.TemporaryDirectory() as folder:
            return init(night.records(), Path(folder) / "station.toml").profile
    finally:
        logging.disable(logging.NOTSET)


def print_rows(family, count, first_seed, *, is_drafted, each):
    """For so many nights of one family, by the evidence for the fault that has least."""
    seeds = range(first_seed, first_seed + count)
    every = [random_night(seed, family, is_drafted=is_drafted) for seed in seeds]
    groups = {"": every}
    if family != "sound":
        groups = {
            f"{PLAIN_SIGMAS:g} sd or more": [n for n in every if n.evidence >= PLAIN_SIGMAS],
            f"4 to {PLAIN_SIGMAS:g} sd": [n for n in every if 4 <= n.evidence < PLAIN_SIGMAS],
            "under 4 sd": [n for n in every if n.evidence < 4],
        }
    for name, nights in groups.items():
        if not nights:
            continue
        worst = max(nights, key=lambda night: night.slip_sigmas)
        counts = [
            (n.is_refused, n.has_finding, n.slipped > 0, n.slip_sigmas > BEYOND_NOISE_SIGMAS)
            for n in nights
        ]
        cells = ["`init`'s" if is_drafted else "Fixed", family, name, len(nights)]
        cells += [*np.sum(counts, axis=0), f"{worst.slip_k:.0f} K, {worst.slip_sigmas:.1f} sd"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        for night in nights if each else ():
            if night.slipped or night.is_refused or (family == "sound" and night.has_finding):
                print("   ", night.text)
