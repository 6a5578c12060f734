import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ndacc_lidar.statistics.regridding import (
    FWHM_PER_SIGMA,
    noise_correlation,
    resample,
    stated_noise,
    through_kernel,
)
from tests.support.series import MLS_ALTITUDE_M, MLS_KERNEL

FINE_M = np.arange(20e3, 80e3 + 1, 300)
EVERYWHERE = np.ones(FINE_M.size, dtype=bool)


@given(seed=st.integers(0, 10**6), fwhm_m=st.sampled_from([0, 200, 1000, 5000]))
def test_gradient_survives_uneven_levels_and_nothing_is_extrapolated(seed, fwhm_m):
    random = np.random.default_rng(seed)
    altitude_m = 10e3 + np.cumsum(random.uniform(10, 900, 120))
    target_m = np.sort(random.uniform(0, 80e3, 200))
    result = resample(altitude_m, altitude_m > 0, target_m, fwhm_m).apply(altitude_m)
    inside_m = np.minimum(target_m - altitude_m[0], altitude_m[-1] - target_m)
    assert np.isnan(result[inside_m < -0.1]).all()
    assert np.isfinite(result[inside_m > fwhm_m]).all()
    assert np.nanmax(np.abs(result - target_m)) <= 0.005 * fwhm_m + 0.05


def test_no_width_is_linear_interpolation():
    values, target_m = (
        np.random.default_rng(0).normal(size=FINE_M.size),
        np.linspace(20e3, 80e3, 77),
    )
    result = resample(FINE_M, EVERYWHERE, target_m).apply(values)
    np.testing.assert_allclose(result, np.interp(target_m, FINE_M, values), atol=1e-9)


def test_wave_is_damped_as_by_a_gaussian():
    wavenumber, target_m = 2 * np.pi / 8e3, np.linspace(35e3, 65e3, 41)
    result = resample(FINE_M, EVERYWHERE, target_m, 4e3).apply(np.sin(wavenumber * FINE_M))
    gain = np.exp(-((wavenumber * 4e3 / FWHM_PER_SIGMA) ** 2) / 2)
    np.testing.assert_allclose(result, gain * np.sin(wavenumber * target_m), atol=2e-4)


def test_gap_is_not_bridged_whether_marked_or_left_out():
    present = (FINE_M < 40e3) | (FINE_M > 40.5e3)
    marked = resample(FINE_M, present, FINE_M)
    left_out = resample(FINE_M[present], present[present], FINE_M)
    assert marked.valid.tolist() == left_out.valid.tolist() == present.tolist()
    assert np.isfinite(marked.apply(np.where(present, 1, np.nan))).tolist() == present.tolist()


def test_wind_levels_of_a_sonde_are_bridged():
    altitude_m = np.array([0, 130, 500, 720, 1400, 1850, 2000.0])
    assert resample(altitude_m, np.arange(7) % 2 == 0, altitude_m).valid.all()


@pytest.mark.parametrize(
    ("levels_km", "gap_km"),
    [
        ([30, 30.075, 30.15, 30.3, 30.45, 30.75, 31.05, 31.35], None),
        ([20, 22.3, 25.1, 28.4, 31, 35.2, 40], None),
        ([1, 1.1, 2.9, 3.3, 5.4, 5.6, 6.9], None),
        ([20, 22.3, 25.1, 28.4, 37.1, 40, 43.3], (28.4, 37.1)),
        ([30, 30.5, 31, 31.5, 32.5, 33, 33.5, 34.3, 35.1], (31.5, 32.5)),
        ([30, 30.015, 30.03, 30.06, 30.075], (30.03, 30.06)),
        ([1, 1.1, 1.9, 2.3, 7.4, 7.6, 8.9], (2.3, 7.4)),
    ],
)
def test_a_hole_is_a_gap_on_any_grid_but_a_long_step_alone_is_not(levels_km, gap_km):
    altitude_m = 1e3 * np.array(levels_km)
    middles_m = (altitude_m[1:] + altitude_m[:-1]) / 2
    low, high = gap_km or (0, 0)
    valid = resample(altitude_m, altitude_m > 0, middles_m).valid
    assert valid.tolist() == [not low < km < high for km in middles_m / 1e3]


