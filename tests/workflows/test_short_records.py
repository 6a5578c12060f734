"""A real hour whose records end at 30 km, with laser light in every bin."""

import tarfile

import numpy as np
import pytest

import ndacc_lidar
from ndacc_lidar.workflows.init.draft import init
from tests.support.outside import real_file


@pytest.fixture(scope="module")
def manaus(tmp_path_factory):
    """The station file that ``init`` writes, and the raw files."""
    folder = tmp_path_factory.mktemp("manaus")
    with tarfile.open(real_file("field/licel/manaus-2011-short-records.tar.xz")) as archive:
        archive.extractall(folder / "raw", filter="data")
    init(folder / "raw", folder / "station.toml", utc_offset_h=-4)
    return folder / "station.toml", folder / "raw"


def test_the_manaus_hour_is_clear_and_agrees_with_the_climatology(manaus):
    product = ndacc_lidar.process(*manaus)
    (profile,) = product.profiles
    assert product.settings.channels[-1].background.model == "air-fit"
    assert (profile.record_count, product.rejections) == (60, ())
    assert not (profile.flags & ~1).any()
    assert profile.altitude_m[profile.flags == 0][-1] > 22e3
    departure = profile.temperature_k - profile.ancillary_temperature_k
    assert (np.abs(departure) <= profile.temperature_budget.combined).all()


def test_its_budget_holds(manaus):
    verification = ndacc_lidar.verify(*manaus, draws=500)
    assert verification.passed, verification.failures
    assert verification.first_order_limit_m > 22e3
