"""What the files of ``compare`` and ``average`` hold, against values worked by hand."""

import csv

import numpy as np
import pytest
import xarray

from ndacc_lidar import average, compare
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
