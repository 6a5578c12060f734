import numpy as np
import pytest
from scipy import stats

from ndacc_lidar.statistics.regression import YEAR_S, regress

DECADE_S = 10 * YEAR_S


def times(count=150, years=10, seed=0):
    return 1e9 + np.random.default_rng(seed).uniform(0, years * YEAR_S, count)


def fit_trend(time_s, values, *proxies, **options):
    """The first coefficient is the trend per decade."""
    return regress(time_s, values, np.column_stack([time_s / DECADE_S, *proxies]), **options)


def red_noise(random, time_s, correlation_time_s):
    noise = random.normal(size=time_s.size)
    for index, decay in enumerate(np.exp(-np.diff(time_s) / correlation_time_s), start=1):
        noise[index] = decay * noise[index - 1] + np.sqrt(1 - decay**2) * noise[index]
    return noise


@pytest.mark.parametrize("robust", [False, True])
def test_exact_series_with_seasons_proxy_and_gaps(robust):
    time_s = times()
    phase = 2 * np.pi * time_s / YEAR_S
    proxies = np.column_stack([150 + 50 * np.sin(phase / 3.3), np.ones(time_s.size)])
    values = 230 - 0.7 * time_s / DECADE_S + 9 * np.sin(phase + 1) + 2 * np.cos(2 * phase)
    values += 0.01 * proxies[:, 0]
    values[::7] = np.nan
    trend = fit_trend(time_s, values, proxies, robust=robust)
    assert trend.coefficients[0] == pytest.approx(-0.7)
    assert trend.uncertainties[0] < 1e-9
    np.testing.assert_allclose(trend.coefficients[1:], [0.01, np.nan])
    assert trend.weights[0] @ np.nan_to_num(values) == pytest.approx(-0.7)
    assert np.isnan(trend.residuals[::7]).all()


def test_white_noise_gives_about_the_textbook_error():
    time_s = times(400)
    ratios = []
    for values in np.random.default_rng(1).normal(size=(30, 400)):
        trend, textbook = fit_trend(time_s, values, harmonics=0), stats.linregress(time_s, values)
        assert trend.coefficients[0] == pytest.approx(textbook.slope * DECADE_S)
        ratios.append(trend.uncertainties[0] / (textbook.stderr * DECADE_S))
    # A little red noise can never be ruled out, so the error is a little larger.
    assert 1 < np.median(ratios) < 1.1


@pytest.mark.parametrize(("red_share", "robust"), [(0, True), (0.4, True), (0.95, False)])
def test_uncertainty_is_the_scatter_of_the_trend(red_share, robust):
    random, time_s = np.random.default_rng(2), np.sort(times(200))
    ratios = []
    for _ in range(300):
        values = np.sqrt(red_share) * red_noise(random, time_s, 60 * 86400)
        values += np.sqrt(1 - red_share) * random.normal(size=time_s.size)
        trend = fit_trend(time_s, values, robust=robust)
        ratios.append(trend.coefficients[0] / trend.uncertainties[0])
    assert np.std(ratios) == pytest.approx(1, abs=0.15)


def test_robust_fit_resists_outliers():
    time_s = np.sort(times())
    values = time_s / DECADE_S + 0.1 * np.random.default_rng(3).normal(size=time_s.size)
    values[-20::4] += 30
    assert fit_trend(time_s, values).coefficients[0] > 3
    assert fit_trend(time_s, values, robust=True).coefficients[0] == pytest.approx(1, abs=0.1)


def test_station_that_measures_on_one_date_each_year():
    time_s = np.arange(20) * YEAR_S
    assert fit_trend(time_s, 3 * time_s / DECADE_S).coefficients[0] == pytest.approx(3)


def test_simultaneous_values_are_accepted():
    time_s = times(40).repeat(2)
    trend = fit_trend(time_s, np.random.default_rng(4).normal(size=40).repeat(2))
    assert 0.3 < trend.uncertainties[0] < 1


def test_no_trend_from_too_little():
    assert fit_trend(times(10), np.ones(10)) is None
    assert fit_trend(times(100, years=1.4), np.ones(100)) is None
    assert fit_trend(times(), np.full(150, np.nan)) is None
    assert np.isnan(fit_trend(times(), np.ones(150), times()).coefficients).all()


def test_the_constant_is_the_value_where_the_terms_are_zero():
    time_s, random = times(), np.random.default_rng(5)
    term = random.uniform(1e-12, 2e-12, time_s.size)
    fit = regress(time_s, 4 + 3e12 * term + 9 * np.cos(2 * np.pi * time_s / YEAR_S), term[:, None])
    assert (fit.constant, *fit.coefficients) == pytest.approx((4, 3e12))
    assert np.isnan(regress(time_s, term, np.ones((time_s.size, 1))).constant)


def test_a_mean_of_red_noise_gets_its_real_scatter():
    random, time_s = np.random.default_rng(6), np.sort(times(200))
    series = (red_noise(random, time_s, 60 * 86400) for _ in range(200))
    fits = [regress(time_s, values, harmonics=0) for values in series]
    ratios = [fit.constant / fit.constant_uncertainty for fit in fits]
    assert np.std(ratios) == pytest.approx(1, abs=0.15)
