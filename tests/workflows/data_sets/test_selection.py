"""What counts, and at which resolution, is the same in every command."""

import subprocess
import tarfile
from datetime import timedelta

import netCDF4
import numpy as np
import pytest

from ndacc_lidar import average, compare, validate
from ndacc_lidar.formats.products import write_product
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.findings import LevelFlag
from tests.support.outside import program, real_file
from tests.support.products import START, random_product, with_first_profile
from tests.support.satellites import unix
from tests.support.series import gaussian_rows, write_table
from tests.support.weather import LIDAR, LIMB, Instrument, Weather, mean_profile_k

LEVELS_M = np.arange(30e3, 41e3, 1e3)


def test_dates_and_seasons_choose_the_same_nights_everywhere(tmp_path):
    weather = Weather(1, years=3)
    nights = weather.clear_nights(200)
    lidar = weather.measure(nights, LIDAR).write(tmp_path / "lidar.nc")
    limb = weather.measure(weather.overpasses(nights), LIMB).write(tmp_path / "limb.nc")
    evenings = (nights.time_s - 6 * 3600).astype("datetime64[s]").tolist()
    wanted = [day for day in evenings if day.year >= 2006 and day.month in (5, 6, 7, 8)]
    chosen = {"since": "2006", "until": wanted[-2].date(), "seasons": "MJJA"}
    assert compare(lidar, limb, **chosen).time_s.size == len(wanted) - 1
    assert average(lidar, **chosen).night_count == len(wanted) - 1
    (found,) = validate([lidar, limb], method="fioletov", **chosen).findings
    assert found.estimate.count.max() == len(wanted) - 1
    with pytest.raises(DataError, match="no profile from 2020-01-01; widen"):
        compare(lidar, limb, since="2020")


@pytest.fixture
def faulty_night(tmp_path):
    """A flat profile, 100 K too warm at two flagged levels; and its time, place and levels."""
    product = random_product(1, start=START + timedelta(1))
    (profile,) = product.profiles
    flags = np.zeros(profile.altitude_m.size, np.int8)
    flags[10:12], flags[-3:] = LevelFlag.COUNTER, LevelFlag.TIE_ON_DOMINATED
    spoiled = with_first_profile(product, flags=flags, temperature_k=240.0 + 100 * (flags > 1))
    (path,) = write_product(spoiled, tmp_path / "night")
    station = product.settings.station
    place = station.latitude_deg, station.longitude_deg
    return path, profile.time.timestamp(), place, profile.altitude_m


def test_flagged_levels_are_left_out_counted_and_neither_bridged_nor_smeared(
    faulty_night, tmp_path
):
    night, time_s, place, own_m = faulty_night
    between_m = (own_m[1:] + own_m[:-1]) / 2
    other = write_table(tmp_path / "other.csv", time_s, between_m, 240.0, place=place)
    result = compare(night, other, smoothing=False)
    np.testing.assert_allclose(result.altitude_m[result.pairs == 0], own_m[10:12])
    assert np.nanmax(np.abs(result.bias)) < 1e-9
    assert any("left out 2 values flagged as faulty, in 1 profile" in note for note in result.notes)
    assert np.nanmax(
        compare(night, other, smoothing=False, keep_flagged=True).bias
    ) == pytest.approx(100)

    mean = average(night)
    assert np.flatnonzero(mean.means["count"][0] == 0).tolist() == [10, 11]
    assert any("left out 2 values" in note for note in mean.notes)
    assert np.nanmax(average(night, step_km=0.07).means["temperature"]) == pytest.approx(240)
    assert average(night, keep_flagged=True).means["temperature"].max() == 340


def test_a_resolution_comes_from_a_column_or_the_flag_and_is_missed_aloud(tmp_path):
    weather, fine_m = Weather(2, years=1), np.arange(25e3, 55e3, 500)
    nights = weather.clear_nights(60)
    exact = Instrument(name="exact", noise_k=(0, 0), resolution_m=4000)
    coarse = weather.measure(nights, exact, np.arange(35.25e3, 46e3, 2500)).write(tmp_path / "c.nc")
    measured = weather.measure(nights, Instrument(name="fine", noise_k=(1, 1)), fine_m)
    fine = measured.write(tmp_path / "fine.nc")

    unknown = compare(fine, coarse)
    np.testing.assert_allclose(unknown.expected_spread, 1)
    assert sum("--resolution-km" in note for note in unknown.notes) == 2
    known = compare(fine, coarse, resolution_km="2,4")
    assert np.mean(known.spread / known.expected_spread) == pytest.approx(1, abs=0.1)
    assert known.expected_spread.max() < 0.75
    assert not any("--resolution-km" in note for note in known.notes)

    table = write_table(tmp_path / "fine.csv", nights.time_s, fine_m, measured.values, 1, (44, 6))
    head, *rows = table.read_text().splitlines()
    table.write_text("\n".join([f"{head},resolution_km", *(f"{row},2" for row in rows)]))
    stated = compare(table, coarse, resolution_km=4)
    np.testing.assert_allclose(stated.expected_spread, known.expected_spread)
    with pytest.raises(SettingsError, match="one number for all data sets or as 2"):
        compare(fine, coarse, resolution_km=[1, 2, 3])


