"""Proxies that repeat the line, turnarounds, steps, layers, and the top of the profiles."""

import csv
import subprocess
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
import xarray

from ndacc_lidar.averaging.doubts import Doubt
from ndacc_lidar.formats.products import write_product
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.workflows.average import average
from tests.support.nights import product_for, settings_for
from tests.support.outside import program
from tests.support.series import write_table

MONTHS = np.arange("1985-01", "2015-01", dtype="datetime64[M]")
TIME_S = (MONTHS.astype("datetime64[D]") + 14).astype(int) * 86400.0 + 22 * 3600
DECADES = (TIME_S - np.datetime64("1997-01-01T12", "s").astype(int)) / (3652.5 * 86400)
BEFORE, AFTER = np.minimum(DECADES, 0), np.maximum(DECADES, 0)
SOLAR = np.sin(2 * np.pi * DECADES / 1.1)
LEVELS_M = np.array([30e3, 40e3, 50e3])


def record(folder, signal, noise_k=0.3):
    noise = np.random.default_rng(0).normal(0, noise_k, (MONTHS.size, 3))
    values = (8 * np.cos(20 * np.pi * DECADES) + signal)[:, None] + [230, 250, 270] + noise
    return write_table(folder / "lidar.csv", TIME_S, LEVELS_M, values, noise_k)


def proxies(folder, **series):
    rows = zip(map(str, MONTHS), *(map(str, item) for item in series.values()), strict=True)
    (folder / "proxies.csv").write_text("\n".join(map(",".join, [["time", *series], *rows])))
    return folder / "proxies.csv"


def agree(values, uncertainties, truth, most):
    return (np.abs(values - truth) < 3.5 * uncertainties).all() and (uncertainties < most).all()


# Laid out as the LOTUS files are: two slopes that meet, or two separate lines and a gap.
MEETING = {"pre": np.round(BEFORE, 2), "post": np.round(AFTER, 2), "constant": 1 + 0 * SOLAR}
SEPARATE = {
    "pre": BEFORE,
    "post": np.maximum(DECADES - 0.3, 0),
    "early": 1.0 * (DECADES < 0),
    "late": 1.0 * (DECADES > 0.3),
    "gap": 1.0 * ((DECADES >= 0) & (DECADES <= 0.3)),
}


@pytest.mark.parametrize("lines", [MEETING, SEPARATE])
def test_proxies_that_make_a_line_take_its_place(tmp_path, lines):
    table = proxies(tmp_path, solar=SOLAR, **lines)
    result = average(record(tmp_path, -DECADES + 0.5 * SOLAR), proxies=table)
    trend = result.trend
    assert agree(trend.per_decade, trend.uncertainty, -1, 0.05)
    cycles = [wave(n * 20 * np.pi * DECADES) for wave in (np.sin, np.cos) for n in (1, 2)]
    design = np.column_stack([SOLAR, *lines.values(), *cycles])
    expected = np.linalg.lstsq(design, result.means["temperature"])[0][:3]
    assert trend.coefficients[:3] == pytest.approx(expected, abs=1e-6)
    assert np.abs(expected - [[0.5], [-1], [-1]]).max() < 0.2
    (note,) = (note for note in result.notes if "straight line" in note)
    assert "'pre', 'post'" in note
    assert "solar" not in note


def test_proxies_that_repeat_each_other_are_named(tmp_path):
    twin = SOLAR + np.random.default_rng(1).normal(0, 0.01, SOLAR.size)
    result = average(record(tmp_path, -DECADES), proxies=proxies(tmp_path, flux=SOLAR, index=twin))
    assert any("nearly repeat 'flux', 'index'" in note for note in result.notes)
    assert agree(result.trend.per_decade, result.trend.uncertainty, -1, 0.05)


def test_a_turnaround_layers_and_per_cent_reach_the_files(run, tmp_path):
    signal = -2 * BEFORE + AFTER
    flags = "--turnaround", "1997-01-01", "--layer-km", "30-50", "--layer-km", "35-45", "--percent"
    flags += "--proxy", proxies(tmp_path, **MEETING)
    outcome = run("average", record(tmp_path, signal), *flags, "-o", tmp_path / "out")
    assert outcome.status == 0, outcome.messages
    assert "--turnaround takes their place" in outcome.messages
    assert "% per decade" in outcome.output
    found = xarray.load_dataset(tmp_path / "out/average.nc")
    assert "step_time" not in found
    design = np.column_stack([BEFORE, AFTER, 1 + 0 * AFTER])
    expected = np.linalg.lstsq(
        design, found.temperature.values - 8 * np.cos(20 * np.pi * DECADES)[:, None]
    )[0]
    assert np.array([found.trend_before, found.trend_after]) == pytest.approx(
        expected[:2], abs=0.005
    )
    textbook = 0.3 * np.sqrt(np.linalg.inv(design.T @ design)[1, 1])
    assert found.trend_after_uncertainty.values == pytest.approx(textbook, rel=0.2)
    assert found.trend.values == pytest.approx(np.polyfit(DECADES, signal, 1)[0], abs=0.06)
    mean_k = np.array([230, 250, 270]) + signal.mean()
    assert found.trend_after_percent.values == pytest.approx(
        100 * found.trend_after / mean_k, rel=1e-3
    )
    assert found.anomaly_fit[:, 0].values == pytest.approx(signal - signal.mean(), abs=0.15)
    assert float((found.anomaly - found.anomaly_fit).std()) == pytest.approx(0.3, rel=0.1)

    assert found.layer_temperature[0].values == pytest.approx(
        found.temperature.values @ [0.25, 0.5, 0.25]
    )
    # A table that states no resolution may share its noise between levels.
    assert found.layer_u_random.values == pytest.approx(0.3)
    with (tmp_path / "out/layer_trend.csv").open() as file:
        assert [row["layer"] for row in csv.DictReader(file)] == ["30-50 km", "35-45 km"]
    command = [program("compliance-checker"), "--test=cf:1.11", tmp_path / "out/average.nc"]
    checked = subprocess.run(command, capture_output=True, text=True, check=False)
    assert checked.returncode == 0, checked.stdout


