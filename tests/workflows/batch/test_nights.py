"""What a batch makes of an archive."""

import csv
import shutil
import sqlite3
import tarfile
from contextlib import closing

import pytest

from ndacc_lidar.formats.batch.state import opened_state
from ndacc_lidar.formats.products import read_product
from ndacc_lidar.workflows.average import average
from ndacc_lidar.workflows.batch import batch
from ndacc_lidar.workflows.process import process
from tests.support.archives import STATION, night, products_in, write_archive
from tests.support.products import assert_same


def test_a_night_is_what_process_makes_of_it_bit_for_bit(finished):
    station, raw, output = finished
    assert len(products_in(output)) == 16
    (path,) = (output / "2009-03-14").glob("*.nc")
    files = sorted(raw.rglob("RM*"))[4:8]
    assert len({file.parent for file in files}) == 2
    assert_same(read_product(path), process(station, files))


def test_average_takes_a_batch_folder_as_it_is(finished):
    result = average(finished[2])
    assert (result.night_count, result.notes) == (16, ())


def test_a_failed_night_is_recorded_and_the_others_go_on(run, inline, tmp_path):
    station, raw = write_archive(tmp_path, 3, STATION.replace('"Simulated"', '"<b>Site</b>"'))
    files = sorted(raw.rglob("RM*"))
    for file in files[4:8]:
        file.write_bytes(file.read_bytes().replace(b"BC0", b"BC7"))
    files[8].write_bytes(files[8].read_bytes()[:-100])
    (raw / "notes.txt").write_text("clear sky")
    output = tmp_path / "out"
    for processed in (3, 0):
        outcome = run("batch", station, raw, "-o", output, "--no-report")
        assert outcome.status == 1
        assert outcome.output == f"Nights: 2 done, 1 failed; {processed} processed in this run.\n"
        assert "notes.txt" in outcome.messages

    with (output / "index.csv").open() as file:
        good, failed, cut = csv.DictReader(file)
    assert (good["night"], good["hours"], good["rejected_records"]) == ("2009-03-13", "2", "0")
    (profile,) = read_product(output / good["link"]).profiles
    top_m, clear_m = profile.altitude_m[-1], profile.altitude_m[profile.flags == 0]
    usable_km = [float(good[f"usable_{end}_km"]) for end in ("bottom", "top")]
    assert usable_km == pytest.approx(clear_m[[0, -1]] / 1e3, abs=1e-3)
    assert clear_m[-1] < top_m
    assert float(good["top_altitude_km"]) == pytest.approx(top_m / 1e3, abs=1e-3)
    assert (failed["status"], failed["link"], "BC0" in failed["reason"]) == ("failed", "", True)
    assert (cut["status"], cut["hours"]) == ("done", "1.5")
    assert cut["rejected_records"] == "1"
    page = (output / "index.html").read_text()
    assert f'href="./{good["link"]}"' in page
    assert "notes.txt" in page
    assert "<b>" not in page


def test_a_night_of_damaged_files_fails_and_does_not_vanish(inline, tmp_path):
    station, raw = write_archive(tmp_path, 2)
    files = sorted(raw.rglob("RM*"))
    for number, file in enumerate(files[:4]):
        (raw / f"cut-{number}").write_bytes(file.read_bytes()[:900])
        file.unlink()
    for file in files[4:]:
        file.write_bytes(b"")
    summary = batch(station, raw, tmp_path / "out", report=False)
    assert ([row.night for row in summary.failed], summary.skipped) == ([night(0), night(1)], ())
    assert "is cut short" in summary.failed[0].reason


def test_one_file_may_hold_several_nights(finished, inline, tmp_path):
    station, raw, reference = finished
    with tarfile.open(tmp_path / "march.tar", "w") as packed:
        for file in sorted(raw.rglob("RM*"))[:8]:
            packed.add(file, file.name)
    summary = batch(station, tmp_path / "march.tar", tmp_path / "out", report=False)
    assert [row.night for row in summary.nights] == [night(0), night(1)]
    for name, path in products_in(tmp_path / "out").items():
        assert_same(read_product(path).profiles, read_product(reference / name).profiles)


