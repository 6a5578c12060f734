"""``ndacc-lidar process`` as a station runs it."""

import re
import subprocess
import sys

import numpy as np
import pytest

from ndacc_lidar.formats.products import read_product
from tests.support.nights import ARCHIVE, settings_for, tables
from tests.support.outside import real_file
from tests.support.spoiling import records_of, with_counts, write_records, write_station
from tests.support.stations import GRANADA_RAYLEIGH, GRANADA_STATION

BOTH = ("raman", "high")


@pytest.fixture(scope="module")
def records():
    return records_of(settings_for(*BOTH, simulation={"records": 8}))


@pytest.fixture
def raw(records, tmp_path):
    return write_records(tmp_path / "raw", records)


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def process(run, tmp_path, output):
    def run_process(*arguments, report=False, **changes):
        station = write_station(tmp_path / "station.toml", tables(BOTH, **changes))
        flags = [] if report else ["--no-report"]
        return run("process", station, *arguments, "-o", output, *flags)

    return run_process


def only_product(folder):
    (path,) = folder.glob("*.nc")
    return read_product(path)


def assert_refused(outcome, output, status, pattern):
    lines = [line for line in outcome.messages.splitlines() if not line.startswith("compiling")]
    assert (outcome.status, outcome.output, len(lines)) == (status, "", 1), outcome.messages
    assert re.match(f"error: .*{pattern}", lines[0]), lines[0]
    assert not output.exists()


def test_the_table_shows_the_products_values(process, raw, output):
    outcome = process(raw)
    assert outcome.status == 0
    assert [path.suffix for path in output.iterdir()] == [".nc"]
    (profile,) = only_product(output).profiles
    headline, _, *rows = outcome.output.splitlines()
    assert "8 records (2.00 h) used, 0 left out" in headline
    assert 5 <= len(rows) <= 13
    for row in rows:
        altitude_km, temperature_k = map(float, row.split()[:2])
        level = np.abs(profile.altitude_m / 1e3 - altitude_km).argmin()
        assert temperature_k == pytest.approx(profile.temperature_k[level], abs=0.051)


@pytest.mark.parametrize(
    ("flags", "suffixes"),
    [
        ([], [".hdf", ".nc"]),
        (["--format", "hdf5"], [".h5"]),
        (["--split"], [".nc", ".nc"]),
    ],
)
def test_formats(process, raw, output, flags, suffixes):
    assert process(raw, *flags, archive=ARCHIVE).status == 0
    assert sorted(path.suffix for path in output.iterdir()) == suffixes


def test_covariances_are_stored_when_asked_for(process, raw, output):
    import netCDF4

    assert process(raw, "--covariance", "detection", "--covariance", "tie_on").status == 0
    with netCDF4.Dataset(next(output.iterdir())) as file:
        stored = " ".join(file["retrieval/covariance"].variables)
    assert "detection" in stored
    assert "tie_on" in stored


def test_split_windows_pair_up(process, raw, output):
    assert process(raw, "--split", "--window", "1h", "--stop", "08:45").status == 0
    odd, even = sorted(map(read_product, output.iterdir()), key=lambda item: item.half == "even")
    assert (odd.half, even.half) == ("odd", "even")
    assert [profile.record_count for profile in odd.profiles] == [2, 2]
    assert [profile.record_count for profile in even.profiles] == [2, 1]