def test_an_undeclared_step_is_dated_and_the_advice_mends_the_trend(tmp_path):
    path = record(tmp_path, 1.0 * (np.datetime64("2003-05") <= MONTHS))
    result = average(path)
    assert (result.trend.per_decade > 0.3).all()
    assert "about +1.0 K" in result.notes[-1]
    advice = result.notes[-1].split("--change ")[1]
    assert advice == "2003-05-01"
    mended = average(path, changes=advice).trend
    assert mended.step is None
    assert agree(mended.per_decade, mended.uncertainty, 0, 0.06)


def test_a_mean_of_chosen_seasons_stands_for_those_alone(tmp_path):
    path = record(tmp_path, 0 * DECADES)
    winter, year = (average(path, by="year", seasons=seasons).means for seasons in ("DJF", None))
    assert np.mean(winter["temperature_adjusted"][:, 0]) == pytest.approx(236.9, abs=0.3)
    assert np.mean(year["temperature_adjusted"][:, 0]) == pytest.approx(230, abs=0.1)


def test_levels_that_only_the_warm_nights_reach_are_flagged(tmp_path):
    values = np.random.default_rng(2).normal(200, 10, (MONTHS.size, 3))
    values[values[:, 2] < 200, 2], values[::2, 0] = np.nan, np.nan
    path = write_table(tmp_path / "lidar.csv", TIME_S, LEVELS_M, values, 1.0)
    result = average(path, by="all", layers_km=[(30, 40), (40, 50)])
    assert result.means["temperature"][0, 2] > 206
    assert (
        list(result.means["flags"][0]) == list(result.trend.flags) == [0, 0, Doubt.FEW_NIGHTS_REACH]
    )
    assert list(result.layers.means["flags"][0]) == [0, Doubt.FEW_NIGHTS_REACH]
    assert any(note.startswith("from 50.0 km up, fewer than 95%") for note in result.notes)


@pytest.fixture(scope="module")
def product():
    smoothing = {"temperature_smoothing": {"filter": "boxcar", "points": 3}}
    return product_for(settings_for(retrieval={"bin_width_m": 1500}, high=smoothing))


def test_no_trend_is_given_where_it_is_the_tie_ons(product, tmp_path):
    (profile,) = product.profiles
    for number in range(14):
        later = timedelta(55 * number)
        times = {name: getattr(profile, name) + later for name in ("start", "stop", "time")}
        moved = replace(profile, temperature_k=profile.temperature_k + number % 3, **times)
        write_product(replace(product, profiles=(moved,)), tmp_path)
    result = average(tmp_path)
    tie_on = profile.temperature_budget.components["tie_on"]
    share = tie_on / tie_on[-1]
    assert result.means["tie_on_share"][0] == pytest.approx(share, abs=0.06)
    assert np.isnan(result.trend.per_decade[share > 0.6]).all()
    assert np.isfinite(result.trend.per_decade[share < 0.4]).all()
    assert (result.trend.flags[share > 0.12] & Doubt.LEANS_ON_TIE_ON).all()
    assert (result.trend.flags[share < 0.08] == Doubt.FEW_MONTHS).all()
    assert any("only 14 months" in note for note in result.notes)
    assert any("partly that of its source" in note for note in result.notes)


def test_a_layers_noise_follows_the_covariance_between_its_levels(product, tmp_path):
    (profile,), (path,) = product.profiles, write_product(product, tmp_path)
    weights = np.zeros(profile.altitude_m.size)
    weights[4:11] = np.array([0.5, 1, 1, 1, 1, 1, 0.5]) / 6
    means = average(path, layers_km=[profile.altitude_m[[4, 10]] / 1e3]).layers.means
    for part in ("random", "systematic"):
        expected = np.sqrt(weights @ profile.temperature_budget.covariance(part) @ weights)
        assert means[f"u_{part}"].item() == pytest.approx(expected, rel=1e-5)


def test_what_the_record_cannot_give_is_refused(tmp_path):
    path = record(tmp_path, 0 * DECADES)
    with pytest.raises(SettingsError, match="a year of nights on each side"):
        average(path, turnaround=date(2014, 6, 1))
    with pytest.raises(SettingsError, match="--turnaround soon is not a date"):
        average(path, turnaround="soon")
    with pytest.raises(DataError, match="no profile covers the layer 45-55 km"):
        average(path, layers_km=["30-40", "45-55"])
