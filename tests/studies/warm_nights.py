"""How much too warm a mean is near the top, and whether ``average`` flags it: docs/average.md.

    python -m tests.studies.warm_nights [--nights N]

Simulated nights, each with its own warm and cold layers, go through the whole retrieval.
"""

import argparse
import tempfile
from datetime import datetime, timedelta

import numpy as np

from ndacc_lidar.averaging.doubts import Doubt
from ndacc_lidar.formats.products import write_product
from ndacc_lidar.model.product import Product
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.simulation.night import simulate_night
from ndacc_lidar.workflows.average import average
from tests.support.nights import settings_for, setup_for

LAYERS_KM = np.arange(40, 106, 8)
#: The scatter of each layer's temperature from night to night.
SCATTER_K = np.linspace(5, 12, LAYERS_KM.size)


def measure(nights, folder):
    """The mean of all nights, and by level how much warmer than all those that reach it were."""
    random, truths = np.random.default_rng(0), []
    for number in range(nights):
        layers = [
            {"altitude_km": int(km), "width_km": 9, "change_k": float(change)}
            for km, change in zip(LAYERS_KM, random.normal(0, SCATTER_K), strict=True)
        ]
        # The same date of different years, so that there are no seasons.
        start = datetime(1960 + number // 4, 3, 10, 7) + timedelta(number % 4)
        simulation = {"start": start, "seed": number, "warm_layers": layers, "raw_bin_width_m": 300}
        settings = settings_for(simulation=simulation, retrieval={"bin_width_m": 900})
        night = simulate_night(settings)
        profile = retrieve(setup_for(settings, night))
        write_product(Product(profiles=(profile,), settings=settings, sources=()), folder)
        truths.append(night.truth)
    options = {"drop_tie_on": True, "keep_flagged": True}
    result = average(folder, by="all", **options)
    reached = average(folder, by="night", **options).means["count"] > 0
    air = np.array([np.interp(result.altitude_m, x.altitude_m, x.temperature_k) for x in truths])
    return result, np.average(air, axis=0, weights=reached) - air.mean(axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nights", type=int, default=240)
    with tempfile.TemporaryDirectory() as folder:
        result, bias = measure(parser.parse_args().nights, folder)
    count, flags = result.means["count"][0], result.means["flags"][0]
    print("| km | Nights | They were warmer by (K) | `few_nights_reach` |\n|---|---|---|---|")
    for at in np.flatnonzero(count >= 10)[-6:]:
        flagged = "yes" if flags[at] & Doubt.FEW_NIGHTS_REACH else "no"
        print(f"| {result.altitude_m[at] / 1e3:.1f} | {count[at]} | {bias[at]:+.1f} | {flagged} |")


if __name__ == "__main__":
    main()
