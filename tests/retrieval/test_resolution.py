import numpy as np
import pytest
from scipy.signal import savgol_coeffs

from ndacc_lidar.model.band import Band
from ndacc_lidar.model.settings.smoothing import Smoothing
from ndacc_lidar.retrieval.filters import coefficients
from ndacc_lidar.retrieval.resolution import cutoff_width, full_width
from tests.support.nights import profile_for, settings_for
from tests.support.outside import real_file

LAYER_M = 299.792458


def smoothing(name, points):
    return {"filter": name, "points": points}


@pytest.mark.parametrize(
    ("signal", "temperature", "fwhm", "cutoff"),
    [
        (None, None, 1, 1),
        (smoothing("boxcar", 3), None, 3, 2.3834),
        (None, smoothing("boxcar", 9), 9, 7.4246),
        (None, smoothing("boxcar", 25), 25, 20.7054),
        (smoothing("hann", 5), None, 2, 2),
        (None, smoothing("hann", 17), 8, 8),
        (None, smoothing("savitzky-golay", 5), 2.4667, 1.7650),
        (smoothing("savitzky-golay", 17), None, 9.2222, 6.6187),
        (smoothing("boxcar", 5), smoothing("boxcar", 5), 5, 5.5458),
        (smoothing("boxcar", 5), smoothing("boxcar", 9), 9, 8.2472),
        ({"coefficients": [1, 2, 1]}, None, 2, 2),
    ],
)
def test_both_definitions_match_the_ndacc_routines(signal, temperature, fwhm, cutoff):
    channel = {"signal_smoothing": signal, "temperature_smoothing": temperature}
    profile = profile_for(settings_for(high=channel))
    assert profile.resolution_fwhm_m[60] / LAYER_M == pytest.approx(fwhm, abs=1e-4)
    assert profile.resolution_cutoff_m[60] / LAYER_M == pytest.approx(cutoff, abs=1e-4)


def test_a_real_ndacc_file_has_the_resolutions_of_its_stored_responses():
    from pyhdf.SD import SD

    name = (
        "groundbased_lidar.o3_nasa.jpl003_table.mountain.ca_20190611t202845z_20190611t213129z_002"
    )
    file = SD(str(real_file(f"geoms/{name}.hdf")))
    (variable,) = (item for item in file.datasets() if item.endswith("ALTITUDE.IMPULSE.RESPONSE"))
    response = Band.of_rows(file.select(variable)[:].T[[0, 50, 100, 286]].astype(np.float64))
    np.testing.assert_allclose(30 * full_width(response), [259.70, 514.52, 1475.82, 1868.27], 1e-3)
    # Ozone uses derivative filters, whose gain is their response's times sinc(f): 1 if f is small.
    np.testing.assert_allclose(30 * cutoff_width(response)[2:], [1568.31, 1984.97], 1e-4)


def test_filters_shorten_at_the_ends_and_the_resolution_says_so():
    profile = profile_for(settings_for(high={"temperature_smoothing": {"points": 9}}))
    widths = profile.resolution_fwhm_m / LAYER_M
    np.testing.assert_allclose(widths[:6], [1, 3, 5, 7, 9, 9])
    np.testing.assert_allclose(widths[-3:], [5, 3, 1])
    np.testing.assert_allclose(profile.impulse_response.sum(axis=1), 1)


def test_width_by_altitude_is_interpolated():
    table = {"points_by_altitude": [[40, 3], [60, 23]]}
    profile = profile_for(settings_for(high={"temperature_smoothing": table}))
    widths = np.interp([36e3, 50e3, 70e3], profile.altitude_m, profile.resolution_fwhm_m)
    np.testing.assert_allclose(widths / LAYER_M, [3, 13, 23])


def test_a_noise_target_gives_the_narrowest_filter_that_meets_it_under_the_cap():
    def profile(**smoothing):
        channel = {"tie_on": {"altitude_km": 85}, "temperature_smoothing": smoothing}
        return profile_for(settings_for(high=channel))

    chosen = profile(noise_target_k=0.3, max_resolution_m=3000)
    fixed = np.array([profile(points=n).temperature_budget.random for n in (1, 3, 5, 7, 9)])
    meets = np.vstack([fixed[:-1] <= 0.3, np.ones_like(fixed[0], bool)])
    expected = 1 + 2 * meets.argmax(axis=0)
    assert set(expected) == {1, 3, 5, 7, 9}
    np.testing.assert_allclose(chosen.resolution_fwhm_m[:-4] / LAYER_M, expected[:-4])


def test_the_cap_holds_for_both_smoothings_together():
    target = {"filter": "hann", "noise_target_k": 0.2, "max_resolution_m": 2500}
    channel = {
        "signal_smoothing": target | {"max_resolution_m": 1500},
        "temperature_smoothing": target,
    }
    assert 2300 < profile_for(settings_for(high=channel)).resolution_fwhm_m.max() <= 2500


@pytest.mark.parametrize("degree", [2, 4])
def test_savitzky_golay_equals_scipys(degree):
    options = Smoothing(filter="savitzky-golay", degree=degree, points=21)
    np.testing.assert_allclose(coefficients(options, 10), savgol_coeffs(21, degree), atol=1e-12)


def test_blackman_is_its_textbook_formula():
    phase = np.pi * np.arange(-5, 6) / 5
    window = 0.42 + 0.5 * np.cos(phase) + 0.08 * np.cos(2 * phase)
    found = coefficients(Smoothing(filter="blackman", points=11), 5)
    np.testing.assert_allclose(found, window / window.sum(), atol=1e-15)


def test_own_coefficients_cut_to_a_negative_sum_are_cut_further():
    own = Smoothing(coefficients=(3, -2, 1, -2, 3))
    np.testing.assert_array_equal(coefficients(own, 1), [0, 1, 0])
