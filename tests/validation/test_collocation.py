import csv
import math
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.validation import collocation
from ndacc_lidar.validation.collocation import Criteria, distance_m, find_pairs, nearest_miss
from ndacc_lidar.validation.matching import clusters, find_matches
from tests.support.outside import program, real_file
from tests.support.satellites import unix, wavy_temperature, write_harp


def at(time_s, latitude_deg, longitude_deg, half_s=None):
    time_s, latitude_deg, longitude_deg = np.broadcast_arrays(
        *(np.atleast_1d(x).astype(float) for x in (time_s, latitude_deg, longitude_deg))
    )
    interval = {} if half_s is None else {"start_s": time_s - half_s, "stop_s": time_s + half_s}
    return Positions(
        time_s=time_s, latitude_deg=latitude_deg, longitude_deg=longitude_deg, **interval
    )


def scattered(random, count, longest_s=None):
    return at(
        unix("2020-01-01") + random.uniform(0, 3 * 86400, count),
        np.degrees(np.arcsin(random.uniform(-1, 1, count))),
        random.uniform(-180, 180, count),
        None if longest_s is None else random.uniform(0, longest_s, count),
    )


def separations(first, second):
    """Distance in km from unit vectors, and gap in hours, of every pair."""

    def vectors(item):
        north, east = np.radians(item.latitude_deg), np.radians(item.longitude_deg)
        return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])

    def half(item):
        return 0 * item.time_s if item.start_s is None else item.time_s - item.start_s

    km = 6371 * np.arccos(np.clip(vectors(first).T @ vectors(second), -1, 1))
    seconds = np.abs(first.time_s[:, None] - second.time_s) - half(first)[:, None] - half(second)
    return km, np.maximum(seconds, 0) / 3600


def listed(pairs):
    return list(zip(pairs.first.tolist(), pairs.second.tolist(), strict=True))


@given(
    seed=st.integers(0, 10**6),
    counts=st.tuples(st.integers(0, 120), st.integers(0, 120)),
    km=st.sampled_from([300, 3000, math.inf]),
    hours=st.sampled_from([0, 6, math.inf]),
    longest_s=st.sampled_from([None, 40_000]),
)
def test_pairs_are_those_of_brute_force(seed, counts, km, hours, longest_s):
    random = np.random.default_rng(seed)
    first, second = scattered(random, counts[0], longest_s), scattered(random, counts[1], 5000)
    distance, gap = separations(first, second)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(collocation, "_CANDIDATES_AT_ONCE", 100)
        pairs = find_pairs(first, second, Criteria(max_km=km, max_hours=hours))
    expected = (distance <= km) & (gap <= hours)
    assert listed(pairs) == list(map(tuple, np.argwhere(expected)))
    np.testing.assert_allclose(pairs.distance_m / 1e3, distance[expected], atol=1e-3)
    np.testing.assert_allclose(pairs.gap_s / 3600, gap[expected], atol=1e-6)


def test_date_line_and_pole():
    degree_km = 6371 * np.pi / 180
    assert distance_m(at(0, 0, 179.5), at(0, 0, -179.5)) / 1e3 == pytest.approx(degree_km)
    assert distance_m(at(0, 89, 10), at(0, 89, -170)) / 1e3 == pytest.approx(2 * degree_km)
    others = at(0, [-89, -89, -80], [0, 180, 90])
    assert listed(find_pairs(at(0, -90, 33), others, Criteria())) == [(0, 0), (0, 1)]


def test_box_reaches_across_the_date_line():
    box = Criteria(max_km=math.inf, max_latitude_deg=5, max_longitude_deg=15)
    others = at(0, [15, 15.1, 10, 10], [-170, -170, -169.9, 160])
    assert listed(find_pairs(at(0, 10, 175), others, box)) == [(0, 0), (0, 3)]


def test_time_counts_from_the_ends_of_the_measuring_interval():
    others = at(np.array([-5.01, -5, 0, 5, 5.01]) * 3600, 0, 0)
    pairs = find_pairs(at(0, 0, 0, half_s=4 * 3600), others, Criteria(max_hours=1))
    assert pairs.second.tolist() == [1, 2, 3]
    assert pairs.gap_s.tolist() == [3600, 0, 3600]


@pytest.mark.parametrize("value", [-1, math.nan])
def test_impossible_limit_names_its_flag(value):
    with pytest.raises(SettingsError, match="--max-hours"):
        Criteria(max_hours=value)


@pytest.mark.parametrize("delay_s", [0, 3e8])
def test_nearest_miss_is_the_closest_pair(delay_s):
    random = np.random.default_rng(1)
    first, second = scattered(random, 30), scattered(random, 300)
    second.time_s[:] += delay_s
    criteria = Criteria(max_km=20, max_hours=0.5)
    km, hours = separations(first, second)
    miss = nearest_miss(first, second, criteria)
    best = np.unravel_index(np.argmin(np.hypot(km / 20, hours / 0.5)), km.shape)
    assert listed(miss) == [best]


def test_triples_meet_the_criteria_in_every_two():
    sets = [at(0, 0, 0), at(0, 0, [-4, 4]), at(0, 0, [3, 30])]
    assert find_matches(sets, Criteria()).tolist() == [[0, 1, 0]]


def test_clusters_follow_chains_of_shared_profiles():
    labels = clusters(np.array([0, 0, 1, 2]), np.array([10, 11, 11, 12]))
    assert labels.tolist() == [0, 0, 0, 1]


def test_pairs_equal_those_of_harpcollocate(tmp_path):
    random = np.random.default_rng(2)
    first, second = scattered(random, 300), scattered(random, 8000)
    first.latitude_deg[:30], first.longitude_deg[30:60] = 89.5, 179.9
    files = [
        write_harp(tmp_path, item.time_s, item.latitude_deg, item.longitude_deg, wavy_temperature)
        for item in (first, second)
    ]
    limits = ["-d", "datetime 6 [h]", "-d", "point_distance 500 [km]"]
    subprocess.run([program("harpcollocate"), *limits, *files, tmp_path / "harp.csv"], check=True)
    with (tmp_path / "harp.csv").open() as file:
        theirs = {
            (int(row["index_a"]), int(row["index_b"])): float(row["point_distance [km]"])
            for row in csv.DictReader(file)
        }
    ours = find_pairs(*(open_profiles(file).positions for file in files), Criteria())
    assert len(theirs) > 400
    assert listed(ours) == sorted(theirs)
    np.testing.assert_allclose(ours.distance_m / 1e3, [theirs[x] for x in listed(ours)], atol=1e-3)


def test_real_mls_day_over_haute_provence():
    day = open_profiles(real_file("correlative/mls/MLS-Aura_L2GP-CO_v05-01-c01_2021d043.he5"), "co")
    midnight_s = unix("2021-02-12")
    station = at(midnight_s + 43200, 43.93, 5.71)
    counts = [
        find_pairs(station, day.positions, Criteria(max_km=km, max_hours=12)).first.size
        for km in (300, 500, 1000)
    ]
    assert counts == [6, 12, 24]
    assert day.positions.time_s[0] - midnight_s == pytest.approx(14.4, abs=0.01)
