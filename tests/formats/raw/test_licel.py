import io
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings

from ndacc_lidar.formats.paths import find_files
from ndacc_lidar.formats.raw import licel, read_records
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import Dataset, Record
from tests.support.outside import peer, real_file
from tests.support.raw_files import (
    ANALOG,
    BINS,
    COUNTING,
    PLACE,
    damaged,
    licel_bytes,
    read_all,
    reason_for,
)

WHOLE = licel_bytes()
LASERS = "0000600 0010 0000000 0010 02"
START, STOP = datetime(2024, 3, 21, 22, 30), datetime(2024, 3, 21, 22, 31)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "RM2432122.310000"


VARIANTS = {
    "old": {},
    "azimuth": {"place": PLACE + " 00.0"},
    "free text": {"place": PLACE + ' 00.0 "lamp 5.0 us; 01/01/2020, day 2"'},
    "long header": {"place": PLACE + f' "{"remark " * 2000}"'},
    "Raymetrics": {"place": PLACE + " 0.0 30.0 1013.0 7"},
    "three lasers": {"lasers": LASERS + " 0000000 0010"},
    "time stamp of the Python writer": {"lasers": LASERS + " 0000000 0010 1711060260"},
    "reserved numbers": {"lasers": LASERS + " 0000000 0010 0000000 0010"},
    "time stamp of the controller": {"lasers": LASERS + " 0000000 0010 0000000 0010 1711060260"},
    "scanning": {"lasers": "0.0 90.0 5.0 -90.0 -45.0 5.0 12.5\r\n " + LASERS},
    "scanning in whole degrees": {"lasers": "0 90 5 0 45 5 0\r\n " + LASERS + " 0000000 0010"},
    "unpadded with LF": {"line": "{}\n", "end": "\n"},
    "mixed line ends": {"line": " {}\n"},
    "quoted text": {"lines": (ANALOG, COUNTING + ' "Near Range, 1"')},
    "short fields": {"lines": (ANALOG, COUNTING.replace("7.50 00355", "07.5 355"))},
    "inactive, not stored": {"lines": ("0" + ANALOG[1:-1] + "7", ANALOG, COUNTING)},
    "inactive, stored": {
        "lines": ("0" + ANALOG[1:-1] + "7", ANALOG, COUNTING),
        "bins": ([0] * 4, *BINS),
    },
}


@pytest.mark.parametrize("name", VARIANTS)
def test_header_variants_give_the_same_record(path, name):
    (record,), rejections = read_all(path, licel_bytes(**VARIANTS[name]))
    assert not rejections
    assert (record.source, record.site) == (str(path), "Example")
    assert (record.start, record.stop) == (START, STOP)
    position = record.altitude_m, record.longitude_deg, record.latitude_deg, record.zenith_deg
    assert position == (3400, -155.6, 19.5, 0)
    assert [dataset.counts.tolist() for dataset in record.datasets.values()] == list(BINS)
    analog, counting = record.datasets["BT0"], record.datasets["BC0"]
    assert counting.photon_counting and not analog.photon_counting
    assert (counting.shots, counting.bin_duration_s, counting.wavelength_nm) == (600, 50e-9, 355)


def test_other_kinds_of_dataset_are_not_counts(path):
    lines = [
        "1 3 1 00002 1 0800 7.50 00355.o 0 0 00 000 00 000600 3.1746 S2P0",
        "1 4 1 00003 1 0000 0.00 00355.o 0 0 00 000 00 000003 0.000 PM0",
        "1 5 0 00001 0 0000 7.50 00000.o 0 0 00 000 00 000600 0.000 OF0",
        "1 0 3 00001 4 0000 7.50 53200.l 0 0 00 000 00 000600 0.000 PDA",
    ]
    (record,), _ = read_all(path, licel_bytes(lines=lines, bins=([1, 2], [3, 4, 5], [6], [7])))
    assert not any(dataset.photon_counting for dataset in record.datasets.values())
    assert record.datasets["PM0"].counts.tolist() == [3, 4, 5]
    assert record.datasets["PDA"].wavelength_nm is None


def test_a_recorder_that_serves_several_lasers_gives_several_names(path):
    lines = [f"1 1 {laser} 00004 {state}{COUNTING[13:]}" for laser, state in ("11", "21", "22")]
    (record,), _ = read_all(path, licel_bytes(lines=lines, bins=(*BINS, [1] * 4)))
    assert list(record.datasets) == ["BC0_L1", "BC0_L2_P1", "BC0_L2_P2"]


def test_appended_records_are_numbered_and_survive_a_cut_one(path):
    later = licel_bytes(place=PLACE.replace("22:3", "22:4"))
    records, (rejection,) = read_all(path, WHOLE + later + WHOLE[:-5])
    assert [(item.source, item.start.minute) for item in records] == [
        (str(path), 30),
        (f"{path}#2", 40),
    ]
    assert rejection.source == f"{path}#3" and "cut short" in rejection.reason


