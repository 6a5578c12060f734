"""Model levels, the layouts of other tools, and fields that are spread over several files."""

import lzma
import sys

import netCDF4
import numpy as np
import pytest

from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.formats.profiles.gridded.coefficients import ECMWF_137, GEOS_72
from ndacc_lidar.formats.profiles.levels import one_position
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.physics.hypsometry import heights_from_the_ground
from tests.support.outside import peer, real_file
from tests.support.satellites import unix, write_netcdf

L137 = "field/correlative/era5/model-levels-2020-01-30.nc"
HALF_LEVELS = "field/correlative/era5/l137-half-levels.csv"
TIME = unix("2020-01-30T14:00")
GRID = ("time", "lev", "lat", "lon")
#: Of dry air at 250 K, in geopotential metres.
SCALE_HEIGHT_M = 287.047 * 250 / 9.80665


def sample(path, place=(17.38, -101.82), time_s=TIME, quantity="temperature"):
    return open_profiles(path, quantity).sample(one_position(time_s, *place))


@pytest.fixture(scope="module")
def era5():
    """The real file's corner in the north, as plain arrays, with ECMWF's coefficients."""
    with netCDF4.Dataset(real_file(L137)) as file:
        fields = {name: file[name][:, :, :2, :2].filled(np.nan) for name in ("t", "q", "z", "lnsp")}
        fields |= {name: file[name][:2].filled() for name in ("latitude", "longitude")}
    _, fields["a"], fields["b"] = np.loadtxt(real_file(HALF_LEVELS), delimiter=",", skiprows=1).T
    return fields


@pytest.fixture(scope="module")
def whole():
    return sample(real_file(L137))


def assert_same(found, expected, levels=slice(None)):
    for name in ("values", "pressure_pa", "geopotential_height_m"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name)[:, levels], 2e-5)


def test_the_137_levels_are_ecmwfs(era5):
    np.testing.assert_allclose(ECMWF_137, [era5["a"], era5["b"]], rtol=1e-9)


def test_the_72_levels_fall_on_round_pressures():
    """Over a surface at 1000 hPa the lowest edges are round numbers, which ties a to b."""
    edge_hpa = (GEOS_72[0] + 1e5 * GEOS_72[1]) / 100
    steps = [np.arange(412.5, 700, 37.5), np.arange(700, 801, 25), np.arange(820, 1001, 15)]
    np.testing.assert_allclose(edge_hpa[-26:], np.concatenate(steps), atol=0.005)
    assert edge_hpa[0] == 0.01 and (np.diff(np.log(edge_hpa), 2)[:30] < 0).all()


@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 10), (10, 5)])
def test_real_era5_heights_agree_with_the_models_own_scheme(era5, row, column):
    """IFS documentation, part III, Eqs. 2.21 to 2.23, which step from edge to edge."""
    with netCDF4.Dataset(real_file(L137)) as file:
        t, q, z, lnsp = (file[name][0, :, row, column] for name in ("t", "q", "z", "lnsp"))
        found = sample(real_file(L137), (file["latitude"][row], file["longitude"][column]))
    edge_pa = era5["a"] + era5["b"] * np.exp(lnsp[0])
    geopotential, expected_m = z[0], []
    for level in range(136, -1, -1):
        gas = 287.06 * t[level] * (1 + 0.609133 * q[level])
        above, below = edge_pa[level : level + 2]
        depth = np.log(below / above) if level else np.inf
        alpha = 1 - above / (below - above) * depth if level else np.log(2)
        expected_m.append((geopotential + gas * alpha) / 9.80665)
        geopotential += gas * depth
    assert (found.name, found.notes) == ("ERA5", ())
    np.testing.assert_allclose(found.values[0], t[::-1], atol=1e-6)
    np.testing.assert_allclose(found.pressure_pa[0], (edge_pa[1:] + edge_pa[:-1])[::-1] / 2)
    # The scheme puts a level at its layer's mean of ln p, which is higher than the mean of p by
    # H d^2 / 24 for a layer d scale heights deep. What remains is the difference of two
    # quadratures, and a gas constant that differs by 3 m in 70 km.
    depth = np.diff(np.log(edge_pa[1:]))[::-1]
    lifted_m = found.geopotential_height_m[0, :-1] + 29.27 * t[:0:-1] * depth**2 / 24
    np.testing.assert_allclose(lifted_m, expected_m[:-1], rtol=0, atol=20)
    assert found.geopotential_height_m[0, -1] == pytest.approx(expected_m[-1], abs=100)


def test_integrated_heights_agree_with_those_that_merra2_states():
    name = "field/correlative/merra2/MERRA2_300.inst3_3d_asm_Np.20100621.nc4"
    with netCDF4.Dataset(real_file(name)) as file:
        t, q, stated_m = (
            file[x][0, :, 0, 0].filled(np.nan).astype(float) for x in ("T", "QV", "H")
        )
        ground = float(file["PS"][0, 0, 0]), float(file["PHIS"][0, 0, 0]) / 9.80665
        found_m = heights_from_the_ground(100 * file["lev"][:].filled(), t, q, *ground)
    assert np.isnan(found_m[:10]).all() and np.isfinite(found_m[12:]).all()
    # Levels up to 7 km apart miss the waves between them, which 1 K over 20 km makes 80 m.
    np.testing.assert_allclose(found_m[12:], stated_m[12:], rtol=0, atol=80)


