"""The drafted merges against the retrieval's own budget, and init's file against the truth."""

import numpy as np
import pytest

from ndacc_lidar.drafting.echo import Echo
from ndacc_lidar.drafting.resolution import merge_range_km
from ndacc_lidar.retrieval.retrieve import retrieve
from tests.studies import first_profile
from tests.support.following import following_settings
from tests.support.nights import setup_for


def night(uncertainty_ns=2.0, low_km=27.1, hours=5):
    """Two channels; the high one starts at 30 km, where it counts 10 MHz."""
    counter = {"dead_time_uncertainty_ns": uncertainty_ns}
    strength = {"low": {"one_megahertz_km": low_km}}
    simulation = {"noise": False, "records": 1, "duration_h": hours, "channel": strength}
    options = {"low": counter, "high": counter | {"bottom_km": 30}, "simulation": simulation}
    setup = setup_for(following_settings(channels=("low", "high"), **options))
    settings, air = setup.settings, setup.surroundings.atmosphere
    return setup, [Echo.of(settings, item, setup.exposure, air) for item in settings.channels]


def combined_k(setup, range_km):
    (merge,) = setup.settings.merges
    merges = (merge.model_copy(update={"range_km": range_km}),)
    profile = retrieve(setup_for(setup.settings.model_copy(update={"merges": merges})))
    return np.interp(
        np.arange(27e3, 50e3, 300), profile.altitude_m, profile.temperature_budget.combined
    )


@pytest.mark.parametrize(
    ("uncertainty_ns", "hours", "least_km", "most_km"),
    [(0.02, 5, 30, 30), (2.0, 5, 37, 41), (2.0, 0.02, 30, 35)],
)
def test_a_merge_starts_where_the_higher_channel_is_the_more_certain(
    uncertainty_ns, hours, least_km, most_km
):
    setup, echoes = night(uncertainty_ns, hours=hours)
    start_km, end_km = merge_range_km(*echoes, 24, 30)
    assert least_km <= start_km <= most_km
    chosen = np.mean(combined_k(setup, (start_km, end_km)) ** 2)
    others = [np.mean(combined_k(setup, (km, km + 10)) ** 2) for km in (30, 33, 36, 39, 42, 45)]
    assert chosen < 1.1 * min(others) < max(others)


def test_a_merge_ends_under_the_next_and_is_not_made_without_gain():
    _, echoes = night(0.02)
    assert merge_range_km(*echoes, 24, 30, ceiling_km=35) == (30, 35)
    assert merge_range_km(*echoes, 24, 30, ceiling_km=31) is None
    assert merge_range_km(*echoes, 29, 30) is None
    _, faint = night(0.02, low_km=10.5, hours=0.004)
    assert merge_range_km(*faint, 24, 30) is None


@pytest.fixture(scope="module")
def drafted():
    return first_profile.drafted_settings()


def test_inits_file_reaches_92_km_unedited(drafted):
    found, altitude_m = first_profile.accuracy(drafted, 40), first_profile.ALTITUDES_M
    assert found["top_m"].size == 40
    # Forty nights fix an rms to a ninth of itself; the study has 500.
    assert first_profile.rms(found["error"])[altitude_m <= 92e3].max() < 10 * (1 + 2 / 9)
    assert np.nanmax(found["resolution_m"]) <= 5000
    assert found["noise"][:, (altitude_m >= 20e3) & (altitude_m <= 70e3)].max() < 1.5


def test_its_uncertainty_covers_the_truth_at_68_percent_of_the_levels(drafted):
    ratio = first_profile.normalised_errors(drafted, 40)[:, first_profile.ALTITUDES_M <= 92e3]
    assert np.mean(np.abs(ratio) <= 1) == pytest.approx(0.683, abs=0.04)


@pytest.mark.parametrize("hours", [1 / 60, 14])
def test_it_serves_a_minute_and_a_polar_night(drafted, hours):
    found = first_profile.accuracy(drafted, 3, duration_h=hours)
    assert found["top_m"].size == 3
    assert (found["top_m"] > (75e3 if hours < 1 else 100e3)).all()
