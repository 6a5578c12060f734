"""One record from several sources, in every command."""

import tarfile
import tracemalloc
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from ndacc_lidar import Settings, batch, process, verify
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.workflows.init.draft import init
from ndacc_lidar.workflows.night import open_night
from tests.support.nights import settings_for
from tests.support.ortec import write_ortec
from tests.support.scc import write_scc
from tests.support.spoiling import records_of, write_records


@pytest.fixture(scope="module")
def settings():
    return settings_for("low", "high", simulation={"records": 6})


@pytest.fixture(scope="module")
def records(settings):
    return records_of(settings)


@pytest.fixture(scope="module")
def whole(settings, records):
    return process(settings, records).profiles[0]


def piece(record, name, late_s=0, **changes):
    late = timedelta(seconds=late_s)
    own = {"start": record.start + late, "stop": record.stop + late, **changes}
    datasets = {name: record.datasets[name]}
    return replace(record, source=f"{record.source} {name}", datasets=datasets, **own)


def apart(records, late_s=1):
    return [piece(one, "BC0") for one in records] + [piece(one, "BC1", late_s) for one in records]


def for_ortec(settings, records, rate=1):
    tables, first = settings.to_tables(), records[0]
    rate_hz = first.datasets["BC0"].shots / (first.stop - first.start).total_seconds()
    tables["station"]["laser_rate_hz"] = rate and rate * rate_hz
    for channel in tables["channel"]:
        channel["dataset"] = f"MCS{int(channel['dataset'][-1]) + 1}"
    return Settings.from_tables(tables)


@pytest.mark.parametrize("given", [list, iter, reversed])
def test_pieces_give_the_profile_of_whole_records(settings, records, whole, given):
    product = process(settings, given(apart(records)))
    assert not product.rejections
    assert product.sources[0] == "simulated record 1 BC0 + simulated record 1 BC1"
    (profile,) = product.profiles
    np.testing.assert_array_equal(profile.temperature_k, whole.temperature_k)
    assert (profile.time, profile.integration_time_s) == (whole.time, whole.integration_time_s)


def test_a_piece_without_its_partner_is_named_and_left_out(settings, records):
    night = open_night(settings, apart(records)[1:])
    (rejection,) = night.rejections
    assert rejection.source == "simulated record 1 BC1" and len(night.accepted) == 5
    assert "BC0 of channel 'high' is missing, and no partner" in rejection.reason


def test_a_copy_of_a_piece_counts_once(settings, records):
    pieces = apart(records)
    night = open_night(settings, [*pieces, replace(pieces[0], source="copy")])
    assert len(night.accepted) == 6 and len(night.rejections) == 1


@pytest.mark.parametrize("change", ["late", "longer", "tilted"])
def test_other_measurements_are_not_joined(settings, records, change):
    def other(record):
        length = record.stop - record.start
        changes = {
            "late": {"late_s": 0.2 * length.total_seconds()},
            "longer": {"stop": record.stop + length / 2},
            "tilted": {"zenith_deg": 20},
        }
        return piece(record, "BC1", **changes[change])

    with pytest.raises(DataError, match="no partner with the same start and stop"):
        open_night(settings, [*(piece(one, "BC0") for one in records), *map(other, records)])


def test_a_misnamed_dataset_is_not_called_a_lost_partner(records):
    with pytest.raises(DataError, match="BC2 of channel 'raman' is missing; `ndacc-lidar inspect`"):
        open_night(settings_for("raman", "low", "high"), apart(records))


def test_a_piece_that_no_channel_names_is_a_witness_and_no_fault(records):
    night = open_night(settings_for("high"), apart(records))
    assert not night.rejections
    assert [set(record.datasets) for record in night.records()] == [{"BC0", "BC1"}] * 6


def test_a_limit_between_two_pieces_middles_keeps_them_together(settings, records):
    middle = records[2].start + (records[2].stop - records[2].start) / 2
    night = open_night(settings, apart(records), stop=middle + timedelta(seconds=0.5))
    assert len(night.accepted) == 3 and not night.rejections