def test_a_gap_costs_the_levels_whose_kernels_rest_on_it_and_no_others():
    usable = np.abs(FINE_M - 45e3) > 600
    wave = 240 + 5 * np.sin(FINE_M / 3e3)
    whole, holed = (
        through_kernel(FINE_M, levels, MLS_ALTITUDE_M, MLS_KERNEL, np.full(55, 240.0))
        for levels in (EVERYWHERE, usable)
    )
    distance_m = np.abs(MLS_ALTITUDE_M - 45e3)
    assert not holed.valid[distance_m < 3e3].any()
    assert (holed.valid == whole.valid)[distance_m > 8e3].all()
    found = holed.apply(np.where(usable, wave, np.nan))
    np.testing.assert_allclose(found[holed.valid], whole.apply(wave)[holed.valid], atol=0.02)


def test_noise_of_unknown_resolution_is_not_reduced():
    matrix = resample(FINE_M, EVERYWHERE, np.array([40.05e3, 50e3]), 4e3).matrix
    noise = np.full(FINE_M.size, 2.0)
    np.testing.assert_allclose(stated_noise(matrix, FINE_M, EVERYWHERE, noise, None), 2)
    white = stated_noise(matrix, FINE_M, EVERYWHERE, noise, np.full(FINE_M.size, 300.0))
    np.testing.assert_allclose(white, 2 * np.linalg.norm(matrix.toarray(), axis=1))


def test_single_level_maps_only_onto_itself():
    result = resample(np.array([5e3]), np.array([True]), np.array([4e3, 5e3])).apply(
        np.array([7.0])
    )
    np.testing.assert_array_equal(result, [np.nan, 7])


def test_kernel_follows_the_producers_recipe():
    random = np.random.default_rng(1)
    fine, a_priori = 240 + random.normal(size=FINE_M.size), 230 + random.normal(size=55)
    covered = (MLS_ALTITUDE_M >= 20e3) & (MLS_ALTITUDE_M <= 80e3)
    nodes_m = MLS_ALTITUDE_M[covered]
    used = (nodes_m[0] <= FINE_M) & (nodes_m[-1] >= FINE_M)
    lines = np.transpose([np.interp(FINE_M[used], nodes_m, row) for row in np.eye(nodes_m.size)])
    state = a_priori.copy()
    state[covered] = np.linalg.lstsq(lines, fine[used])[0]
    expected = a_priori + MLS_KERNEL @ (state - a_priori)

    operator = through_kernel(FINE_M, EVERYWHERE, MLS_ALTITUDE_M, MLS_KERNEL, a_priori)
    assert operator.valid.tolist() == (MLS_KERNEL[:, covered].sum(axis=1) >= 0.95).tolist()
    np.testing.assert_allclose(operator.apply(fine)[operator.valid], expected[operator.valid])


def test_kernel_accepts_a_profile_sparser_than_its_levels():
    sparse_m = np.arange(10e3, 70e3, 5e3)
    operator = through_kernel(sparse_m, sparse_m > 0, MLS_ALTITUDE_M, np.eye(55), np.zeros(55))
    assert operator.valid.sum() > 25
    np.testing.assert_allclose(
        operator.apply(sparse_m)[operator.valid], MLS_ALTITUDE_M[operator.valid]
    )


def test_kernel_gives_nothing_for_a_profile_between_two_levels():
    short = (FINE_M > 70e3) & (FINE_M < 72e3)
    assert not through_kernel(FINE_M, short, MLS_ALTITUDE_M, MLS_KERNEL, np.zeros(55)).valid.any()


@pytest.mark.parametrize(("resolution_m", "lag"), [(300, 1), (3000, 0), (3000, 5)])
def test_assumed_noise_correlation(resolution_m, lag):
    rows = noise_correlation(FINE_M, EVERYWHERE, np.full(FINE_M.size, resolution_m)).toarray()
    width_squared = max(resolution_m**2 - 300**2, 1)
    expected = np.exp(-2 * np.log(2) * (300 * lag) ** 2 / width_squared)
    assert rows[100] @ rows[100 + lag] == pytest.approx(expected, abs=1e-3)
