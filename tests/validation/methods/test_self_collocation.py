import numpy as np
import pytest

from ndacc_lidar.validation.methods import Verdict, self_collocation
from tests.support.planted import covered

LEVELS = np.arange(120)
CORRELATION = np.exp(-((LEVELS[:, None] - LEVELS) ** 2) / 8) + 1e-9 * np.eye(120)
STATED = np.exp(LEVELS / 40)


def pairs(random, count):
    return 230 + random.normal(size=(2, count, 120)) @ np.linalg.cholesky(CORRELATION).T * STATED


def pooled(values, stated=STATED, **options):
    return self_collocation(values, [stated] * 2, correlation=CORRELATION, **options).pooled


@pytest.mark.parametrize(("count", "remove_bias"), [(1, False), (3, True)])
def test_pooling_correlated_levels_has_68_percent_coverage(count, remove_bias):
    trials = pairs(np.random.default_rng(0), 1200 * count).reshape(2, 1200, count, 120)
    results = [pooled(trials[:, index], remove_bias=remove_bias) for index in range(1200)]
    ratio, bar, verdict = (
        np.ravel([getattr(result, name) for result in results])
        for name in ("ex_post_variance", "ex_post_variance_uncertainty", "verdict")
    )
    assert ratio.mean() == pytest.approx(1, abs=0.02)
    assert covered(ratio, bar, 1) == pytest.approx(0.68, abs=0.04)
    assert np.mean(verdict >= Verdict.TOO_SMALL) == pytest.approx(0.05, abs=0.02)


def test_one_pair_says_little_by_level_but_pooled_catches_half_the_noise():
    values = pairs(np.random.default_rng(1), 1)
    result = self_collocation(values, [STATED] * 2, remove_bias=False)
    assert result.ex_post[0] == pytest.approx(np.abs(values[0] - values[1])[0] / np.sqrt(2))
    assert not (result.verdict == Verdict.CONSISTENT).any()
    assert (result.pairs_needed(0.2) == 50).all()
    assert pooled(values, STATED / 2, remove_bias=False).verdict == Verdict.TOO_SMALL


def test_pooling_by_blocks_and_with_a_mismatch():
    random = np.random.default_rng(2)
    values = pairs(random, 100)
    values[0] += random.normal(size=(100, 120)) * STATED
    single = pooled(values, mismatch_variance=STATED**2, blocks=np.arange(100))
    copied = pooled(
        np.repeat(values, 3, axis=1), mismatch_variance=STATED**2, blocks=np.arange(300) // 3
    )
    bar = single.ex_post_variance_uncertainty
    assert abs(single.ex_post_variance - 1) < 3 * bar
    # The covariance of the normalised difference is CORRELATION plus half the identity.
    scatter = np.sqrt(2 * np.sum((CORRELATION + np.eye(120) / 2) ** 2) / 100) / 120
    assert bar == pytest.approx(scatter, rel=0.25)
    assert copied.ex_post_variance_uncertainty == pytest.approx(bar, rel=0.02)