def harp_with_kernels(path, altitude_m, kernels, a_priori):
    """Two retrievals of the mean profile, written from the top down."""
    truth = mean_profile_k(altitude_m)
    start = np.zeros_like(truth) if a_priori is None else a_priori
    values = np.broadcast_to(start + kernels @ (truth - start), (2, altitude_m.size))
    variables = {
        "datetime": (("time",), "seconds since 2020-01-10", [0, 86400]),
        "latitude": (("time",), "degree_north", [44, 44]),
        "longitude": (("time",), "degree_east", [6, 6]),
        "altitude": (("vertical",), "m", altitude_m[::-1]),
        "temperature": (("time", "vertical"), "K", values[:, ::-1]),
        "temperature_avk": (
            ("time", "vertical", "vertical")[-kernels.ndim :],
            "",
            kernels[..., ::-1, ::-1],
        ),
        "collocation_index": (("time",), None, [0, 1]),
    }
    if a_priori is not None:
        variables["temperature_apriori"] = (("time", "vertical"), "K", a_priori[::-1])
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.Conventions = "HARP-1.0"
        file.createDimension("time", 2)
        file.createDimension("vertical", altitude_m.size)
        for name, (dimensions, units, numbers) in variables.items():
            file.createVariable(name, "i4" if units is None else "f8", dimensions)[...] = numbers
            if units is not None:
                file[name].units = units
    return path


COARSE_M = np.arange(20e3, 81e3, 2500)
WIDE, WIDER = gaussian_rows(COARSE_M, 6e3), gaussian_rows(COARSE_M, 8e3)


@pytest.fixture
def lines(tmp_path):
    """A fine profile that is exactly the lines between the mean profile's coarse levels."""
    fine_m = np.arange(30e3, 70.1e3, 500)
    values = np.interp(fine_m, COARSE_M, mean_profile_k(COARSE_M))
    return write_table(
        tmp_path / "fine.csv", unix("2020-01-10") + np.array([0, 86400]), fine_m, values
    )


@pytest.mark.parametrize(
    ("kernels", "a_priori"),
    [(WIDE, None), (np.array([0.7 * WIDE, np.tril(WIDER, 1)]), mean_profile_k(COARSE_M + 500))],
)
def test_harp_kernels_leave_no_false_bias_at_the_stratopause(lines, tmp_path, kernels, a_priori):
    limb = harp_with_kernels(tmp_path / "limb.nc", COARSE_M, kernels, a_priori)
    result = compare(lines, limb)
    assert result.pairs[result.altitude_m == 50e3] == 2
    assert np.nanmax(np.abs(result.differences)) < 0.06
    assert np.nanmax(np.abs(compare(lines, limb, smoothing=False).differences)) > 0.9


def test_kernels_from_an_outside_simulation_leave_no_bias(tmp_path):
    with tarfile.open(real_file("field/simulated/statistics.tar.xz")) as files:
        files.extractall(tmp_path, filter="data")
    lidar, limb = (next(tmp_path.rglob(name)) for name in ("lidar.nc", "limb_avk.nc"))
    result = compare(lidar, limb)
    stratopause = (result.altitude_m > 44e3) & (result.altitude_m < 56e3)
    assert np.abs(result.bias / result.bias_uncertainty)[stratopause].max() < 2


def test_kernels_are_applied_as_harp_applies_them(tmp_path):
    skewed = np.array([0.7 * WIDE, np.tril(WIDER, 1)])
    limb = harp_with_kernels(tmp_path / "limb.nc", COARSE_M, skewed, np.full(COARSE_M.size, 230.0))
    sharp = harp_with_kernels(tmp_path / "all.nc", COARSE_M, np.eye(COARSE_M.size), None)
    plain, smoothed = tmp_path / "plain.nc", tmp_path / "smoothed.nc"
    smooth = f'smooth(temperature, vertical, altitude [m], "{limb}")'
    for source, action, target in (
        (sharp, "exclude(temperature_avk)", plain),
        (plain, smooth, smoothed),
    ):
        subprocess.run([program("harpconvert"), "-a", action, source, target], check=True)
    ours, theirs = compare(plain, limb), compare(smoothed, limb, smoothing=False)
    kept = np.isin(theirs.altitude_m, ours.altitude_m)
    assert kept[2:-3].all()
    assert not kept[[0, -1]].any()
    assert ours.pairs.sum() > 35
    assert np.nanmax(np.abs(ours.differences - theirs.differences[:, kept])) < 1e-6


def test_of_two_data_sets_with_kernels_the_sharper_is_widened(tmp_path):
    sharper = harp_with_kernels(tmp_path / "a.nc", COARSE_M, WIDE, None)
    wider = harp_with_kernels(tmp_path / "b.nc", COARSE_M, WIDER, None)
    for result in (compare(sharper, wider), compare(wider, sharper)):
        assert abs(result.bias[result.altitude_m == 50e3]) < 0.2
    plain = compare(sharper, wider, smoothing=False)
    assert plain.bias[plain.altitude_m == 50e3] > 1


def test_a_table_gives_its_interval_and_systematic_uncertainty(tmp_path):
    head = "time,latitude,longitude,altitude_km,temperature_k,systematic_uncertainty_k,start,stop\n"
    row = "2020-01-10T00:00,44,6,{},240,0.8,2020-01-09T20:00,2020-01-10T0{}:00\n"
    (table := tmp_path / "night.csv").write_text(head + row.format(30, 4) + row.format(31, 4))
    dawn = write_table(tmp_path / "dawn.csv", unix("2020-01-10T04:30"), LEVELS_M, 240.0)
    np.testing.assert_allclose(compare(table, dawn, max_hours=1).systematic_uncertainty, 0.8)
    table.write_text(head + row.format(30, 4) + row.format(31, 5))
    with pytest.raises(DataError, match=r"line 3.*changes within a profile"):
        compare(table, dawn)
