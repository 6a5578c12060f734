import gzip
import lzma
from datetime import UTC, datetime

import h5py
import netCDF4
import numpy as np
import pytest

from tests.support.outside import real_file
from tests.support.raw_files import read_all, reason_for

GAP = np.nan
BY_CHANNEL, BY_SCALE = ("channels",), ("time", "nb_of_time_scales")
SIGNALS = ("time", "channels", "points")


def write_scc(path, container="NETCDF4", **changes):
    """An analog channel, and a shorter counting one with half as many profiles, each as long."""
    variables = {
        "channel_ID": (BY_CHANNEL, [12, 7]),
        "id_timescale": (BY_CHANNEL, [0, 1]),
        "DAQ_Range": (BY_CHANNEL, [500, GAP]),
        "Raw_Data_Range_Resolution": (BY_CHANNEL, [7.5, 15]),
        "Detected_Wavelength": (BY_CHANNEL, [355, 387]),
        "Laser_Shots": (("time", "channels"), [[300, 600], [301, GAP]]),
        "Raw_Data_Start_Time": (BY_SCALE, [[0, 0], [30, GAP]]),
        "Raw_Data_Stop_Time": (BY_SCALE, [[30, 60], [60, GAP]]),
        "Raw_Lidar_Data": (SIGNALS, [[[3, 2, 1], [9 - 1e-12, 4, GAP]], [[6, 5, 4], [GAP] * 3]]),
    }
    with netCDF4.Dataset(path, "w", format=container) as root:
        root.setncatts({"RawData_Start_Date": "20240321", "RawData_Start_Time_UT": "235930"})
        for name, size in {"time": 2, "channels": 2, "points": 3, "nb_of_time_scales": 2}.items():
            root.createDimension(name, size)
        for name, variable in (variables | changes).items():
            if variable:
                root.createVariable(name, "f8", variable[0])[:] = np.ma.masked_invalid(variable[1])
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "20240321exa0000.nc"


@pytest.mark.parametrize("container", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_counting_channel_on_its_own_time_scale(path, container, pack):
    (record,), rejections = read_all(path, pack(write_scc(path, container).read_bytes()), ["7"])
    assert not rejections and record.stop == datetime(2024, 3, 22, 0, 0, 30, tzinfo=UTC)
    dataset = record.datasets["7"]
    assert (dataset.counts.tolist(), dataset.shots, dataset.photon_counting) == ([9, 4], 600, True)
    assert (dataset.bin_duration_s, dataset.wavelength_nm) == (100e-9, 387)
    every, _ = read_all(path)
    assert [list(item.datasets) for item in every] == [["12"], ["7"], ["12"]]
    assert every[1].source == record.source
    assert not every[0].datasets["12"].photon_counting


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Raw_Lidar_Data": None}, "has no Raw_Lidar_Data"),
        ({"Raw_Lidar_Data": (("points",), [1, 2, 3])}, "is not on (time, channels, points)"),
        ({"Laser_Shots": None}, "Laser_Shots is missing"),
        ({"channel_ID": (BY_CHANNEL, [7, 7])}, "an ID of their own"),
        ({"Raw_Lidar_Data": (SIGNALS, [[[1, GAP, 1]] * 2] * 2)}, "gaps among its bins"),
        (
            {
                "Acquisition_Mode": (BY_CHANNEL, [0, 1]),
                "Raw_Lidar_Data": (SIGNALS, np.full((2, 2, 3), 0.5)),
            },
            "does not hold whole counts",
        ),
    ],
)
def test_faults_are_named(path, changes, message):
    assert message in reason_for(write_scc(path, **changes), datasets=["7"])


