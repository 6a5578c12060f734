"""Staging, finding files, CSV and HTML: what every command's input and output go through."""

import errno

import numpy as np
import pytest

from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.formats.paths import find_files
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.report.page import Link, PageSection, PageTable, write_page


def test_a_failed_job_leaves_nothing_and_harms_nothing(tmp_path):
    (tmp_path / "old").write_text("finished")
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(DataError, match="No space left"), staged(folder) as staging:
            (staging / "old").write_text("half")
            raise OSError(errno.ENOSPC, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old", "finished")]


def test_files_are_found_once_through_folders_patterns_and_looping_links(tmp_path):
    (tmp_path / "a[1]").mkdir()
    for name in ("a[1]/x", "b", ".hidden"):
        (tmp_path / name).touch()
    (tmp_path / "a[1]" / "loop").symlink_to(tmp_path)
    found = find_files([tmp_path, f"{tmp_path}/b*", tmp_path / "a[1]" / "x"])
    assert [path.name for path in found] == ["x", "b"]
    with pytest.raises(DataError, match="does not exist"):
        find_files(f"{tmp_path}/c*")


def test_text_in_a_csv_cannot_be_a_formula_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", {"name": ["=1+1", "a,b"], "value": np.array([-1.5, np.nan])})
    assert (tmp_path / "t.csv").read_text().splitlines() == ["name,value", "'=1+1,-1.5", '"a,b",']


def test_text_in_a_page_stays_text(tmp_path):
    text = "<script>alert(1)</script>"
    table = PageTable([text], [[text], [Link(text, "javascript:alert(1)")]])
    write_page(tmp_path / "p.html", text, [PageSection(text, text, [text], table=table)])
    page = (tmp_path / "p.html").read_text()
    assert "<script" not in page and 'href="javascript' not in page


def test_a_job_within_a_job_syncs_its_files_once(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr("os.fsync", synced.append)
    with staged(tmp_path) as outer, staged(outer) as inner:
        (inner / "product").write_text("whole")
    assert ([path.name for path in tmp_path.iterdir()], len(synced)) == (["product"], 1)
