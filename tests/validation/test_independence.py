import numpy as np

from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.validation.collocation import Criteria, find_pairs
from ndacc_lidar.validation.independence import each_once, profile_blocks, time_blocks

DAY_S = 86400


def at(time_s, longitude_deg=0.0):
    time_s = np.ravel(time_s).astype(float)
    return Positions(
        time_s=time_s, latitude_deg=0 * time_s, longitude_deg=0 * time_s + longitude_deg
    )


def test_the_closest_matches_take_their_profiles_first():
    first, second = np.array([0, 1, 2, 3]), np.array([1, 2, 3, 4])
    assert list(each_once([first, second], np.array([2.0, 1, 2, 2]))) == [1, 3]


def test_a_block_is_a_local_night_at_any_longitude():
    for longitude_deg in (0, 140, -155):
        midnights = DAY_S * (np.arange(30) - longitude_deg / 360)
        nights = at(midnights[:, None] + [-6 * 3600, 0, 6 * 3600], longitude_deg)
        assert np.array_equal(time_blocks(nights, DAY_S), np.arange(90) // 3)


def test_profiles_that_stand_alone_need_no_blocks_and_one_day_is_cut_into_runs():
    assert time_blocks(at(DAY_S * np.arange(50)), DAY_S) is None
    assert time_blocks(at(np.arange(30)), DAY_S) is None
    assert np.array_equal(time_blocks(at(np.arange(200)), DAY_S), np.arange(200) // 10)
    assert np.array_equal(profile_blocks(at(np.arange(30)), DAY_S, Criteria()), np.arange(30) // 6)


def test_the_blocks_of_one_scene_keep_its_near_pairs():
    random = np.random.default_rng(0)
    north, east = random.uniform(0, 20, (2, 1000))
    scene = Positions(time_s=random.uniform(0, 3600, 1000), latitude_deg=north, longitude_deg=east)
    blocks = profile_blocks(scene, DAY_S, Criteria())
    pairs = find_pairs(scene, scene, Criteria(max_km=150))
    assert np.bincount(blocks).tolist() == [50] * 20
    assert np.mean(blocks[pairs.first] == blocks[pairs.second]) > 0.7