def test_heights_stop_at_a_gap_in_the_levels():
    pressure_pa = np.array([99e3, 70e3, 50e3, 1e3, 700])
    found_m = heights_from_the_ground(pressure_pa, np.full(5, 250.0), np.zeros(5), 1e5, 100)
    np.testing.assert_allclose(
        found_m[:3], 100 + SCALE_HEIGHT_M * np.log(1e5 / pressure_pa[:3]), 1e-5
    )
    assert np.isnan(found_m[3:]).all()


def coordinates(era5, levels, **attributes):
    return {
        "time": (("time",), [14.0], {"units": "hours since 2020-01-30"}),
        "lev": (("lev",), levels, attributes),
        "lat": (("lat",), era5["latitude"]),
        "lon": (("lon",), era5["longitude"]),
    }


def test_era5_as_cdo_writes_it(tmp_path, era5, whole):
    """Variables by number and without units, absolute time, and a level axis for the surface."""
    hybrid = {"standard_name": "hybrid_sigma_pressure", "formula_terms": "ap: hyam b: hybm ps: aps"}
    surface = ("time", "lev_2", "lat", "lon")
    variables = coordinates(era5, np.arange(3.0, 138), **hybrid) | {
        "time": (("time",), [20200130 + 14 / 24], {"units": "day as %Y%m%d.%f"}),
        "lev_2": (("lev_2",), [1.0], hybrid),
        "hyam": (("nhym",), (era5["a"][1:] + era5["a"][:-1]) / 2, {"units": "Pa"}),
        "hybm": (("nhym",), (era5["b"][1:] + era5["b"][:-1]) / 2),
        "var130": (GRID, era5["t"][:, 2:]),
        "var133": (GRID, era5["q"][:, 2:]),
        "var129": (surface, era5["z"][:, :1]),
        "var152": (surface, era5["lnsp"][:, :1]),
    }
    found = sample(write_netcdf(tmp_path / "out.nc", variables))
    assert (found.name, found.positions.time_s[0]) == ("ERA5", TIME)
    assert_same(found, whole, slice(135))


def separate_files(folder, era5, count=137, names=("t", "q", "z", "lnsp")):
    units = {"t": "K", "q": "kg kg**-1", "z": "m**2 s**-2", "lnsp": "Numeric"}
    for name in names:
        own = np.arange(count if name in ("t", "q") else 1) + 1
        variables = coordinates(era5, own) | {
            name: (GRID, era5[name][:, own - 1], {"units": units[name]})
        }
        write_netcdf(folder / f"{name}_20200130.nc", variables, {"GRIB_centre": "ecmf"})
    return folder / "t_20200130.nc"


@pytest.mark.parametrize("other_days", [0, 70])
def test_era5_with_its_variables_in_separate_files(tmp_path, era5, whole, other_days):
    path = separate_files(tmp_path, era5)
    for year in range(other_days):
        (tmp_path / f"z_{1950 + year}0130.nc").touch()
    assert_same(sample(path), whole)
    others = sorted(set(tmp_path.glob("*_2020*")) - {path})
    assert sorted(open_profiles(path).companions(TIME)) == others
    assert [open_profiles(other).positions.time_s.size for other in others] == [0, 0, 0]


def test_without_the_surface_only_the_pure_pressure_levels_are_given(tmp_path, era5, whole):
    found = sample(separate_files(tmp_path, era5, names=["t"]))
    np.testing.assert_allclose(found.pressure_pa, whole.pressure_pa[:, -53:])
    assert found.geopotential_height_m is None
    assert "84 of its levels" in found.notes[0] and "lnsp and z" in found.notes[0]


def test_levels_that_could_be_those_of_era_interim_are_refused(tmp_path, era5):
    with pytest.raises(DataError, match="may be those of another model than ERA5"):
        sample(separate_files(tmp_path, era5, 60))


def test_era5_model_levels_in_grib(tmp_path, era5, whole):
    eccodes = peer("eccodes")
    north, south = era5["latitude"].round(2).tolist()
    west, east = era5["longitude"].round(2).tolist()
    with (tmp_path / "download").open("wb") as file:
        for name, levels in {"t": 137, "q": 137, "z": 1, "lnsp": 1}.items():
            message = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
            keys = {"Ni": 2, "Nj": 2, "dataDate": 20200130, "dataTime": 1400, "PVPresent": 1}
            for end, latitude, longitude in (("First", north, west), ("Last", south, east)):
                keys[f"latitudeOf{end}GridPointInDegrees"] = round(latitude, 2)
                keys[f"longitudeOf{end}GridPointInDegrees"] = round(longitude, 2)
            keys |= {f"{axis}DirectionIncrementInDegrees": 0.25 for axis in "ij"}
            keys |= {"typeOfLevel": "hybrid", "shortName": name, "bitsPerValue": 24}
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_array(message, "pv", np.concatenate([era5["a"], era5["b"]]))
            for level in range(levels):
                eccodes.codes_set(message, "level", level + 1)
                eccodes.codes_set_values(message, era5[name][0, level].ravel())
                eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    found = sample(tmp_path / "download")
    for name, margin in (("values", 1e-3), ("pressure_pa", 1), ("geopotential_height_m", 0.1)):
        np.testing.assert_allclose(getattr(found, name), getattr(whole, name), rtol=0, atol=margin)
    assert [path.name for path in tmp_path.iterdir()] == ["download"]


