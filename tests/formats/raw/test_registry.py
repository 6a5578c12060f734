import gzip
import re
import sys
import tomllib

import pytest

from ndacc_lidar.formats.raw.registry import readers
from ndacc_lidar.model.errors import SettingsError
from tests.support.outside import ROOT
from tests.support.raw_files import licel_bytes, read_all, reason_for

PAGE = (ROOT / "docs" / "raw-formats.md").read_text(encoding="utf-8")
MODULE, DECLARATION = re.findall(r"```\w+\n(.*?)```", PAGE.split("## Your own format")[1], re.S)
HILLTOP = b"HILLTOP 2024-03-21T22:30 2024-03-21T22:31 1800 2\n\x01\x02\x03\x00"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a package as pip would, with the manual's entry point and this module."""

    def install_reader(module=MODULE):
        ((group, points),) = tomllib.loads(DECLARATION)["project"]["entry-points"].items()
        lines = [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
        metadata = tmp_path / "hilltop-1.0.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text("Name: hilltop\nVersion: 1.0\n")
        (metadata / "entry_points.txt").write_text("\n".join(lines))
        (tmp_path / "hilltop.py").write_text(module)
        monkeypatch.syspath_prepend(tmp_path)
        readers.cache_clear()
        return tmp_path / "raw"

    yield install_reader
    readers.cache_clear()
    sys.modules.pop("hilltop", None)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_manuals_reader_works(install, pack):
    path = install()
    (record,), _ = read_all(path, pack(HILLTOP))
    assert (record.source, record.stop.minute) == (str(path), 31)
    assert record.datasets["main"].counts.tolist() == [513, 3]
    assert read_all(path, datasets=())[0][0].datasets == {}
    assert read_all(path, licel_bytes())[0][0].site == "Example"


def test_a_file_that_the_reader_refuses_or_trips_over_is_named(install):
    path = install()
    assert reason_for(path, HILLTOP[:-2]) == "is cut short; copy it again"
    assert "the raw reader 'hilltop' fails on it: ValueError" in reason_for(path, HILLTOP[:20])


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ("import absent", "cannot be loaded: No module named 'absent'"),
        ("", "needs the functions recognises and read"),
        (MODULE.replace('b"HILLTOP "', '"HILLTOP "'), "fails in recognises"),
    ],
    ids=range(3),
)
def test_a_broken_reader_is_no_fault_of_the_data(install, module, message):
    with pytest.raises(SettingsError, match=f"'hilltop'.*{message}"):
        read_all(install(module), HILLTOP)


def test_a_readers_files_for_each_channel_are_joined(install, run):
    folder = install(MODULE.replace('{"main":', "{source[-1]:"))
    folder.mkdir()
    for name in ("1a", "1b"):
        (folder / name).write_bytes(HILLTOP)
    (folder / "2a").write_bytes(HILLTOP.replace(b"22:3", b"22:4"))
    shown = " ".join(run("inspect", folder).output.split())
    assert "records 2 of 60 s" in shown and f"no partner {folder / '2a'} " in shown
