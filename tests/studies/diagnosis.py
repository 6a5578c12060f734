"""What the checks find and miss on simulated nights: the tables in docs/diagnosis.md.

    python -m tests.studies.diagnosis [--nights N] [--lidar NAME] [--fault NAME] [--each]
                                      [--random N] [--family NAME] [--seed N]

Each night has its own noise and waves, and its fault lies at a height of its own. The station
file knows nothing of the fault.
"""

import argparse
import itertools
from typing import NamedTuple

import numpy as np

from ndacc_lidar.diagnosis.diagnose import diagnosed
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.usability import faulty_levels
from tests.studies import random_faults
from tests.support.faults import FAULT_KINDS, SOUND, night_with
from tests.support.nights import error_of, setup_for

_ULTRAVIOLET = {"emitted_nm": 355, "received_nm": 355}
#: By name: what is planted in every night, and the options of ``night_with``.
LIDARS = {
    "three channels": ({}, {}),
    "one channel": ({}, {"channels": ("high",)}),
    "weak, 355 nm": (
        {"duration_h": 0.25},
        {
            "raman": _ULTRAVIOLET | {"received_nm": 387},
            "low": _ULTRAVIOLET,
            "high": _ULTRAVIOLET,
            "retrieval": {"bin_width_m": 600},
        },
    ),
}
SOUND_KINDS = SOUND | {
    "chopper open below each bottom": {
        "channel": {
            name: {"chopper_km": opening_km}
            for name, opening_km in (("raman", [3, 8]), ("low", [10, 20]), ("high", [18, 31]))
        }
    },
}


class JudgedNight(NamedTuple):
    has_finding: bool
    is_flagged: bool
    #: Of the unflagged levels that are over 1 K wrong, the one with most standard uncertainties.
    slip_sigmas: float
    slip_k: float
    text: str


def judged_night(lidar, planted, seed):
    """None if the retrieval refuses the night."""
    always, options = LIDARS[lidar]
    channels = options.get("channels", ("raman", "low", "high"))
    if own := planted.get("channel"):
        planted = planted | {"channel": {name: own[name] for name in channels if name in own}}
    night = night_with(always, planted, seed=seed, **options)
    try:
        profile = diagnosed(setup_for(night.settings, night))
    except DataError:
        return None
    error_k, flagged = error_of(profile, night), faulty_levels(profile)
    sigmas = (
        np.abs(error_k) / profile.temperature_budget.combined * (np.abs(error_k) > 1) * ~flagged
    )
    worst = sigmas.argmax()
    found = [f"{item.kind} {item.significance or 0:.0f}" for item in profile.findings]
    return JudgedNight(
        has_finding=bool(profile.findings),
        is_flagged=bool(flagged.any()),
        slip_sigmas=float(sigmas[worst]),
        slip_k=float(abs(error_k[worst])),
        text=f"{sigmas[worst]:.1f} sigma at {profile.altitude_m[worst] / 1e3:.0f} km {found}",
    )


def fault_nights(lidar, kind, size):
    """Endless. Places step by the golden ratio, so that any first few are spread evenly."""
    _, sizes, table = FAULT_KINDS[kind]
    first = 1000 * list(FAULT_KINDS).index(kind) + 100 * sizes.index(size)
    for number in itertools.count():
        yield judged_night(lidar, table(size, (0.1 + 0.618034 * number) % 1), first + number)


def sound_nights(lidar, count):
    return [
        judged_night(lidar, planted, 50_000 + 1000 * index + number)
        for index, planted in enumerate(SOUND_KINDS.values())
        for number in range(count)
    ]


def _slip(nights):
    worst = max(nights, key=lambda night: night.slip_sigmas)
    return f"{worst.slip_k:.0f} K, {worst.slip_sigmas:.0f} sd"


def _fault_cells(lidar, kind, count, each):
    """Only the size from which 95 % are flagged needs all the nights; the others get a third."""
    unit, sizes, _ = FAULT_KINDS[kind]
    nights, found_from = [], None
    for size in sizes:
        own, misses = [], 0
        for night in itertools.islice(fault_nights(lidar, kind, size), count):
            if night:
                own.append(night)
                misses += not night.is_flagged
            if len(own) >= count / 3 and (misses > count / 20 or (found_from and not misses)):
                break
        if each:
            print(f"  {lidar}, {size} {unit}:", "; ".join(night.text for night in own))
        found_from = None if misses > count / 20 else found_from or size
        nights += own
    size = f"{unit} {found_from}" if unit == "ratio" else f"{found_from} {unit}"
    return [size if found_from else "none", _slip(nights)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nights", type=int, default=20, help="of each kind and size")
    parser.add_argument("--lidar", action="append", choices=LIDARS)
    parser.add_argument("--fault", default="", help='a part of its name, or "sound"')
    parser.add_argument("--each", action="store_true", help="print every night")
    parser.add_argument("--random", type=int, default=840, help="nights of each family")
    parser.add_argument("--family", action="append", choices=random_faults.FAMILIES)
    parser.add_argument("--seed", type=int, default=500_000, help="the first of those")
    options = parser.parse_args()
    if options.nights:
        _sizes_table(options)
    if options.random and not (options.fault or options.lidar):
        print("\n| Station file | Family | Evidence | Nights | Refused | With a finding |", end="")
        print(f" Slipped | Beyond {random_faults.BEYOND_NOISE_SIGMAS:g} sd | Worst |")
        for count, is_drafted in ((options.random, False), (options.random // 4, True)):
            for family in options.family or random_faults.FAMILIES:
                random_faults.print_rows(
                    family, count, options.seed, is_drafted=is_drafted, each=options.each
                )


def _sizes_table(options):
    lidars = options.lidar or list(LIDARS)
    print("| Fault |", " | ".join(f"{lidar}: flagged from | largest slip" for lidar in lidars), "|")
    for kind in FAULT_KINDS:
        if options.fault in kind:
            cells = [_fault_cells(lidar, kind, options.nights, options.each) for lidar in lidars]
            print(f"| {kind} |", " | ".join(" | ".join(own) for own in cells), "|", flush=True)
    if options.fault in "sound":
        cells = []
        for lidar in lidars:
            nights = sound_nights(lidar, 2 * options.nights)
            alarms = [
                (index, night.text) for index, night in enumerate(nights) if night.has_finding
            ]
            if options.each:
                print(f"  {lidar}:", alarms)
            cells += [f"{len(alarms)} of {len(nights)}", _slip(nights)]
        print("| Sound nights with a finding |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
