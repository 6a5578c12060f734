"""The tutorial, in both its forms, leads from an empty folder to what it promises."""

import re

import nbformat
import numpy as np
import pytest
import xarray
from nbclient import NotebookClient

import ndacc_lidar
from tests.support.manual import run_page
from tests.support.outside import ROOT

TUTORIAL = ROOT / "docs" / "tutorial.md"
COUNTER_FLAG = 4


def profile_in(folder):
    [path] = folder.glob("*.nc")
    return ndacc_lidar.read_product(path).profiles[0]


def check_calibration_archive_and_figure(folder):
    high = ndacc_lidar.read_settings(folder / "calibration" / "station.toml").channels[-1]
    assert high.dead_time_ns == pytest.approx(7, abs=0.5)
    assert [path.suffix for path in (folder / "submission").iterdir()] == [".hdf"]
    assert (folder / "figures" / "bias.pdf").read_bytes().startswith(b"%PDF")


def test_on_the_command_line(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = run_page(TUTORIAL, run)
    check_calibration_archive_and_figure(tmp_path)
    for quoted in re.findall(r"^```text\n(.*?)^```", TUTORIAL.read_text("utf-8"), re.M | re.S):
        assert " ".join(quoted.split()) in " ".join(printed.split())

    altitude, _, truth = np.loadtxt(tmp_path / "aged/truth.csv", delimiter=",", skiprows=1).T
    for name, flagged, error_k in (("doubtful", True, 8), ("mended", False, 0)):
        profile = profile_in(tmp_path / name)
        level = np.abs(profile.altitude_m - 34e3).argmin()
        error = profile.temperature_k[level] - np.interp(profile.altitude_m[level], altitude, truth)
        assert error == pytest.approx(error_k, abs=1.2)
        assert bool(profile.flags[level] & COUNTER_FLAG) == flagged

    comparison = xarray.load_dataset(tmp_path / "comparison" / "comparison.nc")
    assert comparison.pairs.max() == 10
    assert comparison.bias.sel(altitude=slice(20e3, 60e3)).mean() == pytest.approx(1.5, abs=0.3)
    assert 0.6 < (comparison.spread / comparison.expected_spread).median() < 1.3


def test_in_the_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "notebook.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    check_calibration_archive_and_figure(tmp_path)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            shown = cell.outputs[-1].data
            assert ("image/png" in shown) == (".plot(" in cell.source.replace("lidar.plot", ""))
            assert len(shown["text/plain"]) < 5000
