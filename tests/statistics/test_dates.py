from datetime import UTC, date, datetime

import numpy as np
import pytest

from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.physics.sun import night_of
from ndacc_lidar.statistics.dates import Dates, checked_dates, night_dates


def test_nights_are_dated_as_the_retrieval_dates_them():
    random = np.random.default_rng(0)
    time_s, east = random.uniform(-1e8, 2e9, 300), random.uniform(-180, 180, 300)
    expected = [
        night_of(datetime.fromtimestamp(t, UTC), e) for t, e in zip(time_s, east, strict=True)
    ]
    for longitude in (east, east % 360):
        positions = Positions(time_s=time_s, latitude_deg=0 * east, longitude_deg=longitude)
        assert night_dates(positions).tolist() == expected


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ((2009, "2012-02", ()), Dates(first=date(2009, 1, 1), last=date(2012, 2, 29))),
        (
            (datetime(2009, 3, 4, 5), " 2009 ", ()),
            Dates(first=date(2009, 3, 4), last=date(2009, 12, 31)),
        ),
        ((None, None, "ndjfm"), Dates(months=(1, 2, 3, 11, 12))),
        ((None, None, ["JJA, 9", 1]), Dates(months=(1, 6, 7, 8, 9))),
    ],
)
def test_ways_of_giving_dates(options, expected):
    assert checked_dates(*options) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("13/03/2009", None, ()), "--from 13/03/2009 is not a date"),
        (("2010", "2009", ()), "swap them"),
        ((None, None, "winter"), "as in DJF"),
        ((None, None, "MA"), "three or more"),
    ],
)
def test_wrong_dates(options, message):
    with pytest.raises(SettingsError, match=message):
        checked_dates(*options)
