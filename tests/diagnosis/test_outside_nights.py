"""Real nights, and nights that another program simulated, under hand-written station files."""

import tarfile
from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.formats.raw import read_records
from ndacc_lidar.model.findings import LevelFlag
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.usability import faulty_levels
from ndacc_lidar.workflows.process import process
from tests.support.faults import lidar_tables
from tests.support.judging import assert_right_or_flagged
from tests.support.outside import real_file

#: By night, the first kind that is found with all three channels.
EXAMPLES = {
    "clean": None,
    "clean-inversion": None,
    "clean-polar-summer": None,
    "raman-unplugged": None,
    "chopper": "opening",
    "gain-step": "gain step",
    "gain-recovery": "gain recovery",
    "pre-trigger": "range offset",
    "offset-high": "range offset",
    "dead-time": "dead time",
    "induced-10": "induced noise",
    "induced-25": "induced noise",
    "misaligned-high": "misalignment",
    "aerosol": "particles",
    "volcanic": "particles",
    "cirrus": "particles",
    "noctilucent": "noctilucent cloud",
}


def unpacked(factory, name):
    folder = factory.mktemp("outside")
    with tarfile.open(real_file(name)) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    return unpacked(tmp_path_factory, "field/simulated/instrument-faults.tar.xz")


@pytest.fixture(scope="module")
def gadanki(tmp_path_factory):
    return unpacked(tmp_path_factory, "field/ortec/gadanki-1998-10-21.tar.xz") / "raw"


def profile_of(tables, raw):
    tables.pop("simulation", None)
    return process(Settings.from_tables(tables), raw).profiles[0]


@pytest.mark.parametrize("channels", [("raman", "low", "high"), ("high",)])
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_night_is_right_or_flagged(examples, name, channels):
    if name in ("raman-unplugged", "chopper"):
        channels = channels[-2:]
    profile = profile_of(lidar_tables(channels=channels), examples / name / "raw")
    altitude_m, truth_k = np.loadtxt(examples / name / "truth.csv", delimiter=",", skiprows=1).T
    assert_right_or_flagged(profile, np.interp(profile.altitude_m, altitude_m, truth_k))
    if len(channels) > 1 or EXAMPLES[name] is None:
        assert next((item.kind for item in profile.findings), None) == EXAMPLES[name]


def station(dataset, place, **channel):
    light = {"name": "strong", "dataset": dataset, "emitted_nm": 532, "received_nm": 532}
    return {"station": {"name": "Real", **place}, "channel": [light | channel]}


GADANKI = {"latitude_deg": 13.46, "longitude_deg": 79.18, "altitude_m": 375}
GADANKI |= {"utc_offset_h": 5.5, "laser_rate_hz": 20}


@pytest.mark.parametrize("files", ["*", "R*"])
def test_gadankis_strong_channel_with_4_ns_is_flagged_at_31_km(gadanki, files):
    profile = profile_of(station("MCS3", GADANKI, dead_time_ns=4), str(gadanki / files))
    level = np.abs(profile.altitude_m - 31e3).argmin()
    assert profile.flags[level] & LevelFlag.COUNTER
    assert "paralysable counter of 12." in profile.findings[0].seen
    assert not faulty_levels(profile)[profile.altitude_m > 60e3].any()


def test_gadankis_counter_is_not_flagged_with_its_own_dead_time(gadanki):
    counter = {"dead_time_ns": 12.5, "dead_time_model": "paralysable", "bottom_km": 33}
    assert not faulty_levels(profile_of(station("MCS3", GADANKI, **counter), gadanki)).any()


def test_golmuds_chopper_and_its_wandering_background_are_flagged():
    place = {"latitude_deg": 36.2, "longitude_deg": 94.5, "altitude_m": 2800}
    tables = station("BC2", place, dead_time_ns=4, background={"range_km": [99, 124]})
    tables["retrieval"] = {"bin_width_m": 1500}
    profile = profile_of(tables, real_file("field/licel/variants/golmud/L13A1420.591130"))
    found = {item.kind: item for item in profile.findings if item.flag}
    assert set(found) == {"opening", "background"}
    assert 33e3 < found["opening"].range_m[1] < 42e3


@pytest.mark.parametrize(("altitude_km", "percent"), [(38.2, 1.5), (43.7, 2), (51.3, 4)])
def test_a_small_step_is_found_in_air_that_we_did_not_simulate(examples, altitude_km, percent):
    """Photons below the step are thinned out at random, which leaves their noise Poisson's."""
    random = np.random.default_rng(0)

    def thinned(dataset):
        range_km = 1.499e5 * dataset.bin_duration_s * (np.arange(dataset.counts.size) + 0.5)
        kept = np.where(0.65 + range_km < altitude_km, 1 - percent / 100, 1)
        return replace(dataset, counts=random.binomial(dataset.counts, kept))

    records = [
        replace(item, datasets={name: thinned(own) for name, own in item.datasets.items()})
        for item in read_records(sorted((examples / "clean" / "raw").iterdir()), None)
    ]
    (finding,) = profile_of(lidar_tables(), records).findings
    assert finding.kind == "gain step"
    assert finding.range_m[0] < 1e3 * altitude_km < finding.range_m[1]
    assert finding.effect_k == pytest.approx(2.5 * percent, rel=0.4)
