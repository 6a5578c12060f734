"""``ndacc-lidar plot``."""

import re

import pytest
from matplotlib.image import imread

from tests.support.outside import ROOT

FORMATS = ROOT / "tests" / "formats"
AVERAGE = FORMATS / "stored" / "version_1" / "average.nc"


def width_mm(path):
    if path.suffix == ".png":
        return imread(path).shape[1] / 300 * 25.4
    points = re.search(rb'(?:/MediaBox \[ 0 0 |<svg [^>]*width=")([\d.]+)', path.read_bytes())[1]
    return float(points) / 72 * 25.4


@pytest.mark.parametrize("suffix", ["pdf", "svg", "png"])
def test_figures_have_a_journals_widths(suffix, run, tmp_path):
    options = () if suffix == "pdf" else ("--format", suffix)
    assert run("plot", AVERAGE, "-o", tmp_path, *options).status == 0
    assert width_mm(tmp_path / f"climatology.{suffix}") == pytest.approx(170, abs=0.1)
    assert width_mm(tmp_path / f"trend-profile.{suffix}") == pytest.approx(83, abs=0.1)
    content = (tmp_path / f"trend.{suffix}").read_bytes()
    assert {"pdf": b"/FontFile2", "svg": b">Altitude (km)</text>", "png": b"PNG"}[suffix] in content


def test_a_product_of_version_1_is_drawn(run, tmp_path):
    product = FORMATS / "netcdf" / "version_1" / "simulated.nc"
    assert run("plot", product, "-o", tmp_path).status == 0
    assert {"temperature.pdf", "budget.pdf", "profile.pdf"} <= {x.name for x in tmp_path.iterdir()}


def test_what_is_no_result_is_refused_and_nothing_is_written(run, tmp_path):
    (tmp_path / "cut.nc").write_bytes(AVERAGE.read_bytes()[:5000])
    for given, message in (
        (tmp_path, "is a folder"),
        (ROOT / "README.md", "no product or result"),
        (tmp_path / "cut.nc", "cut, damaged"),
        (tmp_path / "absent.nc", "absent.nc"),
    ):
        outcome = run("plot", given, "-o", tmp_path / "figures")
        assert (outcome.status, message in outcome.messages) == (1, True), outcome.messages
    assert not (tmp_path / "figures").exists()
