"""What results are stored and printed as, against planted values and those worked by hand."""

import csv
from datetime import date

import numpy as np
import pytest
import xarray

from ndacc_lidar import average, compare, validate
from ndacc_lidar.calibration.nights import combine_nights
from ndacc_lidar.formats.calibration_tables import write_calibration_tables
from ndacc_lidar.formats.verification_files import write_verification
from ndacc_lidar.model.calibration import DEAD_TIME, FittedValue, NightCalibration
from ndacc_lidar.model.verification import Check, Verification
from ndacc_lidar.report.calibration_summary import summary_table
from tests.support.nights import settings_for
from tests.support.satellites import unix
from tests.support.series import write_table

LEVELS_M = np.array([30e3, 31e3, 32e3])
#: At 30 degrees east, local time is two hours ahead of UTC.
PLACE = 45, 30
NIGHTS_S = unix("2020-01-10T22:00") + 86400 * np.arange(3)


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_side_of_a_comparison_keeps_its_own_values(tmp_path):
    first = write_table(tmp_path / "a.csv", NIGHTS_S, LEVELS_M, [[240], [242], [247]], 3, PLACE)
    second = write_table(tmp_path / "b.csv", NIGHTS_S + 5400, LEVELS_M, 230, 4, (46, 30))
    compare(first, second, output=tmp_path / "out", report=False)
    stored = xarray.load_dataset(tmp_path / "out/comparison.nc", decode_timedelta=False)
    by_level = {"first_mean": 243, "second_mean": 230, "bias": 13, "median_bias": 12}
    by_pair = {"lag": 1.5, "time_gap": 5400, "first_local_time": 0, "second_local_time": 1.5}
    by_pair |= {"first_latitude": 45, "second_latitude": 46, "first_longitude": 30}
    others = {"second_value": 230, "difference_combined_uncertainty": 5}
    for name, expected in (by_level | by_pair | others).items():
        np.testing.assert_allclose(stored[name], expected, atol=1e-6, err_msg=name)
    np.testing.assert_allclose(stored.first_value[:, 1], [240, 242, 247])
    np.testing.assert_allclose(stored.difference[:, 1], [10, 12, 17])
    np.testing.assert_allclose(stored.distance, 111.2e3, rtol=1e-3)

    level, pair = (rows_of(tmp_path / f"out/{name}.csv")[0] for name in ("comparison", "pairs"))
    assert {name: float(level[name]) for name in by_level} == pytest.approx(by_level)
    assert (float(pair["lag_h"]), pair["second_time"][:16]) == (1.5, "2020-01-10T23:30")


@pytest.mark.parametrize(
    ("by", "start", "middle", "stop"),
    [
        ("night", "2020-01-10T10", "2020-01-10T22", "2020-01-11T10"),
        ("month", "2020-01-01T10", "2020-01-16T22", "2020-02-01T10"),
        ("all", "2020-01-10T10", "2020-01-11T22", "2020-01-13T10"),
    ],
)
def test_a_mean_runs_from_the_noon_before_its_first_night_to_that_after_its_last(
    tmp_path, by, start, middle, stop
):
    table = write_table(tmp_path / "a.csv", NIGHTS_S, LEVELS_M, [[240], [242], [247]], 1, PLACE)
    average(table, by=by, output=tmp_path / "out", report=False)
    stored = xarray.load_dataset(tmp_path / "out/average.nc")
    found = [
        stored.time_bounds.values[0, 0],
        stored.time.values[0],
        stored.time_bounds.values[0, 1],
    ]
    np.testing.assert_array_equal(found, np.array([start, middle, stop], "datetime64[ns]"))


def test_fits_of_a_comparison_are_stored_apart_from_their_uncertainties(tmp_path):
    """A drift of 2 K a decade, a change of 3 K, and a tide that is 4 K warm at local midnight."""
    random, days = np.random.default_rng(0), np.arange(0, 1500, 10)
    time_s, lag_h = NIGHTS_S[0] + 86400.0 * days, random.integers(-5, 6, days.size)
    error = 2 * days / 3652.5 + 3 * (days >= 730) + random.normal(0, 0.02, (3, days.size))
    first = write_table(tmp_path / "a.csv", time_s, LEVELS_M, 244 + error.T, 1, PLACE)
    air = 240 + 4 * np.cos(2 * np.pi * lag_h / 24)[:, None]
    second = write_table(tmp_path / "b.csv", time_s + 3600 * lag_h, LEVELS_M, air, 1, PLACE)
    options = {"changes": "2022-01-09", "layers_km": ["30-32"], "report": False}
    compare(first, second, output=tmp_path / "out", **options)
    stored = xarray.load_dataset(tmp_path / "out/comparison.nc", decode_timedelta=False)
    planted = {
        "drift": 2,
        "layer_drift": 2,
        "change_offset": 3,
        "bias_without_tides": error.mean(),
        "tide": np.outer([4, 0, 0, 0], [1, 1, 1]),
    }
    for name, expected in planted.items():
        np.testing.assert_allclose(stored[name], expected, atol=0.15, err_msg=name)
        assert (stored[f"{name}_uncertainty"] < 0.1).all(), name


