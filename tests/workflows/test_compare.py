import csv
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import xarray

from ndacc_lidar.formats.products import write_product
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.report.comparison.profiles import together_figure
from ndacc_lidar.simulation.night import simulate_night
from ndacc_lidar.workflows.compare import compare
from ndacc_lidar.workflows.retrieve import retrieve_exposure
from tests.support import satellites, series
from tests.support.nights import ARCHIVE, exposure_of, product_for, settings_for
from tests.support.outside import SAMPLE, program, real_file
from tests.support.products import random_product, with_first_profile
from tests.support.satellites import unix
from tests.support.series import LATITUDE_DEG, LONGITUDE_DEG, write_table
from tests.support.weather import LIDAR, LIMB, Weather

SERIES = SAMPLE / "series"
LEVELS_M = np.arange(30e3, 41e3, 1e3)
NIGHT_S = unix("2020-01-10T01:00")


def assert_planted_errors_return(result, least_levels):
    """Levels are correlated, so there are only some ten independent trials in a profile."""
    full = result.pairs == result.pairs.max()
    assert full.sum() >= least_levels
    bias = (result.bias - series.lidar_error_k(result.time_s).mean()) / result.bias_uncertainty
    drift = (result.drift - series.DRIFT_K_PER_DECADE) / result.drift_uncertainty
    for errors in (bias[full], drift[full]):
        assert np.abs(errors).max() < 3.5
        assert np.sqrt(np.mean(errors**2)) < 1.5
    assert np.median(result.bias_uncertainty[full]) < series.BIAS_K / 5
    assert np.median(result.drift_uncertainty[full]) < series.DRIFT_K_PER_DECADE / 2.5


@pytest.mark.parametrize(("satellite", "least_levels"), [("mls", 20), ("saber", 45)])
def test_sample_gives_its_planted_bias_and_drift(satellite, least_levels):
    result = compare(SERIES / "lidar.csv", SERIES / satellite)
    assert result.pairs.max() == 36
    assert_planted_errors_return(result, least_levels)


@pytest.mark.parametrize("writer", ["write_atmprf", "write_romsaf", "write_aws", "write_harp"])
def test_other_satellite_readers_give_the_planted_bias_and_drift(tmp_path, writer):
    random = np.random.default_rng(5)
    for time_s in series.overpass_times_s():

        def measured(altitude_m, time_s=time_s):
            return series.truth_k(time_s, altitude_m) + 0.5 * random.normal(size=altitude_m.size)

        getattr(satellites, writer)(tmp_path, time_s + 900, 45.0, 7.0, measured)
    assert_planted_errors_return(compare(SERIES / "lidar.csv", tmp_path), 8)


def test_sample_is_what_its_script_writes(tmp_path):
    series.write_series(tmp_path)
    names = [
        sorted(path.relative_to(top) for path in top.rglob("*.*")) for top in (tmp_path, SERIES)
    ]
    assert names[0] == names[1]
    for satellite in ("mls", "saber"):
        result = compare(tmp_path / satellite, SERIES / satellite, max_km=0.1, step_km=10)
        assert result.time_s.size == 72
        assert np.nanmax(np.abs(result.differences)) < 1e-3
    assert (tmp_path / "lidar.csv").read_text() == (SERIES / "lidar.csv").read_text()


def test_real_twin_sondes():
    rs41 = real_file("correlative/gruan/PAY-RS-01_2_RS41-GDP_001_20170712T000000_1-002-001.nc")
    rs92 = real_file("correlative/gruan/PAY-RS-01_2_RS92-GDP_002_20170712T000000_1-000-001.nc")
    result = compare(rs41, rs92, smoothing=False)
    layer = result.bias[(result.altitude_m >= 15e3) & (result.altitude_m <= 30e3)]
    assert np.nanmean(layer) == pytest.approx(-0.036, abs=0.002)
    assert np.nanstd(layer) == pytest.approx(0.21, abs=0.005)


