import numpy as np
import pytest

from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
from tests.support.satellites import unix

TABLE = """time,latitude,longitude,altitude_km,temperature_k,uncertainty_k
2020-01-02T03:00:00Z,44,350,40,250.5,1.5
2020-01-01T03:00:00Z,44,5,30,230,0.5
2020-01-02T03:00:00Z,44,350,30,231,
2020-01-02T03:00:00Z,45,350,35,240,1
"""


def opened(folder, text, quantity="temperature", encoding="utf-8"):
    (folder / "table.csv").write_text(text, encoding=encoding)
    return open_profiles(folder / "table.csv", quantity)


def test_rows_are_grouped_by_time_and_place(tmp_path):
    profiles = opened(tmp_path, TABLE).load(np.arange(3))
    assert (profiles.positions.time_s - unix("2020-01-01T03:00")).tolist() == [0, 86400, 86400]
    assert profiles.positions.longitude_deg.tolist() == [5, -10, -10]
    nan = np.nan
    np.testing.assert_equal(profiles.values, [[230, nan], [231, 250.5], [240, nan]])
    np.testing.assert_equal(profiles.altitude_m, [[30e3, nan], [30e3, 40e3], [35e3, nan]])
    np.testing.assert_equal(profiles.random_uncertainty, [[0.5, nan], [nan, 1.5], [1, nan]])


def test_table_from_a_european_spreadsheet(tmp_path):
    text = "Été\n\nTime;Lat;Lon;Altitude (m);Temperature (°C);Uncertainty (°C)\n"
    text += "02.01.2020 03:00;44,5;5;30000;-43,15;0,5\n"
    profiles = opened(tmp_path, text, encoding="cp1252").load(np.array([0]))
    assert profiles.positions.time_s == unix("2020-01-02T03:00")
    assert (profiles.values.item(), profiles.random_uncertainty.item()) == pytest.approx((230, 0.5))


def test_another_quantity(tmp_path):
    text = "time,latitude,longitude,altitude_km,O3_ppmv,uncertainty_ppbv\n2020-01-01,0,0,30,8,100\n"
    ozone = opened(tmp_path, text, "ozone").load(np.array([0]))
    assert (ozone.values.item(), ozone.random_uncertainty.item()) == pytest.approx((8e-6, 1e-7))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time,", "when,", "no column time"),
        (",230,", ",-999,", "line 3, column temperature_k"),
        (",230,", ",999.9,", "line 3, column temperature_k"),
        ("temperature_k", "temperature_c", "line 2, column temperature_c"),
        (",5,30,", ",5,30000,", "line 3, column altitude_km"),
        (",44,5,", ",144,5,", "beyond 90 degrees"),
        (",0.5", ",-0.5", "column uncertainty_k"),
        (",45,350,35,", ",44,350,40,", "comes twice"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(DataError, match=message):
        opened(tmp_path, TABLE.replace(old, new))


def test_track_of_a_balloon_is_not_taken_for_many_profiles(tmp_path):
    rows = [f"2020-01-01T00:{minute:02d},44,5,{minute},250,1\n" for minute in range(30)]
    with pytest.raises(DataError, match="changes with every level"):
        opened(tmp_path, TABLE.splitlines(keepends=True)[0] + "".join(rows))


@pytest.mark.parametrize("heading", ["time_local", "UT", "hour"])
def test_a_date_does_not_pass_for_the_time_beside_a_clock(tmp_path, heading):
    with pytest.raises(DataError, match=f"'{heading}' is not read as the time of day"):
        opened(tmp_path, f"date,{heading},lat,lon,alt_km,temp_k\n2020-01-01,22:30,0,0,30,230\n")


def test_dates_alone_earn_a_warning(tmp_path, caplog):
    opened(tmp_path, "date,lat,lon,alt_km,temp_k\n2020-01-01,0,0,30,230\n")
    assert "put at 00:00 UTC" in caplog.text
