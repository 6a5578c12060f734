import numpy as np
import pytest

from ndacc_lidar.validation.methods import von_clarmann


def test_solves_equation_15():
    values = np.random.default_rng(0).normal(size=(3, 80)) * [[1], [2], [3]]
    stated, mismatch = np.array([1.1, 1.5, 2.0]), np.array([0.1, 0.2, 0.4])
    differences = [values[0] - values[1], values[0] - values[2], values[1] - values[2]]
    a, b, c = np.var(differences, axis=1, ddof=1) - mismatch
    factors = np.array([a + b - c, a + c - b, b + c - a]) / (2 * stated**2)
    result = von_clarmann(values, stated, mismatch_variance=mismatch)
    assert result.correction_factor.value[:, 0] == pytest.approx(factors)
    assert result.notes == ()


def test_a_data_set_may_be_noisier_in_one_pairing_than_in_the_other():
    stated = np.repeat([[1, 3, np.nan], [1, np.nan, 1], [np.nan, 2, 2]], 20000, axis=1)
    random = np.random.default_rng(1)
    values = random.normal(size=60000) + stated * random.normal(size=stated.shape) * [[2], [1], [1]]
    factor = von_clarmann(values, stated).correction_factor
    assert (np.abs(factor.value[:, 0] - [4, 1, 1]) < 3 * factor.uncertainty[:, 0]).all()
    assert factor.uncertainty.max() < 0.2
