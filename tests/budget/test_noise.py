"""Detection noise against a dense Jacobian, taken by finite differences of the whole chain."""

from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.retrieval.chain import run_chain
from ndacc_lidar.retrieval.number_density import number_density
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.statistics.regridding import budget_noise, resample
from tests.support.chains import CHAINS, chain_settings
from tests.support.nights import profile_for, settings_for, setup_for


def dense_jacobians(setup):
    """Of temperature and of density: a column for each layer of each channel, per its noise."""
    step, detected, columns = 1e-3, setup.detected(), []
    for name, item in setup.channels.items():
        nudges = step * np.diag(np.sqrt(item.layers.variance[item.layers.part(item.levels)]))
        sides = []
        for sign in (1, -1):
            counts = Uncertain(item.levels, detected[name].counts.values + sign * nudges)
            outcome = run_chain(
                setup, detected | {name: replace(detected[name], counts=counts)}, {}
            )
            density, _ = number_density(setup, outcome.parts, {})
            sides.append(np.array([outcome.temperature.quantity.values, density.values]))
        columns.append((sides[0] - sides[1]) / (2 * step))
    return np.concatenate(columns, axis=1).transpose(0, 2, 1)


@pytest.mark.parametrize("chain", CHAINS)
def test_noise_and_its_covariance_equal_a_dense_jacobian(chain):
    setup = setup_for(chain_settings(**CHAINS[chain]))
    profile = retrieve(setup)
    budgets = (profile.temperature_budget, profile.number_density_budget)
    for budget, jacobian in zip(budgets, dense_jacobians(setup), strict=True):
        covariance = jacobian @ jacobian.T
        deviation = np.sqrt(np.diag(covariance))
        np.testing.assert_allclose(budget.random, deviation, rtol=1e-6, atol=1e-8)
        scale = np.outer(deviation, deviation) + 1e-8
        assert (np.abs(budget.covariance("detection") - covariance) / scale).max() < 1e-5


def stored_numbers(settings):
    noise = retrieve(setup_for(settings)).temperature_budget.noise.values()
    terms = ("tail_factors", "tail_weights", "common_factors", "common_weights")
    return sum(part.band.values.size + sum(getattr(part, t).size for t in terms) for part in noise)


def test_noise_is_stored_in_space_linear_in_the_levels():
    def numbers(width_m):
        settings = chain_settings(**CHAINS["tie-on-from-channels"])
        retrieval = settings.retrieval.model_copy(update={"bin_width_m": width_m})
        return stored_numbers(settings.model_copy(update={"retrieval": retrieval}))

    assert numbers(75) < 1.1 * 8 * numbers(600)


def test_a_wide_filter_at_the_top_costs_nothing_at_the_levels_below():
    def numbers(points_by_altitude):
        smoothing = {"points_by_altitude": points_by_altitude}
        high = {"signal_smoothing": smoothing, "tie_on": {"altitude_km": 80}}
        return stored_numbers(settings_for(high=high, retrieval={"bin_width_m": 75}))

    assert numbers([[75, 1], [80, 101]]) < 0.15 * numbers([[80, 101]])


def test_long_rows_stored_to_single_precision_keep_the_variance_to_a_millionth():
    high = {"signal_smoothing": {"points": 101}, "tie_on": {"altitude_km": 80}}
    budget = retrieve(setup_for(settings_for(high=high))).temperature_budget
    np.testing.assert_allclose(np.diag(budget.covariance("random")), budget.random**2, 1e-6, 1e-12)


def test_covariance_adds_up_and_correlation_has_the_stated_structure():
    budget = profile_for(settings_for(high={"tie_on": {"altitude_km": 80}})).temperature_budget
    total = sum(budget.covariance(name) for name in budget.components)
    np.testing.assert_allclose(budget.covariance(), total, atol=1e-12)
    np.testing.assert_allclose(np.diag(total), budget.combined**2)
    np.testing.assert_allclose(budget.correlation("tie_on"), 1)
    noise = budget.correlation("random")
    assert abs(noise[0, 5]) < 0.1
    assert np.isnan(noise[-1]).all(), "there is no noise at the tie-on"
    with pytest.raises(SettingsError, match="no component 'detecton'; use one of"):
        budget.covariance("detecton")


def test_at_the_tie_on_only_its_own_uncertainty_counts():
    components = profile_for(settings_for()).temperature_budget.components
    assert {name: u[-1] for name, u in components.items() if u[-1]} == {"tie_on": 20}
    assert len(components) == 15


def test_the_noise_of_thin_layers_is_regridded_in_pieces_as_it_would_be_whole():
    high = {"signal_smoothing": {"points_by_altitude": [[40, 1], [80, 41]]}}
    profile = retrieve(setup_for(settings_for(high=high, retrieval={"bin_width_m": 75})))
    altitude_m, budget = profile.altitude_m, profile.temperature_budget
    assert altitude_m.size > 600
    matrix = resample(altitude_m, altitude_m > 0, np.arange(35e3, 80e3, 500)).matrix
    whole = matrix @ budget.noise["high"].jacobian()
    np.testing.assert_allclose(budget_noise(matrix, budget), whole, atol=1e-12)
