import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import netCDF4
import numpy as np
import pytest

from ndacc_lidar.formats.products import write_product
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.settings.root import Settings
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.workflows.ancillary import ancillary_files, ancillary_profiles, entries, sources
from tests.support.outside import real_file
from tests.support.products import random_product
from tests.support.satellites import (
    altitude_at,
    pressure_pa,
    wavy_temperature,
    write_atmprf,
    write_merra2,
    write_mls,
)

#: In the night that starts on 4 January.
TIME = datetime(2020, 1, 5, 1, tzinfo=UTC)
TABLE = "altitude_m,pressure_hpa,temperature_k\n0,1013,288\n10000,265,223\n30000,12,227\n"
RS41 = "gruan/PAY-RS-01_2_RS41-GDP_001_20170712T000000_1-002-001.nc"
CHANNEL = {"name": "a", "dataset": "BC0", "emitted_nm": 355, "received_nm": 355, "dead_time_ns": 4}


def station(folder, *profiles, place=(44.0, 5.0), **ancillary):
    position = {"latitude_deg": place[0], "longitude_deg": place[1], "altitude_m": 0}
    tables = {
        "station": {"name": "Test", **position},
        "ancillary": {"profiles": [str(entry) for entry in profiles], **ancillary},
        "channel": [CHANNEL],
    }
    return Settings.from_tables(tables, folder=folder)


def from_table(folder, text):
    (folder / "sonde.csv").write_text(text)
    (profile,) = ancillary_profiles(station(folder, "sonde.csv"), TIME)
    return profile


def from_real(name, place, time):
    settings = station(".", real_file(f"correlative/{name}"), place=place)
    (profile,) = ancillary_profiles(settings, datetime.fromisoformat(time))
    return profile


def tables_named(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(TABLE)


def sounding(folder, hours, latitude_deg=44.0, **options):
    time_s = TIME.timestamp() + 3600 * hours
    return write_atmprf(folder, time_s, latitude_deg, 5.0, wavy_temperature, **options)


def chosen(settings, time=TIME):
    skipped = []
    return ancillary_profiles(settings, time, on_skip=skipped.append), skipped


def test_plain_table(tmp_path):
    profile = from_table(tmp_path, TABLE)
    assert (profile.source, profile.notes, profile.ozone_mole_fraction) == ("sonde.csv", (), None)
    assert profile.altitude_m.tolist() == [0, 10000, 30000]
    assert profile.pressure_pa.tolist() == [101300, 26500, 1200]
    assert profile.temperature_k.tolist() == [288, 223, 227]


def test_table_top_down_with_density_ozone_and_gaps(tmp_path):
    profile = from_table(
        tmp_path,
        "Altitude (km);Temp (°C);air_density_cm3;ozone_ppmv\n"
        "30;-46,15;3,8e17;7\n20;;1,8e18;2,5\n10;-50,15;8,6e18;\n",
    )
    assert profile.altitude_m.tolist() == [10e3, 30e3]
    assert profile.temperature_k == pytest.approx([223, 227])
    assert profile.pressure_pa is None
    assert profile.air_density_m3 == pytest.approx([8.6e24, 3.8e23])
    assert profile.ozone_altitude_m.tolist() == [20e3, 30e3]
    assert profile.ozone_mole_fraction == pytest.approx([2.5e-6, 7e-6])


def test_wavering_balloon_is_accepted(tmp_path):
    profile = from_table(tmp_path, TABLE.replace("30000,", "9995,265.1,223.1\n30000,"))
    assert profile.altitude_m.tolist() == [0, 10000, 30000]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("temperature_k", "temperature_c", "temperature of 561.1 K"),
        (",223", ",-50", "temperature of -50 K at 10.000 km"),
        ("pressure_hpa", "pressure_pa", "pressure of 10.13 hPa"),
        ("pressure_hpa", "pressure_kpa", "pressure of"),
        ("0000,", "0,", "pressure of 265 hPa at 0.010 km"),
        ("altitude_m", "altitude_ft", "pressure of"),
        ("altitude_m", "altitude_km", "not plausible"),
        ("pressure_hpa", "air_density_m3", "number density"),
        ("pressure_hpa", "humidity", "no values of pressure_hpa"),
        ("30000,12,227", "10000,265,240\n30000,12,227", "line 4.*repeats"),
        ("\n10000,265,223\n30000,12,227", "", "no rising series"),
        ("altitude_m,pressure_hpa,temperature_k\n", "", "nor a table with the header"),
    ],
)
def test_wrong_table_is_refused(tmp_path, old, new, message):
    with pytest.raises(DataError, match=f"sonde.csv.*{message}"):
        from_table(tmp_path, TABLE.replace(old, new))


