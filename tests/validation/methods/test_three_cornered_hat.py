import numpy as np
import pytest

from ndacc_lidar.validation.methods import Flag, Verdict, three_cornered_hat
from tests.support.planted import covered

ALTITUDE = 20e3 + 250.0 * np.arange(80)
APART = np.abs(ALTITUDE[:, None] - ALTITUDE)
NOISE = np.array([0.6, 0.5, 0.4])
CORRELATIONS = np.array([np.exp(-APART / 2000), np.exp(-APART / 500), np.eye(80)])
COVARIANCES = NOISE[:, None, None] ** 2 * CORRELATIONS


def errors(random, count):
    return random.normal(size=(3, count, 80)) @ np.linalg.cholesky(COVARIANCES).transpose(0, 2, 1)


def air(random, count, widths_m):
    """Rough profiles as seen through Gaussians, which reach beyond the levels given."""
    wide = 10e3 + 250.0 * np.arange(160)
    rough = np.linalg.cholesky(4 * np.exp(-np.abs(wide[:, None] - wide) / 1500))
    truth = random.normal(size=(count, 160)) @ rough.T
    filters = [np.exp(-2 * ((ALTITUDE[:, None] - wide) / width) ** 2) for width in widths_m]
    return 230 + np.array([truth @ (item / item.sum(1, keepdims=True)).T for item in filters])


def test_is_equation_7():
    x, y, z = errors(np.random.default_rng(0), 50)
    first = (np.cov((x - y).T) + np.cov((x - z).T) - np.cov((z - y).T)) / 2
    last = (np.cov((z - x).T) + np.cov((z - y).T) - np.cov((x - y).T)) / 2
    result = three_cornered_hat([x, y + 3, z])
    assert result.covariance.value[[0, 2]] == pytest.approx(np.array([first, last]))
    assert result.ex_post_variance[0] == pytest.approx(np.diag(first))


def test_recovers_a_planted_covariance_through_gaps():
    random = np.random.default_rng(1)
    values = air(random, 3000, [1] * 3) + errors(random, 3000)
    values[random.random(values.shape) < 0.05] = np.nan
    result = three_cornered_hat(values)
    assert np.abs(result.correlation - CORRELATIONS).max() < 0.2
    assert np.abs(result.correlation - CORRELATIONS).mean() < 0.04


@pytest.mark.parametrize("extrapolated", [False, True])
def test_covariances_have_68_percent_coverage(extrapolated):
    random = np.random.default_rng(2)
    coverage = []
    for _ in range(12):
        distance = np.sqrt(random.random(400))
        values = errors(random, 400)
        if extrapolated:
            values[1] += 0.5 * distance[:, None] * random.normal(size=(400, 80))
        result = three_cornered_hat(values, distance_m=distance if extrapolated else None)
        coverage.append(
            covered(result.covariance.value, result.covariance.uncertainty, COVARIANCES)
        )
    assert np.mean(coverage, axis=(0, 2)) == pytest.approx(0.68, abs=0.04)


def test_extrapolated_variances_have_68_percent_coverage():
    random = np.random.default_rng(3)
    distance = np.sqrt(random.random(400))
    values = random.normal(size=(3, 400, 2000))
    values[1] += distance[:, None] * random.normal(size=(400, 2000))
    parts = [
        three_cornered_hat(part, distance_m=distance, resamples=300)
        for part in np.split(values, 40, axis=2)
    ]
    variance = np.hstack([part.ex_post_variance for part in parts])
    bars = np.hstack([part.ex_post_variance_uncertainty for part in parts])
    assert covered(variance, bars, 1) == pytest.approx(0.68, abs=0.04)


