"""Choosing formats, naming files, and failing without leaving any."""

import dataclasses
import os

import pytest

from ndacc_lidar.formats.products import FORMATS, check_formats, read_product, write_product
from ndacc_lidar.model.errors import DataError, SettingsError
from tests.support.machine import disk_full_at
from tests.support.products import ARCHIVE, STATION, random_product

TIMES = "20090314T072005Z_20090314T081905Z"


def test_default_formats_follow_the_archive_table(tmp_path):
    assert write_product(random_product(), tmp_path) == [tmp_path / f"example_{TIMES}.nc"]
    paths = write_product(random_product(archive=ARCHIVE), tmp_path / "both")
    assert [path.suffix for path in paths] == [".nc", ".hdf"]
    assert sorted(paths) == sorted((tmp_path / "both").iterdir())


def test_formats_are_a_list_or_joined_by_commas():
    settings = random_product(archive=ARCHIVE).settings
    assert check_formats(settings, formats="Ames, netCDF,ames") == ("netcdf", "ames")
    assert check_formats(settings, formats=["hdf5", "hdf4"]) == ("hdf4", "hdf5")


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ({}, {"formats": "hdf"}, "no format 'hdf'; use any of netcdf, hdf4"),
        ({}, {"formats": []}, "no format ''"),
        ({}, {"formats": "netcdf,ames"}, r"ames needs an \[archive\] table"),
        ({}, {"covariance": "tieon"}, "no covariance 'tieon'; use any of combined.*tie_on"),
        ({}, {"covariance": "overlap"}, "no covariance 'overlap'"),
        ({"archive": ARCHIVE}, {"formats": "hdf4", "covariance": "random"}, "add the format"),
    ],
)
def test_wrong_choices_are_refused_before_any_work(tables, options, message):
    with pytest.raises(SettingsError, match=message):
        check_formats(random_product(**tables).settings, **options)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Ny-Ålesund", "ny-alesund"),
        ("Томск", "tomsk"),
        ("../../etc/x: <a>\n\0", "etc-x-a"),
        ("...", "station"),
        ("é" * 200, "e" * 60),
    ],
)
def test_any_station_name_gives_a_safe_file_name_and_comes_back(tmp_path, name, expected):
    [path] = write_product(random_product(station=STATION | {"name": name}), tmp_path)
    assert path == tmp_path / f"{expected}_{TIMES}.nc"
    assert read_product(path).settings.station.name == name


def test_halves_and_the_whole_night_never_share_a_file_name(tmp_path):
    product = random_product(archive=ARCHIVE)
    for half in (None, "odd", "even"):
        paths = write_product(dataclasses.replace(product, half=half), tmp_path, formats=FORMATS)
        assert all(f"_{half or ''}" in path.name for path in paths)
    assert len(list(tmp_path.iterdir())) == 12


def test_every_format_labels_simulated_data(tmp_path):
    for tables, labelled in (({}, False), ({"simulation": {}}, True)):
        product = random_product(archive=ARCHIVE, **tables)
        for path in write_product(product, tmp_path, formats=FORMATS):
            assert (b"not a measurement" in path.read_bytes()) == labelled, path.name


def test_folder_names_need_not_be_ascii_or_even_utf8(tmp_path):
    product = random_product(archive=ARCHIVE)
    assert len(write_product(product, tmp_path / "données #1", formats=FORMATS)) == 4
    path, *_ = write_product(product, tmp_path / os.fsdecode(b"donn\xe9es"), formats=FORMATS)
    assert read_product(path).sources == product.sources


@pytest.mark.parametrize("name", FORMATS)
def test_a_full_disk_is_our_error_and_leaves_nothing(tmp_path, name):
    product = random_product(archive=ARCHIVE)
    [whole] = write_product(product, tmp_path / "whole", formats=name)
    size = whole.stat().st_size
    for room in (0, size // 10, size // 2, size - 2000, size - 200):
        with pytest.raises(DataError, match="that has room") as caught, disk_full_at(room):
            write_product(product, tmp_path / "full", formats=name)
        assert isinstance(caught.value.__cause__, OSError)
        assert not (tmp_path / "full").exists()
    assert write_product(product, tmp_path / "full", formats=name)[0].exists()


def test_a_product_without_profiles_is_refused(tmp_path):
    with pytest.raises(DataError, match="holds no profile"):
        write_product(random_product(0), tmp_path)
