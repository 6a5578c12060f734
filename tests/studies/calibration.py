"""Are calibrated values honest? ``python -m tests.studies.calibration [NIGHTS [FIRST_SEED]]``.

Each simulated night has a lidar of its own, with dead times and a range offset that its station
file does not know, and half of them have one or two faults that mimic those.
"""

import sys
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ndacc_lidar.calibration.dead_times import RATIOS, UNSEEN_RECOVERY
from ndacc_lidar.calibration.night import calibrate_night
from ndacc_lidar.model.calibration import DEAD_TIME, RANGE_OFFSET, VARIANCE_FACTOR, FittedValue
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from tests.support.faults import in_channel, night_with, particles, warm_layer
from tests.support.nights import exposure_of


class Case(NamedTuple):
    seed: int
    fit: FittedValue
    truth: float
    true_model: str
    mimics: tuple[str, ...]

    @property
    def pull(self):
        return (self.fit.value - self.truth) / self.fit.uncertainty


def calibrated(night):
    """The one-night fit of a simulated night, under the settings that know nothing of it."""
    exposure = exposure_of(night.settings, night.records())
    atmosphere = build_atmosphere(night.settings, exposure.time)
    return calibrate_night(night.settings, exposure, Surroundings(atmosphere))


def _mimics(random):
    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    name, start_km = str(random.choice(["high", "high", "low"])), random.uniform(15, 45)
    return {
        "gain recovery": in_channel(
            name, gain_recovery={"percent": -between(1, 20), "scale_km": between(2, 20)}
        ),
        "misalignment": in_channel(
            name, misalignment={"percent": -between(1, 10), "range_km": [start_km, 80]}
        ),
        "induced noise": in_channel(
            "high", induced_noise={"rate_hz": between(20, 300), "scale_km": between(10, 50)}
        ),
        "gain step": in_channel(
            name, gain_step={"altitude_km": random.uniform(25, 55), "percent": between(1, 6)}
        ),
        "ripple": in_channel(
            name, ripple={"percent": between(0.2, 2), "period_km": between(3, 8), "scale_km": 20}
        ),
        "aerosol": particles(random.uniform(14, 27), between(3, 10), 1 + between(0.02, 1.5)),
        "chopper": {"faults": {"chopper_km": [between(10, 20), random.uniform(25, 35)]}},
    }


def random_night(seed):
    """The night, the truth by channel and parameter, the counters' model, and the mimics."""
    random = np.random.default_rng([seed, 13])
    names = ("raman", "low", "high")[int(random.random() < 0.3) :]
    model = "paralysable" if random.random() < 0.3 else "non-paralysable"
    common_ns, alike = random.uniform(2, 16), random.random() < 0.7
    high_km = random.uniform(36, 46)
    strength_km = {"high": high_km, "low": high_km - random.uniform(9, 16)}
    strength_km["raman"] = strength_km["low"] - random.uniform(9, 13)
    moved = random.choice(names[-2:], p=[0.25, 0.75]) if random.random() < 0.5 else None
    truth, channels = {}, {}
    for name in names:
        truth[name] = {
            DEAD_TIME: common_ns * random.uniform(0.9, 1.1) if alike else random.uniform(2, 16),
            RANGE_OFFSET: random.uniform(-500, 500) if name == moved else 0.0,
            VARIANCE_FACTOR: random.uniform(1.2, 2) if random.random() < 0.2 else 1.0,
        }
        gate_km = max(4, strength_km[name] - random.uniform(12, 22))
        own = {"one_megahertz_km": strength_km[name], "gate_km": gate_km, "dead_time_model": model}
        channels[name] = truth[name] | own
    faults = _mimics(random)
    kinds = tuple(map(str, random.choice(list(faults), random.choice([0, 0, 1, 2]), replace=False)))
    # The fits against clear air allow for air that is 3 % off the model's over some 8 km.
    weather = np.random.default_rng([seed, 14]).normal(0, 6, 5)
    night = night_with(
        *(warm_layer(6 * index, 6, change_k) for index, change_k in enumerate(weather, 1)),
        {"channel": channels},
        *(faults[kind] for kind in kinds),
        channels=names,
        seed=seed,
        simulation={
            "duration_h": random.uniform(1, 8),
            "raw_bin_width_m": float(random.choice([37.5, 75, 150, 300])),
            "wave_amplitude_k": random.uniform(1, 5),
            "laser_at_end": random.uniform(0.6, 1),
        },
        **{name: {"dead_time_uncertainty_ns": 2} for name in names},
    )
    return night, truth, model, kinds


