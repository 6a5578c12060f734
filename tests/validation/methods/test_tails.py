import numpy as np
import pytest

from ndacc_lidar.validation.methods import Flag, Verdict, self_collocation


def test_laplace_errors_get_the_error_bar_of_their_kurtosis():
    errors = np.random.default_rng(0).laplace(0, 1, (400, 500))
    result = self_collocation([errors, 0 * errors], [1, 1])
    # The variance of a sample variance is (kurtosis - 1) / N times its square.
    assert np.sqrt(np.mean(result.ex_post_variance_uncertainty**2)) == pytest.approx(
        np.sqrt(5 / 400), rel=0.05
    )
    assert (result.flags & Flag.HEAVY_TAILS).all()


@pytest.mark.parametrize("rows", [30, 300])
def test_noise_whose_outliers_have_not_come_yet_is_not_called_overstated(rows):
    errors = np.random.default_rng(1).standard_t(3, (2, rows, 600)) / np.sqrt(3)
    verdict = self_collocation(errors, [1, 1]).verdict
    assert np.isin(verdict, [Verdict.TOO_SMALL, Verdict.TOO_LARGE]).mean() < 0.05
    assert (self_collocation(errors, [3, 3]).verdict == Verdict.TOO_LARGE).mean() > 0.9


def test_normal_errors_of_unequal_stated_size_are_not_heavy():
    random = np.random.default_rng(2)
    stated = random.choice([0.3, 1, 3], (300, 1))
    result = self_collocation(random.normal(0, stated, (2, 300, 400)), [stated, stated])
    assert np.mean(result.flags & Flag.HEAVY_TAILS > 0) < 0.02
