from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pytest

from ndacc_lidar.physics.sun import night_bounds, night_of, solar_zenith_deg


def test_zenith_angle_equals_the_example_of_the_solar_position_algorithm():
    # Reda and Andreas (2004), Table A4.1: 50.1116 degrees, of which -0.016 are refraction.
    time = datetime(2003, 10, 17, 12, 30, 30, tzinfo=timezone(timedelta(hours=-7)))
    zenith = solar_zenith_deg(time.timestamp(), 39.742476, -105.1786)
    assert zenith == pytest.approx(50.128, abs=0.01)


def test_at_the_poles_the_midsummer_sun_stands_at_the_obliquity_all_day():
    times_s = datetime(2020, 6, 20, 12, tzinfo=UTC).timestamp() + 3600 * np.arange(24)
    zenith = solar_zenith_deg(times_s, [[90], [-90]], 0)
    np.testing.assert_allclose(90 - zenith, [[23.44] * 24, [-23.44] * 24], atol=0.01)


@pytest.mark.parametrize("longitude_deg", [-180, -155.58, -3.61, 0, 169.68, 180])
def test_a_night_runs_from_noon_to_noon_and_is_dated_by_its_evening(longitude_deg):
    night, second = date(2022, 12, 31), timedelta(seconds=1)
    start, stop = night_bounds(night, longitude_deg)
    dates = [night_of(time, longitude_deg) for time in (start - second, start, stop - second, stop)]
    assert dates == [date(2022, 12, 30), night, night, date(2023, 1, 1)]
    assert solar_zenith_deg(start.timestamp(), -23.1, longitude_deg) < 1


def test_hawaii_measures_on_the_utc_day_after_its_evening():
    assert night_of(datetime(2009, 3, 14, 7), -155.58) == date(2009, 3, 13)
