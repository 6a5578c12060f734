import numpy as np
import pytest

from ndacc_lidar.verification.judging import allowance


def test_the_allowance_is_four_times_the_scatter_of_a_sampled_spread():
    spreads_k = np.random.default_rng(0).normal(0, 3, (4000, 200)).std(axis=1, ddof=1)
    allowed_k = allowance(np.array([3.0]), 200, 0.0, np.array([True]))
    assert allowed_k == pytest.approx(4 * spreads_k.std(), rel=0.04)


def test_the_tolerance_is_a_share_of_the_largest_value_within_two_levels():
    propagated_k, judged = np.array([5.0, 0, 0, 0, 0]), np.arange(5) > 0
    allowed_k = allowance(propagated_k, 200, 0.1, judged)
    np.testing.assert_allclose(allowed_k, [np.nan, 0.5, 0.5, 0, 0], atol=1e-8)
