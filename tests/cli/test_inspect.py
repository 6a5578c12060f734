import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from ndacc_lidar.formats.products import write_product
from ndacc_lidar.formats.raw.licel import write_licel
from ndacc_lidar.formats.results import Contents, altitude_variable
from ndacc_lidar.model.records import Dataset, Record
from tests.support.outside import SAMPLE, real_file
from tests.support.products import ARCHIVE, random_product
from tests.support.raw_files import PLACE, licel_bytes


def lines_of(outcome):
    assert outcome.status == 0, outcome.messages
    return [" ".join(line.split()) for line in outcome.output.splitlines()]


def write_minutes(folder, minutes, zenith_deg=-90):
    """Bins of 100 m from 1 km up: 400 counts up to 11 km on a background of 100, and one peak."""
    counts = np.where(np.arange(300) < 100, 400, 100)
    counts[10] = 2000
    for number, minute in enumerate(minutes):
        start = datetime(2024, 3, 21, 22) + timedelta(minutes=minute)
        dataset = Dataset(counts=counts, shots=600, bin_duration_s=2 / 3 * 1e-6, wavelength_nm=355)
        record = Record(
            source="simulated",
            start=start,
            stop=start + timedelta(seconds=58),
            datasets={"BC0": dataset},
            altitude_m=1000,
            zenith_deg=zenith_deg,
        )
        write_licel(folder / f"raw.{number}", record)


def test_raw_statistics_equal_the_closed_form(run, tmp_path):
    write_minutes(tmp_path, [11, 0, 1, 1])
    lines = lines_of(run("inspect", tmp_path))
    assert lines[0].endswith("raw.0 and 3 other files: raw data (Licel)")
    assert {
        "zenith angle -90 as written; taken as 0",
        "time 2024-03-21 22:00:00 to 2024-03-21 22:11:58 on the instrument's clock",
        "repeats 1 record with the times of another",
        "gaps 1, 0:09:02 in all",
        "0:09:02 from 2024-03-21 22:01:58",
        # 2000 and 100 counts in 600 shots of 2/3 microsecond.
        "BC0 yes 355 300 100 4 600 5.0 2.0 0.25 laser 1",
        # Four records of ten bins.
        f"5 {40 * 300 / np.sqrt(40 * 400):.0f}",
        "12 0",
    } <= set(lines)


def test_a_tilted_beam_reaches_half_as_high(run, tmp_path):
    write_minutes(tmp_path, [0], zenith_deg=60)
    assert {f"5 {20 * 300 / np.sqrt(20 * 400):.0f}", "7 0"} <= set(
        lines_of(run("inspect", tmp_path))
    )


def test_without_a_bin_width_there_are_no_rates(run, tmp_path):
    rows = "".join(f"{number},{900 if number == 3 else 0}\n" for number in range(400))
    path = tmp_path / "counts.csv"
    path.write_text(f"start: 2024-03-21 22:00\nstop: 2024-03-21 22:01\nshots: 600\nbin,a\n{rows}")
    assert "a yes - 400 - 1 600 1.5/shot bin 3 0/shot" in lines_of(run("inspect", path))


def test_bad_files_are_named_and_are_an_error_only_alone(run, tmp_path):
    (tmp_path / "cut").write_bytes(licel_bytes()[:-3])
    (tmp_path / "notes").write_text("clear sky")
    (tmp_path / "good").write_bytes(licel_bytes(place=PLACE.replace("Example", "\x1b[2J")))
    outcome = run("inspect", tmp_path)
    assert r"site \x1b[2J" in lines_of(outcome)
    assert re.search("cut: is cut short.*\n.*notes: is in no format", outcome.messages)
    alone = run("inspect", tmp_path / "cut")
    assert (alone.status, alone.output, alone.messages.count("\n")) == (1, "", 1)


@pytest.mark.parametrize(
    ("text", "status", "expected"),
    [
        ("range_km,overlap,overlap_uncertainty\n0,0.5,0\n2,1,0", 0, "overlap table.*0 to 2 km"),
        ("altitude_m,u (m/s),v (m/s)\n0,5,-1\n9,7,1", 0, "wind table.*5 to 7"),
        ("month,flux\n2020-01,70\n2020-02,75", 0, "proxies.*2020-02-01.*70 to 75"),
        ("[[limit]]\nmax_value = 300", 0, "screening rules.*max_value 300"),
        ("range_km,overlap\n0,0.5", 1, "no column overlap_uncertainty"),
        ("# shots: 1\nbin,altitude_m,a\n0,5,1\n1,15,1", 1, "does not give start"),
        ('[station]\nname = "Example"', 2, "latitude_deg is missing"),
    ],
)
def test_small_files_go_through_their_own_readers(run, tmp_path, text, status, expected):
    (tmp_path / "file").write_text(text)
    outcome = run("inspect", tmp_path / "file")
    assert outcome.status == status
    assert re.search(expected, outcome.output + outcome.messages, re.S)


def test_the_sample_station_and_its_sonde(run):
    lines = lines_of(run("inspect", SAMPLE / "station.toml", SAMPLE / "sonde.csv"))
    assert "position latitude 19.54, longitude -155.58, altitude 3400 m" in lines
    assert any(line.endswith("sonde.csv: ancillary table") for line in lines)


def test_every_file_that_we_write(run, tmp_path):
    product = random_product(archive=ARCHIVE)
    temperature_k = product.profiles[0].temperature_k
    extremes = f"temperature {temperature_k.min():.4g} to {temperature_k.max():.4g} K"
    for path in write_product(product, tmp_path, formats="netcdf,hdf4,hdf5,ames"):
        text = "\n".join(lines_of(run("inspect", path)))
        assert ("left out night/a.003: spike" if path.suffix == ".nc" else extremes) in text
    variables = {"altitude": altitude_variable(np.arange(3.0))}
    Contents.of(variables, title="T").marked("comparison", 1).write(tmp_path / "result")
    assert "altitude altitude m" in lines_of(run("inspect", tmp_path / "result"))


def test_every_real_file_of_profiles_is_described(run):
    outcome = run("inspect", real_file("correlative"), real_file("geoms"))
    titles = [line for line in lines_of(outcome) if re.search(": (profiles|gridded field)", line)]
    assert len(titles) == 16
    assert {"profiles 321", "profiles 3,495", "profiles 28"} <= set(lines_of(outcome))
    assert "\nco " in "\n".join(lines_of(outcome))
