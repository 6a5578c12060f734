import gzip
import zipfile

import numpy as np
import pytest

from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.physics.constants import BOLTZMANN
from tests.support.outside import real_file
from tests.support.satellites import unix

RS41 = "gruan/PAY-RS-01_2_RS41-GDP_001_20170712T000000_1-002-001.nc"
RS92 = "gruan/PAY-RS-01_2_RS92-GDP_002_20170712T000000_1-000-001.nc"
WYOMING_CSV, WYOMING_PAGE = "wyoming/BOI_2010120912.csv", "wyoming/BOI_2010120912_textlist.html"
IGRA = "igra2/AUM00011035-data.txt.gz"
WOUDC = "woudc/20151021.ecc.6a.6a28340.smna.csv"
SHADOZ_6, SHADOZ_5 = "shadoz/ascen_20220105T12_SHADOZV06.dat", "shadoz/hilo_20160223_V05.1_R.dat"


def real(name):
    return real_file(f"correlative/{name}")


def first(path, quantity="temperature"):
    return open_profiles(path, quantity).load(np.array([0]))


def edited(folder, name, old, new):
    text = real(name).read_text()
    assert old in text
    (folder / "edited").write_text(text.replace(old, new))
    return folder / "edited"


@pytest.mark.parametrize(
    ("name", "launch", "place", "lowest"),
    [
        (RS41, "2017-07-11T22:50:42.093", (46.8134, 6.944), (290.4394, 95866.7, 492.18)),
        (RS92, "2017-07-11T22:50:36", (46.8134, 6.944), (290.4668, 95924.6, 487.02)),
        (WYOMING_CSV, "2010-12-09T11:06", (43.56, -116.21), (273.05, 91900, 874)),
        (WYOMING_PAGE, "2010-12-09T12:00", (43.56, -116.21), (273.05, 91900, 874)),
        (WOUDC, "2015-10-21T12:54", (-54.85, -68.31), (276.55, 101650, 17)),
        (SHADOZ_6, "2022-01-05T12:20:20", (-7.97, -14.4), (300.74, 100258, 85)),
        (SHADOZ_5, "2016-02-23T23:18:37", (19.43, -155.04), (297.37, 101385, 10)),
    ],
)
def test_real_sounding_matches_its_first_line_and_is_hydrostatic(name, launch, place, lowest):
    sonde = first(real(name))
    height_m = (sonde.geopotential_height_m if sonde.altitude_m is None else sonde.altitude_m)[0]
    temperature_k, pressure_pa = sonde.values[0], sonde.pressure_pa[0]
    assert sonde.positions.time_s[0] == pytest.approx(unix(launch), abs=1e-3)
    found = sonde.positions.latitude_deg[0], sonde.positions.longitude_deg[0]
    assert found == pytest.approx(place, abs=1e-4)
    assert (temperature_k[0], pressure_pa[0], height_m[0]) == pytest.approx(lowest, rel=1e-5)
    assert (np.diff(height_m) > 0).all()
    thickness_m = -29.27 * np.trapezoid(temperature_k, np.log(pressure_pa))
    assert thickness_m == pytest.approx(height_m[-1] - height_m[0], rel=0.008)


def test_two_sondes_on_one_balloon_differ_as_known():
    levels_m = np.arange(15000, 30000, 100)
    rs41, rs92 = first(real(RS41)), first(real(RS92))
    difference = np.subtract(
        *(np.interp(levels_m, sonde.altitude_m[0], sonde.values[0]) for sonde in (rs41, rs92))
    )
    assert difference.mean() == pytest.approx(-0.036, abs=0.001)
    assert difference.std(ddof=1) == pytest.approx(0.213, abs=0.002)
    # The RS41 file states 0.17962, 0.15907 and 0.08343 K at k = 2.
    stated = rs41.combined_uncertainty, rs41.random_uncertainty, rs41.systematic_uncertainty
    assert [2 * u[0, 0] for u in stated] == pytest.approx([0.17962, 0.15907, 0.08343], abs=1e-5)
    assert np.median(rs92.combined_uncertainty[rs92.altitude_m > 25e3]) == pytest.approx(0.08, 0.05)


def test_wyoming_page_with_two_soundings(tmp_path):
    text = real(WYOMING_PAGE).read_text()
    (tmp_path / "two.html").write_text(text + text.replace("12Z 09 Dec", "00Z 10 Dec"))
    both = open_profiles(tmp_path / "two.html").load(np.arange(2))
    assert np.diff(both.positions.time_s) == 12 * 3600
    assert both.values[:, -1].tolist() == pytest.approx([216.25, 216.25])


