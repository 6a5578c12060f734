"""Every mode against a finite difference: the real input is changed, and the night run again."""

from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.model.components import STANDARD_COMPONENTS
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.physics import atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval import geometry, integration
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.simulation.night import simulate_night
from tests.support.chains import CHAINS, chain_settings
from tests.support.nights import exposure_of, profile_for, settings_for, setup_for

STEP = 1e-3
INPUTS = {
    "cross_section": [
        {"wavelength_nm": 355, "rayleigh_cm2": 2.8e-26, "o3_cm2": 3e-21, "no2_cm2": 5e-19},
        {"wavelength_nm": 387, "rayleigh_cm2": 1.9e-26, "o3_cm2": 5e-21, "no2_cm2": 6e-19},
    ],
    "uncertainty": {f"{gas}_xsec_random_percent": 1 for gas in ("rayleigh", "o3", "no2")},
}
PERCENT = {"rayleigh": 2, "o3": 5, "no2": 5}


def rerun(setup, records, profile, mode, sigmas, monkeypatch):
    """Temperature and density with one input wrong by so many standard deviations."""
    tables, exposure, component = setup.settings.to_tables(), setup.exposure, mode.component
    for channel, item in zip(tables["channel"], setup.channels.values(), strict=True):
        name = channel["name"]
        if component == "saturation" and mode.name in ("counter A", f"channel {name}"):
            channel["dead_time_ns"] += sigmas * 0.4
        if mode == Mode("tie_on", f"given for channel {name}"):
            channel["tie_on"]["temperature_k"] += sigmas * 20
        if mode in item.fit.modes:
            # Counts that differ by the mode's own curve move the fit by just that.
            exposure = with_background_change(setup, item, sigmas * item.fit.modes[mode])
    for row in tables["cross_section"] if "xsec" in component else ():
        gas, _, kind = component.split("_")
        if kind == "systematic" or mode.name == f"{row['wavelength_nm']:.0f} nm":
            row[f"{gas}_cm2"] *= 1 + sigmas * (PERCENT[gas] if kind == "systematic" else 1) / 100
    settings = Settings.from_tables(tables)
    if component == "saturation":
        exposure = exposure_of(settings, records)
    varied = with_choices_of(setup, set_up(settings, exposure, setup.surroundings))

    air = vars(setup.atmosphere.at(setup.grid.altitude_m))
    if mode == Mode("air_density", "pressure"):
        air["log_pressure"] = air["log_pressure"] + np.log(1 + sigmas * 0.05)
    if mode == Mode("air_density", "temperature"):
        air["temperature_k"] = air["temperature_k"] + sigmas * 20
    if component == "o3_density":
        air["ozone_mole_fraction"] = air["ozone_mole_fraction"] * (1 + sigmas * 0.1)
    molar_mass = varied.molar_mass * (1 + sigmas * 2e-4 * (component == "molar_mass"))
    varied = replace(varied, atmosphere=atmosphere.Atmosphere(**air), molar_mass=molar_mass)
    with monkeypatch.context() as patch:
        if component == "no2_density":
            given, more = atmosphere.nitrogen_dioxide_mole_fraction, 1 + sigmas * 0.1
            patch.setattr(atmosphere, "nitrogen_dioxide_mole_fraction", lambda at: more * given(at))
        gravity, factor = integration.gravity, 1 + sigmas * 2e-5 * (component == "gravity")
        patch.setattr(integration, "gravity", lambda *place: factor * gravity(*place))
        result = retrieve(varied)
    return np.array([result.temperature_k, result.number_density_m3 / profile.number_density_m3])


def with_choices_of(setup, varied):
    """The same filters and merge weights; the budget is that of a night's own choices."""
    channels = {
        name: replace(item, signal_to_noise=setup.channels[name].signal_to_noise)
        for name, item in varied.channels.items()
    }
    return replace(varied, channels=channels, reaches=setup.reaches)


