"""The retrieval with its budget, and Monte Carlo, beside punpy."""

import numpy as np
import punpy

from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.retrieval.integration import integrate, layer_weights
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.verification.monte_carlo import batch_sizes
from ndacc_lidar.verification.perturbation import fast_generator, normal_noise
from tests.benchmarks.timing import at_most, best_seconds, faster
from tests.support.nights import settings_for, setup_for

LEVELS, DRAWS = 1000, 10_000
ALTITUDE_M = np.linspace(30e3, 80e3, LEVELS)
DENSITY = np.exp(-(ALTITUDE_M - 80e3) / 7e3)
RELATIVE_NOISE = 0.03 / np.sqrt(DENSITY)
WEIGHTS = layer_weights(20.0, ALTITUDE_M, np.full(LEVELS, 0.028965))


def plain_integration(density):
    """What a punpy user would write."""
    layers = np.sqrt(density[:-1] * density[1:]) * WEIGHTS
    return (200 * density[-1] + np.append(np.cumsum(layers[::-1])[::-1], 0)) / density


def retrieval(levels, **smoothing):
    """From summed counts to a profile with all 15 components, on so many levels."""
    width_m = 48e3 / levels
    settings = settings_for(
        high={"tie_on": {"altitude_km": 80}} | smoothing,
        retrieval={"bin_width_m": width_m},
        uncertainty={f"{gas}_xsec_random_percent": 1 for gas in ("rayleigh", "o3", "no2")},
        simulation={"raw_bin_width_m": width_m, "length_km": 120, "noise": False},
    )
    setup = setup_for(settings)
    profile = retrieve(setup)
    assert abs(profile.altitude_m.size / levels - 1) < 0.002
    assert sum(values.any() for values in profile.temperature_budget.components.values()) == 15
    return lambda: retrieve(set_up(settings, setup.exposure, setup.surroundings))


def propagation(folder):
    (ours,) = best_seconds(retrieval(LEVELS), repeats=200)
    law = punpy.LPUPropagation()
    with np.errstate(all="ignore"):  # punpy divides by the tie-on's uncertainty of zero
        (peer,) = best_seconds(
            lambda: law.propagate_random(plain_integration, [DENSITY], [DENSITY * RELATIVE_NOISE]),
            repeats=1,
        )
    yield faster("Retrieval with 15 components, 1,000 bins", ours, "punpy, one,", peer, 3000)
    boxcars = {"signal_smoothing": {"points": 15}, "temperature_smoothing": {"points": 15}}
    times = best_seconds(retrieval(12_000, **boxcars), retrieval(1200, **boxcars), repeats=30)
    yield at_most("12,000 bins against 1,200, both smoothings on", *times, 12)


def monte_carlo(folder):
    levels, spreads = range(LEVELS), {}
    one, tie_on = (Uncertain(levels, np.full(LEVELS, value)) for value in (1.0, 200.0))
    nominal = plain_integration(DENSITY)

    def ours():
        generator, sums = fast_generator(0), np.zeros((2, LEVELS))
        for count in batch_sizes(DRAWS, LEVELS):
            density = normal_noise(generator, count, DENSITY * RELATIVE_NOISE)
            density += DENSITY
            temperature, _ = integrate(Uncertain(levels, density).log(), WEIGHTS, one, tie_on)
            deviation = temperature.values - nominal
            sums += deviation.sum(axis=0), np.einsum("dl,dl->l", deviation, deviation)
        spreads["ours"] = np.sqrt(sums[1] / DRAWS - (sums[0] / DRAWS) ** 2)

    def peer():
        spreads["peer"] = punpy.MCPropagation(DRAWS, parallel_cores=1).propagate_random(
            plain_integration, [DENSITY], [DENSITY * RELATIVE_NOISE]
        )

    times = best_seconds(ours, peer, repeats=10)
    np.testing.assert_allclose(spreads["ours"][:-1], spreads["peer"][:-1], rtol=0.06)
    work = "Monte Carlo of the integration, 10,000 draws, 1,000 bins"
    yield faster(work, times[0], "punpy", times[1], 3)