def test_wyoming_without_a_place_or_without_data(tmp_path):
    with pytest.raises(DataError, match="no valid latitude"):
        open_profiles(edited(tmp_path, WYOMING_CSV, "-116.2100,43.5600", "-99.9900,-99.9900"))
    (tmp_path / "none.csv").write_text("Unable to retrieve the data for 72681 at 2010-12-09.\n")
    with pytest.raises(DataError, match="no data"):
        open_profiles(tmp_path / "none.csv")


def test_igra_times_and_values():
    opened = open_profiles(real(IGRA))
    time_s = opened.positions.time_s
    assert len(time_s) == 321
    assert time_s[:2].tolist() == [
        unix("2015-01-23T11:34"),
        unix("2015-01-23T23:30"),
    ]
    assert (np.diff(time_s) > 0).all()
    sonde = opened.load(np.array([0]))
    assert (sonde.values[0, 0], sonde.pressure_pa[0, 0]) == (276.95, 99200)
    # The file gives no height for the ground; the station stands at 200 m.
    assert sonde.geopotential_height_m[0, 0] == pytest.approx(200, abs=10)


def test_igra_heights_are_filled_as_the_station_computed_them(tmp_path):
    lines = gzip.decompress(real(IGRA).read_bytes()).decode().splitlines()
    blanked = [f"{x[:16]}-9999{x[21:]}" if x[9:15] == "  3000" else x for x in lines]
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("data.txt", "\r\n".join(blanked))
    stated, filled = (
        open_profiles(path).load(np.arange(321)) for path in (real(IGRA), tmp_path / "data.zip")
    )
    error_m = (filled.geopotential_height_m - stated.geopotential_height_m)[
        stated.pressure_pa == 3000
    ]
    assert np.count_nonzero(error_m) > 200
    assert np.percentile(np.abs(error_m), 95) < 20


def test_ozone_integrates_to_the_column_in_the_header():
    ozone = first(real(WOUDC), "ozone")
    assert -7891 * np.trapezoid(ozone.values[0], ozone.pressure_pa[0]) == pytest.approx(
        290.45, 0.005
    )
    density = first(real(WOUDC), "ozone_number_density").values[0, 0]
    assert density == pytest.approx(2.41e-3 / (BOLTZMANN * 276.55))


def test_shadoz_ozone_equals_the_mixing_ratio_column_and_the_bad_file_is_caught():
    ozone = first(real(SHADOZ_6), "ozone")
    at_28_km = np.interp(28335, ozone.geopotential_height_m[0], ozone.values[0])
    assert at_28_km == pytest.approx(8.98e-6, rel=1e-3)
    with pytest.raises(DataError, match=r"ppmv of ozone at .* not plausible"):
        first(real(SHADOZ_5), "ozone")


def test_woudc_local_time_and_other_categories(tmp_path):
    local = edited(tmp_path, WOUDC, "+00:00:00,2015-10-21,12:54:00", "-03:30:00,2015-10-21,09:24")
    assert open_profiles(local).positions.time_s == unix("2015-10-21T12:54")
    with pytest.raises(DataError, match="only OzoneSonde"):
        open_profiles(edited(tmp_path, WOUDC, "OzoneSonde", "TotalOzone"))


@pytest.mark.parametrize("name", [WOUDC, SHADOZ_6, WYOMING_CSV, WYOMING_PAGE])
def test_sounding_saved_on_windows_reads_the_same(tmp_path, name):
    (tmp_path / "saved").write_text(real(name).read_text(), encoding="utf-16", newline="\r\n")
    assert np.array_equal(first(tmp_path / "saved").values, first(real(name)).values)


