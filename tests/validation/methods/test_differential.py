import numpy as np
import pytest

from ndacc_lidar.validation.methods import Flag, Verdict, differential
from tests.support.planted import covered


def samples(noise, rows=2000, levels=20):
    """Samples of unequal length, with a natural variance of 1."""
    random = np.random.default_rng(0)
    return [random.normal(0, np.hypot(1, u), (rows + i, levels)) for i, u in enumerate(noise)]


def test_an_outlier_is_flagged_and_does_not_spoil_the_others():
    result = differential(samples([0.5, 0.7, 1.0, 1.0]), [0.5, 0.7, 1.0, 0.5])
    assert (result.flags[3] & Flag.OUTLIER).all()
    assert (result.verdict[3] == Verdict.TOO_SMALL).all()
    assert (result.verdict[:3] == Verdict.CONSISTENT).mean() > 0.75
    assert result.natural_variance.value.mean() == pytest.approx(1, abs=0.02)


def test_the_natural_variance_of_many_samples_has_68_percent_coverage():
    noise = [0.5, 0.7, 1.0, 1.3]
    natural = differential(samples(noise, 400, 2000), noise).natural_variance
    assert covered(natural.value, natural.uncertainty, 1) == pytest.approx(0.68, abs=0.04)


def test_natural_variance_is_weighted_by_its_inverse_variance():
    values, stated = samples([0.5, 3.0], levels=1), np.array([0.5, 3.0])
    variances = np.array([np.var(item, ddof=1) for item in values])
    weights = np.array([1999, 2000]) / (2 * variances**2)
    natural = differential(values, stated).natural_variance
    assert natural.value[0] == pytest.approx(np.average(variances - stated**2, weights=weights))
    assert natural.uncertainty[0] == pytest.approx(weights.sum() ** -0.5)


def test_less_scatter_than_stated_is_flagged_and_two_that_disagree_are_noted():
    result = differential(samples([0.5, 1.0]), [0.5, 2.0])
    assert (result.sample_natural_variance.value[1] < 0).all()
    assert (result.flags[1] & Flag.NEGATIVE_NATURAL_VARIANCE).all()
    assert (result.verdict[1] == Verdict.TOO_LARGE).all()
    assert (result.flags & Flag.OUTLIER).all()
    assert "20 of 20 levels" in result.notes[0]


@pytest.mark.parametrize(
    ("factor", "verdict"), [(1.5, Verdict.TOO_LARGE), (0.5, Verdict.TOO_SMALL)]
)
def test_groups_of_one_data_set_catch_a_factor_that_they_all_share(factor, verdict):
    random = np.random.default_rng(1)
    noise = random.uniform(0.3, 2, (3000, 20))
    result = differential([random.normal(0, np.hypot(1, noise))], [factor * noise])
    assert (result.count == 1000).all()
    assert (result.verdict[1:] == verdict).all()
    assert (result.ex_post_variance / result.ex_ante**2).mean() == pytest.approx(factor**-2, 0.05)


def test_groups_have_68_percent_coverage():
    random = np.random.default_rng(2)
    noise = random.uniform(0.3, 2, (600, 2000))
    result = differential([random.normal(0, np.hypot(1, noise))], [noise])
    bars, natural = result.ex_post_variance_uncertainty, result.natural_variance
    assert covered(result.ex_post_variance, bars, result.ex_ante**2) == pytest.approx(
        0.68, abs=0.04
    )
    assert covered(natural.value, natural.uncertainty, 1) == pytest.approx(0.68, abs=0.04)


def test_a_precision_that_follows_the_value_gives_no_verdict():
    (values,) = samples([1.0], rows=100)
    result = differential([values], [1 + 0.01 * values])
    assert (result.flags & Flag.ILL_CONDITIONED).all()
    assert (result.verdict == Verdict.UNDECIDABLE).all()
    assert "follows the value" in result.notes[0]


def test_one_precision_makes_no_groups():
    result = differential(samples([0.7]), [0.7])
    assert (result.flags & Flag.ILL_CONDITIONED).all()
    assert np.isnan(result.ex_post_variance).all()