@pytest.mark.parametrize("ppmv", [7000, 0.007])
def test_ozone_in_wrong_units_is_left_out_with_a_note(tmp_path, ppmv):
    header = "altitude_km,pressure_hpa,temperature_k,ozone_ppmv"
    profile = from_table(tmp_path, f"{header}\n26,22,222,{ppmv}\n30,12,227,{ppmv}\n")
    assert profile.ozone_mole_fraction is None
    assert "ozone is not used" in profile.notes[0]


@pytest.mark.parametrize(
    ("name", "place", "time", "top_m", "has_ozone"),
    [
        (RS41, (46.8, 7), "2017-07-12", 30897, False),
        ("wyoming/BOI_2010120912.csv", (43.5, -116), "2010-12-09T08:00", 32657, False),
        ("woudc/20151021.ecc.6a.6a28340.smna.csv", (-54, -68), "2015-10-21T03:00", 33036, True),
        ("shadoz/ascen_20220105T12_SHADOZV06.dat", (-8, -14), "2022-01-05T22:00", 31017, True),
        ("era5/ERA-5_2019_01_01_T02_00_00.nc", (20.25, -100.25), "2019-01-01", 47616, False),
        ("era5/euroc_2022_all_windows.nc", (40, -9), "2022-10-13T04:00", 48019, False),
    ],
)
def test_real_files(name, place, time, top_m, has_ozone):
    """The tops are from the closed form z = R H / (R g / g0 - H), or stated in the file."""
    profile = from_real(name, place, time)
    assert profile.notes == ()
    assert profile.source.endswith(f" ({name.split('/')[1]})")
    assert profile.altitude_m[-1] == pytest.approx(top_m, abs=2)
    assert (profile.ozone_mole_fraction is not None) == has_ozone


def test_real_archive_gives_the_nearest_sounding_or_none():
    name = "igra2/AUM00011035-data.txt.gz"
    profile = from_real(name, (48, 16), "2015-01-23T16:00")
    assert (profile.temperature_k[0], profile.pressure_pa[0]) == (276.95, 99200)
    profiles, (reason,) = chosen(station(".", real_file(f"correlative/{name}"), place=(48, 16)))
    assert profiles == [] and "days before" in reason


def test_real_sonde_with_wrong_ozone_still_gives_its_temperature():
    profile = from_real("shadoz/hilo_20160223_V05.1_R.dat", (19.54, -155.58), "2016-02-24T08:00")
    assert profile.temperature_k[0] == pytest.approx(297.37)
    assert profile.ozone_mole_fraction is None
    (note,) = profile.notes
    assert "ozone is not used" in note and "/" not in note


def test_real_sonde_without_a_place_is_taken_to_be_at_the_station(tmp_path):
    text = real_file("correlative/wyoming/BOI_2010120912.csv").read_text()
    profile = from_table(tmp_path, text.replace("-116.2100,43.5600", "-99.9900,-99.9900"))
    assert profile.notes == (
        "ancillary profile Wyoming radiosonde (sonde.csv) is far in time: "
        "3314 days before the measurement",
    )


