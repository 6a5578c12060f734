from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.retrieval.background import fit_background, refitted
from tests.support.nights import settings_for, setup_for

SHAPES = {
    "constant": ({"model": "constant"}, lambda km: 900 + 0 * km),
    "linear": ({"model": "linear"}, lambda km: 900 - 2 * km),
    "quadratic": ({"model": "quadratic"}, lambda km: 900 - 5 * km + 0.02 * km**2),
    "given decay": (
        {"model": "exponential", "scale_km": 30},
        lambda km: 99 + 1e5 / np.exp(km / 30),
    ),
    "fitted decay": ({"model": "exponential"}, lambda km: 900 + 3e6 / np.exp(km / 25)),
}


@pytest.fixture(scope="module")
def setup():
    return setup_for(settings_for(high={"background": {"range_km": [110, 180]}}))


def fitted(setup, options, counts):
    channel = settings_for(high={"background": options}).channels[0]
    layers = replace(setup.channels["high"].layers, counts=counts, variance=counts)
    return channel, fit_background(channel, layers, setup.grid)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_fit_recovers_its_curve_and_its_covariance_equals_monte_carlo(setup, shape):
    options, curve = SHAPES[shape]
    layers = setup.channels["high"].layers
    truth = curve(setup.grid.altitudes(layers.levels) / 1e3)
    channel, fit = fitted(setup, options, truth)
    np.testing.assert_allclose(fit.values, truth, rtol=1e-8)

    counts = np.random.default_rng(1).poisson(
        truth[layers.part(fit.levels)], (3000, len(fit.levels))
    )
    curves = refitted(channel, setup.grid, fit.levels, counts.astype(float), layers.levels)[:, ::60]
    modes = np.array(list(fit.modes.values()))[:, ::60]
    deviation = np.linalg.norm(modes, axis=0)
    excess = (np.cov(curves.T) - modes.T @ modes) / np.outer(deviation, deviation)
    assert np.abs(excess).max() < 0.1


def test_chi_squared_is_one_for_the_right_model_and_large_for_a_wrong_one(setup):
    generator = np.random.default_rng(2)
    truth = SHAPES["linear"][1](setup.grid.altitudes(setup.channels["high"].layers.levels) / 1e3)
    nights = generator.poisson(truth, (100, truth.size)).astype(float)
    right, wrong = (
        np.mean([fitted(setup, {"model": model}, counts)[1].chi_squared for counts in nights])
        for model in ("linear", "constant")
    )
    assert right == pytest.approx(1, abs=0.03)
    assert wrong > 3


def test_modes_keep_their_signs_from_night_to_night(setup):
    size = len(setup.channels["high"].layers.levels)
    nights = np.random.default_rng(3).poisson(50, (10, size)).astype(float)
    modes = np.array(
        [list(fitted(setup, {"model": "quadratic"}, n)[1].modes.values()) for n in nights]
    )
    assert (np.einsum("ntl,tl->nt", modes, modes[0]) > 0).all()


def test_a_flat_background_does_not_determine_a_decay(setup):
    size = len(setup.channels["high"].layers.levels)
    for counts in np.random.default_rng(4).poisson(50, (20, size)).astype(float):
        with pytest.raises(DataError, match=r"give background\.scale_km"):
            fitted(setup, {"model": "exponential"}, counts)


def test_a_background_without_counts_is_zero_and_has_no_chi_squared(setup):
    _, fit = fitted(setup, {"model": "linear"}, 0 * setup.channels["high"].layers.counts)
    assert not fit.values.any() and fit.chi_squared is None
