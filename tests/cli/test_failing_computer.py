"""Every command on a computer that fails, or that differs from ours."""

import errno
import io
import os
import shutil
import sys

import pytest

from tests.support.archives import products_in, write_archive
from tests.support.machine import failing_reads, system_error
from tests.support.outside import SAMPLE


@pytest.fixture
def sample(tmp_path, monkeypatch):
    """A copy of the sample data, under a name with all that can go wrong in one."""
    folder = tmp_path / os.fsdecode("Łódź [1] 100% #?".encode() + b"\xe9")
    shutil.copytree(SAMPLE, folder)
    monkeypatch.chdir(folder)
    return folder


@pytest.mark.parametrize(
    ("command", "victim"),
    [
        ("process station.toml raw -o out", "raw/*"),
        ("process station.toml raw -o out", "sonde.csv"),
        ("process station.toml raw -o out", "station.toml"),
        ("verify station.toml raw -o out", "raw/*"),
        ("calibrate station.toml raw -o out", "raw/*"),
        ("init raw -o out/station.toml", "raw/*"),
        ("inspect raw series/saber", "raw/*"),
        ("inspect raw series/saber", "series/saber/*"),
        ("average series/lidar.csv sonde.csv -o out", "series/lidar.csv"),
        ("compare series/lidar.csv --with series/mls -o out", "series/mls/*Temp*"),
        ("validate --data series/lidar.csv --data series/saber -o out", "series/saber/*"),
    ],
)
def test_one_failed_read_stops_the_command_with_its_cause(sample, run, command, victim):
    path = max(sample.glob(victim))
    with failing_reads([path]):
        outcome = run(*command.split())
    assert outcome.status == 1
    assert f"{path.name}: Input/output error; it may well be sound" in outcome.messages
    assert "warning" not in outcome.messages
    assert not (sample / "out").exists()


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (MemoryError(), "out of memory"),
        (system_error(errno.ENOMEM), "out of memory"),
        (ImportError("libhdf5.so: failed to map segment from shared object"), "out of memory"),
        (system_error(errno.EMFILE), "Too many open files"),
    ],
)
def test_exhaustion_is_one_line(run, monkeypatch, tmp_path, error, words):
    def exhausted(*_, **__):
        raise error

    monkeypatch.setattr("ndacc_lidar.workflows.process.open_night", exhausted)
    outcome = run("process", SAMPLE / "station.toml", SAMPLE / "raw", "-o", tmp_path)
    assert (outcome.status, outcome.messages.count("\n")) == (1, 1)
    assert words in outcome.messages


def test_any_name_of_a_folder_and_any_code_page(sample, run, monkeypatch):
    station = sample / "station.toml"
    station.write_text(station.read_text().replace('"sonde.csv"', '"so*.csv"'))
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    output = sample / "out"
    for command in (
        ["process", station, sample / "raw" / "*", "-o", output, "--no-report"],
        ["average", output / "*.nc", "-o", sample / "means"],
        ["inspect", output, sample / "means" / "*.nc"],
    ):
        outcome = run(*command)
        assert (outcome.status, "warning: /" in outcome.messages) == (0, False), outcome.messages
    assert stream.buffer.getvalue().count("\\u0141ód\\u017a [1]".encode("cp1252")) >= 3


def test_a_batch_under_such_a_name(sample, run):
    station, raw = write_archive(sample / "archive", 1)
    outcome = run("batch", station, raw / "**", "-o", sample / "out", "--no-report", "--workers", 1)
    assert (outcome.status, len(products_in(sample / "out"))) == (0, 1)


def test_without_pyhdf_all_else_works(run, tmp_path, monkeypatch):
    process = ["process", SAMPLE / "station.toml", SAMPLE / "raw", "--no-report", "-o"]
    assert run(*process, tmp_path / "with").status == 0
    [hdf4] = (tmp_path / "with").glob("*.hdf")
    monkeypatch.setitem(sys.modules, "pyhdf.SD", None)

    outcome = run(*process, tmp_path / "without")
    assert (outcome.status, outcome.messages.count("HDF4 needs the package pyhdf")) == (0, 1)
    assert sorted(path.suffix for path in (tmp_path / "without").iterdir()) == [".h5", ".nc"]
    for status, command in ((2, [*process, tmp_path, "--format", "hdf4"]), (1, ["inspect", hdf4])):
        outcome = run(*command)
        assert (outcome.status, "needs the package pyhdf" in outcome.messages) == (status, True)
