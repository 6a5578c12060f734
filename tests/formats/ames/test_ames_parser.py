"""The published examples of the format, and a real NDACC file, against the numbers in them."""

from datetime import date

import numpy as np
import pytest

from ndacc_lidar.formats.ames.parser import parse_ames
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
from tests.support.outside import real_file


def parsed(name):
    return parse_ames(real_file(f"ames/{name}").read_text(), name)


def test_index_2110():
    file = parsed("2110.na")
    assert (file.first_date, file.primary_names) == (date(1969, 1, 1), ("Mean zonal wind (m/s)",))
    assert [block.mark for block in file.blocks] == list(range(0, 80, 10))
    last = file.blocks[-1]
    assert last.auxiliary.tolist() == [4, 0.05]
    assert last.levels.tolist() == [0, 30, 60, 70]
    assert last.primary.tolist() == [[1.2, 63.3, 61.2, 35.0]]


def test_index_2110_with_scale_factors_and_wrapped_records():
    first, second = parsed("2110GH.na").blocks
    assert first.auxiliary[[4, 5, 9, 10, 14]] == pytest.approx([44890, 2.4, 4.4, 0.996, 9])
    assert first.levels.tolist() == [14060, 13940, 13810, 13680, 13560]
    np.testing.assert_allclose(second.primary[:, -1], [-71.5, 361.0])


def test_index_2310():
    file = parsed("2310.na")
    assert [block.levels.size for block in file.blocks] == [7, 4, 9, 3, 4, 9, 4]
    assert file.blocks[4].levels.tolist() == [10, 30, 50, 70]
    assert file.blocks[4].primary.tolist() == [[-4.0, 40.8, 50.1, 8.1]]


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("2110.na", "runs along 'Latitude"),
        ("2310.na", "runs along 'Latitude"),
        # It has a brightness and a potential temperature.
        ("2110GH.na", "no profiles of temperature"),
    ],
)
def test_real_files_that_hold_no_lidar_profile_are_refused_for_the_right_reason(name, reason):
    with pytest.raises(DataError, match=reason):
        open_profiles(real_file(f"ames/{name}"))
