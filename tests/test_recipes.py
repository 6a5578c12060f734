"""The recipes of docs/extending.md, followed to the letter in a copy of the package."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray

from tests.support.outside import ROOT, SAMPLE

PAGE = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
COMMANDS = """
import sys
from ndacc_lidar.cli.main import main
for line in sys.argv[1:]:
    try:
        main(line.split())
    except SystemExit as ending:
        assert not ending.code, line
"""


def apply_additions(folder, diff):
    """Insert each run of added lines below the line that the recipe shows above it."""
    header, *rows = diff.splitlines()
    path = folder / header.removeprefix("+++ ")
    lines = path.read_text(encoding="utf-8").splitlines()
    place = None
    for row in rows:
        if row.startswith("+"):
            place += 1
            lines.insert(place, row[1:])
        else:
            assert lines.count(row[1:]) == 1, (path.name, row)
            place = lines.index(row[1:])
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """A folder with the extended package, and what its commands wrote."""
    folder = tmp_path_factory.mktemp("extended")
    shutil.copytree(ROOT / "ndacc_lidar", folder / "ndacc_lidar")
    shutil.copytree(SAMPLE, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("series"))
    for language, text in BLOCKS:
        if language == "diff":
            apply_additions(folder, text)
        elif language == "python":
            (folder / text.splitlines()[0].removeprefix("# ")).write_text(text)
        elif text.startswith("ROCKET"):
            (folder / "rocket.txt").write_text(text + "32 230.0 0\n33 231.5 0\n34 300.0 1\n")
    station = folder / "station.toml"
    key = re.search(r"add `(\w+ = [\d.]+)` to the table", PAGE)[1]
    station.write_text(station.read_text().replace("[uncertainty]", f"[uncertainty]\n{key}\n"))
    commands = [
        "process station.toml raw -o night --covariance raman_filter",
        "verify station.toml raw -o check --draws 300",
        "average night --by month -o mean --no-report",
        "compare night --with rocket.txt -o comparison --no-smoothing --no-report",
    ]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    subprocess.run(
        [sys.executable, "-c", COMMANDS, *commands], cwd=folder, env=environment, check=True
    )
    return folder


def test_the_new_source_reaches_every_result(extended):
    [path] = (extended / "night").glob("*.nc")
    night = xarray.load_dataset(path).squeeze("time")
    # By hand: an error e(z) of density changes T by T times the pressure-weighted mean of e above,
    # less e. Here e is 0.01 % for each kelvin up to the Raman channel's tie-on at 38 km.
    below = night.sel(altitude=slice(20e3, 38e3))
    error = 1e-4 * below.ancillary_temperature.values
    pressure = (below.number_density * below.temperature).values
    above = np.trapezoid(error[::-1], pressure[::-1]) + error[-1] * pressure[-1]
    expected = below.temperature[0] * (above / pressure[0] - error[0])
    assert below.u_raman_filter[0] == pytest.approx(abs(expected.item()), rel=0.03)

    assert "raman_filter" in (extended / "check" / "verification.csv").read_text()
    assert xarray.load_dataset(extended / "mean" / "average.nc").u_raman_filter.max() > 0.1
    assert "first_u_raman_filter" in xarray.load_dataset(extended / "comparison" / "comparison.nc")


def test_the_new_reader_serves_compare(extended):
    result = xarray.load_dataset(extended / "comparison" / "comparison.nc")
    rocket = result.second_value.squeeze("pair").dropna("altitude")
    assert rocket.sel(altitude=31e3) == pytest.approx(228.4)
    assert rocket.max() < 232
    flagged = ["flagged" in name for name in result.rule_name.values]
    assert result.rule_removed.values[flagged].tolist() == [1]
