import tracemalloc

import numpy as np
import pytest

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.validation.collocation import Criteria
from ndacc_lidar.validation.own_pairs import own_pairs


def night_of(count):
    time_s = np.random.default_rng(0).permutation(count) * 5 * 3600 / count
    return Positions(time_s=time_s, latitude_deg=0 * time_s, longitude_deg=0 * time_s)


def test_every_pair_comes_once_with_the_earlier_first():
    night = night_of(30)
    pairs = own_pairs(night, Criteria(), "night")
    assert len(set(map(tuple, pairs))) == len(pairs) == 30 * 29 // 2
    assert (np.diff(night.time_s[pairs]) > 0).all()


def test_the_nearest_partners_of_many_windows_take_little_memory():
    night = night_of(900)
    with pytest.raises(DataError, match="narrow the limits"):
        own_pairs(night, Criteria(), "night")
    tracemalloc.start()
    pairs = own_pairs(night, Criteria(), "night", nearest=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Each has its two neighbours, and the two at the ends the next but one.
    assert np.bincount(np.rint(np.diff(night.time_s[pairs]) / 20).astype(int)[:, 0]).tolist() == [
        0,
        899,
        2,
    ]
    assert peak < 70e6
