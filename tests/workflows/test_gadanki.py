"""A real mesospheric night, against its owners' temperatures and against its own halves."""

import numpy as np
import pytest

from ndacc_lidar import Settings, process, read_product
from tests.studies.gadanki import against_owners, split_noise
from tests.support.ortec import GADANKI, unpack_gadanki


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return unpack_gadanki(tmp_path_factory.mktemp("gadanki"))


def test_two_commands_reach_above_85_km(folder, run, tmp_path):
    flags = [
        word for key, value in GADANKI.items() for word in (f"--{key.replace('_', '-')}", value)
    ]
    station, raw = tmp_path / "station.toml", folder / "raw"
    assert run("init", raw, "-o", station, *flags, "--wavelength-nm", 532).status == 0
    assert run("process", station, raw, "-o", tmp_path, "--no-report").status == 0
    product = read_product(*tmp_path.glob("*.nc"))
    assert [channel.dataset for channel in product.settings.channels] == ["MCS4", "MCS3"]
    # The gate at 13 km and the trigger's spikes before it are not the shot.
    assert not any(channel.range_offset_m for channel in product.settings.channels)
    assert product.profiles[0].altitude_m[-1] > 85e3
    assert len(product.sources) + len(product.rejections) == 53
    assert not any("partner" in rejection.reason for rejection in product.rejections)


@pytest.mark.parametrize("record", ["453.001", "453.002"])
def test_the_owners_profile_and_noise(folder, record):
    altitude_km, difference_k, noise_ratio = against_owners(folder, f"R{record}")
    # Standard gravity and bins of exactly 300 m make theirs the warmer.
    assert -0.8 < difference_k[altitude_km <= 65].mean() < -0.6
    assert difference_k[altitude_km <= 65].std() < 0.1
    assert np.abs(noise_ratio[altitude_km <= 45] - 1).max() < 0.03


@pytest.mark.parametrize("window", [None, "30min"])
def test_the_halves_differ_by_the_stated_noise(folder, window):
    ratio, level_count = split_noise(folder, window)
    assert ratio == pytest.approx(1, abs=3 / np.sqrt(2 * level_count))


def test_a_record_lasts_its_shots_and_is_put_on_utc(folder):
    channel = {"name": "a", "dataset": "MCS4", "emitted_nm": 532, "received_nm": 532}
    tables = {"station": {"name": "a", **GADANKI}, "channel": [{**channel, "dead_time_ns": 0}]}
    (profile,) = process(Settings.from_tables(tables), folder / "raw" / "U453.001").profiles
    assert f"{profile.start:%F %T} {profile.stop:%T}" == "1998-10-21 14:13:16 14:17:26"
