import numpy as np
import pytest

from ndacc_lidar.validation.methods import fioletov
from tests.support.planted import MISMATCH_VARIANCE, NATURAL, Trials, covered


def exact_pairs(count, natural, first, second):
    """Pairs whose sample covariances are exactly those of these standard deviations."""
    draws = np.random.default_rng(0).normal(size=(count, 3))
    air, *errors = np.linalg.qr(draws - draws.mean(axis=0))[0].T * np.sqrt(count - 1)
    return [natural * air + first * errors[0], natural * air + second * errors[1]]


@pytest.mark.parametrize(("count", "percent"), [(100, 255), (900, 85), (2500, 51)])
def test_published_error_bars_are_those_of_appendix_a(count, percent):
    result = fioletov(exact_pairs(count, 5, 1, 0), published=True)
    assert result.ex_post_variance[0, 0] == pytest.approx(1)
    assert round(100 * result.ex_post_variance_uncertainty[0, 0]) == percent


def test_the_default_error_bar_is_the_real_scatter_and_a_fifth_of_the_published():
    bar = fioletov(exact_pairs(2500, 5, 1, 0.1)).ex_post_variance_uncertainty[0, 0]
    assert bar == pytest.approx(np.sqrt((26 * 1.01 + 1) / 2499))
    air, first, second = np.random.default_rng(1).normal(size=(3, 2500, 400))
    estimates = fioletov([5 * air + first, 5 * air + 0.1 * second]).ex_post_variance[0]
    assert np.std(estimates) == pytest.approx(bar, rel=0.1)


def test_natural_variance_is_that_of_the_air_each_instrument_saw():
    natural = Trials(200, 2000).fioletov().natural_variance
    truth = NATURAL**2 + MISMATCH_VARIANCE / 2
    assert covered(natural.value, natural.uncertainty, truth) == pytest.approx(0.68, abs=0.04)


def test_a_mismatch_left_at_zero_is_noted():
    pairs = exact_pairs(50, 2, 1, 1)
    assert "mismatch" in fioletov(pairs).notes[0]
    assert fioletov(pairs, mismatch_variance=0).notes == ()
