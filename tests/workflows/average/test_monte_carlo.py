"""The stated uncertainty of a mean against the scatter of many simulated sets of nights."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from ndacc_lidar.formats.products import write_product
from ndacc_lidar.model.product import Product
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.simulation.night import simulate_night
from ndacc_lidar.workflows.average import average
from tests.support.archives import with_noise
from tests.support.nights import exposure_of, settings_for

TRIALS = 250
COUNTERS = "AABB"
DEAD_TIME_NS, TIE_ON_K = 0.4, 5.0
DRAWN = ("detection", "background", "saturation", "tie_on")


def settings(counter="A", dead_time_error=0.0, tie_on_error=0.0):
    return settings_for(
        high={
            "counter": counter,
            "dead_time_ns": 4 + dead_time_error,
            "dead_time_uncertainty_ns": DEAD_TIME_NS,
            "tie_on": {
                "altitude_km": 80,
                "temperature_k": 205 + tie_on_error,
                "uncertainty_k": TIE_ON_K,
            },
            "signal_smoothing": {"points": 3},
        },
        retrieval={"bin_width_m": 900},
        ancillary={"absorbers": []},
        uncertainty={"independent_between_nights": ["tie_on", "background"]},
        simulation={"records": 1, "duration_h": 0.25, "raw_bin_width_m": 300, "noise": False},
    )


def test_the_uncertainty_of_a_mean_agrees_with_monte_carlo(tmp_path):
    (expected,) = simulate_night(settings()).records()
    surroundings = Surroundings(build_atmosphere(settings(), expected.start))

    def profile(own, record):
        return retrieve(set_up(own, exposure_of(own, [record]), surroundings))

    for number, counter in enumerate(COUNTERS):
        own, later = settings(counter), timedelta(number)
        record = replace(expected, start=expected.start + later, stop=expected.stop + later)
        product = Product(profiles=(profile(own, record),), settings=own, sources=("simulated",))
        write_product(product, tmp_path)
    # Between the profiles' own levels, where the noise of neighbours has to be combined.
    result = average(tmp_path, by="all", step_km=1.0)

    random, means = np.random.default_rng(0), []
    for _ in range(TRIALS):
        dead_time = dict(zip("AB", random.normal(0, DEAD_TIME_NS, 2), strict=True))
        nights = [
            profile(
                settings(counter, dead_time[counter], random.normal(0, TIE_ON_K)),
                with_noise(expected, random),
            )
            for counter in COUNTERS
        ]
        mean = np.mean([night.temperature_k for night in nights], axis=0)
        means.append(np.interp(result.altitude_m, nights[0].altitude_m, mean))

    parts = np.array([result.means[f"u_{name}"][0] for name in DRAWN])
    ratio = np.std(means, axis=0, ddof=1) / np.linalg.norm(parts, axis=0)
    assert ratio == pytest.approx(1, abs=3.5 / np.sqrt(2 * TRIALS))
    # Each way of adding is put to the test where its component is nearly all of the budget.
    share = parts**2 / (parts**2).sum(axis=0)
    assert (share.max(axis=1)[[0, 2, 3]] > 0.75).all()