def test_reanalysis_at_the_nearest_hour_with_ozone(tmp_path):
    for day in ("2020-01-04", "2020-01-05"):
        write_merra2(tmp_path, day, [43, 45], [4, 6], lambda z, hour, *_: 230 + hour)
    (profile,), _ = chosen(station(tmp_path, "MERRA2*"), TIME + timedelta(hours=1))
    assert profile.source == "MERRA-2 (MERRA2_400.inst3_3d_asm_Np.20200105.nc4)"
    assert np.allclose(profile.temperature_k, 233)
    assert np.allclose(profile.altitude_m, altitude_at(profile.pressure_pa / 100), atol=1)
    assert profile.ozone_mole_fraction[-1] == pytest.approx(4.828e-6, rel=1e-3)
    with pytest.raises(DataError, match="does not cover the station"):
        chosen(station(tmp_path, "MERRA2*", place=(0, 0)))


def test_satellite_day_gives_its_overpass(tmp_path):
    time_s = TIME.timestamp() + np.array([0, 600, 1200])
    write_mls(tmp_path, time_s, [10, 44.5, 80], 5, lambda z: np.array([[220], [230], [240]]))
    (profile,), skipped = chosen(station(tmp_path, "."))
    assert (set(profile.temperature_k), skipped) == ({230}, [])


def test_entries_keep_their_order_and_give_one_profile_each(tmp_path):
    best = sounding(tmp_path / "near", 3)
    sounding(tmp_path / "near", -20), sounding(tmp_path / "near", 1, latitude_deg=50.0)
    tables_named(tmp_path, "sonde.csv")
    profiles, skipped = chosen(station(tmp_path, "near", "sonde.csv"))
    assert [p.source for p in profiles] == [f"GNSS radio occultation ({best.name})", "sonde.csv"]
    assert (profiles[0].notes, skipped) == ((), [])
    assert np.allclose(profiles[0].pressure_pa, pressure_pa(profiles[0].altitude_m))


@pytest.mark.parametrize(
    ("hours", "latitude_deg", "warn_after_h", "note"),
    [(-13, 44.0, 12, "13 h before"), (7, 44.0, 6, "7 h after"), (1, 49.0, 12, "556 km")],
)
def test_far_profile_earns_a_note(tmp_path, hours, latitude_deg, warn_after_h, note):
    sounding(tmp_path, hours, latitude_deg)
    (profile,), _ = chosen(station(tmp_path, ".", warn_after_h=warn_after_h))
    assert len(profile.notes) == 1 and note in profile.notes[0]


@pytest.mark.parametrize(("hours", "latitude_deg"), [(80, 44.0), (0, 54.0)])
def test_profile_beyond_reach_is_used_only_if_named_outright(tmp_path, hours, latitude_deg):
    path = sounding(tmp_path, hours, latitude_deg)
    profiles, (reason,) = chosen(station(tmp_path, tmp_path))
    assert profiles == [] and "within 72 h and 1000 km" in reason and "/" not in reason
    assert ancillary_files(station(tmp_path, tmp_path), TIME) == []
    (profile,), _ = chosen(station(tmp_path, path))
    assert "is far" in profile.notes[0]


def test_bad_files_in_a_folder_are_passed_over_with_a_note(tmp_path):
    bad, good = sounding(tmp_path, 1, bad="1"), sounding(tmp_path, 5)
    sounding(tmp_path, 30)
    (tmp_path / "README").write_text("Soundings\n")
    (profile,), skipped = chosen(station(tmp_path, "."))
    assert good.name in profile.source
    assert "README" in skipped[0] and bad.name in skipped[1]
    assert str(tmp_path) not in " ".join(skipped)
    assert ancillary_files(station(tmp_path, "."), TIME) == [bad, good]


