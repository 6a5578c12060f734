"""A night's mean and two satellites in a simulated atmosphere with weather."""

from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.validation.methods import Flag, Verdict
from ndacc_lidar.validation.runs.plan import run_methods
from tests.studies.statistics import validate as study
from tests.support.weather import LIDAR, LIMB, Weather

SIZES = {
    "fioletov": 2,
    "reference": 2,
    "triple-collocation": 3,
    "von-clarmann": 3,
    "three-cornered-hat": 3,
}
every_method = pytest.mark.parametrize("method", SIZES)


@pytest.fixture(scope="module")
def three():
    return study.apart(Weather(0), 600)


def within(estimate, error_bars):
    miss = np.abs(estimate.ex_post_variance - estimate.ex_ante**2)
    return miss < error_bars * estimate.ex_post_variance_uncertainty


@every_method
def test_an_unknown_mismatch_gives_an_upper_bound_and_says_so(three, method):
    estimate = study.estimate_of(method, three[: SIZES[method]])
    assert not study.false_verdicts([estimate]).any()
    assert (estimate.verdict[-1] == Verdict.UPPER_BOUND).mean() >= 0.75
    assert (estimate.flags & Flag.MISMATCH_UNKNOWN).all()
    assert "upper bound" in estimate.notes[-1]


@every_method
def test_a_field_that_is_the_air_takes_the_mismatch_out(three, method):
    class WithField(study.InMemory):
        def mismatch_field(self, positions):
            return Weather(0).temperature_k(positions, self.altitude_m, LIDAR.resolution_m)

    supply = WithField(method, three[: SIZES[method]], study.HAT_LEVELS, mismatch_field=True)
    (finding,), _ = run_methods(supply)
    assert within(finding.estimate, 3).all()
    assert not (finding.estimate.flags & Flag.MISMATCH_UNKNOWN).any()


@pytest.mark.parametrize("method", ["triple-collocation", "three-cornered-hat", "von-clarmann"])
def test_shares_by_data_set_and_by_pairing_are_the_same_thing(three, method):
    by_data_set = study.estimate_of(
        method, three, mismatch_by_data_set=np.array([[1.0], [2], [4]]).repeat(11, 1)
    )
    by_pairing = study.estimate_of(method, three, mismatch_variance=[3, 5, 6])
    none = study.estimate_of(method, three, mismatch_variance=[0], no_extrapolation=True)
    assert by_data_set.ex_post_variance == pytest.approx(by_pairing.ex_post_variance)
    assert none.ex_post_variance[0] - by_pairing.ex_post_variance[0] == pytest.approx(1)


def test_half_of_a_sum_is_not_held_against_a_nights_mean(three):
    shares = study.real_shares(2, atmospheres=6)
    assert shares[1].sum() > 2 * shares[0].sum()
    assert within(study.estimate_of("fioletov", three[:2], mismatch_by_data_set=shares), 3.5).all()
    halves = study.estimate_of("fioletov", three[:2], mismatch_variance=[shares.sum(axis=0)[5]])
    assert not study.false_verdicts([halves]).any()
    assert "not shared evenly" in halves.notes[-1]


def test_the_same_air_convicts_an_understated_noise_and_neighbouring_windows_do_not():
    weather, understated = Weather(1), replace(LIDAR, stated=0.5)
    nights = weather.clear_nights(300)
    same = [weather.measure(nights, understated), weather.measure(nights, LIMB)]
    assert (study.estimate_of("reference", same).verdict[0, -5:] == Verdict.TOO_SMALL).all()
    windows = weather.measure(study.windows(weather, 300), understated)
    assert (study.estimate_of("self-collocation", [windows]).verdict == Verdict.UPPER_BOUND).all()


def test_the_study_finds_few_false_verdicts_where_weather_outlasts_a_day():
    wanted = {
        ("model", "free-running"),
        ("differential", "other years"),
        ("structure-function", "windows"),
    }
    for estimates in study.measure(200, range(4), wanted).values():
        assert study.false_verdicts(estimates).mean() < 0.08
        assert 0.6 < study.error_bar_ratio(estimates) < 1.4


def test_the_natural_variance_of_a_few_spells_has_its_real_scatter():
    for estimates in study.measure(30, range(60), study.NATURAL[1:3]).values():
        assert not study.natural_cell(estimates).missed


def test_the_short_waves_of_snapshots_are_no_error_beside_the_means_of_nights():
    night, snapshots, _ = study.apart(Weather(2, planetary=0, seasons=0, warmings=0), 500)
    estimate = study.estimate_of("differential", [night, snapshots])
    assert (estimate.ex_post_variance_low[1] > estimate.ex_ante[1] ** 2).mean() > 0.5
    assert not study.false_verdicts([estimate]).any()
    assert "lacks its short waves" in estimate.notes[-1]
