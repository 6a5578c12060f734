"""The Gadanki night against its owners and its own halves: ``python -m tests.studies.gadanki``."""

import logging
import tempfile
from pathlib import Path

import numpy as np

from ndacc_lidar import Settings, process
from ndacc_lidar.workflows.process import process_to_folder
from tests.support.ortec import GADANKI, unpack_gadanki

STATION = {"name": "Gadanki", **GADANKI}
_LIGHT = {"emitted_nm": 532, "received_nm": 532}
_TIE_ON_KM = 74


def against_owners(folder, name):
    """Altitude in km, our temperature less theirs, and our random uncertainty over theirs.

    As in their retrieval there is no dead time and no absorption; their own value is the tie-on.
    """
    table = np.loadtxt(folder / "owners" / f"{name}.txt", skiprows=4)
    altitude_km, temperature_k, noise_k = table[table[:, 0] < _TIE_ON_KM + 0.1].T
    channel = {"name": name, "dataset": {"R": "MCS3", "U": "MCS4"}[name[0]], **_LIGHT}
    channel |= {"dead_time_ns": 0, "bottom_km": 24.9}
    channel["tie_on"] = {"altitude_km": _TIE_ON_KM, "temperature_k": temperature_k[-1]}
    tables = {"station": STATION, "ancillary": {"absorbers": []}, "channel": [channel]}
    (profile,) = process(Settings.from_tables(tables), folder / "raw" / name).profiles
    np.testing.assert_allclose(profile.altitude_m, 1e3 * altitude_km, atol=50)
    random_k = profile.temperature_budget.random
    return altitude_km, profile.temperature_k - temperature_k, random_k / noise_k


def split_noise(folder, window=None):
    """The rms of the halves' difference over its stated noise, and the number of levels."""
    counter = {"dead_time_ns": 12.5, "dead_time_model": "paralysable", **_LIGHT}
    tables = {
        "station": STATION,
        "channel": [
            {"name": "weak", "dataset": "MCS4", "bottom_km": 30, **counter},
            {"name": "strong", "dataset": "MCS3", "bottom_km": 40, **counter},
        ],
        "merge": [{"low": "weak", "high": "strong", "range_km": [40, 43], "on": "density"}],
    }
    odd, even = process_to_folder(
        Settings.from_tables(tables),
        folder / "raw",
        folder / "halves",
        window=window,
        split=True,
        report=False,
    ).products
    scores = np.concatenate(
        [
            # The top level is the tie-on, which has no noise.
            (one.temperature_k - other.temperature_k)[:-1]
            / np.hypot(one.temperature_budget.random, other.temperature_budget.random)[:-1]
            for one, other in zip(odd.profiles, even.profiles, strict=True)
        ]
    )
    return float(np.sqrt(np.mean(scores**2))), scores.size


def main():
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        folder = unpack_gadanki(Path(name))
        for record in ("R453.001", "R453.002", "U453.001", "U453.002"):
            altitude_km, difference_k, ratio = against_owners(folder, record)
            low, lower = difference_k[altitude_km <= 65], ratio[altitude_km <= 45]
            print(
                f"{record}: {low.mean():+.2f} K with a scatter of {low.std():.2f} K up to 65 km; "
                f"noise {lower.min():.3f} to {lower.max():.3f} of theirs up to 45 km"
            )
        for window in (None, "30min"):
            ratio, count = split_noise(folder, window)
            print(
                f"halves of {window or 'the night'}: real over stated noise {ratio:.2f} "
                f"+- {(2 * count) ** -0.5:.2f} on {count} levels"
            )


if __name__ == "__main__":
    main()
