"""``propagation = "published"`` against the paper's equations, typed out again here."""

import numpy as np

from ndacc_lidar.retrieval.retrieve import retrieve
from tests.support.nights import profile_for, settings_for, setup_for

PUBLISHED = {"propagation": "published"}
TOP = {"tie_on": {"altitude_km": 80}}
BOXCAR = {"filter": "boxcar", "points": 9}


def closed_form(profile, relative_noise):
    """Eqs. 24, 25, 27 and 28, with gravity at 19.5 degrees north by the inverse square law."""
    density, temperature, altitude = (
        profile.number_density_m3,
        profile.temperature_k,
        profile.altitude_m,
    )
    noise = density * relative_noise
    ratio = density[1:] / density[:-1]
    layer = np.sqrt(ratio * noise[:-1] ** 2 + noise[1:] ** 2 / ratio) / 2
    gravity = 9.786 * (6.34e6 / (6.34e6 + altitude[:-1])) ** 2
    column = np.sqrt([2 * np.sum((gravity * layer)[level:] ** 2) for level in range(layer.size)])
    factor = 0.028965 * np.diff(altitude) / 8.3145
    squares = (
        (temperature * noise)[:-1] ** 2 + (temperature * noise)[-1] ** 2 + (factor * column) ** 2
    )
    return np.sqrt(squares) / density[:-1]


def relative_noise(setup):
    item = setup.channels["high"]
    part = item.layers.part(item.levels)
    return np.sqrt(item.layers.variance[part]) / (item.layers.counts - item.fit.values)[part]


def test_detection_noise_is_equation_28():
    setup = setup_for(settings_for(retrieval=PUBLISHED, high=TOP))
    profile = retrieve(setup)
    expected = closed_form(profile, relative_noise(setup))
    np.testing.assert_allclose(profile.temperature_budget.random[:-1], expected, rtol=1e-4)


def test_smoothing_is_equations_65_and_67():
    signal = TOP | {"signal_smoothing": BOXCAR}
    setup = setup_for(settings_for(retrieval=PUBLISHED, high=signal))
    profile = retrieve(setup)
    smoothed = np.sqrt(np.convolve(relative_noise(setup) ** 2, np.ones(9), "same")[:-4]) / 9
    once = profile.temperature_budget.random
    np.testing.assert_allclose(once[4:-1], closed_form(profile, smoothed)[4:], rtol=1e-4)

    both = settings_for(retrieval=PUBLISHED, high=signal | {"temperature_smoothing": BOXCAR})
    twice = profile_for(both).temperature_budget.random
    np.testing.assert_allclose(twice[4:-4], np.sqrt(np.convolve(once**2, np.ones(9), "valid")) / 9)


def test_a_temperature_merge_is_equation_73():
    profile = profile_for(settings_for("low", "high", retrieval=PUBLISHED))
    inside = profile.altitude_m[(profile.altitude_m > 37e3) & (profile.altitude_m < 40e3)]
    low, high, merged = (
        np.interp(inside, item.altitude_m, item.temperature_budget.random)
        for item in (*profile.channels, profile)
    )
    weight = (40e3 - inside) / 3e3
    np.testing.assert_allclose(merged, np.hypot(weight * low, (1 - weight) * high))


def test_background_is_one_mode_and_all_else_is_unchanged():
    channel = TOP | {"background": {"model": "linear"}}
    exact, published = (
        profile_for(settings_for(retrieval=retrieval, high=channel))
        for retrieval in ({}, PUBLISHED)
    )
    np.testing.assert_array_equal(exact.temperature_k, published.temperature_k)
    for profile, count in ((exact, 2), (published, 1)):
        assert sum(m.component == "background" for m in profile.temperature_budget.modes) == count
    for name, values in exact.temperature_budget.components.items():
        if name != "detection":
            # So far below the fitted range, the slope's mode is nearly all of the background's.
            tolerance = 0.01 if name == "background" else 1e-12
            np.testing.assert_allclose(
                published.temperature_budget.components[name], values, tolerance
            )
