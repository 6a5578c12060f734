import numpy as np
import pytest
from scipy.signal import lfilter

from ndacc_lidar.validation.memory import lengthened
from ndacc_lidar.validation.methods import model

DAY_S = 86400.0
DAILY_S = DAY_S * np.arange(600)


def red(random, kept, levels):
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=(600, levels)), axis=0)


def test_independent_rows_mostly_stay_alone():
    random = np.random.default_rng(0)
    joined = [lengthened(None, DAILY_S, [red(random, 0, 5)]) is not None for _ in range(40)]
    assert np.mean(joined) <= 0.15


def test_the_variance_of_lasting_weather_gets_its_textbook_error_bar():
    air = red(np.random.default_rng(1), 0.9, 60)
    blocks = lengthened(None, DAILY_S, [air])
    bars = model([air, air], blocks=blocks).natural_variance.uncertainty
    # Bartlett's formula for the variance of a first-order autoregression.
    expected = np.sqrt(2 / 600 * (1 + 0.9**2) / (1 - 0.9**2))
    assert np.sqrt(np.mean(bars**2)) == pytest.approx(expected, rel=0.2)


def test_bursts_of_noise_are_seen_though_the_values_have_no_memory():
    random = np.random.default_rng(2)
    values = np.exp(0.5 * red(random, 0.95, 1)) * random.normal(size=(600, 5))
    assert lengthened(None, DAILY_S, [values]).max() < 40


def test_no_spell_of_nights_is_cut_and_gaps_do_no_harm():
    random = np.random.default_rng(3)
    spells = np.arange(200) // 5
    time_s = DAY_S * (np.arange(200) + 10 * spells)
    values = random.normal(size=(40, 4))[spells] + random.normal(0, 0.3, (200, 4))
    values[:, 0], values[::3, 1], order = np.nan, np.nan, random.permutation(200)
    blocks = lengthened(None, time_s[order], [values[order]])
    assert len(set(zip(spells[order], blocks, strict=True))) == 40 > blocks.max()


def test_seasons_make_whole_years_the_blocks():
    time_s = 7 * DAILY_S
    years = time_s / (365.25 * DAY_S)
    values = 8 * np.cos(2 * np.pi * years)[:, None] + red(np.random.default_rng(4), 0, 3)
    assert np.array_equal(lengthened(None, time_s, [values]), years.astype(int))
