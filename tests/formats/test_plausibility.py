"""Undeclared fills, in every kind of file."""

import numpy as np
import pytest
from pyhdf.SD import SD

from ndacc_lidar.formats.correction_tables import read_aerosol, read_overlap
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.formats.profiles.impossible import without_impossible
from ndacc_lidar.formats.profiles.levels import one_position, profile_set
from ndacc_lidar.formats.wind_table import read_wind
from ndacc_lidar.model.errors import DataError
from tests.support.outside import real_file
from tests.support.satellites import unix, wavy_temperature, write_atmprf, write_harp, write_mls

HUNTSVILLE = (
    "field/geoms/groundbased_lidar.o3_uah001_huntsville.al_"
    "20180904t175830z_20180904t190354z_001.hdf"
)
FIRST = np.array([0])


def test_the_undeclared_fill_of_a_real_ozone_lidar():
    stored = SD(str(real_file(HUNTSVILLE))).select("O3.NUMBER.DENSITY_ABSORPTION.DIFFERENTIAL")[:]
    profiles = open_profiles(real_file(HUNTSVILLE), "ozone_number_density").load(FIRST)
    np.testing.assert_array_equal(profiles.values[0], np.where(stored == -90000, np.nan, stored))
    assert np.isnan(profiles.combined_uncertainty[0, stored == -90000]).all()
    assert dict(profiles.screened)["outside the physical range"] == 366
    (note,) = profiles.notes
    assert note.startswith("groundbased_lidar") and "is -90000 m-3 at" in note


@pytest.mark.parametrize("write", [write_harp, write_mls, write_atmprf])
@pytest.mark.parametrize("fill", [99.9, 999, 9999, 1e20])
def test_a_fill_in_any_format_is_blanked_counted_and_named(tmp_path, write, fill):
    def temperature_of(altitude_m):
        level = np.abs(altitude_m - 30e3).argmin()
        return np.where(altitude_m == altitude_m[level], fill, wavy_temperature(altitude_m))

    path = write(tmp_path, unix("2020-03-01T01:00"), 44, 5, temperature_of)
    profiles = open_profiles(path).load(FIRST)
    assert 214 < np.nanmin(profiles.values) < np.nanmax(profiles.values) < 266
    assert dict(profiles.screened)["outside the physical range"] == 1
    assert path.name in profiles.notes[0] and "2020-03-01T01:00" in profiles.notes[0]


def test_a_fill_as_the_uncertainty_leaves_the_value(tmp_path):
    path = write_harp(tmp_path, unix("2020-03-01"), 44, 5, wavy_temperature, uncertainty_k=9999.0)
    profiles = open_profiles(path).load(FIRST)
    assert np.isfinite(profiles.values).all() and np.isnan(profiles.combined_uncertainty).all()


TABLES = {
    read_overlap: ("range_km,overlap,overlap_uncertainty", [0.9, 0.01]),
    read_aerosol: (
        "altitude_km,backscatter_ratio,backscatter_ratio_uncertainty,"
        "extinction_per_km,extinction_uncertainty_per_km",
        [1.2, 0.02, 1e-3, 1e-4],
    ),
    read_wind: ("altitude_km,u_m_s,v_m_s", [20, -5]),
}


@pytest.mark.parametrize("read", TABLES)
@pytest.mark.parametrize("fill", [-99, 99.9, 999, 9999, -8888, 123456, -1e30])
def test_a_fill_in_any_column_of_a_station_table_is_refused(tmp_path, read, fill):
    header, values = TABLES[read]
    for column, heading in enumerate(header.split(",")[1:], 1):
        rows = np.column_stack([np.arange(1, 21), np.outer(np.linspace(0.9, 1.1, 20), values)])
        rows[10, column] = fill
        np.savetxt(tmp_path / "t.csv", rows, "%g", ",", header=header, comments="")
        with pytest.raises(DataError, match=rf"t\.csv: line 12, column {heading}: "):
            read(tmp_path / "t.csv")


def test_a_wind_of_99_among_others_as_strong_is_a_wind(tmp_path):
    rows = "".join(f"{level},{10 * level + 9},0\n" for level in range(10))
    (tmp_path / "wind.csv").write_text("altitude_km,u (m/s),v (m/s)\n" + rows)
    assert read_wind(tmp_path / "wind.csv")[1][-1] == 99


def test_a_fill_as_the_resolution_or_altitude_is_blanked():
    columns = {
        "values": np.full(3, 250.0),
        "altitude_m": np.array([-999, 3e4, 4e4]),
        "resolution_m": np.array([900, 99999, 900.0]),
    }
    stated = profile_set("any", "temperature", one_position(0, 0, 0), columns)
    profiles = without_impossible(stated, "a.hdf")
    np.testing.assert_array_equal(profiles.altitude_m, [[np.nan, 3e4, 4e4]])
    np.testing.assert_array_equal(profiles.resolution_m, [[900, np.nan, 900]])
    assert "a.hdf: the resolution is 99999 m at 30 km" in profiles.notes[1]
