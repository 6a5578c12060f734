"""``ndacc-lidar average`` on a simulated table with a planted trend."""

import csv
import subprocess
from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray

from ndacc_lidar.formats.products import write_product
from tests.support.outside import program
from tests.support.products import random_product

TREND = {30: -0.5, 40: -1.0, 50: -2.0, 60: 1.5}
SOLAR_K, STEP_K = 0.02, 3.0


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    """24 years of scattered nights with seasons, red weather, a solar cycle and a step."""
    folder, random = tmp_path_factory.mktemp("series"), np.random.default_rng(0)
    rows, flux, weather = ["time,latitude,longitude,altitude_km,temperature_k"], {}, np.zeros(4)
    for day in range(0, 24 * 365, 4):
        time, years = datetime(1995, 1, 1, 22) + timedelta(day), day / 365.25
        solar = flux.setdefault(f"{time:%Y-%m}", 130 + 60 * np.sin(2 * np.pi * years / 11))
        weather = 0.8 * weather + random.normal(0, 0.6, 4)
        shared = 240 + 7 * np.cos(2 * np.pi * years) + 2 * np.sin(4 * np.pi * years)
        shared += SOLAR_K * solar + STEP_K * (time.year >= 2004)
        if random.random() < 0.6:
            rows += [
                f"{time:%Y-%m-%dT%H:%M},44,6,{km},{shared + slope * years / 10 + own:.2f}"
                for (km, slope), own in zip(TREND.items(), weather, strict=True)
            ]
    (folder / "lidar.csv").write_text("\n".join(rows))
    lines = ["time,<b>$flux$</b>", *(f"{month},{value:.2f}" for month, value in flux.items())]
    (folder / "flux.csv").write_text("\n".join(lines[:-3]))
    return folder


def test_a_planted_trend_comes_back(run, series, tmp_path):
    terms = "--proxy", series / "flux.csv", "--change", "2004-01-01"
    outcome = run("average", series / "lidar.csv", "--by", "year", *terms, "-o", tmp_path)
    assert outcome.status == 0
    assert "leaves out 3 of 287 months" in outcome.messages
    found = xarray.load_dataset(tmp_path / "average.nc")
    assert list(found.period.values) == [str(year) for year in range(1995, 2019)]
    assert (abs(found.trend - list(TREND.values())) < 3 * found.trend_uncertainty).all()
    assert (found.trend_uncertainty < 0.3).all()
    miss = found.coefficient - np.array([[SOLAR_K], [STEP_K]])
    assert (abs(miss) < 3 * found.coefficient_uncertainty).all()
    assert float(found.climatology[0, 0] - found.climatology[6, 0]) == pytest.approx(13.5, abs=1)

    with (tmp_path / "trend.csv").open() as file:
        assert [float(row["trend"]) for row in csv.DictReader(file)] == pytest.approx(
            found.trend.values
        )
    with (tmp_path / "average.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert (last["period"], last["altitude_m"]) == ("2018", "60000")
    assert float(last["temperature"]) == pytest.approx(float(found.temperature[-1, -1]))
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img") == 5
    assert "<b>" not in page


def test_the_table_of_single_nights_has_only_the_main_columns(run, series, tmp_path):
    run("average", series / "lidar.csv", "--by", "night", "--no-report", "-o", tmp_path)
    header = (tmp_path / "average.csv").read_text().partition("\n")[0]
    assert header == "period,altitude_m,temperature,u_combined,u_random,u_systematic,count"


def test_a_fill_value_in_a_proxy_is_refused(run, series, tmp_path):
    (tmp_path / "wind.csv").write_text("month;QBO\n2001-01;-12,5\n2001-02;-999,0\n")
    outcome = run("average", series / "lidar.csv", "--proxy", tmp_path / "wind.csv", "-o", tmp_path)
    assert outcome.status == 1
    assert "line 3, column QBO" in outcome.messages


@pytest.mark.parametrize("by", ["month", "calendar-month"])
def test_the_file_follows_the_cf_conventions(run, tmp_path, by):
    write_product(random_product(), tmp_path / "in")
    assert run("average", tmp_path / "in", "--by", by, "--no-report", "-o", tmp_path).status == 0
    command = [program("compliance-checker"), "--test=cf:1.11", tmp_path / "average.nc"]
    checked = subprocess.run(command, capture_output=True, text=True, check=False)
    assert checked.returncode == 0, checked.stdout


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--by", "week"], 2, "use one of night, month"),
        (["--step-km", "300"], 2, "give kilometres"),
        (["--change", "1/2/2004"], 2, "write it as 2009-03-13"),
        (["--proxy", "nowhere.csv"], 1, "does not exist"),
    ],
)
def test_a_bad_option_gets_one_line_and_no_output(
    run, series, tmp_path, arguments, status, message
):
    outcome = run("average", series / "lidar.csv", *arguments, "-o", tmp_path / "out")
    assert (outcome.status, outcome.messages.count("\n")) == (status, 1)
    assert message in outcome.messages
    assert not (tmp_path / "out").exists()
