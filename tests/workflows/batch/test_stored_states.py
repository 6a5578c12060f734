"""Every later release must take over an output folder of every earlier state version."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ndacc_lidar.workflows.batch import batch
from tests.support.archives import night, write_archive


@pytest.mark.parametrize(
    ("version", "usable_range_m", "findings"),
    [(1, None, ()), (2, (36175.406273, 94634.935583), ("thick layers",))],
)
def test_a_run_goes_on_from_a_stored_state(inline, tmp_path, version, usable_range_m, findings):
    output = tmp_path / "out"
    (output / ".batch").mkdir(parents=True)
    with closing(sqlite3.connect(output / ".batch" / "state.sqlite")) as state:
        state.executescript(
            (Path(__file__).parent / f"version_{version}" / "state.sql").read_text()
        )
    superseded, kept = (output / f"2009-03-{day}" / f"old_{day}.nc" for day in (13, 14))
    for path in (superseded, kept):
        path.parent.mkdir()
        path.touch()

    summary = batch(*write_archive(tmp_path, 1), output, report=False)
    assert (summary.processed, summary.skipped) == ((night(0),), ())
    assert (superseded.exists(), kept.exists()) == (False, True)
    redone, left = summary.nights
    assert (redone.status, left.status, left.files) == ("done", "no input", ("old_14.nc",))
    assert (left.integration_time_s, left.rejected_records, left.notes) == (5400, 1, ("a warning",))
    assert left.top_altitude_m == 99131.822453
    assert (left.usable_range_m, left.findings) == (usable_range_m, findings)
    assert (output / ".batch" / "unconfirmed.txt").read_text() == "2009-03-14\n"