def test_a_tar_file_cut_short_is_named_at_every_run(run, finished, inline, tmp_path):
    station, raw, _ = finished
    path = tmp_path / "march.tar"
    with tarfile.open(path, "w") as packed:
        for file in sorted(raw.rglob("RM*"))[:8]:
            packed.add(file, file.name)
    with tarfile.open(path) as packed:
        second_night = packed.getmembers()[4].offset_data
    path.write_bytes(path.read_bytes()[: second_night + 100])
    for processed in (1, 0):
        outcome = run("batch", station, path, "-o", tmp_path / "out", "--no-report")
        assert outcome.output == f"Nights: 1 done; {processed} processed in this run.\n"
        assert f"{path}: is cut short" in outcome.messages
        assert "nights may be missing" in (tmp_path / "out" / "index.html").read_text()


def test_nights_part_at_local_solar_noon_on_the_clock_of_their_period(inline, tmp_path):
    station, raw = write_archive(tmp_path, 2)
    # Solar noon is at 11:37 UTC, and the clock then shows 23:37: two records before, two after.
    period = "[[period]]\nstart = 2009-03-13\nstation.utc_offset_h = 12\n"
    station.write_text(STATION + "[screening]\nenabled = false\n" + period)
    summary = batch(station, sorted(raw.rglob("RM*"))[4:], tmp_path / "out", report=False)
    hours = {row.night: row.integration_time_s / 3600 for row in summary.nights}
    assert hours == {night(0): 1, night(1): 1}


def test_the_options_of_process_apply_and_the_index_links_the_report(inline, tmp_path):
    station, raw = write_archive(tmp_path, 1)
    (row,) = batch(station, raw, tmp_path, window="1h", split=True).nights
    products = [read_product(path) for path in products_in(tmp_path).values()]
    assert [(item.half, len(item.profiles)) for item in products] == [("odd", 2), ("even", 2)]
    assert row.integration_time_s == 7200
    assert 'href="./2009-03-13/report.html"' in (tmp_path / "index.html").read_text()
    again = batch(station, tmp_path, tmp_path, window="1h", split=True)
    assert (again.processed, [item.source for item in again.skipped]) == ((), [str(station)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--workers", "0"], "give 1 or more"),
        (["--workers", "2", "--scheduler", ""], "not both"),
        (["--scheduler", ""], "address is empty"),
        (["--format", "hdf4"], "needs an [archive] table"),
        (["--window", "soon"], "write it as"),
    ],
)
def test_a_bad_option_stops_the_run_before_any_output(run, finished, tmp_path, arguments, message):
    outcome = run("batch", *finished[:2], "-o", tmp_path / "out", *arguments)
    assert (outcome.status, outcome.messages.count("\n")) == (2, 1)
    assert message in outcome.messages
    assert not (tmp_path / "out").exists()


def test_input_without_a_raw_file_is_an_error(run, inline, finished, tmp_path):
    outcome = run("batch", finished[0], finished[0], "-o", tmp_path / "out")
    assert outcome.status == 1
    assert "holds no raw file" in outcome.messages
    assert not (tmp_path / "out").exists()


def test_a_state_that_is_in_use_newer_or_damaged_is_refused(run, finished, tmp_path):
    station, raw, reference = finished
    output = shutil.copytree(reference, tmp_path / "out")
    path = output / ".batch" / "state.sqlite"

    def refusal():
        outcome = run("batch", station, raw, "-o", output)
        assert outcome.status == 1
        return outcome.messages

    with opened_state(output):
        assert "another batch is writing" in refusal()
    with closing(sqlite3.connect(path)) as state:
        assert state.execute("PRAGMA user_version").fetchone() == (2,)
        state.execute("PRAGMA user_version = 3")
    assert "upgrade ndacc-lidar" in refusal()
    path.write_bytes(b"not a state" * 100)
    assert "is damaged; delete it" in refusal()