def with_background_change(setup, item, change):
    summed, channel = setup.exposure.channels[item.channel.name], item.channel
    raw_range = geometry.raw_ranges(channel, summed.bin_duration_s, summed.counts.size)
    counts = summed.counts.copy()
    for level, amount in zip(
        item.fit.levels, change[item.layers.part(item.fit.levels)], strict=True
    ):
        centre = setup.grid.range_m[level] - item.layers.misalignment * setup.grid.length_m
        inside = np.abs(raw_range - centre) < setup.grid.length_m / 2
        counts[inside] += amount / inside.sum()
    channels = {**setup.exposure.channels, channel.name: replace(summed, counts=counts)}
    return replace(setup.exposure, channels=channels)


@pytest.mark.parametrize("chain", CHAINS)
def test_every_mode_equals_a_finite_difference_within_a_thousandth(chain, monkeypatch):
    settings = chain_settings(**CHAINS[chain], **INPUTS)
    night = simulate_night(settings)
    setup, records = setup_for(settings, night), list(night.records())
    profile = retrieve(setup)
    modes, of_density = profile.temperature_budget.modes, profile.number_density_budget.modes
    assert {mode.component for mode in modes} == {item.name for item in STANDARD_COMPONENTS[1:]}

    for mode, change in modes.items():
        up, down = (rerun(setup, records, profile, mode, n, monkeypatch) for n in (STEP, -STEP))
        temperature, density = (up - down) / (2 * STEP)
        np.testing.assert_allclose(change, temperature, rtol=1e-3, atol=1e-7, err_msg=str(mode))
        relative = of_density.get(mode, 0.0) / profile.number_density_m3
        np.testing.assert_allclose(relative, density, rtol=1e-3, atol=1e-9, err_msg=str(mode))


@pytest.mark.parametrize("laser_nm", [355, 532])
def test_air_density_is_what_a_denser_ancillary_profile_does_to_the_temperature(laser_nm):
    """Absorbers are mole fractions of that air. At 532 nm, ozone makes most of the component."""
    settings = settings_for("low", laser_nm=laser_nm, ancillary={"air_density_errors": "direct"})
    setup = setup_for(settings)
    model = setup.surroundings.atmosphere

    def temperature(sigmas):
        denser = replace(model, log_pressure=model.log_pressure + np.log(1 + 0.05 * sigmas))
        return retrieve(set_up(settings, setup.exposure, Surroundings(denser))).temperature_k

    difference = (temperature(STEP) - temperature(-STEP)) / (2 * STEP)
    stated = retrieve(setup).temperature_budget.components["air_density"]
    np.testing.assert_allclose(stated, np.abs(difference), rtol=1e-3, atol=1e-7)


def test_a_shared_counter_gives_one_mode_and_separate_counters_two():
    def saturation(**counter):
        profile = profile_for(settings_for("low", "high", low=counter, high=counter))
        modes = profile.temperature_budget.modes
        rows = [row for mode, row in modes.items() if mode.component == "saturation"]
        return rows, profile.temperature_budget.components["saturation"]

    (low, high), separate = saturation()
    (one,), shared = saturation(counter="A")
    np.testing.assert_allclose(separate, np.hypot(low, high))
    np.testing.assert_allclose(one, low + high)
    assert (shared > 1.2 * separate).any()


def test_air_density_errors_follow_equations_45_to_47():
    def relative_to_five_percent(kind):
        inputs = {
            "ancillary": {"air_density_errors": kind},
            "uncertainty": {"model_temperature_k": 5},
        }
        profile = profile_for(settings_for(**inputs))
        return profile.temperature_budget.components["air_density"][0] / 0.05

    direct, from_temperature = relative_to_five_percent("direct"), 5 / 243
    independent, correlated = map(relative_to_five_percent, ("independent", "correlated"))
    assert independent / direct == pytest.approx(np.hypot(0.05, from_temperature) / 0.05, rel=0.01)
    assert correlated / direct == pytest.approx((0.05 - from_temperature) / 0.05, rel=0.02)
