from datetime import date

import pytest

from ndacc_lidar.averaging.intervals import interval_of

RECORD = date(2007, 11, 20), date(2009, 2, 3)


@pytest.mark.parametrize(
    ("night", "by", "label", "first", "last", "count"),
    [
        ("2008-02-29", "night", "2008-02-29", "2008-02-29", "2008-02-29", 1),
        ("2008-02-29", "month", "2008-02", "2008-02-01", "2008-02-29", 29),
        ("2007-12-01", "season", "2008-DJF", "2007-12-01", "2008-02-29", 91),
        ("2008-02-29", "season", "2008-DJF", "2007-12-01", "2008-02-29", 91),
        ("2007-11-30", "season", "2007-SON", "2007-09-01", "2007-11-30", 91),
        ("2008-12-31", "year", "2008", "2008-01-01", "2008-12-31", 366),
        ("2008-02-10", "calendar-month", "Feb", "2008-02-01", "2009-02-28", 57),
        ("2008-07-10", "calendar-month", "Jul", "2008-07-01", "2008-07-31", 31),
        ("2008-07-10", "all", "all", "2007-11-20", "2009-02-03", 442),
    ],
)
def test_the_interval_of_a_night(night, by, label, first, last, count):
    found = interval_of(date.fromisoformat(night), by, RECORD)
    assert (found.label, str(found.first), str(found.last)) == (label, first, last)
    assert found.night_count == count
