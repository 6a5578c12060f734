"""Products from records: whole nights, windows and halves."""

from datetime import timedelta

import numpy as np
import pytest

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.simulation.night import simulate_night
from ndacc_lidar.workflows.process import process
from tests.support.nights import error_of, settings_for
from tests.support.spoiling import records_of, with_counts

EIGHT = {"records": 8}


@pytest.fixture(scope="module")
def settings():
    return settings_for(simulation=EIGHT)


@pytest.fixture(scope="module")
def records(settings):
    return records_of(settings)


def test_arrays_give_the_true_temperature_within_its_uncertainty(settings):
    night = simulate_night(settings)
    (profile,) = process(settings, night.records()).profiles
    below = profile.altitude_m < 65e3
    normalised = (error_of(profile, night) / profile.temperature_budget.combined)[below]
    assert profile.record_count == 8
    assert np.sqrt(np.mean(normalised**2)) < 1.3


def test_screening_changes_no_bit_of_a_clean_night(settings, records):
    unscreened = settings_for(simulation=EIGHT, screening={"enabled": False})
    on, off = (process(item, records).profiles[0] for item in (settings, unscreened))
    np.testing.assert_array_equal(on.temperature_k, off.temperature_k)


def test_a_bad_minute_leaves_no_trace_but_its_reason(settings, records):
    spoilt = with_counts(records[3], lambda c, z: c + 2000 * (abs(z - 70) < 0.05))
    night, rest = [*records[:3], spoilt, *records[4:]], records[:3] + records[4:]
    product = process(settings, night)
    expected_k = process(settings, rest).profiles[0].temperature_k
    np.testing.assert_array_equal(product.profiles[0].temperature_k, expected_k)
    assert product.sources == tuple(record.source for record in rest)
    ((source, reason),) = [(item.source, item.reason) for item in product.rejections]
    assert source == spoilt.source
    assert reason.startswith("spike")
    assert "70.0 km" in reason


@pytest.mark.parametrize("window", ["30min", "0.5 h", "1800s", timedelta(minutes=30)])
def test_each_window_equals_its_records_processed_alone(settings, records, window):
    product = process(settings, records[::-1], window=window)
    assert [profile.record_count for profile in product.profiles] == [2] * 4
    alone = process(settings, records[4:6]).profiles[0]
    np.testing.assert_array_equal(product.profiles[2].temperature_k, alone.temperature_k)
    assert product.profiles[2].time == alone.time


def test_a_window_without_a_profile_is_left_out_and_said_to_be(records, caplog):
    settings = settings_for(screening={"enabled": False})
    blind = [with_counts(record, lambda c, z: 0 * c) for record in records]
    product = process(settings, records[:2] + blind[2:4] + records[4:], window="30min")
    assert (len(product.profiles), len(product.sources)) == (3, 6)
    assert [item.source for item in product.rejections] == [item.source for item in blind[2:4]]
    assert "no profile for the window from 07:30:00 UTC" in product.rejections[0].reason
    assert "no profile for the window" in caplog.text
    with pytest.raises(DataError, match="no window gives a profile"):
        process(settings, blind, window="30min")


def test_halves_share_no_record_and_differ_by_their_stated_noise():
    squares = []
    for seed in range(6):
        settings = settings_for(simulation={**EIGHT, "seed": seed})
        records = records_of(settings)
        odd, even = (process(settings, records, half=half) for half in ("odd", "even"))
        assert odd.sources == tuple(record.source for record in records[::2])
        assert even.sources == tuple(record.source for record in records[1::2])
        (one,), (other,) = odd.profiles, even.profiles
        assert one.tie_on.altitude_m == other.tie_on.altitude_m
        noise_k = np.hypot(one.temperature_budget.random, other.temperature_budget.random)
        difference_k = one.temperature_k - other.temperature_k
        squares.extend((difference_k[:100] / noise_k[:100]) ** 2)
    assert np.mean(squares) == pytest.approx(1, abs=0.2)


def test_notes_are_logged_as_warnings(caplog):
    settings = settings_for(simulation=EIGHT, screening={"enabled": False})
    doubled = [
        with_counts(record, lambda c, z: 2 * (c // 4) + 6 * (c % 2))
        for record in records_of(settings)
    ]
    (profile,) = process(settings, doubled).profiles
    assert profile.notes
    assert set(profile.notes) <= {
        item.message for item in caplog.records if item.levelname == "WARNING"
    }
