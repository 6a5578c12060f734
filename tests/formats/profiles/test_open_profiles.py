import contextlib
import gzip
import io
import tarfile
import zipfile

import netCDF4
import numpy as np
import pytest

from ndacc_lidar.formats import archives
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.formats.profiles.classic_header import read_classic_header
from ndacc_lidar.model.errors import DataError
from tests.support import satellites
from tests.support.outside import real_file

WRITERS = [
    getattr(satellites, f"write_{name}")
    for name in ("mls", "saber", "atmprf", "romsaf", "aws", "harp")
]


def written(folder, write):
    return write(folder, 1.6e9, 44.0, 5.0, satellites.wavy_temperature)


@pytest.mark.parametrize("write", WRITERS)
def test_format_is_told_by_content_and_nothing_need_be_loaded(tmp_path, write):
    path = written(tmp_path, write)
    opened = open_profiles(path)
    (tmp_path / "anything.txt").write_bytes(gzip.compress(path.read_bytes()))
    renamed = open_profiles(str(tmp_path / "anything.txt"))
    assert renamed.format == opened.format
    np.testing.assert_equal(*(file.load(np.array([0])).values for file in (opened, renamed)))
    assert len(opened.load(np.array([], dtype=int)).values) == 0


@pytest.mark.parametrize("write", WRITERS)
def test_cut_binary_file_is_always_refused(tmp_path, write):
    content = written(tmp_path, write).read_bytes()
    for length in np.linspace(0, len(content) - 4, 12).astype(int):
        (tmp_path / f"{length}").write_bytes(content[:length])
        with pytest.raises(DataError):
            open_profiles(tmp_path / f"{length}")


@pytest.mark.parametrize(
    "name",
    [
        "wyoming/BOI_2010120912.csv",
        "wyoming/BOI_2010120912_textlist.html",
        "woudc/20151021.ecc.6a.6a28340.smna.csv",
        "shadoz/ascen_20220105T12_SHADOZV06.dat",
        "igra2/AUM00011035-data.txt.gz",
    ],
)
def test_corrupt_text_gives_profiles_or_our_error(tmp_path, name):
    content = real_file(f"correlative/{name}").read_bytes()
    if name.endswith(".gz"):
        content = b"#".join(gzip.decompress(content).split(b"#")[:3])
    content = content[: content.find(b"\n", 15000) + 1] or content
    random, read = np.random.default_rng(1), 0
    for _ in range(60):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[random.integers(len(content), size=2)] = random.choice(list(b"09-, \n#*e\xff"), 2)
        (tmp_path / "damaged").write_bytes(damaged.tobytes())
        with contextlib.suppress(DataError):
            read += open_profiles(tmp_path / "damaged").load(np.array([0])).values.size > 0
    assert 0 < read < 60


@pytest.mark.parametrize("kind", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
@pytest.mark.parametrize("record_variables", [0, 1, 3])
def test_length_from_a_classic_header_is_the_one_the_library_writes(
    tmp_path, kind, record_variables
):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=f"NETCDF3_{kind}") as dataset:
        dataset.title = "odd"
        dataset.createDimension("time", None)
        dataset.createDimension("level", 3)
        dataset.createVariable("fixed", "f8", ("level",))[:] = 1
        for number in range(record_variables):
            dataset.createVariable(f"v{number}", "i2", ("time", "level"))[:] = np.ones((5, 3))
    content = (tmp_path / "a.nc").read_bytes()
    # Only padding may follow the last value.
    assert 0 <= len(content) - read_classic_header(io.BytesIO(content)).length < 4


def test_what_is_not_a_file_of_profiles(tmp_path, monkeypatch):
    (tmp_path / "notes").write_text("Clear sky all night.\n")
    (tmp_path / "noise").write_bytes(np.random.default_rng(0).bytes(5000))
    satellites.write_netcdf(tmp_path / "other", {"x": (("x",), [1.0])})
    with zipfile.ZipFile(tmp_path / "two", "w") as archive:
        archive.writestr("a", "1"), archive.writestr("b", "2")
    with tarfile.open(tmp_path / "tar", "w:gz") as archive:
        archive.add(tmp_path / "notes", "notes"), archive.add(tmp_path / "noise", "noise")
    (tmp_path / "large").write_bytes(gzip.compress(bytes(30000)))
    monkeypatch.setattr(archives, "MOST_MEMBER_BYTES", 20000)
    causes = dict.fromkeys(("notes", "noise", "other"), "in no format")
    causes |= {"two": "two holds several", "tar": "tar holds several", "large": "beyond the limit"}
    for name, cause in (causes | {"absent": "does not exist", ".": "not a file"}).items():
        with pytest.raises(DataError, match=cause):
            open_profiles(tmp_path / name)


def test_file_that_goes_away_after_opening(tmp_path):
    path = written(tmp_path, satellites.write_harp)
    opened = open_profiles(path)
    path.unlink()
    with pytest.raises(DataError, match=path.name):
        opened.load(np.array([0]))


@pytest.mark.parametrize("mode", ["w", "w:xz", "w:bz2"])
def test_a_file_alone_in_any_archive(tmp_path, mode):
    path = written(tmp_path, satellites.write_harp)
    with tarfile.open(tmp_path / "packed", mode) as archive:
        archive.add(path, path.name)
    plain, packed = (
        open_profiles(file).load(np.array([0])) for file in (path, tmp_path / "packed")
    )
    np.testing.assert_array_equal(packed.values, plain.values)
