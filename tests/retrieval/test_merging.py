"""Merges weighted by noise."""

import numpy as np
import pytest

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.retrieval.retrieve import retrieve
from tests.support.nights import setup_for, tables

STAGES = ("raw", "counts", "density", "temperature")


def merged(on, weights, range_km=(33, 43), *, first=False, low_km=22, **changes):
    """A low channel that counts 1 MHz at ``low_km``, and a high one that does so at 42 km."""
    strengths = {"low": {"one_megahertz_km": low_km}, "high": {"one_megahertz_km": 42}}
    changes["low"] = {"bottom_km": 20, **changes.get("low", {})}
    content = tables(
        ("low", "high"),
        on=on,
        weights=weights,
        retrieval={"smooth_before_logarithm": first},
        simulation={"noise": False, "records": 1, "channel": strengths},
        **changes,
    )
    content["merge"][0]["range_km"] = range_km
    return retrieve(setup_for(Settings.from_tables(content)))


def noise_in_range(profile):
    """Of the merged profile, the low channel and the high one."""
    altitude_m = profile.altitude_m[(profile.altitude_m > 33e3) & (profile.altitude_m < 43e3)]
    return [
        item.temperature_budget.random[np.isin(item.altitude_m, altitude_m)]
        for item in (profile, *profile.channels)
    ]


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("on", STAGES)
def test_a_weak_channel_never_makes_a_strong_one_noisier(on, first):
    noise, _, high = noise_in_range(merged(on, "noise", first=first))
    assert (noise <= 1.002 * high).all()
    assert (noise_in_range(merged(on, "linear", first=first))[0] / high).max() > 5


@pytest.mark.parametrize("on", STAGES)
def test_inverse_variances_add(on):
    noise, low, high = noise_in_range(merged(on, "noise", low_km=40))
    # The rest is the noise from above the range, which only a merge of temperatures has twice.
    np.testing.assert_allclose(noise**-2, low**-2 + high**-2, rtol=0.06)


def test_the_scale_factor_has_the_least_noise_that_the_range_allows():
    profile = merged("counts", "noise")
    altitude_m, variance = profile.altitude_m, 0.0
    inside = altitude_m[(altitude_m >= 33e3) & (altitude_m <= 43e3)]
    for signal in (channel.signal for channel in profile.channels):
        counts = signal.counts[np.isin(signal.altitude_m, inside)]
        variance += counts / (counts - signal.background[0]) ** 2
    # Density is scaled at the bottom, so far above the merge the factor's noise is in all levels.
    covariance = profile.number_density_budget.covariance("detection")
    relative = covariance / np.outer(profile.number_density_m3, profile.number_density_m3)
    low = profile.channels[0].signal.counts[:11]
    expected = 1 / (1 / variance).sum() + (1 / low).mean() / low.size
    assert relative[-1, -20] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("on", STAGES)
def test_the_range_is_cut_to_what_the_low_channel_reaches(on):
    ending = {"low": {"tie_on": {"altitude_km": 38}}}
    deep, shallow = (merged(on, "noise", (33, top), **ending) for top in (60, 38.2))
    np.testing.assert_allclose(deep.temperature_k, shallow.temperature_k, atol=1e-9)
    with pytest.raises(DataError, match="do not overlap from 45 to 60 km"):
        merged(on, "noise", (45, 60), **ending)
