"""Comparisons in an atmosphere with weather. The full study is ``tests.studies.statistics``."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.validation.altitude_offset import fit_offset
from ndacc_lidar.validation.breaks import night_at, undeclared_step
from ndacc_lidar.validation.comparison import Questions, comparison_of
from ndacc_lidar.validation.differences import differences_of, statistics_of
from ndacc_lidar.validation.local_time import tide_terms
from ndacc_lidar.validation.tides import fit_tides
from tests.studies.statistics.compare import own_bars_cell, pairs, planted_offset
from tests.support.weather import LIDAR, LIMB, Weather, collocated, mean_profile_k

TWO_LEVELS_M = np.array([30e3, 75e3])


def noted(comparison, words):
    return any(words in note for note in comparison.notes)


def test_the_bias_s_error_bar_covers_a_slow_wander():
    found = [
        statistics_of(
            differences_of(pairs(seed, 400, None, TWO_LEVELS_M[:1], wander_k=0.5)), [None]
        )
        for seed in range(80)
    ]
    bias, stated, spread = np.array(
        [[item.bias, item.bias_uncertainty, item.spread] for item in found]
    ).T[0]
    assert np.sqrt(np.mean((bias / stated) ** 2)) == pytest.approx(1, abs=0.25)
    assert np.std(bias) > 1.7 * np.mean(spread) / np.sqrt(400)


def test_thirty_pairs_in_spells_give_few_false_biases_against_a_precessing_satellite():
    found = [
        statistics_of(differences_of(pairs(seed, 30, "precessing")), [None]) for seed in range(100)
    ]
    bias, stated = np.array([[item.bias, item.bias_uncertainty] for item in found]).swapaxes(0, 1)
    assert not own_bars_cell(bias - bias.mean(axis=0), stated).missed


def test_tide_terms_are_means_over_the_interval():
    time_s, place = np.array([1e9]), {"latitude_deg": np.zeros(1), "longitude_deg": np.full(1, -70)}
    night = Positions(time_s=time_s, start_s=time_s - 9e3, stop_s=time_s + 2e4, **place)
    moments_s = np.append(1e9 + 4e4, np.linspace(1e9 - 9e3, 1e9 + 2e4, 20001))
    phase = 2 * np.pi * (moments_s / 86400 - 70 / 360)
    waves = np.array([np.cos(phase), np.sin(phase), np.cos(2 * phase), np.sin(2 * phase)])
    found = tide_terms(night, Positions(time_s=moments_s[:1], **place))
    np.testing.assert_allclose(found[0], waves[:, 1:].mean(axis=1) - waves[:, 0], atol=1e-4)


def test_tides_are_taken_out_where_local_times_vary_and_warned_of_where_not():
    varied = comparison_of(pairs(1, 500, "precessing", TWO_LEVELS_M, bias_k=1.0))
    assert varied.bias[1] < 0
    assert (np.abs(varied.bias_without_tides - 1) < 3 * varied.bias_without_tides_uncertainty).all()
    assert varied.bias_without_tides_uncertainty[1] < 0.35
    # As planted at 75 km, less a tenth since most nights are in summer.
    planted = np.array([-1.85, 3.84, -1.62, 2.81]) * 0.9
    assert (np.abs(varied.tide[:, 1] - planted) < 3.5 * varied.tide_uncertainty[:, 1]).all()
    assert varied.tide[3, 1] > 2 * varied.tide_uncertainty[3, 1]
    assert noted(varied, "bias_without_tides is free")

    fixed = comparison_of(pairs(1, 100, "sun-synchronous", TWO_LEVELS_M))
    assert np.isnan(fixed.bias_without_tides).all()
    assert noted(fixed, "limb at 01:45 ± 0.0 h")
    assert not comparison_of(pairs(1, 100, None, TWO_LEVELS_M)).notes


def test_a_shifting_hour_of_the_overpass_is_warned_of():
    weather = Weather(2)
    nights = weather.clear_nights(100)
    passes = weather.overpasses(nights, local_h=np.linspace(2, 3.5, 100))
    sides = (
        weather.measure(nights, LIDAR, TWO_LEVELS_M),
        weather.measure(passes, LIMB, TWO_LEVELS_M),
    )
    assert noted(comparison_of(collocated(*sides)), "tides can pass for a drift")


def test_a_step_is_found_and_once_declared_leaves_no_drift():
    matched = pairs(3, 400, None, np.array([30e3, 35e3, 40e3]), step_k=1.0)
    positions = matched.members[0].positions
    found = comparison_of(matched)
    assert (found.drift > 2 * found.drift_uncertainty).all()
    assert noted(found, f"--change {night_at(positions, found.step.time_s)}")

    changes = [night_at(positions, positions.time_s[200]), date(2040, 1, 1)]
    declared = comparison_of(matched, Questions(changes=changes))
    assert declared.step is None
    assert (np.abs(declared.drift) < 3 * declared.drift_uncertainty).all()
    assert (np.abs(declared.change_offset[0] - 1) < 3 * declared.change_offset_uncertainty[0]).all()
    assert noted(declared, "2040-01-01 is not fitted")


def test_a_step_s_interval_holds_its_date_and_is_a_few_pairs_long():
    held, lengths = [], []
    for seed in range(40):
        found = differences_of(pairs(seed, 100, None, np.array([30e3, 35e3, 40e3]), step_k=2.0))
        if step := undeclared_step(found, 0 * found.values):
            held.append(step.earliest_s < found.time_s[50] <= step.latest_s)
            lengths.append(np.ptp(found.time_s.searchsorted([step.earliest_s, step.latest_s])))
    assert len(held) > 20
    assert np.mean(held) >= 0.95
    assert np.median(lengths) <= 3


@pytest.mark.parametrize(("count", "judged"), [(9, False), (10, True)])
def test_the_result_says_when_its_error_bars_cannot_be_judged(count, judged):
    found = comparison_of(pairs(1, count, None, TWO_LEVELS_M))
    assert noted(found, "cannot be judged") != judged
    assert ("cannot be judged" in found.to_xarray().attrs.get("warnings", "")) != judged
    assert ("? too few pairs to judge" in repr(found)) != judged


@pytest.mark.parametrize(("orbit", "most_m"), [(None, 50), ("precessing", 150)])
def test_a_planted_altitude_offset_comes_back(orbit, most_m):
    found, stated = np.transpose([planted_offset(seed, 100, orbit) for seed in range(12)])
    assert np.sqrt(np.mean(((found - 700) / stated) ** 2)) < 1.5
    assert stated.mean() < most_m


def test_a_sharp_stratopause_between_the_levels_does_not_enlarge_the_offset():
    levels_m = np.arange(30e3, 71e3, 2e3)
    first, second = (matched := pairs(1, 100, None, levels_m)).members
    # A bias of 3 K in waves leaves only the sharpest bends to go by.
    noise = np.random.default_rng(1).normal(0, 0.1, (2, *first.values.shape))
    first.values[:] = mean_profile_k(levels_m - 700, 3e3) + 3 * np.sin(levels_m / 6e3) + noise[0]
    second.values[:] = mean_profile_k(levels_m, 3e3) + noise[1]
    assert offset_of(matched).value_m == pytest.approx(700, abs=40)


def offset_of(matched):
    differences = differences_of(matched)
    return fit_offset(
        matched, differences, fit_tides(differences), np.ones(matched.altitude_m.size)
    )


@pytest.mark.parametrize("offset_m", [-2500, 0, 150])
def test_offsets_of_any_size_and_sign_on_a_fine_grid_with_gaps(offset_m):
    matched = pairs(4, 60, None, np.arange(30e3, 70e3, 300), offset_m=offset_m)
    matched.members[0].values[::3, 40:50] = np.nan
    found = offset_of(matched)
    assert abs(found.value_m - offset_m) < 3 * found.uncertainty_m < 150


def test_waves_give_the_offset_where_the_mean_profile_is_straight():
    found = offset_of(pairs(5, 300, None, np.arange(53e3, 67e3, 1e3), offset_m=700, bias_k=3))
    assert abs(found.value_m - 700) < 3 * found.uncertainty_m < 400


def test_a_bias_that_varies_with_height_is_no_offset():
    levels_m = np.arange(30e3, 71e3, 1e3)
    matched = pairs(6, 200, None, levels_m)
    matched.members[0].values[:] += 2 * np.sin(levels_m / 9e3) + (levels_m / 70e3) ** 8
    found = offset_of(matched)
    assert abs(found.value_m) < 3 * found.uncertainty_m < 200


@pytest.mark.parametrize(("count", "levels"), [(3, 20), (30, 4), (30, 1)])
def test_too_little_gives_no_offset_and_says_so(count, levels):
    matched = pairs(7, count, None, 30e3 + 2e3 * np.arange(levels))
    found = comparison_of(matched, Questions(fit_offset=True))
    assert np.isnan([found.altitude_offset, found.altitude_offset_uncertainty]).all()
    assert noted(found, "offset cannot be judged")


def test_layers_and_per_cent():
    levels_m = np.array([30e3, 32e3, 36e3, 40e3])
    first, second = (matched := pairs(8, 10, None, levels_m)).members
    base = np.tile(mean_profile_k(levels_m), (10, 1))
    warmer = base + np.array([0, 2, 2, 6])
    warmer[0, 1] = np.nan
    matched = replace(
        matched, members=(replace(first, values=warmer), replace(second, values=base))
    )
    layers_m = np.array([[30e3, 40e3], [36e3, 38e3]])
    plain = comparison_of(matched, Questions(layers_m=layers_m))
    assert plain.layers.pairs.tolist() == [9, 10]
    np.testing.assert_allclose(plain.layers.bias, [2.6, 3])

    relative = comparison_of(matched, Questions(layers_m=layers_m, percent=True))
    assert (relative.units, relative.value_units) == ("%", "K")
    np.testing.assert_allclose(relative.bias, 100 * plain.bias / base[0])
    np.testing.assert_allclose(relative.chi_squared, plain.chi_squared)
    np.testing.assert_allclose(relative.layers.bias[1], 300 / (base[0, 2:] @ [0.75, 0.25]))
