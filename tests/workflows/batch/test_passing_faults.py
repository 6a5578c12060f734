"""A fault of the computer changes no product, is reported, and is gone at the next run."""

import csv
import errno
import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.workflows.batch import batch, night_job, survey
from tests.support.archives import STATION, assert_same_products, night, products_in, write_archive
from tests.support.machine import disk_full_at, failing_reads, held_open
from tests.support.outside import SAMPLE


class Archive:
    """Three nights of four files each."""

    def __init__(self, folder, run):
        self.station, self.raw = write_archive(folder, 3)
        self.output, self.files, self._run = folder / "out", sorted(self.raw.rglob("RM*")), run
        self.state = self.output / ".batch" / "state.sqlite"

    def run(self):
        return self._run("batch", self.station, self.raw, "-o", self.output, "--no-report")

    def statuses(self):
        with (self.output / "index.csv").open() as file:
            return [row["status"] for row in csv.DictReader(file)]

    def products(self):
        return {name: path.read_bytes() for name, path in products_in(self.output).items()}

    def assert_mended(self):
        assert self.run().status == 0
        batch(self.station, self.raw, self.output.with_name("fresh"), report=False)
        assert_same_products(self.output, self.output.with_name("fresh"))


def sqlite_error(name):
    error = sqlite3.OperationalError()
    error.sqlite_errorname = name
    return error


@pytest.fixture
def archive(inline, tmp_path, run):
    return Archive(tmp_path, run)


@pytest.mark.parametrize("stage", ["dating", "screening", "summing"])
@pytest.mark.parametrize("earlier_run", [False, True])
def test_failed_reads_of_a_nights_files(archive, monkeypatch, earlier_run, stage):
    before = {}
    if earlier_run:
        archive.run()
        before = archive.products()
        for module in (survey, night_job):
            monkeypatch.setattr(module, "software_digest", lambda: "other code")
    spared = ["dating", "screening", "summing"].index(stage)
    with failing_reads(archive.files[4 : 8 if stage == "screening" else 6], spared_openings=spared):
        outcome = archive.run()
    assert (outcome.status, archive.statuses()) == (1, ["done", "failed", "done"])
    assert "Input/output error" in outcome.messages
    assert archive.products() == before if earlier_run else len(archive.products()) == 2
    archive.assert_mended()


def test_a_file_keeps_its_night_through_several_failed_runs_whatever_its_name(archive):
    nameless = archive.files[5].rename(archive.raw / "z")
    archive.run()
    before = archive.products()
    nameless.touch()
    for _ in range(2):
        with failing_reads([nameless], errno.ESTALE):
            assert (archive.run().status, archive.statuses()) == (1, ["done", "failed", "done"])
    assert archive.products() == before
    archive.assert_mended()


def test_a_file_of_unknown_night_holds_back_its_neighbours_and_all_replacing(archive):
    nameless = archive.files[-1].rename(archive.files[-1].with_name("z"))
    with failing_reads([nameless], errno.EACCES):
        assert (archive.run().status, archive.statuses()) == (1, ["done", "done", "failed"])
        before = archive.products()
        archive.station.write_text(STATION.replace("bin_width_m = 900", "bin_width_m = 600"))
        assert (archive.run().status, archive.products()) == (1, before)
    archive.assert_mended()

    (stray := archive.raw / "notes").write_text("no night needs work, yet the status tells")
    with failing_reads([stray]):
        assert (archive.run().status, archive.statuses()) == (1, ["done"] * 3)


