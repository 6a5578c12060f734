import pickle

import pytest

from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings import Settings
from tests.support.nights import settings_for, tables

MERGE = {"low": "low", "high": "high", "range_km": [37, 40]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"high": {"botom_km": 3}}, r"channel\[2\]: unknown key 'botom_km'; .* is 'bottom_km'"),
        ({"retreival": {}}, "unknown key 'retreival'; the nearest known key is 'retrieval'"),
        ({"station": {"latitude_deg": 91}}, "station.latitude_deg: .* 90, not 91"),
        ({"station": {"altitude_m": True}}, "give a number"),
        ({"station": {"altitude_m": float("nan")}}, "station.altitude_m"),
        ({"high": {"bottom_km": 32000}}, "bottom_km"),
        ({"high": {"variance_factor": "auto"}}, 'a positive number or "measured"'),
        ({"high": {"dataset": "BC1"}}, "two channels have the dataset 'BC1'"),
        ({"high": {"background": {"range_km": [160, 125]}}}, "lower altitude first"),
        ({"high": {"background": {"scale_km": 9}}}, "scale_km goes with"),
        ({"high": {"signal_smoothing": {"points": 8}}}, "use 7 or 9"),
        ({"high": {"signal_smoothing": {"filter": "hann"}}}, "exactly one of"),
        ({"high": {"signal_smoothing": {"noise_target_k": 1}}}, "together"),
        ({"high": {"signal_smoothing": {"coefficients": [1, 2, 3]}}}, "symmetric"),
        (
            {"high": {"signal_smoothing": {"points_by_altitude": [[9, 3], [5, 3]]}}},
            "lowest altitude",
        ),
        ({"high": {"tie_on": {"channel": "low"}}}, "must name a higher channel"),
        ({"low": {"tie_on": {"channel": "high", "temperature_k": 200}}}, "brings its own"),
        ({"high": {"bottom_km": 38}}, "do not overlap at 37 km"),
        ({"merge": []}, "must join the channels"),
        ({"merge": [MERGE, MERGE]}, "must join the channels"),
        ({"merge": [MERGE | {"high": "low"}]}, "must join the channels"),
        ({"merge": [MERGE | {"high": "hihg"}]}, "there is no channel 'hihg'"),
        ({"uncertainty": {"independent_between_nights": ["tieon"]}}, "no component 'tieon'"),
        ({"format_version": 2}, "upgrade ndacc-lidar"),
    ],
)
def test_a_wrong_setting_is_named_with_its_remedy(changes, message):
    with pytest.raises(SettingsError, match=message):
        settings_for("low", "high", **changes)


def test_a_missing_key_is_named():
    content = tables()
    del content["channel"][0]["dead_time_ns"]
    with pytest.raises(SettingsError, match=r"channel\[1\].dead_time_ns is missing"):
        Settings.from_tables(content)


def test_merges_may_not_cross():
    merges = [{"low": "raman", "high": "low", "range_km": [30, 38]}, MERGE]
    with pytest.raises(SettingsError, match="must start above the merge below it"):
        settings_for("raman", "low", "high", merge=merges)


def test_settings_survive_their_tables_and_pickling():
    settings = settings_for("raman", "high", high={"signal_smoothing": {"points": 3}})
    assert Settings.from_tables(settings.to_tables()) == settings
    assert pickle.loads(pickle.dumps(settings)) == settings