@pytest.mark.parametrize("station", ["jpl003", "uah001"])
def test_real_geoms_files_equal_themselves(station):
    (path,) = real_file("geoms").glob(f"*{station}*")
    result = compare(path, path, quantity="ozone")
    assert result.pairs.sum() > 100
    assert np.nanmax(np.abs(result.differences)) == 0


@pytest.fixture
def lidar(tmp_path):
    return write_table(tmp_path / "lidar.csv", NIGHT_S, LEVELS_M, 240.0, 0.3)


@pytest.fixture
def three_matches(tmp_path):
    """At 111, 222 and 333 km, and 1, 2 and 6 K colder than the lidar; the nearest by day."""
    time_s, values = NIGHT_S + np.array([9, 1, 2]) * 3600, [[239], [238], [234]]
    place = LATITUDE_DEG + np.array([1, 2, 3]), LONGITUDE_DEG
    return write_table(tmp_path / "other.csv", time_s, LEVELS_M, values, 0.4, place)


@pytest.mark.parametrize(
    ("options", "pairs", "bias", "expected_spread"),
    [
        ({}, 1, 1, 0.5),
        ({"night_only": True}, 1, 2, 0.5),
        ({"match": "all"}, 3, 3, 0.5),
        ({"match": "all", "max_latitude_deg": 2.5}, 2, 1.5, 0.5),
        ({"match": "mean"}, 1, 3, np.sqrt(0.09 + 0.16 / 3)),
    ],
)
def test_choice_of_matches(lidar, three_matches, options, pairs, bias, expected_spread):
    result = compare(lidar, three_matches, max_hours=10, **options)
    assert result.pairs.tolist() == [pairs] * LEVELS_M.size
    np.testing.assert_allclose(result.bias, bias)
    np.testing.assert_allclose(result.expected_spread, expected_spread)
    assert np.isnan(result.bias_uncertainty).all()  # one lidar profile, however many pairs


def test_regimes(lidar, three_matches):
    result = compare(lidar, three_matches, max_hours=10, match="all")
    biases = {
        kind: {name: round(regime.bias[0], 6) for name, regime in regimes.items()}
        for kind, regimes in result.regimes.items()
    }
    assert biases == {
        "season": {"DJF": 3},
        "year": {"2020": 3},
        "light": {"night": 4, "day": 1},
        "distance": {"0-120 km": 1, "120-240 km": 2, "240-360 km": 6},
    }


def test_nearest_is_chosen_among_the_profiles_that_pass_the_rules(lidar, three_matches, tmp_path):
    rules = tmp_path / "rules.toml"
    rules.write_text('[[limit]]\nmax_value = 238.5\nremoves = "profile"\ndata_set = 2')
    result = compare(lidar, three_matches, max_hours=10, rules=rules, output=tmp_path, report=False)
    np.testing.assert_allclose(result.bias, 2)
    assert xarray.load_dataset(tmp_path / "comparison.nc").rule_removed.values.tolist() == [1]
    rules.write_text("min_levels = 12")
    with pytest.raises(DataError, match=r"fewer levels than 12 \(profiles\): 1"):
        compare(lidar, three_matches, rules=rules)


def test_no_pairs_gives_the_nearest_miss_and_no_output(run, lidar, three_matches, tmp_path):
    outcome = run(
        "compare", lidar, "--with", three_matches, "--max-km", 200, "-o", tmp_path / "out"
    )
    assert outcome.status == 1
    assert "the nearest miss is 222.4 km and 1.00 h apart" in outcome.messages
    assert not (tmp_path / "out").exists()


def test_no_common_level_is_an_error(lidar, tmp_path):
    high = write_table(tmp_path / "high.csv", NIGHT_S, LEVELS_M + 11e3, 240.0)
    with pytest.raises(DataError, match=r"no level in common.*30.0 to 40.0 km.*41.0 to 51.0 km"):
        compare(lidar, high)


