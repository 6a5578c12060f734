import numpy as np
import pytest

from ndacc_lidar.validation.methods import Flag, Verdict, structure_function

COUNT = 20000


def waves(random, east_m, north_m):
    """A smooth field of unit variance at two places: a plane wave of random phase and heading."""
    phase, heading = random.uniform(0, 2 * np.pi, (2, COUNT))
    along = (east_m * np.sin(heading) + north_m * np.cos(heading)) / 4e5
    return np.sqrt(2) * np.sin([phase, phase + along]) + 0.3 * random.normal(size=(2, COUNT))


def test_the_curve_is_that_of_the_field_and_ends_at_the_noise():
    from scipy.special import j0

    random = np.random.default_rng(0)
    distance = random.uniform(0, 4e5, COUNT)
    result = structure_function(waves(random, distance, 0), [0.3, 0.3], distance_m=distance)
    assert abs(result.ex_post_variance - 0.09) < 3 * result.ex_post_variance_uncertainty < 0.01
    curve = result.by_distance
    middles = (curve.edges[1:] + curve.edges[:-1]) / 2
    expected = 0.09 + 1 - j0(middles / 4e5)
    assert (np.abs(curve.value[:, 0] - expected) < 3.5 * curve.uncertainty[:, 0]).all()
    assert curve.count.sum() == result.by_lag.count.sum() == COUNT


def test_the_wind_brings_pairs_together_that_are_all_as_far_apart():
    random = np.random.default_rng(1)
    bearing, lag = random.uniform(0, 2 * np.pi, COUNT), 6000.0
    east, north = 2e5 * np.sin(bearing) - 30 * lag, 2e5 * np.cos(bearing) + 10 * lag
    values = waves(random, east, north)
    apart = {"distance_m": 2e5, "bearing_deg": np.degrees(bearing), "lag_s": 0.0}
    assert (structure_function(values, [0.3, 0.3], **apart).flags == Flag.ILL_CONDITIONED).all()

    # Lags of either sign and any size, as the nugget is also extrapolated in time.
    lag = random.uniform(-6000, 6000, COUNT)
    east, north = 2e5 * np.sin(bearing) - 30 * lag, 2e5 * np.cos(bearing) + 10 * lag
    values, apart["lag_s"] = waves(random, east, north), lag
    result = structure_function(values, [0.3, 0.3], **apart, wind_m_s=(30, -10))
    assert result.verdict == Verdict.CONSISTENT
    against = structure_function(values, [0.3, 0.3], **apart, wind_m_s=(-30, 10))
    assert against.verdict == Verdict.TOO_SMALL


def test_along_an_orbit_distance_and_time_are_one_separation():
    random = np.random.default_rng(2)
    steps = random.integers(1, 4, COUNT)
    values = waves(random, 1e5 * steps, 0)
    both = structure_function(values, distance_m=1e5 * steps, lag_s=25 * steps, powers=[2])
    assert both.ex_post_variance == pytest.approx(0.09, abs=0.006)
    assert both.flags == Flag.NOT_STATED


@pytest.mark.parametrize("power", [1, 2])
def test_a_function_that_levels_off_is_fitted_where_it_is_near(power):
    """The air is correlated over 100 km, and the pairs reach to 500 km."""
    random = np.random.default_rng(3)
    distance = random.uniform(0, 5e5, 6000)
    planted = 1 + 9 * (1 - np.exp(-((distance[:, None] / 1e5) ** power)))
    values = random.normal(size=(2, 6000, 5)) * np.sqrt(planted)
    result = structure_function(values, [1, 1], distance_m=distance, resamples=200)
    assert "nearer pairs" in result.notes[0]
    assert result.ex_post_variance.mean() == pytest.approx(1, abs=0.2)


def test_a_cut_leaves_enough_steps_of_lag_for_a_fit():
    random = np.random.default_rng(4)
    lag = random.integers(1, 9, COUNT)
    values = random.normal(size=(2, COUNT)) * np.sqrt(1 + np.minimum(lag, 3) ** 2)
    result = structure_function(values, lag_s=lag, resamples=200)
    assert result.count == np.sum(lag <= 3)
    assert abs(result.ex_post_variance - 1) < 3 * result.ex_post_variance_uncertainty
