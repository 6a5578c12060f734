"""Range offsets and misalignment in the budget, against lidars that are simulated with them."""

import numpy as np
import pytest

from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.uncertainty import Mode
from tests.support.nights import profile_for, tables

SIZED = {"range_offset_m": 60, "misalignment_percent_per_10km": 0.5}
#: The fault that one standard deviation of each mode would undo.
PLANTED = {
    Mode("range_offset", "channel high"): lambda sign: {
        "channel": {"high": {"range_offset_m": -30 * sign}}
    },
    Mode("range_offset", "all channels"): lambda sign: {"faults": {"range_offset_m": -60 * sign}},
    Mode("misalignment", "all channels"): lambda sign: {
        "faults": {"misalignment": {"percent": 4 * sign, "range_km": [5, 85]}}
    },
}


def profile(on, planted=None, *, sized=True):
    content = tables(
        ("low", "high"),
        on=on,
        low={"tie_on": {"altitude_km": 60, "channel": "high"} if on == "temperature" else {}},
        high={"tie_on": {"altitude_km": 75}, "range_offset_uncertainty_m": 30 if sized else None},
        uncertainty=SIZED if sized else {},
        simulation={"noise": False, "records": 1, "duration_h": 20},
    )
    planted = dict(planted or {})
    for name, faults in planted.pop("channel", {}).items():
        content["simulation"]["channel"][name] |= faults
    content["simulation"] |= planted
    return profile_for(Settings.from_tables(content))


@pytest.mark.parametrize("on", ["counts", "density", "temperature"])
@pytest.mark.parametrize("mode", PLANTED, ids=str)
def test_a_mode_is_what_the_fault_does(mode, on):
    up, down = (profile(on, PLANTED[mode](sign)).temperature_k for sign in (1, -1))
    change = profile(on).temperature_budget.modes[mode]
    assert np.abs(change).max() > 0.1
    np.testing.assert_allclose(change, (up - down) / 2, atol=0.05 * np.abs(change).max())


def test_noise_is_not_taken_for_waves_that_an_offset_would_shift():
    mode = Mode("range_offset", "all channels")
    quiet, noisy = (
        profile("density", {"noise": noise, "duration_h": 0.5}).temperature_budget
        for noise in (False, True)
    )
    feigned_k_per_km = (noisy.modes[mode] - quiet.modes[mode]) / 0.06
    assert np.sqrt(np.mean(feigned_k_per_km**2)) < 1.2
    # Single layers, 0.3 km apart, would feign several times as much.
    assert np.sqrt(np.mean(quiet.random**2)) / 0.3 > 5


def test_the_components_are_absent_unless_sized_and_change_no_value():
    plain, sized = profile("density", sized=False), profile("density")
    extra = sized.temperature_budget.components.keys() - plain.temperature_budget.components.keys()
    assert extra == {"range_offset", "misalignment"}
    assert np.array_equal(plain.temperature_k, sized.temperature_k)