def test_real_grib_gives_its_first_member_as_eccodes_reads_it(tmp_path):
    eccodes, packed = (
        peer("eccodes"),
        real_file("field/correlative/grib/era5-levels-members.grib.xz"),
    )
    (tmp_path / "plain").write_bytes(lzma.decompress(packed.read_bytes()))
    expected = {}
    with (tmp_path / "plain").open("rb") as file:
        while message := eccodes.codes_grib_new_from_file(file):
            keys = ("number", "dataDate", "dataTime", "shortName", "level")
            key = tuple(eccodes.codes_get(message, name) for name in keys)
            if key[:3] == (0, 20170102, 0):
                expected[key[3:]] = eccodes.codes_grib_find_nearest(message, 45, 354)[0].value
            eccodes.codes_release(message)
    found = sample(packed, (45, -6), unix("2017-01-02"))
    assert found.pressure_pa.tolist() == [[85000, 50000]]
    np.testing.assert_allclose(found.values, [[expected["t", 850], expected["t", 500]]], 1e-6)
    assert found.geopotential_height_m[0, 1] == pytest.approx(expected["z", 500] / 9.80665)
    assert "10 members" in found.notes[0]


def test_grib_without_its_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cfgrib.dataset", None)
    (tmp_path / "a.grib").write_bytes(b"GRIB\0\0\0\2")
    with pytest.raises(DataError, match=r"pip install 'ndacc-lidar\[grib\]'"):
        open_profiles(tmp_path / "a.grib")


def isothermal(folder, name, levels, level_attributes, attributes, **more):
    surface = ("time", "lat", "lon")
    variables = coordinates(
        {"latitude": [17.38], "longitude": [258.18]}, levels, **level_attributes
    )
    variables |= {
        "T": (GRID, np.full((1, len(levels), 1, 1), 250.0), {"units": "K"}),
        "PS": (surface, [[[7e4]]], {"units": "Pa"}),
        "PHIS": (surface, [[[3000 * 9.80665]]], {"units": "m+2 s-2"}),
    }
    return write_netcdf(folder / name, variables | more, attributes)


def assert_isothermal_over_a_mountain(found):
    expected_m = 3000 + SCALE_HEIGHT_M * np.log(7e4 / found.pressure_pa)
    np.testing.assert_allclose(found.geopotential_height_m, expected_m, rtol=1e-5)


def test_merra2_model_levels_by_number_or_with_their_own_pressure(tmp_path):
    arguments = np.arange(1.0, 73), {"units": "layer"}, {"ShortName": "M2I3NVASM"}
    found = sample(isothermal(tmp_path / "1", "a.nc", *arguments))
    assert found.pressure_pa[0, [0, -1]] == pytest.approx([(7e4 + 68951.44) / 2, 1.5])
    assert_isothermal_over_a_mountain(found)
    stated_pa = np.geomspace(2, 69e3, 72)
    own = (GRID, stated_pa.reshape(1, 72, 1, 1), {"units": "Pa"})
    found = sample(isothermal(tmp_path / "2", "a.nc", *arguments, PL=own))
    np.testing.assert_allclose(found.pressure_pa[0], stated_pa[::-1])
    assert_isothermal_over_a_mountain(found)


def test_hybrid_levels_by_the_formula_of_cf(tmp_path):
    a, b = np.array([0.15, 0.2, 0.1, 0]), np.array([0, 0.1, 0.6, 0.99])
    hybrid = {
        "standard_name": "atmosphere_hybrid_sigma_pressure_coordinate",
        "units": "hPa",
        "formula_terms": "a: hyam b: hybm p0: P0 ps: PS",
    }
    path = isothermal(
        *(tmp_path, "run.h1.nc", 1000 * (a + b), hybrid, {"source": "CAM"}),
        hyam=(("lev",), a),
        hybm=(("lev",), b),
        P0=((), 1e5),
        O3=(GRID, np.full((1, 4, 1, 1), 1e-7), {"units": "mol/mol"}),
    )
    found = sample(path)
    np.testing.assert_allclose(found.pressure_pa, [[69300, 52000, 27000, 15000]])
    assert_isothermal_over_a_mountain(found)
    np.testing.assert_allclose(sample(path, quantity="ozone").values, 1e-7)
