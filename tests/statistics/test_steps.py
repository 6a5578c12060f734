import numpy as np
import pytest
from scipy.signal import lfilter

from ndacc_lidar.statistics.regression import YEAR_S
from ndacc_lidar.statistics.steps import find_step

TIME_S = np.arange(120) * YEAR_S / 12
AFTER = (TIME_S[70] <= TIME_S)[:, None]


def series(random):
    """Six levels that share red noise, with seasons and a steep drift."""
    shared = lfilter([0.4], [1, -0.5], random.normal(size=(120, 1)), axis=0)
    years = TIME_S[:, None] / YEAR_S
    return shared + random.normal(0, 0.5, (120, 6)) + 8 * np.cos(2 * np.pi * years) + years / 2


def test_red_noise_and_a_drift_are_no_step():
    random = np.random.default_rng(0)
    assert sum(find_step(TIME_S, series(random)) is not None for _ in range(60)) <= 3


def test_a_step_in_the_lowest_levels_comes_back_with_its_date():
    planted = np.array([3, 3, 0, 0, 0, 0])
    values = series(np.random.default_rng(1)) + planted * AFTER
    values[::5, 3:], order = np.nan, np.random.default_rng(2).permutation(120)
    step = find_step(TIME_S[order], values[order])
    assert step.earliest_s < TIME_S[70] <= step.latest_s < step.earliest_s + YEAR_S / 2
    assert (np.abs(step.offset - planted) < 3 * step.uncertainty).all()
    assert list(step.levels) == [0, 1]
    assert find_step(TIME_S, values, terms=AFTER.astype(float)) is None


@pytest.mark.parametrize("values", [np.ones((120, 2)), np.full((120, 2), np.nan)])
def test_no_step_without_scatter_or_values(values):
    assert find_step(TIME_S, values) is None
    assert find_step(TIME_S[:9], values[:9] + np.arange(9)[:, None] ** 2, harmonics=0) is None