@pytest.mark.parametrize("name", [RS41, RS92, WOUDC, SHADOZ_6, WYOMING_CSV, WYOMING_PAGE, IGRA])
def test_sounding_cut_within_a_line_is_refused(tmp_path, name):
    content = real(name).read_bytes()
    content = gzip.decompress(content) if name == IGRA else content
    (tmp_path / "cut").write_bytes(content[: content.index(b"\n", len(content) // 2) + 12])
    with pytest.raises(DataError, match="cut"):
        first(tmp_path / "cut")


def test_woudc_file_saved_by_a_european_spreadsheet(tmp_path):
    real = real_file("correlative/woudc/20151021.ecc.6a.6a28340.smna.csv")
    (tmp_path / "saved.csv").write_text(real.read_text().replace(",", ";").replace(".", ","))
    first, second = (
        open_profiles(path).load(np.array([0])) for path in (real, tmp_path / "saved.csv")
    )
    np.testing.assert_array_equal(second.values, first.values)
    assert second.positions.latitude_deg == first.positions.latitude_deg


def first_profile(path, quantity="temperature"):
    return open_profiles(path, quantity).load(np.array([0]))


def test_wyomings_current_page():
    profile = first_profile(real_file("field/correlative/built/wyoming_current.html"))
    where = profile.positions
    assert (where.time_s, where.latitude_deg) == (unix("2009-03-14T12:00"), 19.72)
    assert where.longitude_deg == -155.05 and profile.values.shape == (1, 31)
    assert profile.values[0, [0, -1]] == pytest.approx([297.35, 230.65])
    assert (profile.geopotential_height_m[0, -1], profile.pressure_pa[0, -1]) == (30914, 1000)


def test_real_ndacc_sonde_agrees_with_its_own_other_columns():
    path = real_file("ames/2160_ndacc.na")
    table = np.loadtxt(path, skiprows=117)
    air, ozone, density = (
        first_profile(path, name) for name in ("temperature", "ozone", "ozone_number_density")
    )
    assert air.positions.time_s[0] == pytest.approx(unix("2017-06-09T18:49:44"), abs=0.01)
    assert (air.positions.latitude_deg, air.positions.longitude_deg) == (39.9491, -105.1973)
    rows = table[[np.argmax(table[:, 2] == height) for height in air.geopotential_height_m[0]]]
    assert rows[:, 2].tolist() == np.unique(np.maximum.accumulate(table[:, 2])).tolist()
    np.testing.assert_allclose(air.values[0], rows[:, 3])
    np.testing.assert_allclose(air.pressure_pa[0], 100 * rows[:, 1])
    # The station's own mixing ratio, which is not the column that is read.
    np.testing.assert_allclose(ozone.values[0], 1e-6 * rows[:, 15], rtol=3e-3)
    np.testing.assert_allclose(ozone.combined_uncertainty[0], 1e-5 * rows[:, 16] / rows[:, 1])
    air_m3 = 100 * rows[:, 1] / (BOLTZMANN * rows[:, 3])
    np.testing.assert_allclose(density.values, ozone.values * air_m3)


EUROPEAN_SONDE = """29 2160
Doe, Jane
Example Institute
Simulated ECC sonde
NDACC
1 1
2019 11 21 2019 11 22
0
40
Pressure at observation (hPa)
Sounding station identifier
4
1 1 0.1 1
99999 999.9 9999 99.99
Geopotential height (gmp)
Temperature inside styrofoam box (C)
Temperature (C)
Ozone partial pressure (mPa)
4
0
1 1 1 1
9999 99.99 999.99 999.99
Number of levels
Launch time (Decimal UT hours from 0 hours on day given by DATE)
East Longitude of station (decimal degrees)
Latitude of station (decimal degrees)
0
1
Invented numbers.
EXAMPLE
5 11.5 26.63 67.37
990.0 179 25.0 -52 3.0
990.0 179 25.0 -53 3.0
100.0 15500 18.0 9999 12.0
50.0 19800 15.0 -600 15.0
10.0 30000 12.0 -500 99.99
"""


def test_ndacc_sonde_in_the_european_layout(tmp_path):
    path = tmp_path / "ex191121.b11"
    path.write_text(EUROPEAN_SONDE)
    air = first_profile(path)
    assert (air.positions.time_s, air.positions.longitude_deg) == (unix("2019-11-21T11:30"), 26.63)
    assert air.values[0] == pytest.approx([267.95, 213.15, 223.15])
    assert air.geopotential_height_m.tolist() == [[179, 19800, 30000]]
    assert first_profile(path, "ozone").values[0] == pytest.approx([3e-3 / 99e3, 1.2e-6, 3e-6])
    for old, new, cause in (
        ("Temperature (C)", "Temperature", "add the unit in square brackets"),
        (
            "Temperature (C)",
            "Lufttemperatur (C)",
            "start its name in the header with 'Temperature'",
        ),
        ("Decimal UT hours", "local hours", "no time of launch in UT"),
        ("10.0 30000 12.0 -500 99.99\n", "", "ends early"),
    ):
        path.write_text(EUROPEAN_SONDE.replace(old, new))
        with pytest.raises(DataError, match=cause):
            first_profile(path)