def test_links_to_a_disk_that_is_gone_withdraw_nothing(archive, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    for number, file in enumerate(archive.files[4:6]):
        file.with_name(f"link{number}").symlink_to(file.rename(disk / file.name))
    archive.run()
    before = archive.products()
    disk.rename(tmp_path / "away")
    assert (archive.run().status, archive.products()) == (1, before)
    (tmp_path / "away").rename(disk)
    archive.assert_mended()


def test_a_sonde_that_fails_is_not_replaced_by_another(archive, tmp_path):
    (tmp_path / "sondes").mkdir()
    for day in (13, 14, 15):
        shutil.copy(SAMPLE / "sonde.csv", tmp_path / "sondes" / f"200903{day}.csv")
    archive.station.write_text(STATION + '[ancillary]\nprofiles = ["sondes/%Y%m%d.csv"]')
    with failing_reads([tmp_path / "sondes" / "20090314.csv"]):
        outcome = archive.run()
    assert outcome.status == 1
    assert "20090314.csv: Input/output error" in outcome.messages
    assert not (archive.output / str(night(1))).exists()
    archive.assert_mended()


@pytest.mark.parametrize("change", [("= 900", "= 600"), ('"BC0"', '"BC7"')])
def test_a_product_that_is_held_open_fails_only_its_night(archive, change):
    archive.run()
    before = archive.products()
    name, path = list(products_in(archive.output).items())[1]
    archive.station.write_text(STATION.replace(*change))
    with held_open(path):
        outcome = archive.run()
    assert (outcome.status, archive.statuses()[1]) == (1, "failed")
    assert "close the program that has it open" in outcome.messages
    assert before.items() & archive.products().items() == {(name, before[name])}
    archive.run()
    assert archive.products().get(name) != before[name]


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE nights SET entry = substr(entry, 1, 50)",
        "UPDATE nights SET entry = replace(entry, 'status', 'statue')",
        "UPDATE nights SET entry = CAST(x'ff' AS TEXT)",
        "UPDATE dated SET nights = '2009-03-1x'",
        "UPDATE dated SET faults = '[['",
        "ALTER TABLE nights RENAME entry TO entrx",
        100,
        5000,
    ],
)
def test_damaged_state_is_named_in_one_line(archive, damage):
    archive.run()
    if isinstance(damage, int):
        archive.state.write_bytes(archive.state.read_bytes()[:damage])
    else:
        with closing(sqlite3.connect(archive.state)) as state, state:
            state.execute(damage)
    outcome = archive.run()
    assert outcome.status == 1
    assert (
        outcome.messages
        == f"error: {archive.state} is damaged; delete it, and all nights are redone\n"
    )


@pytest.mark.parametrize("name", ["SQLITE_CORRUPT", "SQLITE_IOERR_CORRUPTFS"])
def test_a_failed_read_of_the_state_is_not_damage(archive, monkeypatch, name):
    """These are what SQLite makes of EIO."""

    def fail(_):
        raise sqlite_error(name)

    monkeypatch.setattr("ndacc_lidar.formats.batch.output_folder.load_entries", fail)
    assert "state.sqlite: Input/output error; it may well be sound" in archive.run().messages


@pytest.mark.parametrize("name", ["SQLITE_BUSY", "SQLITE_IOERR_LOCK"])
def test_a_disk_without_locks_works_with_a_warning(archive, monkeypatch, name):
    """These are what SQLite makes of ENOLCK and ENOSYS."""
    archive.run()
    real = sqlite3.connect

    def connect(address, **options):
        if "-none" not in address:
            raise sqlite_error(name)
        return real(address, **options)

    monkeypatch.setattr(sqlite3, "connect", connect)
    archive.files[0].touch()
    outcome = archive.run()
    assert outcome.status == 0
    assert "has no locks" in outcome.messages


def test_a_long_list_of_files_in_a_full_temporary_folder_is_named(archive, monkeypatch):
    archive.run()
    files = [(f"/{number:0300}",) * 2 for number in range(10_000)]
    monkeypatch.setattr(survey, "walk_files", lambda _: files)
    with pytest.raises(DataError, match="temporary folder"), disk_full_at(100_000):
        batch(archive.station, archive.raw, archive.output)


def test_work_in_progress_lengthens_a_path_by_little(archive, monkeypatch):
    synced = []
    monkeypatch.setattr(
        "os.fsync", lambda file: synced.append(os.readlink(f"/proc/self/fd/{file}"))
    )
    archive.run()
    folders = [os.path.dirname(path) for path in synced if path.endswith(".nc")]
    assert [len(folder) - len(str(archive.output)) for folder in folders] == [26] * 3