DAMAGE = {
    "cut": lambda content: content[: len(content) // 2],
    "empty": lambda content: b"",
    "foreign": lambda content: b"\x89PNG\r\n\x1a\n" + bytes(2000),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_file_stops_the_run_only_if_alone_or_strict(process, raw, output, damage):
    bad = raw / "raw.003"
    bad.write_bytes(DAMAGE[damage](bad.read_bytes()))
    assert_refused(process(bad), output, 1, r"raw\.003: .+; ")
    assert_refused(process(raw, "--strict"), output, 1, r"raw\.003: .+; ")
    outcome = process(raw)
    (rejection,) = only_product(output).rejections
    assert rejection.source.endswith("raw.003")
    assert f"warning: left out {bad}: {rejection.reason}" in outcome.messages


@pytest.mark.parametrize(
    ("changes", "status", "pattern"),
    [
        ({"high": {"dataset": "BC7"}}, 1, r"raw\.000: dataset BC7 .* is missing"),
        ({"high": {"dead_time_ns": 400}}, 1, r"raw\.000: .*MHz.*dead_time_ns"),
        ({"high": {"background": {"range_km": [170, 250]}}}, 1, r"range_km .*outside the record"),
        ({"high": {"background": {"range_km": [20, 30]}}}, 1, r"not below its background range"),
        ({"high": {"bottom_km": 34}}, 2, r"do not overlap"),
        ({"merge": [{"low": "raman", "high": "high", "range_km": [75, 78]}]}, 1, r"'raman'"),
        ({"screening": {"treshold_sigma": 5}}, 2, r"nearest known key is 'threshold_sigma'"),
        ({"screening": {"max_sun_elevation_deg": -80}}, 1, r"no usable record \(8 twilight\)"),
    ],
)
def test_settings_that_do_not_fit_the_data(process, raw, output, changes, status, pattern):
    assert_refused(process(raw, **changes), output, status, pattern)


def test_signal_at_or_below_zero_is_named(process, records, raw, output):
    write_records(raw, [with_counts(item, lambda c, z: c * (abs(z - 60) > 1)) for item in records])
    outcome = process(raw, high={"tie_on": {"altitude_km": 80}})
    assert_refused(outcome, output, 1, r"'high'.* (59|60)\.\d km")


def test_an_analog_dataset_is_named_as_such(process, output):
    raw = real_file("licel/variants/lpp/manaus-2011-noise-bursts")
    assert_refused(process(raw, raman={"dataset": "BT0"}), output, 1, "BT0 .* is analog")


@pytest.mark.parametrize(
    ("flags", "status", "pattern"),
    [
        (["--window", "30"], 2, "--window 30 is not a length"),
        (["--window", "0min"], 2, "--window 0min is not a length"),
        (["--start", "soon"], 2, "--start 'soon' is not a time"),
        (["--stop", "25:00"], 2, "--stop '25:00' is not a time"),
        (["--start", "09:00", "--stop", "08:00"], 2, "not before --stop"),
        (["--start", "12:00"], 1, "no record lies between .* from 2009-03-14T07:07"),
        (["--stop", "07:15", "--split"], 1, "one record cannot be split"),
        (["--format", "xls"], 2, "no format 'xls'"),
        (["--format", "hdf4"], 2, r"\[archive\]"),
        (["--covariance", "luck"], 2, "no covariance 'luck'"),
        (["nowhere"], 1, "nowhere does not exist"),
    ],
)
def test_wrong_flags(process, raw, output, flags, status, pattern):
    assert_refused(process(raw, *flags), output, status, pattern)


def test_halves_are_not_for_the_archive(process, raw, output):
    outcome = process(raw, "--split", "--format", "hdf4", archive=ARCHIVE)
    assert_refused(outcome, output, 2, "half a night")


def test_a_report_that_fails_leaves_no_product(process, raw, output, monkeypatch):
    def full_disk(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("ndacc_lidar.report.night.page.write_night_report", full_disk)
    assert_refused(process(raw, report=True), output, 1, "No space left")


@pytest.mark.parametrize(("flags", "figures"), [([], 5), (["--window", "1h", "--split"], 7)])
def test_the_report_stands_alone_and_gives_each_reason(
    process, records, raw, output, flags, figures
):
    write_records(raw, [with_counts(records[0], lambda c, z: c // 10)])
    (raw / "<b>notes.txt").write_text("clear sky")
    outcome = process(raw, *flags, report=True, station={"name": r"<i>$\Ångström$"})
    assert outcome.status == 0
    page = (output / "report.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == figures
    assert "cloud or lost alignment: channel &#39;high&#39; has 10 %" in page
    assert "&lt;b&gt;notes.txt" in page
    assert "<i>" not in page
    assert "simulated" in page


def test_without_a_report_nothing_heavy_is_imported(raw, output, tmp_path):
    station = write_station(tmp_path / "station.toml", tables(BOTH))
    arguments = ["process", str(station), str(raw), "-o", str(output), "--no-report"]
    code = (
        "import atexit, sys; from ndacc_lidar.cli.main import main;"
        f"atexit.register(lambda: print(*sys.modules)); main({arguments})"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    heavy = {"matplotlib", "scipy.signal", "scipy.stats", "scipy.optimize", "xarray", "h5py"}
    assert not heavy & set(done.stdout.split())


def mean_20_to_30_km(profile):
    inside = (profile.altitude_m > 20e3) & (profile.altitude_m < 31e3)
    return profile.temperature_k[inside].mean()


def test_granada_agrees_with_an_independent_retrieval_and_raman_merges_under_it(
    run, granada, tmp_path
):
    profiles = []
    for number, text in enumerate((GRANADA_RAYLEIGH, GRANADA_STATION)):
        station, output = tmp_path / f"{number}.toml", tmp_path / str(number)
        station.write_text(text)
        assert run("process", station, granada / "night", "-o", output, "--no-report").status == 0
        profiles += only_product(output).profiles
    alone, merged = profiles
    assert mean_20_to_30_km(alone) == pytest.approx(219.2, abs=2.5)
    assert mean_20_to_30_km(merged) == pytest.approx(219.2, abs=2.5)
    assert merged.altitude_m[0] < 12e3
    # The summer tropopause over southern Spain.
    assert 14e3 < merged.altitude_m[merged.temperature_k.argmin()] < 20e3
    assert 195 < merged.temperature_k.min() < 215
