import numpy as np
import pytest

from ndacc_lidar.validation.differences import Differences, statistics_of


def differences(values, random=1.0, systematic=0.0, clusters=None):
    values = np.asarray(values, dtype=float)
    random = np.where(np.isnan(values), np.nan, random)
    return Differences(
        time_s=np.arange(len(values)) * 3600.0,
        clusters=np.arange(len(values)) if clusters is None else clusters,
        values=values,
        random=random,
        tidal=np.zeros((len(values), 4)),
        changed=np.empty((len(values), 0)),
        combined=np.hypot(random, systematic),
    )


def test_statistics_worked_by_hand():
    found = statistics_of(
        differences([[1], [2], [np.nan], [6], [-4], [10]], random=3, systematic=4)
    )
    expected = {
        "pairs": 5,
        "bias": 3,
        "median_bias": 2,
        "spread": np.sqrt(112 / 4),
        "bias_uncertainty": np.sqrt(112 / 4 / 5),
        "expected_spread": 3,
        "chi_squared": 157 / 25 / 5,
        "within_one_sigma": 3 / 5,
        "chi_squared_debiased": 112 / 9 / 4,
        "within_one_sigma_debiased": 2 / 5,
    }
    assert {name: getattr(found, name)[0] for name in expected} == pytest.approx(expected)


def test_one_pair_gives_its_difference_and_none_gives_nothing():
    found = statistics_of(differences([[2.5, np.nan]]))
    assert found.pairs.tolist() == [1, 0]
    given = {name for name, values in vars(found).items() if np.isfinite(values[0])}
    assert given == {"pairs", "bias", "median_bias", "expected_spread"}
    assert found.bias[0] == found.median_bias[0] == 2.5
    assert {name for name, values in vars(found).items() if np.isfinite(values[1])} == {"pairs"}


def test_right_uncertainties_give_the_expected_statistics():
    # Each level is one trial.
    random = np.random.default_rng(0)
    noise = random.uniform(0.9, 1.1, (60, 1))
    found = statistics_of(
        differences(5 + noise * random.normal(size=(60, 1500)), noise), [None] * 1500
    )
    assert found.chi_squared_debiased.mean() == pytest.approx(1, abs=0.02)
    assert found.within_one_sigma_debiased.mean() == pytest.approx(0.683, abs=0.01)
    assert found.bias_uncertainty.mean() == pytest.approx(found.bias.std(), rel=0.06)
    assert found.median_bias_uncertainty.mean() == pytest.approx(found.median_bias.std(), rel=0.06)


def test_repeating_a_profile_does_not_shrink_the_standard_error():
    values = np.random.default_rng(1).normal(size=(20, 3))
    once = statistics_of(differences(values))
    thrice = statistics_of(differences(values.repeat(3, axis=0), clusters=np.arange(20).repeat(3)))
    np.testing.assert_allclose(thrice.bias_uncertainty, once.bias_uncertainty)
