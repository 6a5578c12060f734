from datetime import datetime

import pytest
from hypothesis import given

from ndacc_lidar.formats.raw.salvage import salvage_times
from tests.support.ortec import ortec_bytes
from tests.support.raw_files import damaged, read_all, reason_for

START = datetime(1998, 10, 21, 19, 43, 16)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "R453.001"


@pytest.mark.parametrize("date", ["10-21-98", "10/21/98", "10211998"])
def test_a_record(path, date):
    (record,), _ = read_all(path, ortec_bytes(start=f"19:43:16{date}"))
    assert (record.start, record.stop, record.untimed_shots) == (START, START, 5000)
    dataset = record.datasets["MCS3"]
    assert dataset.counts.tolist() == [9, 4, 4_000_000_000]
    assert (dataset.shots, dataset.bin_duration_s, dataset.wavelength_nm) == (5000, 2e-6, None)


@pytest.mark.parametrize(
    ("changes", "duration_s"),
    [
        ({"dwell": 0.1}, 1e-7),
        ({"dwell": 0.002, "unit": 1}, 2e-6),
        ({"dwell": 1e-6, "unit": 2}, 1e-6),
        ({"dwell": 500, "unit": 3}, 5e-7),
        ({"dwell": 0, "unit": 3}, 2e-6),
        ({"external": 1}, None),
    ],
)
def test_the_dwell_time(path, changes, duration_s):
    (record,), _ = read_all(path, ortec_bytes(**changes))
    assert record.datasets["MCS3"].bin_duration_s == duration_s


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ortec_bytes()[:40], "cut short in its Ortec header"),
        (ortec_bytes()[:-1], "cut short: 267 bytes where its Ortec header announces 268"),
        (ortec_bytes() + b"\r", "too long"),
        (ortec_bytes(start="19:43:1621-10-98"), "no time and month-day-year"),
        (ortec_bytes(summing=0), "only the last of its 5000 shots"),
        (ortec_bytes(unit=7), "no valid dwell time"),
        (ortec_bytes(dwell=float("nan")), "no valid dwell time"),
    ],
    ids=range(7),
)
def test_faults_are_named(path, content, message):
    assert message in reason_for(path, content)


def test_a_cut_file_still_has_its_night(path):
    path.write_bytes(ortec_bytes()[:-1])
    assert salvage_times(path).start == START


@given(content=damaged(ortec_bytes()))
def test_damage_gives_a_record_or_a_reason(tmp_path_factory, content):
    records, rejections = read_all(tmp_path_factory.getbasetemp() / "damaged.mcs", content)
    assert len(records) + len(rejections) == 1