@pytest.mark.parametrize("option", [("--max-km", -1), ("--step-km", 0), ("--match", "best")])
def test_bad_option_is_a_usage_error(run, lidar, option, tmp_path):
    outcome = run("compare", lidar, "--with", lidar, *option, "-o", tmp_path / "out")
    assert outcome.status == 2
    assert option[0] in outcome.messages


def test_unreadable_file_is_named_and_skipped_and_old_version_left_out(lidar, tmp_path, caplog):
    folder = tmp_path / "mls"
    for version, kelvin in (("04-23", 230.0), ("05-01", 238.0)):
        good = satellites.write_mls(folder, NIGHT_S, 44, 6, lambda _, k=kelvin: k, version=version)
    (folder / "cut.he5").write_bytes(good.read_bytes()[:3000])
    result = compare(lidar, folder, match="all", smoothing=False)
    np.testing.assert_allclose(result.bias, 2)
    assert "skipped" in caplog.text
    assert "cut.he5" in caplog.text
    assert "later version" in caplog.text
    with pytest.raises(DataError, match=r"cut\.he5"):
        compare(lidar, folder / "cut.he5")


def test_mls_without_heights_needs_a_partner_with_pressure(lidar, tmp_path):
    def gradient(altitude_m):
        return 200 + altitude_m / 1e3

    alone = satellites.write_mls_product(
        tmp_path / "mls", "Temperature", NIGHT_S, 44, 6, gradient(series.MLS_ALTITUDE_M)
    )
    with pytest.raises(DataError, match="GPH"):
        compare(lidar, alone)
    saber = satellites.write_saber(tmp_path / "saber", NIGHT_S, 44, 6, gradient)
    result = compare(saber, alone)
    assert np.abs(result.bias).max() < 0.05
    assert any("take them from the other's pressures" in note for note in result.notes)
    assert any("ln(1000 hPa / p)" in note for note in compare(alone, alone).notes)


def test_reanalysis_is_sampled_on_either_side(lidar, tmp_path):
    def field(altitude_m, hour, north, east):
        return 200 + hour + (north - 40) + 2 * east + 0 * altitude_m

    for day in ("2020-01-09", "2020-01-10"):
        satellites.write_merra2(tmp_path / "merra", day, [40, 45, 50], [0, 5, 10], field)
    expected = 240 - field(0, 1, LATITUDE_DEG, LONGITUDE_DEG)
    result = compare(lidar, tmp_path / "merra", match="all")
    assert result.time_s.size == 1
    np.testing.assert_allclose(result.bias, expected, atol=1e-3)
    np.testing.assert_allclose(compare(tmp_path / "merra", lidar).bias, -expected, atol=1e-3)
    with pytest.raises(DataError, match=r"nearest miss is 0 km and 1\.00 h"):
        compare(lidar, tmp_path / "merra", max_hours=0.5)


def test_product_counts_once_and_brings_its_budget(tmp_path):
    product = product_for(settings_for(archive=ARCHIVE))
    (profile,) = product.profiles
    write_product(product, tmp_path / "night", formats=["netcdf", "hdf4", "ames"])
    # Within the limit of the end of the measurement, but not of its centre.
    time_s = (profile.stop + timedelta(minutes=59)).timestamp()
    other = write_table(
        tmp_path / "other.csv", time_s, profile.altitude_m, 240.0, place=(19.54, -155.58)
    )
    result = compare(tmp_path / "night", other, max_hours=1, smoothing=False)
    assert result.time_s.size == 1
    budget = profile.temperature_budget
    np.testing.assert_allclose(result.expected_spread[:-1], budget.random[:-1], rtol=1e-3)
    np.testing.assert_allclose(result.systematic_uncertainty, budget.systematic, rtol=1e-3)
    assert any("states no random uncertainty" in note for note in result.notes)


