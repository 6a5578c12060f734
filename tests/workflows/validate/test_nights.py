"""The command on our own products: halves and windows of a night."""

import re

import numpy as np
import pytest
import xarray as xr

from ndacc_lidar.formats.products import read_product
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.validation.methods import Flag, Verdict
from ndacc_lidar.workflows.process import process_to_folder
from ndacc_lidar.workflows.simulate import simulate
from ndacc_lidar.workflows.validate import validate
from tests.support.nights import settings_for
from tests.support.outside import ROOT
from tests.support.series import write_table
from tests.support.stations import GRANADA_STATION

RANGE_KM = (32, 50)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A simulated night of 160 records, processed in four ways."""
    folder = tmp_path_factory.mktemp("night")
    simulation = {"records": 160, "duration_h": 8, "raw_bin_width_m": 150, "wave_amplitude_k": 0}
    smoothing = {"filter": "boxcar", "points": 3}
    settings = settings_for(
        simulation=simulation,
        retrieval={"bin_width_m": 600},
        high={"temperature_smoothing": smoothing, "tie_on": {"altitude_km": 65}},
    )
    simulate(settings, folder)
    ways = {
        "split": {"split": True},
        "split-windows": {"split": True, "window": "24min"},
        "windows": {"window": "6min"},
        "whole": {},
    }
    for name, options in ways.items():
        process_to_folder(settings, folder / "raw", folder / name, report=False, **options)
    return folder


def pooled_ratio(validation):
    """Real over stated noise, and the ends of its interval."""
    pooled = validation.findings[0].estimate.pooled
    variances = pooled.ex_post_variance, pooled.ex_post_variance_low, pooled.ex_post_variance_high
    return np.sqrt(np.ravel(variances))


def test_a_split_night_as_a_folder_or_as_two_files(run, night, tmp_path):
    files = sorted((night / "split").iterdir())
    ways = {
        "folder": ["--data", night / "split"],
        "files": ["--data", files[0], "--data", files[1]],
    }
    for name, data in ways.items():
        quick = ["--no-report"] if name == "files" else []
        outcome = run("validate", "self-collocation", *data, "-o", tmp_path / name, *quick)
        assert outcome.status == 0, outcome.messages
        assert "all levels pooled" in outcome.output
        assert re.search(r"one half +1 +- ", outcome.output), "one pair has no median ratio"
        assert "mismatch" not in outcome.messages
    folder, two = (xr.load_dataset(tmp_path / name / "validation.nc") for name in ways)
    odd, even = (read_product(path).profiles[0] for path in files)
    stated = np.sqrt((odd.temperature_budget.random**2 + even.temperature_budget.random**2) / 2)
    for stored in (folder, two):
        real = np.abs(odd.temperature_k - even.temperature_k) / np.sqrt(2)
        assert stored.ex_post.values[0] == pytest.approx(real)
        assert stored.ex_ante.values[0] == pytest.approx(stated)
        assert stored.pooled_ex_post_variance_low < 1 < stored.pooled_ex_post_variance_high
    assert two.pooled_ex_post.values == pytest.approx(folder.pooled_ex_post.values)


@pytest.mark.parametrize(("way", "pairs"), [("split-windows", 20), ("windows", 40)])
def test_windows_show_that_simulated_noise_is_as_stated(night, way, pairs):
    validation = validate(night / way, method="self-collocation", range_km=RANGE_KM)
    assert (validation.findings[0].estimate.count == pairs).all()
    assert validation.findings[0].estimate.pooled.verdict == Verdict.CONSISTENT


def test_profiles_that_share_records_are_never_paired(night):
    mixed = validate([[night / "split", night / "whole"]], method="self-collocation")
    alone = validate(night / "split", method="self-collocation")
    assert pooled_ratio(mixed) == pytest.approx(pooled_ratio(alone))

    (found,) = validate([[night / "windows", night / "whole"]], method="self-collocation").findings
    assert found.estimate.count.max() == 40
    with pytest.raises(DataError, match="no two profiles"):
        validate(night / "whole", method="self-collocation")


def test_the_structure_function_of_windows_in_time(night):
    validation = validate(night / "windows", method="structure-function", powers=[2])
    estimate = validation.findings[0].estimate
    # The top level is the tie-on, which states no noise.
    assert estimate.flags[0, -1] & Flag.NOT_STATED
    assert estimate.verdict[0, -1] == Verdict.UNDECIDABLE
    assert np.mean(
        estimate.ex_post_variance[0, :-1] / estimate.ex_ante[0, :-1] ** 2
    ) == pytest.approx(1, abs=0.15)
    assert np.mean(estimate.verdict >= Verdict.TOO_SMALL) < 0.15


def test_the_hat_sets_the_lidars_correlation_beside_the_propagated_one(night, tmp_path):
    profiles = read_product(next((night / "windows").iterdir())).profiles
    times, altitude_m = [item.time.timestamp() for item in profiles], profiles[0].altitude_m
    mean = np.mean([item.temperature_k for item in profiles], axis=0)
    random = np.random.default_rng(0)
    others = [
        write_table(
            tmp_path / name,
            times,
            altitude_m,
            random.normal(mean, 0.1, (80, mean.size)),
            0.1,
            (19.54, -155.58),
        )
        for name in ("<b>$.csv", "c.csv")
    ]
    options = {"method": "three-cornered-hat", "range_km": RANGE_KM, "smoothing": False}
    validate([night / "windows", *others], output=tmp_path / "out", **options)
    stored = xr.load_dataset(tmp_path / "out/validation.nc")
    estimated, propagated = stored.error_correlation[0], stored.propagated_correlation[0]
    assert np.diag(propagated, 1).mean() > 0.5
    for offset in (1, 2, 3):
        assert np.diag(estimated - propagated, offset).mean() == pytest.approx(0, abs=0.06)
    assert stored.propagated_correlation[1:].isnull().all()
    assert "<b>" not in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(("window", "row"), [(None, "whole night"), ("10min", "10 min")])
def test_the_docs_give_the_ratio_measured_on_the_granada_night(granada, tmp_path, window, row):
    station = tmp_path / "station.toml"
    station.write_text(GRANADA_STATION)
    process_to_folder(
        station, granada / "night", tmp_path / "split", split=True, window=window, report=False
    )
    found = validate(tmp_path / "split", method="self-collocation", keep_flagged=True)
    measured = pooled_ratio(found)
    page = (ROOT / "docs/real-nights.md").read_text()
    documented = re.search(rf"\| {row} \|.*\| ([\d.]+) \| ([\d.]+) to ([\d.]+) \|", page).groups()
    assert measured == pytest.approx(np.array(documented, dtype=float), abs=0.006)