@pytest.mark.parametrize(
    ("pattern", "names", "note"),
    [
        ("s/%Y%m%d.csv", ["s/20200104.csv", "s/20200105.csv", "s/20200103.csv"], ""),
        ("%Y/*_%Y-%j*", ["2020/11035_2020-004_a", "2020/11035_2020-005_a"], ""),
        ("%y/%m/%d", ["20/01/04/sonde.csv", "20/01/05/sonde2.csv"], ""),
        ("**/%Y%m%d%H.csv", ["a/b/2020010500.csv", "2020010412.csv", "2020010512.csv"], ""),
        ("month_%m.csv", ["month_01.csv", "month_12.csv"], ""),
        ("%Y%m%d.csv", ["20200102.csv", "20200110.csv"], "48 h before"),
    ],
)
def test_date_pattern_picks_the_first_name(tmp_path, pattern, names, note):
    folder = tmp_path / "odd [%d] name"
    tables_named(folder, *names)
    (profile,), _ = chosen(station(folder, pattern))
    assert profile.source == names[0].split("/")[-1]
    assert note in "".join(profile.notes) and bool(note) == bool(profile.notes)
    assert ancillary_files(station(folder, pattern), TIME)[0] == folder / names[0]


def test_night_without_a_file_is_logged(tmp_path, caplog):
    tables_named(tmp_path, "20190104.csv")
    (tmp_path / "20200104.csv").write_text("Unable to retrieve the data\n")
    assert ancillary_profiles(station(tmp_path, "%Y%m%d.csv"), TIME) == []
    assert "20200104.csv: this Wyoming page says that there are no data" in caplog.text
    assert "'%Y%m%d.csv' is not used" in caplog.text


@pytest.mark.parametrize(
    ("entry", "error", "message"),
    [
        ("absent.csv", DataError, "ancillary.profiles: .*absent.csv does not exist"),
        ("x%Y.csv", DataError, "x%Y.csv does not exist"),
        ("%Y%b.csv", SettingsError, "date code %b"),
        ("*.csv", DataError, "no time to be chosen by"),
    ],
)
def test_entry_that_cannot_work(tmp_path, entry, error, message):
    tables_named(tmp_path, "a.csv", "b.csv")
    with pytest.raises(error, match=message):
        ancillary_profiles(station(tmp_path, entry), TIME)


def test_folder_is_opened_once_for_many_nights_but_changes_are_seen(tmp_path, monkeypatch):
    paths = [sounding(tmp_path, 24 * day + 2) for day in range(5)]
    opened, open_near = [], sources.open_near
    monkeypatch.setattr(sources, "open_near", lambda *x: opened.append(x[0]) or open_near(*x))
    settings = station(tmp_path, ".")
    assert [ancillary_files(settings, TIME + timedelta(day))[0] for day in range(5)] == paths
    newer = sounding(tmp_path, 1)
    assert ancillary_files(settings, TIME)[0] == newer
    assert opened == [*paths, newer]


def test_large_folder_is_listed_once(tmp_path, monkeypatch):
    nights = [TIME + timedelta(day) for day in range(100)]
    tables_named(tmp_path, *(f"{night:%Y%m%d%H}.csv" for night in nights))
    clock = iter([0.0])
    monkeypatch.setattr(entries, "monotonic", lambda: next(clock, 1.0))
    listed, find_files = [], entries.find_files
    monkeypatch.setattr(entries, "find_files", lambda x: listed.append(x) or find_files(x))
    settings = station(tmp_path, "%Y%m%d%H.csv")
    assert len({ancillary_files(settings, night)[0] for night in nights[:20]}) == 20
    assert len(listed) == 1


def test_plain_table_needs_no_heavy_library(tmp_path):
    tables_named(tmp_path, "sonde.csv")
    script = f"""
import datetime, sys
from ndacc_lidar.model.settings.root import Settings
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.workflows.ancillary import ancillary_profiles
settings = Settings.from_tables({station(tmp_path, "sonde.csv").to_tables()!r})
print(len(ancillary_profiles(settings, datetime.datetime(2020, 1, 1))))
print(*{{"netCDF4", "h5py", "pyhdf", "scipy", "numba", "xarray"}} & set(sys.modules))
"""
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert ran.stdout.split() == [b"1"], ran.stderr