def test_memory_does_not_grow_by_the_counts(settings, records):
    def pieces(count):
        for name in ("BC0", "BC1"):
            for number in range(count):
                start = records[0].start + timedelta(minutes=number)
                one = piece(records[0], name, start=start, stop=start + timedelta(minutes=1))
                counts = np.random.default_rng(number).poisson(
                    np.repeat(one.datasets[name].counts, 10)
                )
                finer = replace(one.datasets[name], counts=counts, bin_duration_s=5e-8)
                yield replace(one, source=f"{name} {number}", datasets={name: finer})

    def peak(count):
        tracemalloc.start()
        assert sum(1 for _ in open_night(settings, pieces(count)).records()) == count
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    record_bytes = 2 * 10 * 8 * records[0].datasets["BC0"].counts.size
    assert (peak(50) - peak(10)) / 40 < 0.1 * record_bytes


def test_ortec_files_in_every_command(settings, records, whole, tmp_path, run):
    raw, station = write_ortec(tmp_path / "raw", records), for_ortec(settings, records)
    with tarfile.open(tmp_path / "night.tar", "w") as archive:
        archive.add(raw, "raw")
    for source in (raw, tmp_path / "night.tar"):
        (profile,) = process(station, source).profiles
        np.testing.assert_allclose(profile.temperature_k, whole.temperature_k, rtol=1e-9)
        assert (profile.start, profile.stop) == (whole.start, whole.stop)
    assert verify(station, raw, method="ensemble")

    (raw / "B.002").unlink()
    (night,) = batch(station, raw, tmp_path / "out", workers=1, report=False).nights
    assert (night.status, night.rejected_records) == ("done", 1)
    shown = " ".join(run("inspect", raw).output.split())
    assert "records 6 without a stop time" in shown and f"no partner {raw / 'A.002'} " in shown

    drafted = init(
        raw,
        tmp_path / "new.toml",
        latitude_deg=19.54,
        longitude_deg=-155.58,
        altitude_m=3400,
        wavelength_nm=355,
    )
    written = read_settings(tmp_path / "new.toml")
    assert [channel.dataset for channel in written.channels] == ["MCS2", "MCS1"]
    assert written.station.laser_rate_hz == station.station.laser_rate_hz
    assert "laser_rate_hz" in dict(drafted.requests) and drafted.range_m


def test_another_instruments_ortec_file_does_not_stop_a_night(settings, records, tmp_path):
    raw = write_ortec(write_records(tmp_path / "raw", records), records[:1])
    night = open_night(settings, raw)
    assert len(night.accepted) == 6 and len(night.rejections) == 2


def test_an_scc_files_time_scales_are_joined(settings, records, whole, tmp_path):
    path = write_scc(tmp_path / "night.nc", records, late_s={"BC0": 0, "BC1": 2})
    tables = settings.to_tables()
    for channel in tables["channel"]:
        channel |= {"dataset": 7 + int(channel["dataset"][-1]), "raw_bin_width_m": 75}
    product = process(Settings.from_tables(tables), path)
    assert product.sources[0] == f"{path} + {path}#2" and not product.rejections
    np.testing.assert_allclose(product.profiles[0].temperature_k, whole.temperature_k, rtol=1e-9)


def test_the_laser_rate_is_needed_and_checked(settings, records, tmp_path):
    raw = write_ortec(tmp_path / "raw", records)
    with pytest.raises(SettingsError, match=r"no stop time; set station\.laser_rate_hz"):
        open_night(for_ortec(settings, records, rate=None), raw)
    assert not open_night(for_ortec(settings, records), raw).findings
    (finding,) = open_night(for_ortec(settings, records, rate=2 / 3), raw).findings
    assert finding.remedy.endswith(
        f"{for_ortec(settings, records).station.laser_rate_hz:g} or more"
    )