def test_warning_when_the_lidar_leans_on_the_other_data_set(tmp_path):
    product = product_for(settings_for())
    (profile,) = product.profiles
    place = (profile.time.timestamp(), 19.5, -155.5)
    mls = satellites.write_mls(tmp_path / "mls", *place, lambda z: series.truth_k(0, z))
    harp = satellites.write_harp(tmp_path / "harp", *place, lambda z: series.truth_k(0, z))
    settings = settings_for(ancillary={"profiles": [str(mls)]})
    exposure = exposure_of(settings, simulate_night(settings).records())
    write_product(
        replace(product, profiles=(retrieve_exposure(settings, exposure),)), tmp_path / "night"
    )
    assert any("not independent" in note for note in compare(tmp_path / "night", mls.parent).notes)
    assert not any("independent" in note for note in compare(tmp_path / "night", harp).notes)


def test_command_writes_its_files(run, tmp_path):
    lidar = shutil.copy(SERIES / "lidar.csv", tmp_path / "_<b>$x^$.csv")
    outcome = run(
        "compare",
        lidar,
        "--with",
        SERIES / "mls",
        "--match",
        "all",
        "-o",
        tmp_path / "out",
        "--fit-offset",
        "--change",
        "2021-01-01",
        "--layer-km",
        "35-45",
    )
    assert outcome.status == 0
    assert "minus Aura MLS: 72 pairs" in outcome.output
    assert "cannot be judged" not in outcome.messages

    stored = xarray.load_dataset(tmp_path / "out/comparison.nc")
    for name in ("bias", "bias_uncertainty", "pairs", "chi_squared", "drift", "drift_uncertainty"):
        assert stored[name].dims == ("altitude",)
    np.testing.assert_allclose(stored.difference.mean("pair"), stored.bias)
    np.testing.assert_allclose(stored.first_value - stored.second_value, stored.difference)
    tables = {}
    for name in ("comparison", "pairs", "regimes"):
        with (tmp_path / f"out/{name}.csv").open() as file:
            tables[name] = list(csv.DictReader(file))
    np.testing.assert_allclose([float(row["bias"]) for row in tables["comparison"]], stored.bias)
    assert np.datetime64(tables["pairs"][-1]["second_time"][:-1]) == stored.second_time[-1]
    winter = [float(row["bias"]) for row in tables["regimes"] if row["name"] == "DJF"]
    np.testing.assert_allclose(
        winter, stored.difference[stored.first_time.dt.season == "DJF"].mean("pair")
    )
    report = (tmp_path / "out/report.html").read_text()
    assert abs(stored.altitude_offset) < 3 * stored.altitude_offset_uncertainty < 500
    assert stored.altitude_offset.units == "m"
    assert (tmp_path / "out/layers.csv").read_text().startswith("bottom_m,top_m,pairs,bias,")
    assert report.count("<img") == 9
    assert "<b>" not in report

    checker = [program("compliance-checker"), "--test=cf:1.11", tmp_path / "out/comparison.nc"]
    checked = subprocess.run(checker, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_report_of_one_pair_at_one_level_without_uncertainties(tmp_path):
    table = write_table(tmp_path / "one.csv", NIGHT_S, LEVELS_M[:1], 240.0)
    compare(table, table, output=tmp_path / "out")
    assert "there is no chi-squared" in (tmp_path / "out/report.html").read_text()


def test_a_night_processed_twice_counts_once_and_a_difference_is_named(lidar, tmp_path):
    copy = shutil.copy(lidar, tmp_path / "copy.csv")
    twin = write_table(tmp_path / "twin.csv", NIGHT_S + 20, LEVELS_M, 241.0, 0.3)
    for files, named in (([lidar, copy], False), ([lidar, copy, twin], True)):
        result = compare(files, lidar)
        assert result.differences[:, 0].tolist() == [0]
        assert any("twin.csv for" in note for note in result.notes) == named


def test_versions_of_a_night_with_other_limits_in_time_count_once(tmp_path):
    write_product(whole := random_product(1), tmp_path / "a")
    (profile,) = whole.profiles
    later = timedelta(minutes=10)
    shorter = with_first_profile(whole, start=profile.start + later, time=profile.time + later / 2)
    write_product(shorter, tmp_path / "b")
    assert compare([tmp_path / "b", tmp_path / "a"], tmp_path / "a").time_s.tolist() == [
        profile.time.timestamp()
    ]


def test_rule_for_a_third_data_set_is_refused(run, lidar, tmp_path):
    rules = tmp_path / "rules.toml"
    rules.write_text("[[limit]]\nmax_value = 300\ndata_set = 3")
    outcome = run("compare", lidar, "--with", lidar, "--rules", rules, "-o", tmp_path / "out")
    assert (outcome.status, "above the 2 given" in outcome.messages) == (2, True)


def test_warning_when_the_shell_expanded_the_pattern_after_with(run, lidar, tmp_path):
    others = [shutil.copy(lidar, tmp_path / f"other{number}.csv") for number in (1, 2)]
    options = ("-o", tmp_path / "out", "--no-report")
    assert "in quotes" in run("compare", lidar, "--with", *others, *options).messages
    assert "in quotes" not in run("compare", *others, "--with", lidar, *options).messages


@pytest.mark.parametrize("altitude_km", [np.arange(20.0, 30), [20, 22.3, 25.1, 28.4, 31, 35.2, 40]])
def test_rows_left_out_of_a_table_are_gaps_on_either_side(tmp_path, altitude_km):
    times, altitude_m = NIGHT_S + 86400 * np.arange(40), 1e3 * np.array(altitude_km)
    zigzag = np.resize([220.0, 240.0], altitude_m.size)
    present = np.random.default_rng(0).random((40, altitude_m.size)) < 0.5
    whole = write_table(tmp_path / "whole.csv", times, altitude_m, zigzag)
    gappy = write_table(
        tmp_path / "gappy.csv", times, altitude_m, np.where(present, zigzag, np.nan)
    )
    for result in (compare(whole, gappy), compare(gappy, whole)):
        assert result.altitude_m == pytest.approx(altitude_m)
        assert result.pairs.tolist() == present.sum(axis=0).tolist()
        assert result.bias == pytest.approx(0)


def test_a_coarser_part_of_a_grid_or_of_a_record_is_no_gap(tmp_path):
    grids_km = {"a/1": np.arange(20, 43), "a/2": np.arange(20, 43, 2), "b": np.arange(20.5, 42, 3)}
    grids_km["a/3"] = np.append(np.arange(20, 30), np.arange(30, 43, 2))
    nights = {"a/1": [0], "a/2": [1], "a/3": [2], "b": [0, 1, 2]}
    for name, km in grids_km.items():
        times = NIGHT_S + 86400 * np.array(nights[name])
        write_table(tmp_path / f"{name}.csv", times, 1e3 * km, 200 + km)
    for first, count in (("a/3.csv", 1), ("a/[12].csv", 2)):
        result = compare(tmp_path / first, tmp_path / "b.csv")
        assert result.pairs.tolist() == [count] * 8
        assert result.bias == pytest.approx(0)


def test_all_matches_of_two_unbroken_series_have_a_standard_error(tmp_path, caplog):
    times, altitude_m = NIGHT_S + 6 * 3600 * np.arange(300), 1e3 * np.arange(20, 50)
    values = np.random.default_rng(1).normal(230, 1, (2, 300, 30))
    a, b = (write_table(tmp_path / f"{i}.csv", times, altitude_m, values[i]) for i in (0, 1))
    error = compare(a, b, match="all").bias_uncertainty
    assert error.mean() == pytest.approx(np.sqrt(2 / 300), rel=0.1)

    short = write_table(tmp_path / "short.csv", times[:3], altitude_m, values[0, :3])
    assert np.isnan(compare(short, b, match="all").bias_uncertainty).all()
    assert "no standard error" in caplog.text


def test_components_that_are_new_each_night_average_down_with_nights_only(tmp_path):
    product = product_for(settings_for(uncertainty={"independent_between_nights": ["tie_on"]}))
    (profile,) = product.profiles
    shifts = [timedelta(hours=hours) for hours in (0, 3, 24, 48)]
    profiles = tuple(
        replace(profile, time=profile.time + by, start=profile.start + by, stop=profile.stop + by)
        for by in shifts
    )
    write_product(replace(product, profiles=profiles), tmp_path / "nights")
    times = [item.time.timestamp() for item in profiles]
    other = write_table(tmp_path / "b.csv", times, profile.altitude_m, 240.0, place=(19.5, -155.5))
    budget = profile.temperature_budget
    averaged_away = (1 - (2**2 + 1 + 1) / 4**2) * budget.components["tie_on"] ** 2
    result = compare(tmp_path / "nights", other, smoothing=False)
    expected = np.sqrt(budget.systematic**2 - averaged_away)
    np.testing.assert_allclose(result.systematic_uncertainty, expected, rtol=1e-3)


def test_rounded_heights_of_ever_different_levels_have_no_gaps(tmp_path):
    times, random = NIGHT_S + 86400 * np.arange(30), np.random.default_rng(2)
    wandering_m = 500 * np.cumsum(random.integers(2, 4, (30, 40)), axis=1)
    a = write_table(tmp_path / "a.csv", times, wandering_m, 230.0)
    b = write_table(tmp_path / "b.csv", times, np.arange(5.2e3, 36e3, 3e3), 230.0)
    assert (compare(a, b).pairs == 30).all()


@pytest.fixture
def two_satellites(tmp_path):
    """A lidar, and a satellite for each half of its record: 2 K too warm, then 2 K too cold."""
    weather = Weather(1, years=6)
    nights, levels_m = weather.clear_nights(80), np.array([30e3, 35e3, 40e3])
    paths = [weather.measure(nights, LIDAR, levels_m).write(tmp_path / "lidar.nc")]
    for name, bias_k, rows in (("a", 2, np.arange(40)), ("b", -2, np.arange(40, 80))):
        measured = weather.measure(nights.take(rows), replace(LIMB, bias_k=bias_k), levels_m)
        paths.append(measured.write(tmp_path / "satellites" / f"{name}.nc"))
    return paths


def test_pooled_satellites_are_noticed_whether_named_singly_or_by_their_folder(two_satellites):
    lidar, warm, cold = two_satellites
    for other in ([warm, cold], warm.parent):
        (note,) = (note for note in compare(lidar, other).notes if "--also" in note)
        assert re.search(r"b\.nc differs by -(3\.[5-9]|4(\.[0-5])?) K", note)


def test_also_compares_with_each_separately(run, two_satellites, tmp_path):
    lidar, warm, cold = two_satellites
    result = compare(lidar, warm, also=cold)
    np.testing.assert_allclose([result.bias, result.also[0].bias], [[-2] * 3, [2] * 3], atol=0.5)
    outcome = run(
        "compare", lidar, "--with", warm, "--also", cold, "-o", tmp_path / "out", "--no-report"
    )
    assert "lidar.nc minus b.nc: 40 pairs" in outcome.output
    stored = xarray.load_dataset(tmp_path / "out/also-1/comparison.nc")
    np.testing.assert_allclose(stored.bias, result.also[0].bias)
    drawn = together_figure([result, *result.also]).axes[0].get_lines()
    np.testing.assert_allclose(drawn[1].get_xdata(), result.also[0].bias)


def test_two_named_instruments_in_one_data_set_are_warned_of():
    result = compare(SERIES / "lidar.csv", [SERIES / "mls", SERIES / "saber"], until="2017")
    assert any("several instruments" in note and "--also" in note for note in result.notes)
