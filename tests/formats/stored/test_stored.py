"""Result files are their datasets, and come back as results that draw the same figures."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

import ndacc_lidar
from ndacc_lidar.formats.stored import read_result
from ndacc_lidar.workflows.presenting import drawings_of
from tests.support.drifting import drawn, write_drifting_tables
from tests.support.outside import SAMPLE
from tests.support.series import write_table

VERSION_1, VERSION_2 = (Path(__file__).parent / f"version_{number}" for number in (1, 2))
NIGHT = SAMPLE / "station.toml", SAMPLE / "raw"
JOBS = {
    "comparison": lambda output: ndacc_lidar.compare(
        "a.csv",
        "b.csv",
        changes="2011-06-01",
        layers_km=[(30, 40)],
        fit_offset=True,
        percent=True,
        output=output,
        report=False,
    ),
    "average": lambda output: ndacc_lidar.average(
        "a.csv",
        by="calendar-month",
        changes="2011-03-01",
        turnaround="2011-07-01",
        layers_km=[(30, 40)],
        percent=True,
        output=output,
        report=False,
    ),
    "validation": lambda output: ndacc_lidar.validate(
        ["a.csv", "b.csv", "c.csv"], output=output, report=False
    ),
    "validation of one": lambda output: ndacc_lidar.validate(track(), output=output, report=False),
    "verification": lambda output: ndacc_lidar.verify(*NIGHT, draws=100, output=output),
    "verification by reruns": lambda output: ndacc_lidar.verify(
        *NIGHT, method="ensemble", output=output
    ),
}


@pytest.fixture
def measured(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_drifting_tables(tmp_path)


def track():
    """Twelve profiles on each of twenty nights, at scattered times and places."""
    random = np.random.default_rng(2)
    time_s = 1e9 + 86400 * np.repeat(np.arange(20), 12) + np.tile(np.arange(12), 20) * 900.0
    values, place = random.normal(230, 1, (240, 3)), random.normal(45, 0.5, (2, 240)).tolist()
    return write_table(Path("track.csv"), time_s, [30e3, 35e3, 40e3], values, 1.0, place)


def curves(result):
    """By figure, the points of all its lines."""
    return {
        drawing.name: [line.get_xydata() for axes in drawing.draw().axes for line in axes.lines]
        for drawing in drawings_of(result)
    }


@pytest.mark.parametrize("kind", JOBS)
def test_a_file_is_the_dataset_and_draws_what_its_result_draws(kind, measured, monkeypatch):
    monkeypatch.setattr("ndacc_lidar.report.verification.write_page", lambda *_: None)
    result, path = JOBS[kind]("out"), Path("out", f"{kind.split()[0]}.nc")
    stored, again = xarray.load_dataset(path, decode_timedelta=False), read_result(path)
    for dataset in (result.to_xarray(), again.to_xarray()):
        xarray.testing.assert_identical(dataset, stored.assign_attrs(history=dataset.history))
    assert repr(again) == repr(result)
    np.testing.assert_equal(curves(again), curves(result))


def test_a_dataset_is_a_copy(measured):
    comparison = ndacc_lidar.compare("a.csv", "b.csv")
    comparison.to_xarray().bias.values[:] = 0
    assert comparison.bias.all()


def test_a_comparison_of_version_1(measured):
    comparison = read_result(VERSION_1 / "comparison.nc")
    assert set(curves(comparison)) >= {"bias", "means", "drift", "histogram", "regimes"}
    bias = drawn(comparison.plot().axes[0], "Mean")
    np.testing.assert_allclose(bias, (measured[0] - measured[1]).mean(axis=0))


def test_an_average_of_version_1(measured):
    average = read_result(VERSION_1 / "average.nc")
    assert list(curves(average)) == ["trend", "climatology", "mean", "trend-profile"]
    np.testing.assert_allclose(drawn(average.plot("mean").axes[0], "Mean"), measured[0, :2].mean(0))
    assert (average.intervals[0].label, average.night_count) == ("2010-01", 44)


def test_a_validation_of_version_1(measured):
    validation = read_result(VERSION_1 / "validation.nc")
    today = ndacc_lidar.validate(["a.csv", "b.csv", "c.csv"])
    assert [(x.method, x.names) for x in validation.findings] == [
        (x.method, x.names) for x in today.findings
    ]
    assert len(curves(validation)) == len(drawings_of(validation)) == len(drawings_of(today))


def test_a_verification_of_version_1():
    verification = read_result(VERSION_1 / "verification.nc")
    checks = {check.name: check for check in verification.checks}
    combined = checks.pop("combined")
    assert (verification.passed, len(checks)) == (True, 15)
    assert checks["tie_on"].propagated_k[-1] == pytest.approx(20)  # the default, in K
    in_quadrature = np.linalg.norm([check.propagated_k for check in checks.values()], axis=0)
    np.testing.assert_allclose(combined.propagated_k, in_quadrature)
    assert "coverage_68" in combined.diagnostics


def test_the_results_of_version_2(measured):
    comparison, average, validation = (
        read_result(VERSION_2 / f"{kind}.nc") for kind in ("comparison", "average", "validation")
    )
    differences, weights = measured[0] - measured[1], np.array([1, 2, 1, 0, 0]) / 4
    np.testing.assert_allclose(comparison.differences, differences, atol=1e-9)
    np.testing.assert_allclose(comparison.layers.bias, differences.mean(axis=0) @ weights)
    assert list(map(str, comparison.changes)) == ["2011-06-01"]
    january = measured[0, :2].mean(axis=0)
    np.testing.assert_allclose(average.means["temperature"][0], january)
    np.testing.assert_allclose(average.layers.means["temperature"][0], january @ weights)
    (found,) = (x for x in validation.findings if (x.method, x.used) == ("reference", (0, 1)))
    expected = differences.var(axis=0, ddof=1) - 0.5**2
    np.testing.assert_allclose(found.estimate.ex_post_variance[0], expected)
    for result in (comparison, average, validation):
        assert result.plot().axes[0].lines


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.setncattr("format_version", 9), "version 9.*upgrade"),
        (lambda file: file.renameVariable("difference", "mine"), "cut, damaged or edited"),
        (lambda file: file.delncattr("ndacc_lidar_result"), "no product or result"),
    ],
)
def test_a_file_that_cannot_be_drawn_says_why(change, message, tmp_path):
    path = Path(shutil.copy(VERSION_1 / "comparison.nc", tmp_path))
    with netCDF4.Dataset(path, "a") as file:
        change(file)
    with pytest.raises(ndacc_lidar.DataError, match=message):
        read_result(path)