@pytest.mark.parametrize("container", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_cut_file_does_not_give_zeros(path, container):
    content = write_scc(path, container).read_bytes()[:-80]
    assert "cut or damaged" in reason_for(path, content, ["7"])


def test_an_announced_size_is_refused_before_it_is_allocated(path):
    with netCDF4.Dataset(path, "w") as root:
        for name, size in zip(SIGNALS, (1, 1, 2**30), strict=True):
            root.createDimension(name, size)
        root.createVariable("Raw_Lidar_Data", "f8", SIGNALS, chunksizes=(1, 1, 10))
    assert "points is 1,073,741,824 long, over 1,000,000" in reason_for(path)


@pytest.mark.parametrize(
    ("stated", "bins", "delay_s"),
    [
        ({"First_Signal_Rangebin": 807}, 807, 0),
        ({"First_Signal_Rangebin": 5, "Trigger_Delay": -999}, 5, 0),
        ({"First_Signal_Rangebin": -999, "Trigger_Delay": 250}, 0, 250e-9),
        ({"First_Signal_Bin": 2048, "Trigger_Delay": 0}, 2048, 0),
        ({"First_Signal_Bin": 2048, "DAQ_Trigger_Offset": -2048}, 2048, 0),
        ({"First_Signal_Bin": 0, "DAQ_Trigger_Offset": 8, "Trigger_Delay": 160}, -8, 0),
    ],
)
def test_where_the_shot_is(path, stated, bins, delay_s):
    write_scc(path, **{name: (BY_CHANNEL, [GAP, value]) for name, value in stated.items()})
    (record,), _ = read_all(path, datasets=["7"])
    dataset = record.datasets["7"]
    assert (dataset.bins_before_shot, dataset.trigger_delay_s) == (bins, delay_s)


@pytest.mark.parametrize("stop", ["000500", None, "235940"])
def test_offsets_that_wrap_at_midnight_are_mended_against_the_stop(path, stop):
    times = {"Start": [[0, 0], [300 - 86_400, GAP]], "Stop": [[30, 30], [330 - 86_400, GAP]]}
    write_scc(path, **{f"Raw_Data_{edge}_Time": (BY_SCALE, times[edge]) for edge in times})
    with netCDF4.Dataset(path, "a") as root:
        root.setncatts({"RawData_Stop_Time_UT": stop} if stop else {})
    if stop == "235940":
        assert "adding a day does not bring them" in reason_for(path)
    else:
        record = read_all(path)[0][-1]
        assert record.start == datetime(2024, 3, 22, 0, 4, 30, tzinfo=UTC) and record.notes


def test_strings_in_a_classic_file_name_channels_numbered_minus_one(path):
    write_scc(path, "NETCDF3_CLASSIC", channel_ID=(BY_CHANNEL, [-1, -1]))
    with netCDF4.Dataset(path, "a") as root:
        root.createDimension("letters", 4)
        names = root.createVariable("channel_string_ID", "S1", ("channels", "letters"))
        names[:] = np.frombuffer(b"an1\0pc12", "S1").reshape(2, 4)
    assert [list(record.datasets) for record in read_all(path)[0]] == [["an1"], ["pc12"], ["an1"]]


def test_the_real_granada_file_against_h5py(path):
    path.write_bytes(lzma.decompress(real_file("scc/20230222gra0030.nc.xz").read_bytes()))
    records, rejections = read_all(path, datasets=["2232", "2218"])
    assert len(records) == 22 and not rejections
    assert records[0].start == datetime(2023, 2, 22, 0, 29, 7, tzinfo=UTC)
    assert records[-1].stop == datetime(2023, 2, 22, 0, 59, 33, tzinfo=UTC)
    assert (records[0].site, records[0].altitude_m, records[0].zenith_deg) == ("ALHAMBRA", 660, 3)
    counting = [record.datasets["2232"] for record in records]
    with h5py.File(path) as file:
        column = file["channel_ID"][:].tolist().index(2232)
        expected, shots = file["Raw_Lidar_Data"][:, column], file["Laser_Shots"][:, column]
    np.testing.assert_array_equal([item.counts for item in counting], np.round(expected))
    assert [item.shots for item in counting] == shots.tolist()
    assert all(item.photon_counting and item.bin_duration_s is None for item in counting)
    assert not records[0].datasets["2218"].photon_counting


def test_the_real_buenos_aires_file_is_all_analog():
    records, _ = read_all(real_file("scc/Fabio_20200805arge.nc"))
    first = records[0]
    assert len(records) == 19 and list(first.datasets) == ["555", "556", "557", "558"]
    assert (first.site, first.latitude_deg, first.longitude_deg) == ("LidarAEP", -58.4, -34.6)
    assert first.datasets["555"].counts[0] == pytest.approx(4.64751196)
    assert not any(item.photon_counting for item in first.datasets.values())
