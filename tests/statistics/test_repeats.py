import numpy as np
import pytest

from ndacc_lidar.statistics.repeats import Version, without_repeats

PROFILE_K = np.array([220.04, 231.0, 252.3, 240.0])


def version(start_h, stop_h=None, **changes):
    usual = {"source": "a", "format": "table", "instrument": "lidar", "half": "", "event": ""}
    usual |= {"latitude_deg": 44, "longitude_deg": 180, "values": PROFILE_K}
    usual |= {"has_budget": False, "has_systematic": False}
    stop_s = 3600 * start_h + 2 if stop_h is None else 3600 * stop_h
    return Version(start_s=3600 * start_h, stop_s=stop_s, **usual | changes)


@pytest.mark.parametrize(
    ("versions", "kept", "kept_as_parts"),
    [
        ([version(0, 1), version(1, 2), version(0, 2)], [2], [0, 1]),
        ([version(0, 2, half="odd"), version(0, 2, half="even"), version(0, 2)], [2], [0, 1, 2]),
        ([version(0, 3), version(1, 2, has_budget=True)], [1], [1]),
        ([version(0), version(0.005)], [0, 1], [0, 1]),
        ([version(0), version(0.005, source="b", longitude_deg=-179.99)], [0], [0]),
        ([version(0), version(0, source="b", latitude_deg=45)], [0, 1], [0, 1]),
        ([version(0, instrument="RS41"), version(0, instrument="RS92")], [0, 1], [0, 1]),
        ([version(0, event="G20"), version(0.05, event="G20", latitude_deg=46)], [0], [0]),
        (
            [version(0, event="G20"), version(0, event="G21"), version(2, event="G20")],
            [0, 1, 2],
            [0, 1, 2],
        ),
    ],
)
def test_which_profiles_stay(versions, kept, kept_as_parts):
    assert without_repeats(versions)[0] == kept
    assert without_repeats(versions, parts=True)[0] == kept_as_parts


@pytest.mark.parametrize(
    ("values", "conflicting"),
    [(PROFILE_K.round(1), False), ([220, np.nan, np.nan, 240], False), (PROFILE_K + 0.3, True)],
)
def test_only_other_values_are_a_conflict(values, conflicting):
    (repeat,) = without_repeats([version(0, 1), version(0, 1, values=np.array(values))])[1]
    assert repeat.conflicting == conflicting
