from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.statistics.grids import common_grid
from ndacc_lidar.statistics.regridding import resample, through_kernel
from ndacc_lidar.statistics.sounding import Sounding, with_altitudes
from ndacc_lidar.validation.harmonisation.harmonise import harmonise
from tests.support.nights import profile_for, settings_for
from tests.support.satellites import MLS_PRESSURE_HPA, pressure_pa
from tests.support.series import MLS_ALTITUDE_M, MLS_KERNEL, gaussian_rows, smooth_noise

MLS = Sounding(
    values=np.full(55, 240.0),
    altitude_m=MLS_ALTITUDE_M,
    pressure_pa=100 * MLS_PRESSURE_HPA,
    kernel=MLS_KERNEL,
    a_priori=np.full(55, 235.0),
)


def flat(altitude_m, **stated):
    arrays = {name: np.full(altitude_m.size, float(value)) for name, value in stated.items()}
    return Sounding(values=np.full(altitude_m.size, 240.0), altitude_m=altitude_m, **arrays)


def test_budget_goes_through_the_kernel_with_its_covariances():
    smoothing = {"filter": "boxcar", "points": 7}
    profile = profile_for(settings_for("raman", "high", high={"temperature_smoothing": smoothing}))
    budget, levels = profile.temperature_budget, np.arange(profile.altitude_m.size)
    lidar = Sounding(
        values=profile.temperature_k,
        altitude_m=profile.altitude_m,
        budget=lambda: budget,
        budget_levels=levels,
    )
    result, _ = harmonise([lidar, MLS], 1, MLS_ALTITUDE_M)

    operator = through_kernel(
        lidar.altitude_m, levels >= 0, MLS_ALTITUDE_M, MLS_KERNEL, MLS.a_priori
    )
    matrix, valid = operator.matrix.toarray()[operator.valid], operator.valid
    assert valid.sum() > 20
    assert set(result.components) == set(budget.components) - {"detection"}
    for name, found in {"detection": result.random, **result.components}.items():
        expected = np.sqrt(np.abs(np.diag(matrix @ budget.covariance(name) @ matrix.T)))
        np.testing.assert_allclose(found[valid], expected, atol=1e-7, err_msg=name)
    as_if_independent = np.linalg.norm(matrix * budget.random, axis=1)
    assert (result.random[valid] / as_if_independent).max() > 2


def test_smoothed_noise_of_another_producer_agrees_with_monte_carlo():
    fine_m, coarse_m = np.arange(20e3, 70e3, 300), np.arange(30e3, 60e3, 1500)
    fine = flat(fine_m, random=2, systematic=0.5, resolution_m=2000)
    result, _ = harmonise([fine, flat(coarse_m, resolution_m=5000)], 1, coarse_m)

    noise = 2 * smooth_noise(np.random.default_rng(0), gaussian_rows(fine_m, 2000), 4000)
    smoothed = resample(fine_m, fine_m > 0, coarse_m, np.sqrt(5000**2 - 2000**2)).matrix @ noise.T
    np.testing.assert_allclose(result.random, smoothed.std(axis=1), rtol=0.04)
    np.testing.assert_allclose(result.components["stated"], 0.5)
    np.testing.assert_allclose(result.resolution_m, 5000)


def test_whichever_is_finer_at_a_level_is_smoothed_there():
    altitude_m = np.arange(20e3, 80e3, 500)
    wave = np.sin(2 * np.pi * altitude_m / 6e3)
    widening = replace(
        flat(altitude_m), values=wave, resolution_m=np.where(altitude_m < 50e3, 1e3, 5e3)
    )
    steady = replace(flat(altitude_m, resolution_m=2000), values=wave)
    one, other = harmonise([widening, steady], 0, altitude_m)
    low, high = (altitude_m > 25e3) & (altitude_m < 45e3), (altitude_m > 55e3) & (altitude_m < 70e3)
    np.testing.assert_allclose(other.values[low], wave[low], atol=1e-9)
    np.testing.assert_allclose(one.values[high], wave[high], atol=1e-9)
    assert np.abs(one.values[low]).max() < 0.8
    assert np.abs(other.values[high]).max() < 0.2


def test_pressure_levels_borrow_altitudes_without_extrapolation():
    sonde_m = np.arange(0, 30e3, 50)
    sonde = replace(flat(sonde_m), pressure_pa=pressure_pa(sonde_m))
    placed, _ = with_altitudes([replace(MLS, altitude_m=None), sonde])
    expected = np.where(MLS_ALTITUDE_M < 30e3, MLS_ALTITUDE_M, np.nan)
    np.testing.assert_allclose(placed.altitude_m, expected)
    assert with_altitudes([replace(MLS, altitude_m=None), flat(sonde_m)]) is None


@pytest.mark.parametrize(
    ("soundings", "step_m", "expected"),
    [
        ([flat(np.array([150.0, 450])), flat(np.array([450.0, 750]))], None, [150, 450, 750]),
        ([flat(np.array([10.0, 410, 810])), flat(np.array([190.0, 590]))], None, [400, 800]),
        ([flat(np.array([150.0, 450, 2100]))], 1000, [1000, 2000]),
        (
            [replace(MLS, altitude_m=MLS_ALTITUDE_M + x) for x in (-90, 20, 50)],
            None,
            MLS_ALTITUDE_M + 20,
        ),
    ],
)
def test_common_grid(soundings, step_m, expected):
    np.testing.assert_allclose(common_grid(soundings, step_m), expected)
