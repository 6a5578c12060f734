"""How often ``init`` misses the shot or takes a gate for it: ``python -m tests.studies.shot``."""

import itertools
from collections import Counter

from ndacc_lidar.drafting.headers import Given
from ndacc_lidar.model.progress import no_progress
from ndacc_lidar.workflows.init.headers import read_headers
from ndacc_lidar.workflows.raw_input import parts_of
from tests.support.faults import FAULTS, SOUND, night_with

WEATHER = {**SOUND, **{name: FAULTS[name] for name in ("aerosol", "volcanic", "cirrus")}}
LIDARS = (("raman", "low", "high"), ("raman",), ("low",), ("high",))
#: The station stands at 650 m, and the simulator lights no bin that holds the shot.
_STATION_KM, _WITHIN_M = 0.65, 160


def shots(before_m, gate_m, weather=None, **options):
    """By dataset, what ``init`` finds on a night whose gate opens this far from the lidar."""
    faults = {"range_offset_m": -before_m, "gate_km": _STATION_KM + gate_m / 1e3}
    night = night_with({"faults": faults}, weather or {}, simulation={"records": 2}, **options)
    headers, _ = read_headers(parts_of(list(night.records())), Given(), no_progress)
    return {dataset.name: dataset.shot for dataset in headers.datasets}


def outcome(shot, before_m):
    if shot is None:
        return "nothing written"
    error_m = abs(shot.range_offset_m + before_m)
    size = "right" if error_m <= _WITHIN_M else "up to 900 m off" if error_m <= 900 else "wrong"
    return f"{size}, {'GUESSED' if shot.certain else 'CONFIRM'}"


def main():
    cases = [(before_m, 0) for before_m in (0, 500, 1900, 3000, 7700)]
    cases += [(0, gate_m) for gate_m in (1000, 3000, 10_000)] + [(3000, 4000)]
    for before_m, gate_m in cases:
        tally = Counter(
            outcome(shot, before_m)
            for seed, (weather, lidar) in enumerate(itertools.product(WEATHER.values(), LIDARS))
            for shot in shots(before_m, gate_m, weather, channels=lidar, seed=seed).values()
        )
        print(f"{before_m} m before the shot, gate at {gate_m} m: {dict(tally.most_common())}")


if __name__ == "__main__":
    main()