@pytest.mark.parametrize(("asked", "expected"), [(["BC0", "BC9"], ["BC0"]), ([], [])])
def test_only_the_datasets_asked_for_are_read(asked, expected):
    class Counted(io.BytesIO):
        total = 0

        def read(self, size):
            self.total += size
            return super().read(size)

    lines = (ANALOG.replace("00004", "50000"), COUNTING)
    file = Counted(licel_bytes(lines=lines, bins=([0] * 50_000, BINS[1])))
    (record,) = licel.read(file, "file", asked)
    assert list(record.datasets) == expected
    assert file.total < 5000


def test_files_are_opened_only_as_records_are_asked_for(path):
    path.write_bytes(WHOLE)
    records = read_records([path, path.with_name("absent")], None)
    assert next(records).start == START
    with pytest.raises(DataError, match=r"cannot read .*absent: No such file"):
        next(records)


def _with_line(old, new):
    return licel_bytes(lines=(ANALOG, COUNTING.replace(old, new)))


REFUSED = {
    "is empty": b"",
    "none of the raw formats": b"Notes on the night\nThe range was 100 km from the start.\n",
    "cut short in its Licel header": WHOLE[:300],
    "cut short: 437 bytes where its Licel header announces 438": WHOLE[:-1],
    "3 bytes more": WHOLE + b"\0\0\0",
    "in binary mode": WHOLE.replace(b"\n", b"\r\n").replace(b"\r\r", b"\r") + b"\r",
    "dataset BT0 does not end where": licel_bytes(bins=([1] * 5, [2] * 3)),
    "announces 3 datasets but describes 2": licel_bytes(lasers=LASERS[:-1] + "3"),
    "announces 9999 datasets, not 1 to 256": licel_bytes(lasers=LASERS[:-2] + "9999"),
    "number of datasets": licel_bytes(lasers="0000600 0010"),
    "has 4000000000 bins, over 1,000,000": _with_line("00004", "4000000000"),
    "no Licel dataset line": _with_line("00004", "-0004"),
    "limit of 65,536 bytes": licel_bytes(place=PLACE + " " * 70_000),
    "no time as day/month/year": licel_bytes(place=PLACE.replace("21/03", "03/21")),
    "before it starts": licel_bytes(place=PLACE.replace("22:31", "22:29")),
    "lacks altitude": licel_bytes(place=PLACE[:-3]),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_bad_files_are_refused_for_their_reason(path, reason):
    assert reason in reason_for(path, REFUSED[reason])


def test_no_cut_file_gives_a_record_even_when_only_headers_are_read(path):
    for length in range(len(WHOLE)):
        assert reason_for(path, WHOLE[:length], datasets=())


@settings(max_examples=400)
@given(content=damaged(licel_bytes(line="{}\n")) | damaged(WHOLE + WHOLE))
def test_damage_gives_records_or_a_rejection(tmp_path_factory, content):
    records, rejections = read_all(tmp_path_factory.getbasetemp() / "damaged", content)
    assert records or rejections


def _record(name="BC0", **changes):
    fields = {"counts": [9.0, 5, 0], "shots": 1800, "bin_duration_s": 12.5e-9, "wavelength_nm": 387}
    return Record(
        source="simulated",
        start=START,
        stop=STOP,
        datasets={name: Dataset(**fields | changes)},
        site="Mauna Loa",
        latitude_deg=19.54,
        longitude_deg=-155.58,
        altitude_m=3400,
        zenith_deg=12.5,
    )


def test_we_and_atmospheric_lidar_read_what_we_write(path):
    licel.write_licel(path, _record())
    (record,), _ = read_all(path)
    dataset = record.datasets["BC0"]
    assert (dataset.counts.tolist(), dataset.shots) == ([9, 5, 0], 1800)
    assert (dataset.bin_duration_s, dataset.wavelength_nm) == (12.5e-9, 387)
    assert (record.stop, record.longitude_deg, record.zenith_deg) == (STOP, -155.58, 12.5)
    theirs = peer("atmospheric_lidar.licel").LicelFile(str(path), use_id_as_name=True)
    assert theirs.channels["BC0"].raw_data.tolist() == [9, 5, 0]
    assert (theirs.latitude, theirs.channels["BC0"].bin_width) == (19.54, 1.875)
    assert licel.licel_name(datetime(2024, 10, 2, 17, 30, 10, 350_000), "h") == "h24A0217.301035"


@pytest.mark.parametrize(
    "change", [{"counts": [0.5]}, {"counts": [2**32]}, {"bin_duration_s": None}, {"name": "a b"}]
)
def test_the_writer_refuses_what_it_would_have_to_change(path, change):
    with pytest.raises(DataError, match="does not fit a Licel file"):
        licel.write_licel(path, _record(**change))
    assert not path.exists()


#: Site, start, zenith as written, datasets, and the first one's bins and duration in ns.
REAL = {
    "ccny/ol2591915.334472": ("CCNY", "2025-09-19 15:32:45", 0, 8, 8000, 25),
    "lpp/h24A0217.301035": ("LidarPi", "2024-10-02 17:30:00", 0, 12, 4096, 50),
    "lpp/s1792816.173649": ("Sao Paul", "2017-09-28 16:16:36", 0, 12, 4000, 50),
    "lpp/manaus-2011-noise-bursts/RM11A1723.502": (
        *("Embrapa_", "2011-10-17 23:49:25", -90, 5, 10000, 50),
    ),
    "medellin/RS2271411.481095": ("Medellin", "2022-07-14 11:47:41", 75, 4, 16380, 25),
    "obiwan/310": ("Buchares", "2017-02-27 11:23:46", 2, 7, 16380, 25),
    "obiwan/375.v2": ("SIRTA", "2020-05-14 13:59:41", -90, 18, 4000, 100),
    "sirta-2017/RM1762107.030037": ("SIRTA", "2017-06-21 07:02:30", -90, 18, 4000, 100),
    "vladivostok/b2021019.223500": ("Vladivos", "2020-02-10 19:22:35", 50, 12, 16380, 50),
}


@pytest.mark.parametrize("name", REAL)
def test_real_headers(name):
    (record,), _ = read_all(real_file(f"licel/variants/{name}"))
    first = record.datasets["BT0"]
    found = record.site, str(record.start), record.zenith_deg, len(record.datasets)
    assert (*found, first.counts.size, round(first.bin_duration_s * 1e9, 6)) == REAL[name]


def test_real_counts_equal_those_of_atmospheric_lidar(granada):
    old, new = peer("atmospheric_lidar.licel"), peer("atmospheric_lidar.licelv2")
    variants = [path for path in find_files(real_file("licel/variants")) if path.suffix != ".txt"]
    files = [*variants, *find_files(granada / "day-and-dusk"), *find_files(granada / "night")[::40]]
    for record in read_records(files, None):
        if record.site in ("CCNY", "Medellin"):
            theirs = new.LicelFileV2(record.source).channels.values()
        else:
            theirs = old.LicelFile(record.source, use_id_as_name=True).channels.values()
        # It keeps the spread datasets apart.
        assert [item.id for item in theirs] == [name for name in record.datasets if name[0] == "B"]
        for channel in theirs:
            dataset = record.datasets[channel.id]
            np.testing.assert_array_equal(dataset.counts, channel.raw_data)
            assert dataset.shots == channel.number_of_shots
    assert len(variants) == 19


def test_real_rates_equal_licels_own_export_which_is_refused():
    export = real_file("licel/variants/ccny/ol2591915.334472.txt")
    assert "is a Licel text export" in reason_for(export)
    (record,), _ = read_all(export.with_suffix(""))
    dataset = record.datasets["BC0"]
    rate_mhz = dataset.counts / (dataset.shots * dataset.bin_duration_s) / 1e6
    exported = np.loadtxt(export, skiprows=12, usecols=1)
    assert [float(f"{rate:.6g}") for rate in rate_mhz] == exported.tolist()


def test_the_real_night_is_read_whole_and_its_datasets_change_at_dusk(granada):
    night = read_records(find_files(granada / "night"), ["BC2", "BC4"])
    assert [list(record.datasets) for record in night] == [["BC2", "BC4"]] * 426
    dusk = read_records(find_files(granada / "day-and-dusk"), None)
    assert {len(record.datasets) for record in dusk} == {8, 10}


def test_two_memories_with_one_id_spoil_only_themselves(tmp_path):
    lines = (COUNTING, COUNTING, COUNTING.replace("BC0", "BC1"))
    path, content = tmp_path / "raw", licel_bytes(lines=lines, bins=([1] * 4, [2] * 4, [3] * 4))
    (record,), _ = read_all(path, content)
    firsts = {name: dataset.counts[0] for name, dataset in record.datasets.items()}
    assert firsts == {"BC0_M1": 1, "BC0_M2": 2, "BC1": 3}
    assert list(read_all(path, datasets=["BC1"])[0][0].datasets) == ["BC1"]
    assert "name one of them: BC0_M1 or BC0_M2" in reason_for(path, datasets=["BC0"])


def test_a_wavelengths_decimals_are_no_polarisation(tmp_path):
    (record,), _ = read_all(tmp_path / "raw", _with_line("00355.o", "528.90"))
    dataset = record.datasets["BC0"]
    assert (dataset.wavelength_nm, dataset.description) == (528.9, "laser 1")


def test_the_bin_shift_has_thousandths(tmp_path):
    (record,), _ = read_all(tmp_path / "raw", _with_line(" 00 000 ", " 09 250 "))
    assert record.datasets["BC0"].bins_before_shot == 9.25


def test_a_real_text_export_with_blanks_is_not_called_cut():
    path = real_file("field/licel/variants/manaus-text/RM1120200.012.txt")
    assert "is a Licel text export" in reason_for(path)