@pytest.mark.parametrize(
    ("heading", "ozone", "notes"),
    [("ozone_ppmv", [5e-6, 5e-6], 0), ("wind", None, 0), ("ozone_du", None, 1)],
)
def test_profile_table_serves_with_or_without_ozone(tmp_path, heading, ozone, notes):
    header = f"time,latitude,longitude,altitude_km,temperature_k,pressure_hpa,{heading}\n"
    rows = [
        f"2020-01-0{day}T00:00,44,5,{km},22{day},{hpa},5\n"
        for day in (4, 5)
        for km, hpa in ((20, 55), (30, 12))
    ]
    profile = from_table(tmp_path, header + "".join(rows))
    assert profile.temperature_k.tolist() == [225, 225]
    assert profile.ozone_mole_fraction == (ozone and pytest.approx(ozone))
    assert len(profile.notes) == notes


def test_a_night_depends_on_the_heights_that_mls_takes_from_another_file(tmp_path):
    settings = station(tmp_path, "*Temperature*")
    place = settings.station.latitude_deg, settings.station.longitude_deg
    write_mls(tmp_path, [TIME.timestamp()], *place, wavy_temperature)
    assert sorted(ancillary_files(settings, TIME)) == sorted(tmp_path.glob("*.he5"))
    assert len(ancillary_profiles(settings, TIME)) == 1


def test_a_retrieval_does_not_lean_on_an_earlier_one(tmp_path):
    [path] = write_product(random_product(), tmp_path)
    with pytest.raises(DataError, match="is a product of ndacc-lidar"):
        ancillary_profiles(station(tmp_path, path.name), TIME)


def test_real_era5_model_levels_serve_up_to_their_top():
    path = real_file("field/correlative/era5/model-levels-2020-01-30.nc")
    settings = station(".", path, place=(17.38, -101.82))
    time = datetime(2020, 1, 30, 14, tzinfo=UTC)
    (profile,) = ancillary_profiles(settings, time)
    assert profile.altitude_m.size == 137 and profile.notes == ()
    assert profile.temperature_k[-1] == pytest.approx(189.63, abs=0.01)
    top = build_atmosphere(settings, time, [profile]).at(profile.altitude_m[[-20, -1]] - [0, 100])
    assert [top.source_names[source] for source in top.source] == [profile.source] * 2
    assert 77e3 < profile.altitude_m[-1] < 81e3
    # MSIS knows nothing of these heights. Above 30 km it is warmer than ERA5 on this day.
    low = profile.altitude_m < 30e3
    msis = build_atmosphere(settings, time).at(profile.altitude_m[low])
    np.testing.assert_allclose(profile.pressure_pa[low], msis.pressure_pa, rtol=0.02)


@pytest.mark.parametrize(("keys", "expected_k"), [({}, 200), ({"interpolate_in_time": True}, 201)])
def test_a_field_is_interpolated_in_time_if_asked(tmp_path, keys, expected_k):
    path = write_merra2(tmp_path, "2020-01-05", [44], [5], lambda z, hour, *_: 200 + hour)
    (profile,) = ancillary_profiles(station(tmp_path, path, **keys), TIME)
    assert np.allclose(profile.temperature_k, expected_k) and profile.ozone_altitude_m is not None


def test_variables_in_separate_files_make_one_profile(tmp_path):
    whole = write_merra2(tmp_path, "2020-01-05", [44], [5], lambda z, *_: wavy_temperature(z))
    (tmp_path / "parts").mkdir()
    for kept in ("T", "H", "O3"):
        with netCDF4.Dataset(shutil.copy(whole, tmp_path / "parts" / f"{kept}.nc"), "a") as file:
            for other in {"T", "H", "O3"} - {kept}:
                file.renameVariable(other, f"unused_{other}")
    skipped = []
    (found,) = ancillary_profiles(station(tmp_path, "parts"), TIME, on_skip=skipped.append)
    (expected,) = ancillary_profiles(station(tmp_path, whole), TIME)
    for name in ("altitude_m", "temperature_k", "ozone_mole_fraction"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    assert not skipped and len(ancillary_files(station(tmp_path, "parts"), TIME)) == 3


def test_a_fill_that_would_pass_for_cold_air_is_refused(tmp_path):
    with pytest.raises(DataError, match=r"99\.9.*(not plausible|missing value)"):
        from_table(tmp_path, TABLE.replace("223", "99.9"))
