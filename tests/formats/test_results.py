import netCDF4
import numpy as np
import pytest
import xarray

from ndacc_lidar.formats.results import (
    Contents,
    ResultVariable,
    altitude_variable,
    time_variable,
)


def write(path, variables):
    Contents.of(variables, title="Example").marked("example", 3).write(path)


def test_values_texts_times_and_version_read_back(tmp_path):
    variables = {
        "altitude": altitude_variable(np.array([1e3, 2e3])),
        "time": time_variable(("time",), np.array([86400.0]), "centre", bounds="time_bounds"),
        "time_bounds": ResultVariable(("time", "ends"), [[0.0, 172800.0]], "interval"),
        "value": ResultVariable(("time", "altitude"), [[1.5, np.nan]], "value", "K"),
        "name": ResultVariable(("altitude",), ["R\u00e9union", "not Unicode \udcff"], "name"),
        "flag": ResultVariable((), True, "flag"),
    }
    write(tmp_path / "result.nc", variables)
    stored = xarray.load_dataset(tmp_path / "result.nc")
    np.testing.assert_array_equal(stored.value, [[1.5, np.nan]])
    assert stored.time_bounds[0, 1] == np.datetime64("1970-01-03")
    assert stored.name.values.tolist() == ["R\u00e9union", r"not Unicode \x{dcff}"]
    assert (stored.flag, stored.format_version, stored.ndacc_lidar_result) == (1, 3, "example")
    with netCDF4.Dataset(tmp_path / "result.nc") as file:
        assert "_FillValue" not in file["altitude"].ncattrs() + file["time_bounds"].ncattrs()


def test_variables_must_agree_on_lengths(tmp_path):
    variables = {"a": ResultVariable(("x",), [1, 2], "a"), "b": ResultVariable(("x",), [1], "b")}
    with pytest.raises(ValueError, match="disagrees"):
        write(tmp_path / "result.nc", variables)
