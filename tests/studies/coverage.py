"""The whole budget against the truth, over simulated nights whose every input is wrong at random.

Run ``python -m tests.studies.coverage [NIGHTS]``.
"""

import sys
from dataclasses import replace

import numpy as np

from ndacc_lidar.model.ancillary import AncillaryProfile
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.cross_sections import cross_section
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.simulation.night import middle_of, simulate_night
from ndacc_lidar.workflows.verify import verify
from tests.support.nights import error_of, exposure_of, tables


def wrong_cross_sections(wrong, lines_nm, density_factor=1.0):
    """``[[cross_section]]`` tables that err as the budget states, by ``wrong``'s normal draws.

    A density acts on extinction only through its product with the cross section.
    """
    factors = {
        ("air", "rayleigh_cm2"): 1 + 0.02 * wrong(),
        ("O3", "o3_cm2"): np.prod(1 + [0.05, 0.1] * wrong(2)),
        ("NO2", "no2_cm2"): np.prod(1 + [0.05, 0.1] * wrong(2)),
    }
    cold = np.array([230.0])
    return [
        {"wavelength_nm": line}
        | {
            key: float(1e4 * density_factor * factor * cross_section(gas, line, cold)[0])
            for (gas, key), factor in factors.items()
        }
        for line in lines_nm
    ]


def station(generator=None, seed=0):
    """The nominal station or, with a generator, one whose instrument and physics differ from it."""

    def wrong(size=None):
        return generator.standard_normal(size) if generator else np.zeros(size or ())

    content = tables(
        ("raman", "low", "high"),
        on=["temperature", "counts"],
        raman={"tie_on": {"altitude_km": 36, "channel": "low"}},
        high={"tie_on": {"altitude_km": 90}},
        ancillary={"air_density_errors": "direct"},
        simulation={"seed": seed, "records": 2, "raw_bin_width_m": 30},
    )
    for channel in content["channel"]:
        channel["dead_time_ns"] += 0.4 * float(wrong())
    content["cross_section"] = wrong_cross_sections(wrong, (355, 387))
    return Settings.from_tables(content)


def first_order_limit_m():
    """Up to where ``verify`` finds the nominal station's noise linear."""
    nominal = station()
    return verify(nominal, list(simulate_night(nominal).records())).first_order_limit_m


def normalised_errors(nights, limit_m):
    """Retrieved less true temperature over the combined uncertainty, by night and level."""
    generator, nominal = np.random.default_rng(0), station()
    model = build_atmosphere(nominal, middle_of(nominal))
    normalised = []
    for seed in range(nights):
        night = simulate_night(station(generator, seed), Surroundings(model))
        truth, exposure = night.truth, exposure_of(nominal, night.records())
        # An ancillary profile that is 5 % off in density, and 20 K off at the tie-on.
        density = truth.density_m3 * np.exp(0.05 * generator.standard_normal())
        temperature = truth.temperature_k + 20 * generator.standard_normal()
        profile = AncillaryProfile(
            source="wrong",
            altitude_m=truth.altitude_m,
            temperature_k=temperature,
            air_density_m3=density,
        )
        atmosphere = build_atmosphere(nominal, exposure.time, [profile])
        setup = set_up(nominal, exposure, Surroundings(atmosphere))
        molar_mass = setup.molar_mass * (1 + 2e-4 * generator.standard_normal())
        result = retrieve(replace(setup, molar_mass=molar_mass))
        ratio = error_of(result, night) / result.temperature_budget.combined
        normalised.append(ratio[result.altitude_m <= limit_m])
    return np.array(normalised)


if __name__ == "__main__":
    nights, limit_m = int(sys.argv[1]) if sys.argv[1:] else 4000, first_order_limit_m()
    errors = np.abs(normalised_errors(nights, limit_m))
    print(f"{nights} simulated nights, {errors.shape[1]} levels up to {limit_m / 1e3:.1f} km")
    for factor, ideal in ((1, 68.27), (2, 95.45)):
        inside = 100 * (errors <= factor)
        # A night's levels share their errors, so only whole nights are independent.
        standard_error = inside.mean(axis=1).std(ddof=1) / np.sqrt(nights)
        by_level = inside.mean(axis=0)
        print(
            f"within {factor} x the combined uncertainty: {inside.mean():.1f} ± "
            f"{standard_error:.1f} % (ideal {ideal}); single levels {by_level.min():.1f} to "
            f"{by_level.max():.1f} %"
        )
