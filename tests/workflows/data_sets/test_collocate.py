import numpy as np
import pytest

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.model.progress import no_progress
from ndacc_lidar.validation.selection import Selection
from ndacc_lidar.workflows.data_sets.catalogue import open_catalogues
from ndacc_lidar.workflows.data_sets.collocate import collocate, collocate_with_itself, field_at
from tests.support import satellites
from tests.support.satellites import unix
from tests.support.series import LATITUDE_DEG, LONGITUDE_DEG, write_table

LEVELS_M = np.arange(30e3, 41e3, 1e3)
START_S = unix("2020-01-10")


def hourly(path, hours):
    """Profiles whose temperature tells their hour."""
    hours = np.array(hours, dtype=float)
    return write_table(path, START_S + hours * 3600, LEVELS_M, 200 + hours[:, None], 1.0)


def hours_of(collocated):
    return [np.round(member.values[:, 0] - 200).tolist() for member in collocated.members]


def test_one_data_set_gives_all_its_profiles_in_time_order(tmp_path):
    files = [hourly(tmp_path / "a.csv", [50, 2]), hourly(tmp_path / "b.csv", [20])]
    assert hours_of(collocate([files], Selection())) == [[2, 20, 50]]


def test_triples(tmp_path):
    hours = {"a": [5, 30, 60], "b": [1, 8, 26, 61], "c": [9, 35, 62]}
    files = [hourly(tmp_path / f"{name}.csv", item) for name, item in hours.items()]
    assert hours_of(collocate(files, Selection())) == [[5, 60], [8, 61], [9, 62]]
    with pytest.raises(DataError, match="never all at once"):
        collocate([hourly(tmp_path / "d.csv", [30]), *files[1:]], Selection())


def test_data_set_against_itself(tmp_path):
    files = [hourly(tmp_path / "a.csv", [4, 30, 51]), hourly(tmp_path / "b.csv", [0, 9, 50])]
    profiles, pairs = collocate_with_itself(
        *open_catalogues([files], Selection(), no_progress), Selection()
    )
    (hours,) = hours_of(profiles)
    assert np.take(hours, profiles.members[0].identity.searchsorted(pairs.T)).tolist() == [
        [0, 4, 50],
        [4, 9, 51],
    ]
    with pytest.raises(DataError, match="no two profiles"):
        collocate_with_itself(*open_catalogues([files[0]], Selection(), no_progress), Selection())


def test_field_at_given_positions(tmp_path):
    satellites.write_merra2(
        tmp_path, "2020-01-10", [40, 50], [0, 10], lambda z, hour, north, east: 200 + hour + z / 1e3
    )
    positions = Positions(
        time_s=START_S + np.array([9, 100, 3, 3]) * 3600.0,
        latitude_deg=np.array([45, 45, 0, 45.0]),
        longitude_deg=np.full(4, 5.0),
    )
    expected = 200 + np.array([[9], [np.nan], [np.nan], [3]]) + LEVELS_M / 1e3
    np.testing.assert_allclose(
        field_at(tmp_path, positions, LEVELS_M, Selection()), expected, atol=0.01
    )


@pytest.mark.parametrize("order", [1, -1])
def test_positions_that_match_nothing_are_not_held(tmp_path, order):
    for day in range(8):
        time_s = START_S + day * 86400 + np.arange(200.0)
        latitude_deg = np.append(44, np.zeros(199))
        satellites.write_harp(tmp_path / "orbits", time_s, latitude_deg, 6, lambda z: 0 * z + 240)
    inputs = [hourly(tmp_path / "lidar.csv", [24, 48]), tmp_path / "orbits"]
    _, satellite = open_catalogues(inputs[::order], Selection(), no_progress)[::order]
    # The first file may be opened before it is known which data set is the smaller.
    assert [part.rows.size for part in satellite.parts][1:] == [1, 1, 0, 0, 0, 0, 0]


def test_taken_once_each_profile_gets_its_own_partner_and_not_the_nearest_in_distance(tmp_path):
    hours = np.arange(0, 20, 2)
    north = LATITUDE_DEG + np.resize([0.1, 1.0], hours.size), LONGITUDE_DEG
    other = write_table(
        tmp_path / "b.csv", START_S + hours * 3600, LEVELS_M, 200 + hours[:, None], 1, north
    )
    found = collocate([hourly(tmp_path / "a.csv", hours), other], Selection(match="once"))
    assert hours_of(found) == [hours.tolist()] * 2
