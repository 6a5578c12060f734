import bz2
import gzip
import io
import lzma
import os
import random
import tarfile
import zipfile

import pytest
from hypothesis import given, settings

from ndacc_lidar.formats import archives
from tests.support.raw_files import BINS, COUNTING, damaged, licel_bytes, read_all, reason_for

LICEL = licel_bytes()
TABLE = b"start,stop,shots,bin,BC0\n" + b"".join(
    b"2024-03-21T22:30,2024-03-21T22:31,600,%d,%d\n" % row for row in enumerate(BINS[1])
)
FILES = [("night/a", LICEL), ("night/b.csv", TABLE)]


def tarred(files):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, data in files:
            entry = tarfile.TarInfo(name)
            if isinstance(data, str):
                entry.type, entry.linkname, data = tarfile.SYMTYPE, data, b""
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return content.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files:
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return content.getvalue()


def gzipped(data):
    return gzip.compress(data, mtime=0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "packed"


PACKED = {
    "zip": zipped(FILES),
    "tar": tarred(FILES),
    "tar.gz": gzipped(tarred(FILES)),
    "tar.xz": lzma.compress(tarred(FILES), preset=0),
    "tar.bz2": bz2.compress(tarred(FILES)),
    "zip.gz": gzipped(zipped(FILES)),
    "gzip in tar": tarred([(name, gzipped(data)) for name, data in FILES]),
    "tar.gz in zip": zipped([("night", gzipped(tarred([("a", LICEL), ("b.csv", TABLE)])))]),
}


@pytest.mark.parametrize("name", PACKED)
def test_archives_give_their_files_records(path, name):
    records, rejections = read_all(path, PACKED[name], ["BC0"])
    assert not rejections
    assert [item.source for item in records] == [f"{path}/night/a", f"{path}/night/b.csv"]
    assert [item.datasets["BC0"].counts.tolist() for item in records] == [BINS[1]] * 2


@pytest.mark.parametrize("compress", [gzipped, lzma.compress, bz2.compress])
def test_a_compressed_file_keeps_its_own_name(path, compress):
    (record,), _ = read_all(path, compress(LICEL))
    assert (record.source, record.datasets["BC0"].counts.tolist()) == (str(path), BINS[1])
    assert "cut short" in reason_for(path, compress(LICEL)[:-3])


def test_names_are_only_labels_and_links_are_not_followed(tmp_path, path):
    outside = tmp_path / "outside"
    outside.write_bytes(LICEL)
    names = ["../up", f"{tmp_path}/absolute", "twice", "./twice", "._twice", "__MACOSX/twice"]
    records, rejections = read_all(
        path, tarred([*((name, LICEL) for name in names), ("link", str(outside))])
    )
    labels = [item.source.removeprefix(str(path)) for item in records]
    assert labels == ["/up", f"{tmp_path}/absolute", "/twice", "/twice (2)"]
    assert not rejections and set(tmp_path.iterdir()) == {outside, path}


def test_a_bad_member_is_named_and_the_rest_is_read(path):
    files = [("notes", b"clear sky"), ("cut", LICEL[:-9]), ("flipped", TABLE), ("good", LICEL)]
    content = zipped(files, zipfile.ZIP_STORED).replace(b",40\n", b",41\n")
    (record,), rejections = read_all(path, content)
    assert record.source == f"{path}/good"
    assert [item.source for item in rejections] == [f"{path}/{name}" for name, _ in files[:3]]
    assert "CRC" in rejections[2].reason


@pytest.mark.parametrize("length", [1024, 1100, 1600])
def test_a_cut_tar_never_passes_for_a_shorter_night(path, length):
    (record,), rejections = read_all(path, tarred(FILES)[:length])
    assert record.source == f"{path}/night/a"
    assert rejections[-1].source == str(path) and "cut short" in rejections[-1].reason


def test_a_checksum_that_fails_after_records_were_given_stops_the_reading(path):
    counts = random.Random(0).choices(range(2**31), k=5000)
    long = licel_bytes(lines=[COUNTING.replace("00004", "05000")], bins=[counts])
    content = bytearray(gzip.compress(tarred([("a", long), ("b", long)]), compresslevel=0))
    content[5000] ^= 1
    with pytest.raises(archives.UntrustedArchiveError, match="none of the files in it can be"):
        read_all(path, bytes(content))


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("MOST_MEMBER_BYTES", 20_000, gzipped(LICEL * 100), "beyond the limit"),
        ("MOST_MEMBER_BYTES", 100, zipped(FILES), "beyond the limit"),
        ("MOST_ARCHIVE_BYTES", 100, tarred(FILES), "more than the limit"),
        ("MOST_MEMBERS", 0, tarred(FILES), "more than the limit"),
        ("MOST_MEMBER_BYTES", 20_000, gzipped(bytes(100_000)), "none of the raw formats"),
        ("MOST_NESTING", 2, gzipped(gzipped(gzipped(LICEL))), "more than 2 times"),
    ],
    ids=range(6),
)
def test_limits(path, monkeypatch, limit, value, content, message):
    monkeypatch.setattr(archives, limit, value)
    assert message in reason_for(path, content)


@pytest.mark.parametrize(
    ("kind", "message"), [(tarfile.REGTYPE, "limit of 1 GiB"), (tarfile.XHDTYPE, "too long")]
)
def test_an_announced_size_is_refused_before_it_is_allocated(path, kind, message):
    entry = tarfile.TarInfo("huge")
    entry.type, entry.size = kind, 7 * 2**30
    assert message in reason_for(path, gzipped(entry.tobuf(tarfile.USTAR_FORMAT) + bytes(2048)))


def test_empty_archives_and_pipes_are_named(path):
    assert "without files" in reason_for(path, zipped([]))
    path.unlink()
    os.mkfifo(path)
    assert "not an ordinary file" in reason_for(path)


@pytest.mark.parametrize("name", ["zip", "tar", "tar.gz", "tar.xz"])
def test_damage_gives_records_or_our_error(path, name):
    @settings(max_examples=100)
    @given(content=damaged(PACKED[name][:3100]))
    def check(content):
        try:
            assert any(read_all(path, content))
        except archives.UntrustedArchiveError as error:
            assert str(error).startswith(f"{path}: is damaged")

    check()
