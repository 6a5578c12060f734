from datetime import UTC, datetime

import pytest
from hypothesis import given, settings

from ndacc_lidar.formats.raw import read_records
from ndacc_lidar.model.errors import DataError
from tests.support.raw_files import damaged, read_all, reason_for

START = datetime(2024, 3, 21, 22, 30, tzinfo=UTC)
DETAILS = "# start: 2024-03-21T22:30:00Z\n# stop: 2024-03-21T22:31:00Z\n# shots: 1800\n"
HEADER = "range_m,rayleigh,raman\n"
ROWS = ["3.75,1200,31\n", "11.25,900,20\n", "18.75,700,0\n"]
ONE = DETAILS + HEADER + "".join(ROWS)
LONG = f"start,stop,shots,zenith_deg,{HEADER}" + "".join(
    f"2024-03-21T22:3{minute}Z,2024-03-21T22:3{minute + 1}Z,180{minute},5,{row}"
    for row in ROWS
    for minute in range(2)
)
BINS = "bin,rayleigh,raman\n1,1200,31\n2,900,20\n3,700,0\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "counts.csv"


SAVED = {
    "clean": ONE,
    "blanks": ONE.replace(",", "  "),
    "UTF-16": ONE.replace("\n", "\r\n").encode("utf-16"),
    "capitals": ONE.upper(),
    "top down": DETAILS + HEADER + "".join(ROWS[::-1]),
    "spreadsheet": "Night 12;;\nStart (UTC);21.03.2024 22:30;\nStop (UTC);21.03.2024 22:31;\n"
    "Shots;1800;\n;;\nRange (km);Rayleigh;Raman\n0;1200;31\n0,0075;900;20\n0,015;700;0\n",
    "bins and a width": DETAILS + "bin_width_m = 7.5\n" + BINS,
    "true width": DETAILS + "bin_width_m = 7.49481145\n" + BINS,
    "rounded ranges": "# bin width (m): 7.5\n" + ONE.replace(".75", ".8").replace(".25", ".2"),
    "columns": LONG,
}


@pytest.mark.parametrize("name", SAVED)
def test_every_layout_gives_the_same_record(path, name):
    (record, *_), rejections = read_all(path, SAVED[name], ["rayleigh", "absent"])
    assert not rejections and list(record.datasets) == ["rayleigh"]
    assert (record.start, (record.stop - START).seconds) == (START, 60)
    dataset = record.datasets["rayleigh"]
    assert (dataset.counts.tolist(), dataset.shots) == ([1200, 900, 700], 1800)
    assert dataset.photon_counting and dataset.bin_duration_s == pytest.approx(
        50e-9, rel=1e-9, abs=0
    )


def test_columns_of_times_give_a_record_each(path):
    records, _ = read_all(path, LONG)
    assert [item.source for item in records] == [str(path), f"{path}#2"]
    assert [item.datasets["raman"].shots for item in records] == [1800, 1801]
    assert (records[1].start.minute, records[1].zenith_deg) == (31, 5)
    assert list(records[1].datasets) == ["rayleigh", "raman"]


def test_details_of_the_station_and_of_one_dataset(path):
    details = "site: Maïdo\nlatitude: -21,08\naltitude_km: 2.16\nshots raman: 900\n"
    details += "wavelength_nm: 355\nwavelength_nm raman: 387\n"
    (record,), _ = read_all(path, details + DETAILS.replace("Z", "") + BINS)
    assert (record.site, record.latitude_deg, record.altitude_m) == ("Maïdo", -21.08, 2160)
    assert record.start.tzinfo is None and record.longitude_deg is None
    found = [(item.shots, item.wavelength_nm) for item in record.datasets.values()]
    assert found == [(1800, 355), (900, 387)]
    assert record.datasets["raman"].bin_duration_s is None


def test_rates_are_not_taken_for_counts_and_a_name_may_be_a_number(path):
    (record,), _ = read_all(path, DETAILS + "bin,355\n0,1.25\n1,3\n")
    assert not record.datasets["355"].photon_counting


def test_a_table_with_dates_like_licels_is_still_a_table(path):
    rows = (f"21/03/2024 22:30:00 21/03/2024 22:31:00 600 {row} 5\n" for row in range(2))
    (record,), _ = read_all(path, "start stop shots bin raman\n" + "".join(rows))
    assert record.datasets["raman"].counts.tolist() == [5, 5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ONE.replace("# shots: 1800\n", ""), "does not give shots; add a column"),
        (ONE.replace("# stop", "# finish"), "does not give stop"),
        (ONE.replace("1800", "1.800"), "could be a decimal fraction or thousands"),
        (ONE.replace("1800", "18.5"), "give a whole number"),
        (ONE.replace("2024-03-21T", "01/02/2024 "), "the day or the month first"),
        ("# shots: 900\n" + ONE, "shots is given twice"),
        ("# shots: 900\n" + LONG, "both above its header and in a column"),
        ("# zenith (rad): 0.1\n" + ONE, "zenith has no known unit"),
        ("# bin_width_m: 15\n" + ONE, "7.5 m apart, but its bin width is 15 m"),
        (LONG.replace("1800", "1700", 1), "line 4, column shots: '1800' changes within a record"),
        (ONE + "33.75,1,1\n", "line 8, column range_m: '33.75' breaks the even steps"),
        (ONE + ROWS[2], "breaks the even steps"),
        (ONE.replace(ROWS[0], ""), "its first range is 11.25"),
        (ONE.replace("900", "-900"), "-900 in bin 1"),
        (ONE.replace("900", ""), "line 6, column rayleigh: '' is no value"),
        (ONE.replace("raman", "rayleigh"), "two columns are headed 'rayleigh'"),
        (ONE[:-4], "line 7 has 2 cells"),
        (DETAILS + HEADER + ROWS[0], "record of one bin"),
        ("[[merge]]\nrange_km = [30, 32]\n[simulation]\nshots = 600\n", "none of the raw formats"),
    ],
    ids=range(19),
)
def test_faults_are_named(path, content, message):
    assert message in reason_for(path, content)


@settings(max_examples=300)
@given(content=damaged(ONE.encode()) | damaged(LONG.encode()))
def test_damage_gives_records_or_a_rejection(tmp_path_factory, content):
    assert any(read_all(tmp_path_factory.getbasetemp() / "damaged.csv", content))


def test_a_fault_in_the_first_row_is_named(tmp_path):
    rows = [f"2024-03-21T22:30Z,2024-03-21T22:31Z,600,{cell},9\n" for cell in ("n/a", 1, 2)]
    (tmp_path / "counts.csv").write_text("start,stop,shots,bin,main\n" + "".join(rows))
    with pytest.raises(DataError, match="line 2, column bin"):
        list(read_records([tmp_path / "counts.csv"], None))
