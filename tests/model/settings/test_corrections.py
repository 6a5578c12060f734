"""The keys of backgrounds and of ``[aerosol]`` refuse what cannot work."""

import pytest

from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings import Settings
from tests.support.faults import lidar_tables

PAIR = {"elastic": "low", "raman": "raman"}


@pytest.mark.parametrize(
    ("background", "message"),
    [
        ({"rate_hz": 5}, 'rate_hz goes with model = "given"'),
        ({"model": "given", "rate_hz": 5}, "needs both rate_hz and rate_uncertainty_hz"),
        ({"model": "linear", "from_km": 40}, 'from_km goes with model = "air-fit" or "induced"'),
        ({"model": "induced", "scale_km": 20}, "both scale_km and scale_uncertainty_km"),
        ({"model": "induced", "scale_km": 2e4, "scale_uncertainty_km": 2}, "from 2 to 1000"),
        ({"model": "pre-trigger", "bins": [9, 3]}, "the first bin and then the last"),
        ({"model": "pre-trigger", "bins": [0, 3]}, "greater than or equal to 1"),
    ],
)
def test_a_background_needs_the_keys_of_its_model(background, message):
    with pytest.raises(SettingsError, match=message):
        Settings.from_tables(lidar_tables(high={"background": background}))


@pytest.mark.parametrize(
    ("aerosol", "channels", "message"),
    [
        ({"elastic": "weak"}, {}, "aerosol.elastic: there is no channel 'weak'"),
        ({"raman": "high"}, {}, "'high' is an elastic channel"),
        ({"elastic": "high"}, {}, "'high' must start below aerosol.reference_km"),
        ({}, {"raman": {"emitted_nm": 355, "received_nm": 387}}, "of the same emitted_nm"),
        ({}, {"high": {"aerosol": {"table": "a.csv"}}}, "would both correct it"),
    ],
)
def test_aerosol_needs_two_channels_that_can_measure_it(aerosol, channels, message):
    with pytest.raises(SettingsError, match=message):
        Settings.from_tables(lidar_tables(aerosol=PAIR | aerosol, **channels))
