"""A rerun does the nights that changed, all of them and no others."""

import os
import shutil

import pytest

from ndacc_lidar.formats.products import read_product
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.workflows.average import average
from ndacc_lidar.workflows.batch import batch, night_job, survey
from ndacc_lidar.workflows.batch.fingerprint import folder_digest
from tests.support.archives import STATION, night, products_in, write_archive
from tests.support.outside import SAMPLE


class Archive:
    """Three nights, processed once."""

    def __init__(self, folder):
        self.station, self.raw = write_archive(folder, 3)
        self.output, self.files = folder / "out", sorted(self.raw.rglob("RM*"))
        assert self.redone() == [0, 1, 2]

    def redone(self, **options):
        self.summary = batch(self.station, self.raw, self.output, report=False, **options)
        return [(date - night(0)).days for date in self.summary.processed]

    def product(self, number):
        (path,) = (self.output / str(night(number))).glob("*.nc")
        return path


@pytest.fixture
def archive(inline, tmp_path):
    return Archive(tmp_path)


def test_unchanged_files_are_not_even_opened(archive, monkeypatch):
    first = archive.summary
    monkeypatch.setattr(survey, "read_records", None)
    archive.station.write_text(f"# A comment changes no setting.\n{STATION}")
    assert archive.redone() == []
    assert archive.summary.nights == first.nights


def test_naming_the_same_files_another_way_redoes_nothing(archive, tmp_path, monkeypatch):
    shutil.copy(SAMPLE / "sonde.csv", tmp_path)
    archive.station.write_text(STATION + '[ancillary]\nprofiles = ["sonde.csv"]')
    assert archive.redone() == [0, 1, 2]
    monkeypatch.chdir(archive.output)
    archive.station, archive.raw = "../station.toml", ["../raw/2009/0315", "./../raw/"]
    assert archive.redone() == []


def test_a_changed_raw_file_shows_even_with_its_old_size_and_time(archive):
    file = archive.files[5]
    before, content = file.stat(), bytearray(file.read_bytes())
    content[-6] ^= 1
    file.write_bytes(content)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert archive.redone() == [1]


def test_a_night_redone_under_another_name_leaves_only_the_new_product(archive):
    old = archive.product(1)
    (old.parent / "remarks.txt").write_text("mine")
    archive.files[4].unlink()
    assert archive.redone() == [1]
    assert archive.product(1) != old
    assert (old.parent / "remarks.txt").exists()


def test_a_lost_or_damaged_product_is_made_again(archive):
    shutil.rmtree(archive.product(0).parent)
    archive.product(2).write_bytes(b"")
    assert archive.redone() == [0, 2]
    assert average(archive.output).night_count == 3


@pytest.mark.parametrize("change", ['counter = "B"', "dead_time_ns = 4.001"])
def test_a_period_redoes_its_own_nights_and_parts_the_counters(archive, change):
    before = average(archive.output).means["u_saturation"][0, 0]
    period = f'[[period]]\nstart = 2009-03-15\n[[period.channel]]\nname = "rayleigh"\n{change}'
    archive.station.write_text(STATION + period)
    assert archive.redone() == [2]
    assert read_product(archive.product(2)).settings.channels[0].counter is not None
    after = average(archive.output).means["u_saturation"][0, 0]
    assert after / before == pytest.approx(5**0.5 / 3, rel=0.01)


def test_other_options_or_other_software_redo_every_night(archive, monkeypatch):
    assert archive.redone(window="1h") == [0, 1, 2]
    monkeypatch.setattr(night_job, "software_digest", lambda: "other code")
    assert archive.redone(window="1h") == [0, 1, 2]


def test_software_is_told_by_its_code_not_by_its_place_or_caches(tmp_path):
    for place in "ab":
        (tmp_path / place / "physics").mkdir(parents=True)
        (tmp_path / place / "physics" / "gravity.py").write_text("g = 9.81")
    (tmp_path / "b" / "__pycache__").mkdir()
    (tmp_path / "b" / "__pycache__" / "gravity.pyc").write_text("compiled")
    assert folder_digest(tmp_path / "a") == folder_digest(tmp_path / "b")
    (tmp_path / "b" / "physics" / "gravity.py").write_text("g = 9.80")
    assert folder_digest(tmp_path / "a") != folder_digest(tmp_path / "b")


def test_a_new_or_changed_sonde_redoes_the_nights_that_it_serves(archive, tmp_path):
    (tmp_path / "sondes").mkdir()
    for day in (13, 15):
        shutil.copy(SAMPLE / "sonde.csv", tmp_path / "sondes" / f"200903{day}.csv")
    archive.station.write_text(STATION + '[ancillary]\nprofiles = ["sondes/%Y%m%d.csv"]')
    assert archive.redone() == [0, 1, 2]
    shutil.copy(SAMPLE / "sonde.csv", tmp_path / "sondes" / "20090314.csv")
    assert archive.redone() == [1]
    with (tmp_path / "sondes" / "20090315.csv").open("a") as file:
        file.write("\n")
    assert archive.redone() == [2]

    (tmp_path / "sondes").rename(tmp_path / "unmounted")
    with pytest.raises(DataError, match=r"ancillary\.profiles"):
        archive.redone()
    assert len(products_in(archive.output)) == 3


def test_a_night_that_now_fails_loses_its_product_to_a_hidden_folder(archive):
    old = archive.product(1)
    period = "[[period]]\nstart = 2009-03-14\nstop = 2009-03-14\n"
    archive.station.write_text(f'{STATION}{period}channel = [{{name="rayleigh", dataset="BC7"}}]')
    assert archive.redone() == [1]
    assert [row.night for row in archive.summary.failed] == [night(1)]
    assert average(archive.output).night_count == 2
    assert len(list(archive.output.rglob("*.nc"))) == 2
    assert (archive.output / f".batch/withdrawn/2009-03-14/{old.name}.withdrawn").exists()
    archive.station.write_text(STATION)
    assert archive.redone() == [1]
    assert not archive.summary.failed


def test_products_without_raw_files_are_kept_but_not_taken_silently(archive):
    for file in archive.files[8:]:
        file.unlink()
    assert archive.redone() == []
    assert [row.status for row in archive.summary.nights] == ["done", "done", "no input"]
    assert "2009-03-15, may stem from other settings" in average(archive.output).notes[0]
    shutil.rmtree(archive.product(2).parent)
    archive.redone()
    assert (len(archive.summary.nights), average(archive.output).notes) == (2, ())


def test_a_run_cut_between_two_renames_leaves_nothing_stale_for_long(archive, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    archive.files[0].unlink()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("pathlib.Path.unlink", interrupt)
        archive.redone()
    assert len(products_in(archive.output)) == 4
    assert "may stem from other settings" in average(archive.output).notes[0]
    archive.files[1].unlink()
    assert archive.redone() == [0]
    assert len(products_in(archive.output)) == 3
    assert "may stem" not in " ".join(average(archive.output).notes)


def test_an_unforeseen_error_fails_one_night_which_is_tried_again(archive, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    archive.files[0].touch()
    with monkeypatch.context() as patch:
        patch.setattr(night_job, "process_to_folder", exhausted)
        assert archive.redone() == [0]
    assert archive.summary.failed[0].reason.startswith("out of memory; close")
    assert archive.product(0).exists()
    assert archive.redone() == [0]
    assert not archive.summary.failed