def cases(seeds):
    """Every fitted value of these nights, with its truth."""
    for seed in seeds:
        night, truth, model, kinds = random_night(seed)
        for fit in calibrated(night).values:
            if fit.value is not None:
                true = truth[fit.channel][fit.parameter]
                if fit.parameter == RANGE_OFFSET:
                    true -= truth[fit.basis][RANGE_OFFSET]
                yield Case(seed, fit, true, model, kinds)


def is_stated(case):
    return case.fit.verdict in ("measured", "confirmed")


def _row(label, pulls, uncertainties):
    pulls = np.abs(pulls)
    return (
        f"| {label} | {pulls.size} | {np.median(uncertainties):.2g} | "
        f"{np.sqrt(np.mean(pulls**2)):.2f} | {100 * np.mean(pulls < 1):.0f} % | "
        f"{100 * np.mean(pulls < 2):.0f} % | {np.sum(pulls > 3)} | {pulls.max():.1f} |"
    )


def table(found):
    """For the values that are measured or confirmed, and for the dead times that are left open."""
    groups = defaultdict(list)
    for case in found:
        fit, mimics = case.fit, "with mimics" if case.mimics else "no mimic"
        label = {DEAD_TIME: "dead time (ns)", RANGE_OFFSET: "range offset (m)"}.get(fit.parameter)
        if label and is_stated(case) and fit.method == RATIOS:
            groups[f"{label} from ratios, {mimics}"].append((case.pull, fit.uncertainty))
            if not case.mimics and fit.parameter == RANGE_OFFSET:
                groups[f"{label} from ratios, {mimics}, against the noise alone"].append(
                    ((fit.value - case.truth) / fit.noise, fit.noise)
                )
        elif is_stated(case):
            label = f"{label} by other methods" if label else "variance factor"
            groups[label].append((case.pull, fit.uncertainty))
        elif fit.parameter == DEAD_TIME:
            written = fit.widened_uncertainty or fit.stated_uncertainty
            groups[f"{label} left as stated"].append(((fit.stated - case.truth) / written, written))
    yield "| Parameter | Values | Uncertainty | RMS pull | Within 1 | Within 2 | Beyond 3 | Worst |"
    yield "|---" * 8 + "|"
    for label, group in sorted(groups.items()):
        yield _row(label, *np.transpose(group))


def main(nights=300, first_seed=0):
    found = list(cases(range(first_seed, first_seed + nights)))
    print(*table(found), sep="\n")
    offsets = [case for case in found if case.fit.parameter == RANGE_OFFSET]
    for label, group in (
        ("that are zero, no mimic", [x for x in offsets if not x.truth and not x.mimics]),
        ("that are zero, with mimics", [x for x in offsets if not x.truth and x.mimics]),
        ("of 200 m or more", [case for case in offsets if abs(case.truth) >= 200]),
    ):
        measured = sum(case.fit.verdict == "measured" for case in group)
        widened = sum(bool(case.fit.widened_uncertainty) for case in group)
        print(f"Of {len(group)} offsets {label}, {measured} measured and {widened} doubted")
    measured = [x for x in found if x.fit.parameter == DEAD_TIME and x.fit.verdict == "measured"]
    right = sum(case.fit.basis == case.true_model for case in measured)
    warned = sum(UNSEEN_RECOVERY in case.fit.note for case in measured)
    print(f"Of {len(measured)} measured dead times, {right} with the right model, {warned} warned")
    for case in measured:
        if abs(case.pull) > 3:
            print(f"Seed {case.seed}, {case.mimics}: pull {case.pull:.1f}. {case.fit.remarks}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
