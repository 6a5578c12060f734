"""The adjustment of a mean and its sampling error, on weather whose covariance is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from ndacc_lidar.averaging.sampling import Sampling
from tests.studies.statistics import average as study
from tests.studies.statistics.table import real_over_stated
from tests.support.weather import LIDAR, Weather

DAYS = np.arange(3600)
WINTER = np.cos(2 * np.pi * DAYS / 365.25)
MONTHS, YEARS = DAYS.reshape(-1, 30), DAYS.reshape(-1, 360)


def means_of(periods, values, measured):
    return np.array([values[days[measured[days]]].mean() for days in periods])


def test_the_seasons_and_the_trend_are_taken_off_a_mean_of_summer_nights():
    measured = np.random.default_rng(0).random(DAYS.size) < 0.2 - 0.18 * WINTER
    air = 250 - 9 * WINTER + 2 * np.sin(4 * np.pi * DAYS / 365.25) - DAYS / 2000
    days = DAYS[measured]
    adjustment, error = Sampling(YEARS).of_level(days, air[days], 0.0 * days)
    miss = means_of(YEARS, air, measured) - air[YEARS].mean(axis=1)
    assert (miss > 3).all()
    assert adjustment == pytest.approx(-miss, abs=1e-3)
    assert (error < 1e-3).all()


def test_weather_without_memory_gives_the_error_of_a_draw_without_replacement():
    random = np.random.default_rng(1)
    days = np.sort(random.permuted(MONTHS, axis=1)[:, :12], axis=None)
    values = random.normal(250, np.hypot(4, 3), days.size)
    _, error = Sampling(MONTHS).of_level(days, values, np.full(days.size, 9.0))
    assert np.sqrt(np.mean(error**2)) == pytest.approx(4 * np.sqrt((1 - 12 / 30) / 12), rel=0.08)


def test_one_spell_a_month_has_the_error_that_its_seasons_weather_gives():
    deviation, random = 2 ** (1.5 + WINTER), np.random.default_rng(2)
    kept, days = np.exp(-1 / 6), MONTHS[:, :8].ravel()
    stated = []
    for _ in range(10):
        air = deviation * lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=DAYS.size))
        stated.append(Sampling(MONTHS).of_level(days, air[days], 0.0 * days)[1])
    weights = deviation[MONTHS] * ((np.arange(30) < 8) / 8 - 1 / 30)
    correlation = kept ** np.abs(np.arange(30) - np.arange(30)[:, None])
    exact = np.sqrt((weights @ correlation * weights).sum(axis=1))
    assert exact.max() > 3 * exact.min()
    assert np.mean(stated, axis=0) == pytest.approx(exact, rel=0.2)


def test_a_whole_month_has_no_error_and_any_other_has_one_even_under_heavy_noise():
    days = np.append(MONTHS[0], MONTHS[1:, 3])
    values = np.random.default_rng(3).normal(250, 3, days.size)
    adjustment, error = Sampling(MONTHS).of_level(days, values, np.full(days.size, 12.0))
    assert (adjustment[0], error[0]) == pytest.approx((0, 0), abs=1e-6)
    assert (error[1:] > 0.3).all()


def test_a_season_that_was_never_measured_makes_a_years_mean_uncertain():
    days = DAYS[WINTER > 0.9]
    values = np.random.default_rng(4).normal(250, 1, days.size)
    assert (Sampling(YEARS).of_level(days, values, 0.0 * days)[1] > 2).all()
    assert np.isnan(Sampling(YEARS).of_level(days[:2], values[:2], np.zeros(2))[1]).all()


@pytest.mark.parametrize("nights", [6, 24])
def test_sampling_error_and_noise_explain_the_miss_of_the_true_monthly_mean(nights):
    random, month = np.random.default_rng(nights), Sampling([np.arange(31)])
    misses, bars = [], []
    for _ in range(2000):
        air, days = random.normal(0, 2, 31).cumsum(), np.sort(random.permutation(31)[:nights])
        seen = air[days] + random.normal(0, 1.5, nights)
        adjustment, error = month.of_level(days, seen, np.full(nights, 1.5**2))
        misses.append(seen.mean() + adjustment - air.mean())
        bars.append(np.hypot(error, 1.5 / np.sqrt(nights)))
    assert np.mean(np.square(misses)) == pytest.approx(np.mean(np.square(bars)), rel=0.1)


def test_monthly_means_in_simulated_weather():
    found = []
    for seed in range(3):
        weather = Weather(seed, years=5)
        measured = weather.measure(weather.clear_nights(300), LIDAR, study.LEVELS[::2])
        truth = study.every_night(weather, measured)
        found.append(study.misses(study.averaged(measured, "month"), *truth))
    assert real_over_stated(*np.concatenate(found, axis=1)) == pytest.approx(1, abs=0.25)
