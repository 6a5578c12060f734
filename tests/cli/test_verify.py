import csv

import pytest

from tests.support.outside import SAMPLE
from tests.support.stations import GRANADA_STATION

STATION, RAW = SAMPLE / "station.toml", SAMPLE / "raw"


@pytest.mark.parametrize(("method", "checks"), [("monte-carlo", 16), ("mcmc", 3), ("ensemble", 4)])
def test_the_sample_passes_and_gets_a_table_and_a_report(run, tmp_path, method, checks):
    outcome = run("verify", STATION, RAW, "-o", tmp_path, "--method", method)
    assert outcome.status == 0, outcome.messages
    with (tmp_path / "verification.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len({row["check"] for row in rows}) == checks
    assert "misses" not in {row["verdict"] for row in rows}
    assert (tmp_path / "report.html").read_text().count("<img") >= 2


def test_published_with_both_smoothings_exits_1_and_still_writes_its_evidence(run, tmp_path):
    text = STATION.read_text().replace('"sonde.csv"', "")
    text = text.replace("[retrieval]", '[retrieval]\npropagation = "published"')
    text = text.replace("bottom_km = 31", "bottom_km = 31\ntemperature_smoothing = { points = 15 }")
    (tmp_path / "station.toml").write_text(text)
    outcome = run("verify", tmp_path / "station.toml", RAW, "-o", tmp_path / "out", "--draws", 500)
    assert outcome.status == 1
    assert "failed: detection misses" in outcome.messages
    assert "NOT confirmed" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize("flags", [("--method", "bootstrap"), ("--draws", 5), ("--seed", -1)])
def test_bad_usage_exits_2_and_writes_nothing(run, tmp_path, flags):
    outcome = run("verify", STATION, RAW, "-o", tmp_path / "out", *flags)
    assert outcome.status == 2 and flags[0].strip("-") in outcome.messages
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("method", ["monte-carlo", "mcmc"])
def test_the_real_granada_night_passes(run, tmp_path, granada, method):
    (tmp_path / "station.toml").write_text(GRANADA_STATION)
    outcome = run(
        "verify", tmp_path / "station.toml", granada / "night", "-o", tmp_path, "--method", method
    )
    assert outcome.status == 0
    assert "adequate up to" in outcome.output or "R-hat" in outcome.output