def test_removes_a_planted_collocation_error():
    """Two instruments lie each at its own distance from the first, in a field with a gradient."""
    random = np.random.default_rng(4)
    places = random.normal(0, 1.5e5, (3, 4000, 2)) * np.array([0, 1, 0.5])[:, None, None]
    gradient = random.normal(0, 4e-6, (4000, 2, 80))
    values = errors(random, 4000) + np.einsum("drk,rkl->drl", places, gradient)
    distance = np.linalg.norm(places[[0, 0, 1]] - places[[1, 2, 2]], axis=-1)
    assert (three_cornered_hat(values, NOISE).verdict[1:] == Verdict.TOO_SMALL).all()

    result = three_cornered_hat(values, NOISE, distance_m=distance)
    assert result.ex_post_variance.mean(axis=1) == pytest.approx(NOISE**2, rel=0.05)
    coverage = covered(result.covariance.value, result.covariance.uncertainty, COVARIANCES)
    assert coverage.mean() == pytest.approx(0.68, abs=0.04)
    diagonal = np.diagonal(result.covariance.value, axis1=1, axis2=2)
    assert diagonal == pytest.approx(result.ex_post_variance)
    assert (np.diff(result.by_distance.value[1, :4].mean(axis=1)) > 0).all()


def test_a_fixed_distance_is_left_in_and_noted():
    values = errors(np.random.default_rng(5), 50)
    result = three_cornered_hat(values, distance_m=[[0], [5e4], [5e4]])
    assert np.array_equal(result.ex_post_variance, three_cornered_hat(values).ex_post_variance)
    assert "not extrapolated" in result.notes[0]


@pytest.mark.parametrize("width_m", [900, 2000])
def test_finds_a_planted_footprint_and_the_errors_there(width_m):
    random = np.random.default_rng(6)
    values = air(random, 800, [1, width_m, 1]) + errors(random, 800)
    result = three_cornered_hat(
        values,
        NOISE,
        altitude_m=ALTITUDE,
        correlations=[CORRELATIONS[0], None, None],
        resamples=200,
    )
    scan, common, inside = result.scan, result.at_footprint, slice(12, -12)
    assert scan.coarsest == 1
    assert np.isnan(scan.overall_footprint_m.value[[0, 2]]).all()
    assert scan.overall_footprint_m.value[1] == pytest.approx(width_m, rel=0.03)
    assert scan.footprint_m.value[1, inside] == pytest.approx(width_m, rel=0.2)

    assert (result.verdict[1] == Verdict.TOO_SMALL).all()
    weights = np.exp(-2 * (APART[40] / width_m) ** 2)
    weights /= weights.sum()
    expected = [weights @ COVARIANCES[0] @ weights, 0.25, weights @ COVARIANCES[2] @ weights]
    assert common.ex_post_variance[:, inside].mean(axis=1) == pytest.approx(expected, abs=0.012)
    assert common.ex_ante[:2, 40] ** 2 == pytest.approx(expected[:2], rel=0.02)
    assert (common.verdict[:2, inside] == Verdict.CONSISTENT).mean() > 0.85
    assert np.isnan(common.ex_ante[2]).all()
    assert (common.flags[:, [0, -1]] & Flag.ILL_CONDITIONED).all()
    assert np.mean(common.verdict[1] == Verdict.TOO_SMALL) < 0.07


def test_equal_footprints_give_none():
    random = np.random.default_rng(7)
    values = air(random, 500, [1000] * 3) + errors(random, 500)
    result = three_cornered_hat(values, altitude_m=ALTITUDE, resamples=200)
    assert result.scan.coarsest is None
    assert result.at_footprint is None


def test_filtering_all_three_as_published_leaves_air_in_the_coarsests_error():
    random = np.random.default_rng(8)
    values = air(random, 400, [1, 2000, 1]) + errors(random, 400)
    result = three_cornered_hat(values, altitude_m=ALTITUDE, published=True, resamples=100)
    weights = np.exp(-2 * (APART / result.scan.overall_footprint_m.value[1]) ** 2)
    x, y, z = values @ (weights / weights.sum(axis=0))[:, 40]
    expected = np.cov(y - x, y - z)[0, 1]
    assert result.at_footprint.ex_post_variance[1, 40] == pytest.approx(expected)
    assert expected > 1.3 * weights[40] @ COVARIANCES[1] @ weights[40] / weights[40].sum() ** 2


def test_extrapolated_variances_are_seldom_falsely_too_small():
    random = np.random.default_rng(9)
    verdicts = [
        three_cornered_hat(
            random.normal(size=(3, 100, 50)), [1] * 3, distance_m=np.sqrt(random.random((3, 100)))
        ).verdict
        for _ in range(8)
    ]
    assert np.mean(np.equal(verdicts, Verdict.TOO_SMALL)) < 0.03