def test_a_validation_is_stored_in_kelvin_and_its_variances_in_square_kelvin(tmp_path):
    random, time_s = np.random.default_rng(1), NIGHTS_S[0] + 86400.0 * np.arange(400)
    values = random.normal(240, 1, (400, 3)) + random.normal(size=(2, 400, 3)) * [[[2]], [[3]]]
    tables = [
        write_table(tmp_path / f"{side}.csv", time_s, LEVELS_M, values[side], stated_k)
        for side, stated_k in enumerate([1.5, 3.0])
    ]
    validate(tables, method="fioletov", output=tmp_path / "out", report=False)
    stored = xarray.load_dataset(tmp_path / "out/validation.nc").mean("altitude")
    assert stored.dataset_number.values.tolist() == [1, 2]
    np.testing.assert_allclose(stored.ex_ante, [1.5, 3])
    np.testing.assert_allclose(stored.ex_post, [2, 3], rtol=0.1)
    np.testing.assert_allclose(stored.ex_post_variance, [4, 9], rtol=0.15)
    # The variance of cov(x, x - y) in normal samples.
    bars = np.sqrt((np.array([5, 10]) * 13 + np.array([4, 9]) ** 2) / 400)
    np.testing.assert_allclose(stored.ex_post_variance_uncertainty, bars, rtol=0.15)
    np.testing.assert_allclose(
        stored.ex_post_variance_high - stored.ex_post_variance_low, 2 * 1.96 * bars, rtol=0.2
    )


def test_the_printed_and_the_tabled_trend_are_the_planted_one(run, tmp_path):
    days = np.arange(0, 3650, 15)
    values = 250 - 2 * (days - days.mean()) / 3652.5 + 3 * (days >= 1817) - 1.5
    table = write_table(
        tmp_path / "a.csv", NIGHTS_S[0] + 86400 * days, LEVELS_M, values[:, None], 1
    )
    command = "average", table, "--change", "2025-01-01", "--no-report", "-o", tmp_path / "out"
    assert run(*command).output.count("-2.00 ± 0.00") == LEVELS_M.size
    assert run(*command, "--percent").output.count("-0.800 ± 0.00") == LEVELS_M.size
    row = rows_of(tmp_path / "out/trend.csv")[0]
    found = [float(row[f"{part} of change 2025-01-01"]) for part in ("coefficient", "uncertainty")]
    assert found == pytest.approx([3, 0], abs=0.01)


def test_a_calibration_gives_the_fit_only_where_it_was_measured(tmp_path):
    known = {
        "parameter": DEAD_TIME,
        "stated": 4.0,
        "stated_uncertainty": 0.5,
        "basis": "paralysable",
    }
    fits = (
        FittedValue(channel="high", value=6.21, uncertainty=0.13, verdict="measured", **known),
        FittedValue(channel="low", value=9.0, uncertainty=7.0, verdict="undetermined", **known),
    )
    nights = {date(2020, 1, 10): NightCalibration(values=fits)}
    calibration = combine_nights(settings_for("low", "high"), nights)
    write_calibration_tables(tmp_path, calibration)
    names = "value", "uncertainty", "stated", "fitted", "fitted_uncertainty"
    assert [
        [float(row[name]) for name in names] for row in rows_of(tmp_path / "calibration.csv")
    ] == [
        [6.21, 0.13, 4, 6.21, 0.13],
        [4, 0.5, 4, 9, 7],
    ]
    printed = [row[2:4] for row in summary_table(calibration)[1]]
    assert printed == [["4", "6.21 ± 0.13, paralysable"], ["4", ""]]


def test_a_verification_tables_what_was_propagated_beside_what_was_sampled(tmp_path):
    check = Check(
        name="tie_on",
        altitude_m=LEVELS_M,
        propagated_k=np.array([1.0, 2, 3]),
        sampled_k=np.array([1.05, 2.5, 9]),
        allowed_k=np.array([0.1, 0.2, np.nan]),
    )
    verification = Verification(method="monte-carlo", checks=(check,), findings=(), failures=())
    write_verification(tmp_path, verification)
    rows = rows_of(tmp_path / "verification.csv")
    assert [row["verdict"] for row in rows] == ["agrees", "misses", "not judged"]
    expected = {"altitude_m": 31e3, "propagated_k": 2, "sampled_k": 2.5, "allowed_k": 0.2}
    assert {name: float(rows[1][name]) for name in expected} == expected
