"""Bands with rows of any length, and the noise made of them, against dense matrices."""

import numpy as np
import pytest

from ndacc_lidar.budget.integration import Integration
from ndacc_lidar.budget.kernels import filter_band
from ndacc_lidar.budget.noise import ExactNoise
from ndacc_lidar.model.band import Band

SIZE = 40


def random_band(generator, widest=9):
    """No row passes an end, and neighbours may differ by any length."""
    levels = np.arange(SIZE)
    reaches = np.minimum(generator.integers(0, widest, SIZE), np.minimum(levels, levels[::-1]))
    return Band(reaches, generator.normal(size=2 * reaches.sum() + SIZE))


def dense(band):
    """Rows of a product may pass an end, but only with zeros."""
    matrix, start = np.zeros((SIZE, 3 * SIZE)), 0
    for level, reach in enumerate(band.reaches):
        row = band.values[start:][: 2 * reach + 1]
        matrix[level, SIZE + level - reach :][: row.size] = row
        start += row.size
    before, inside, after = np.hsplit(matrix, 3)
    assert not (before.any() or after.any())
    return inside


@pytest.mark.parametrize("seed", range(5))
def test_sums_products_and_cuts_are_those_of_matrices(seed):
    generator = np.random.default_rng(seed)
    one, other, factor = random_band(generator), random_band(generator), generator.random(SIZE)
    np.testing.assert_allclose(
        dense(one + other.scaled(factor)), dense(one) + factor[:, None] * dense(other)
    )
    np.testing.assert_allclose(
        dense(filter_band(one, other)), dense(other) @ dense(one), atol=1e-12
    )
    whole, part = range(5, 5 + SIZE), range(12, 60)
    cut = dense(one.moved(whole, part).moved(part, whole))
    np.testing.assert_array_equal(cut, dense(one) * (np.arange(SIZE) >= 7)[:, None])
    rows = one.rows()
    np.testing.assert_array_equal(rows[:, rows.shape[1] // 2], np.diag(dense(one)))
    np.testing.assert_allclose(rows.sum(axis=1), dense(one).sum(axis=1))


@pytest.mark.parametrize("seed", range(5))
def test_noise_through_ragged_filters_and_the_integration_is_the_matrix_product(seed):
    generator = np.random.default_rng(seed)
    before, after = random_band(generator), random_band(generator)
    deviation, temperature, density = 1 + generator.random((3, SIZE))
    step = Integration(temperature, density, generator.random(SIZE - 1))
    noise = ExactNoise.independent(deviation).filtered(before).integrated(step).filtered(after)
    integration = np.diag(step.own) + np.triu(np.outer(1 / density, step.above), 1)
    jacobian = dense(after) @ integration @ dense(before) * deviation
    np.testing.assert_allclose(noise.jacobian(), jacobian, atol=1e-10)
    np.testing.assert_allclose(noise.variance(), (jacobian**2).sum(axis=1))
    np.testing.assert_allclose(noise.loading(density), density @ jacobian)
    np.testing.assert_allclose(noise.response(density), jacobian @ density)
