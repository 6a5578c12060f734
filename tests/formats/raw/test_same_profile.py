"""The format that a night comes in must leave no trace in its profile."""

import shutil

import numpy as np

from ndacc_lidar.formats.paths import find_files
from ndacc_lidar.formats.raw import read_records
from ndacc_lidar.workflows.process import process
from tests.support.outside import SAMPLE


def write_count_table(path, record):
    first, *_ = datasets = list(record.datasets.values())
    range_m = (np.arange(first.counts.size) + 0.5) * first.bin_duration_s * 299_792_458 / 2
    header = f"start: {record.start}\nstop: {record.stop}\nshots: {first.shots}\n"
    header += " ".join(["range_m", *record.datasets])
    np.savetxt(path, np.transpose([range_m, *(item.counts for item in datasets)]), header=header)


def test_licel_files_an_archive_count_tables_and_arrays_give_one_profile(tmp_path):
    records = list(read_records(find_files(SAMPLE / "raw"), None))
    (tmp_path / "tables").mkdir()
    for number, record in enumerate(records):
        write_count_table(tmp_path / "tables" / str(number), record)
    archive = shutil.make_archive(tmp_path / "night", "zip", SAMPLE / "raw")
    (expected,) = process(SAMPLE / "station.toml", SAMPLE / "raw").profiles
    for raw in (archive, tmp_path / "tables", records):
        (profile,) = process(SAMPLE / "station.toml", raw).profiles
        np.testing.assert_allclose(profile.altitude_m, expected.altitude_m, rtol=1e-12)
        np.testing.assert_allclose(profile.temperature_k, expected.temperature_k, rtol=1e-9)
