"""No reader blames a file for a fault of the computer, or minds its name or another's lock."""

import errno
import fcntl
import gzip
import os
import shutil
import tarfile
import tempfile
import zipfile

import netCDF4
import numpy as np
import pytest

from ndacc_lidar.formats import archives
from ndacc_lidar.formats.products import FORMATS, read_product, write_product
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.formats.raw import read_records
from ndacc_lidar.model.errors import MachineError
from ndacc_lidar.workflows.raw_input import parts_of
from tests.support.machine import disk_full_at, failing_reads
from tests.support.outside import SAMPLE
from tests.support.products import ARCHIVE, assert_same, random_product
from tests.support.scc import write_scc

RAW = sorted((SAMPLE / "raw").iterdir())[:3]
NOT_UTF_8 = os.fsdecode(b"\xa3\xf3d\x9f")


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw")
    shutil.copy(RAW[0], folder / "licel")
    (folder / "gzip").write_bytes(gzip.compress(RAW[0].read_bytes()))
    for name, mode in (("tar", "w"), ("tar.gz", "w:gz"), ("tar.bz2", "w:bz2")):
        with tarfile.open(folder / name, mode) as archive:
            for path in RAW:
                archive.add(path, path.name)
    with zipfile.ZipFile(folder / "zip", "w") as archive:
        for path in RAW:
            archive.write(path, path.name)
    write_scc(folder / "scc", list(read_records(RAW, None)))
    return folder


@pytest.fixture(scope="module")
def profiles(tmp_path_factory):
    folder = tmp_path_factory.mktemp("profiles")
    paths = write_product(random_product(archive=ARCHIVE), folder, formats=FORMATS)
    found = dict(zip(FORMATS, paths, strict=True)) | {"table": SAMPLE / "series" / "lidar.csv"}
    found["gzip"] = min((SAMPLE / "series" / "saber").iterdir())
    found["saber"] = folder / "saber"
    found["saber"].write_bytes(gzip.decompress(found["gzip"].read_bytes()))
    return found


def first_profile(path):
    return open_profiles(path).load(np.array([0])).values


def fail_library(monkeypatch, times):
    """As netCDF does for a disk's fault, a lock or a name that it cannot take."""
    real, failures = netCDF4.Dataset, iter(range(times))

    def dataset(name, *arguments, memory=None, **options):
        if memory is None and next(failures, None) is not None:
            raise OSError(-101, "NetCDF: HDF error")
        return real(name, *arguments, memory=memory, **options)

    monkeypatch.setattr(netCDF4, "Dataset", dataset)


@pytest.mark.parametrize("name", ["licel", "gzip", "tar", "tar.gz", "tar.bz2", "zip"])
@pytest.mark.parametrize("number", [errno.EIO, errno.ESTALE, errno.EACCES, errno.ENOMEM])
def test_a_raw_file_is_not_rejected_for_a_failed_read(raw, name, number):
    path, rejected = raw / name, []
    size = path.stat().st_size
    for place in (0, size // 2, *([] if name == "tar" else [size - 10])):
        cause = "out of memory" if number == errno.ENOMEM else os.strerror(number)
        with (
            failing_reads([path], number, from_byte=place),
            pytest.raises(MachineError, match=cause),
        ):
            list(read_records([path], None, on_error=rejected.append))
    assert rejected == []


def test_an_scc_file_is_judged_by_its_bytes_alone(raw, monkeypatch):
    path = raw / "scc"
    expected = [record.start for record in read_records([path], None)]
    fail_library(monkeypatch, 2)
    assert [record.start for record in read_records([path], None)] == expected
    with failing_reads([path], from_byte=path.stat().st_size - 1), pytest.raises(MachineError):
        list(read_records([path], None))


def test_damage_stays_damage_while_the_caller_handles_an_error_of_its_own(raw, tmp_path):
    (tmp_path / "cut").write_bytes((raw / "zip").read_bytes()[:-100])
    rejected = []
    try:
        raise PermissionError(errno.EACCES, "the caller's")
    except OSError:
        list(read_records([tmp_path / "cut"], None, on_error=rejected.append))
    assert "cut short or damaged" in rejected[0].reason


@pytest.mark.parametrize("name", [*FORMATS, "table", "saber", "gzip"])
def test_a_file_of_profiles_is_not_called_damaged_for_a_failed_read(profiles, tmp_path, name):
    expected, faults = first_profile(profiles[name]), 0
    for share, spared in ((0, 0), (0, 2), (0.3, 0), (0.6, 1), (0.99, 0)):
        path = shutil.copy(profiles[name], tmp_path / f"{share}-{spared}")
        place = int(share * path.stat().st_size)
        with failing_reads([path], from_byte=place, spared_openings=spared):
            try:
                np.testing.assert_array_equal(first_profile(path), expected)
            except MachineError as error:
                faults += "Input/output error" in str(error)
    assert faults


def test_a_library_that_fails_once_is_asked_again(profiles, monkeypatch):
    from ndacc_lidar.formats.profiles import saber

    expected, real = first_profile(profiles["saber"]), saber.open_netcdf

    def failing_once(path):
        monkeypatch.setattr(saber, "open_netcdf", real)
        raise RuntimeError("NetCDF: HDF error")

    monkeypatch.setattr(saber, "open_netcdf", failing_once)
    np.testing.assert_array_equal(first_profile(profiles["saber"]), expected)


@pytest.mark.parametrize("name", ["netcdf", "hdf4", "hdf5", "saber"])
@pytest.mark.parametrize("folder", ["Łódź", NOT_UTF_8], ids=["Polish", "not UTF-8"])
def test_a_file_is_read_under_any_name_and_while_locked(profiles, tmp_path, name, folder):
    (tmp_path / folder).mkdir()
    path = shutil.copy(profiles[name], tmp_path / folder / folder)
    with path.open("rb+") as elsewhere:
        fcntl.flock(elsewhere, fcntl.LOCK_EX)
        np.testing.assert_array_equal(first_profile(path), first_profile(profiles[name]))


def test_a_product_that_this_process_has_open_is_read(profiles):
    import h5py

    with h5py.File(profiles["netcdf"]), netCDF4.Dataset(profiles["netcdf"]):
        assert read_product(profiles["netcdf"]).profiles


def test_where_netcdf_cannot_write_the_product_takes_a_detour(tmp_path, monkeypatch):
    (odd := tmp_path / NOT_UTF_8).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(odd))
    product = random_product(archive=ARCHIVE)
    fail_library(monkeypatch, 1)
    assert_same(read_product(write_product(product, tmp_path)[0]), product)
    fail_library(monkeypatch, 2)
    with pytest.raises(MachineError, match="HDF5_USE_FILE_LOCKING"):
        write_product(product, tmp_path)


def test_a_full_temporary_folder_is_named(raw, tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "_MEMORY_BYTES", 10)
    product = random_product(archive=ARCHIVE)
    for job in (
        lambda: list(read_records([raw / "zip"], None, on_error=print)),
        lambda: parts_of(read_records(RAW, None)),
        lambda: write_product(product, tmp_path, formats="hdf4"),
    ):
        with pytest.raises(MachineError, match=r"temporary folder.*TMPDIR"), disk_full_at(1000):
            job()
