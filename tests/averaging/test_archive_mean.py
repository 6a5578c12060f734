"""Means and trends of made-up samples. Levels are independent, so each is one trial."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ndacc_lidar.averaging.archive_mean import ArchiveMean
from ndacc_lidar.averaging.doubts import Doubt
from ndacc_lidar.averaging.sample import UNDIVIDED, Sample
from ndacc_lidar.averaging.terms import TrendChoices
from ndacc_lidar.model.uncertainty import Mode

OLD, NEW = Mode("saturation", "counter A"), Mode("saturation", "counter B")
TIE_ON = Mode("tie_on", "ancillary")
START = date(2001, 1, 1)


def sample(night, temperature, noise=0.0, modes=(), nightly=()):
    present = np.isfinite(np.atleast_1d(temperature))
    time_s = datetime(night.year, night.month, night.day, 23, tzinfo=UTC).timestamp()
    return night, Sample(
        present=present,
        values={
            "temperature": np.where(present, temperature, 0),
            "time": present * time_s,
            "tie_on_share": present * 0.0,
        },
        variances={"detection": present * noise**2},
        modes={mode: present * size for mode, size in dict(modes).items()},
        unstated=dict.fromkeys(["random", "systematic", "combined"], present & False),
        nightly_components=frozenset(nightly),
    )


def averaged(samples, by="month", changes=()):
    nights = sorted({night for night, _ in samples})
    levels = np.arange(float(samples[0][1].present.size))
    archive = ArchiveMean(levels, by, (nights[0], nights[-1]))
    for night in nights:
        archive.add_night(night, [item for own, item in samples if own == night])
    return archive.result("made up", (0, 0), TrendChoices(changes=changes))


def first(result):
    return {name: values[0, 0] for name, values in result.means.items()}


def day(number):
    return START + timedelta(number)


def test_noise_adds_in_quadrature_and_modes_with_their_sign():
    mean = first(
        averaged(
            [
                sample(day(0), 250.0, 3.0, {OLD: 1.0, TIE_ON: 2.0}),
                sample(day(1), 254.0, 4.0, {OLD: -3.0, TIE_ON: 4.0}),
            ]
        )
    )
    assert (mean["temperature"], mean["count"], mean["u_random"]) == (252, 2, 2.5)
    assert (mean["u_saturation"], mean["u_tie_on"], mean["u_gravity"]) == (1, 3, 0)
    assert mean["u_combined"] == pytest.approx(np.sqrt(2.5**2 + 1 + 9))


def test_a_replaced_counter_is_independent_across_the_change():
    samples = [sample(day(n), 250.0, modes={OLD if n < 3 else NEW: 2.0}) for n in range(4)]
    assert first(averaged(samples))["u_saturation"] == pytest.approx(np.hypot(1.5, 0.5))


def test_a_nightly_component_is_shared_within_a_night_only():
    samples = [
        sample(day(n // 3), 250.0, 1.0, {TIE_ON: 6.0}, nightly=["tie_on"]) for n in range(12)
    ]
    month, night = first(averaged(samples)), first(averaged(samples, "night"))
    assert (month["u_tie_on"], month["count"]) == (3, 4)
    assert (night["u_tie_on"], night["count"]) == (6, 3)
    assert month["u_random"] == pytest.approx(12**-0.5)


def test_a_night_weighs_the_same_however_it_was_cut():
    samples = [sample(day(0), 240.0)] * 5 + [sample(day(1), 260.0)]
    assert first(averaged(samples))["temperature"] == 250


def test_an_undivided_part_does_not_average_down_against_named_ones():
    samples = [sample(day(0), 250.0, modes={OLD: 2.0}), sample(day(1), 250.0, modes={UNDIVIDED: 2})]
    mean = first(averaged(samples))
    assert mean["u_systematic"] == 2
    assert np.isnan(mean["u_saturation"])


def test_each_level_has_its_own_count():
    nan = np.nan
    rows = {0: [nan, 250, 240, 230], 1: [nan, 252, 244, nan], 40: [nan, nan, 220, nan]}
    result = averaged([sample(day(n), np.array(row), 2.0) for n, row in rows.items()])
    assert list(result.altitude_m) == [1, 2, 3]
    assert result.means["count"].tolist() == [[2, 2, 1], [0, 1, 0]]
    assert_allclose(result.means["temperature"], [[251, 242, 230], [nan, 220, nan]])
    assert_allclose(result.means["u_random"], [[2**0.5, 2**0.5, 2], [nan, 2, nan]])
    assert_allclose(result.means["standard_deviation"], [[2**0.5, 8**0.5, nan], [nan] * 3])


def test_calendar_months_pool_the_years_in_calendar_order():
    nights = {date(2001, 11, 5): 240.0, date(2002, 2, 5): 250.0, date(2002, 11, 9): 244.0}
    result = averaged([sample(*item) for item in nights.items()], "calendar-month")
    assert [interval.label for interval in result.intervals] == ["Feb", "Nov"]
    assert result.means["temperature"][:, 0].tolist() == [250, 242]
    assert_allclose(result.climatology_k[[0, 1, 10], 0], [np.nan, 250, 242])


def test_the_five_measures_are_those_of_povey():
    random = np.random.default_rng(1)
    values, noise = random.normal(250, 5, 9), random.uniform(1, 3, 9)
    mean = first(averaged([sample(day(n), values[n], noise[n], {OLD: 2.0}) for n in range(9)]))
    sigma = np.hypot(noise, 2)
    expected = {
        "mean_uncertainty": sigma.mean(),
        "standard_deviation": values.std(ddof=1),
        "propagated_uncertainty": np.linalg.norm(sigma) / 9,
        "spread_plus_propagated": values.std(ddof=1) + np.linalg.norm(sigma) / 9,
        "worst_case_uncertainty": ((values + sigma).sum() - (values - sigma).sum()) / 9,
    }
    assert {name: mean[name] for name in expected} == pytest.approx(expected)


def twenty_years(random, trials, old_k, new_k):
    """A trend of -1 K a decade, red weather, and a counter that is replaced half way."""
    samples, weather = [], np.zeros(trials)
    for month in range(240):
        weather = 0.5 * weather + random.normal(0, 1, trials)
        night = date(2001 + month // 12, month % 12 + 1, 15)
        years = (night - START).days / 365.25
        mode, error = (OLD, old_k) if month < 120 else (NEW, new_k)
        truth = 250 - 0.1 * years + 8 * np.cos(2 * np.pi * years) + 3 * np.sin(4 * np.pi * years)
        samples.append(sample(night, truth + weather + error, modes={mode: 1.0, TIE_ON: 5.0}))
    return samples


def test_the_trend_allows_for_the_step_that_a_new_counter_may_bring():
    random, trials = np.random.default_rng(2), 300
    trend = averaged(twenty_years(random, trials, *random.normal(0, 1, (2, trials)))).trend
    # A step of 1 K in the middle of 2 decades tilts a line by 1.5 / 2; the steady mode by nothing.
    assert_allclose(trend.systematic_uncertainty, 2**0.5 * 0.75, rtol=0.01)
    assert np.std((trend.per_decade + 1) / trend.uncertainty) == pytest.approx(1, abs=0.12)
    assert np.std((trend.per_decade + 1) / trend.fit_uncertainty) > 2


def test_a_fitted_change_takes_up_the_step_and_costs_precision():
    samples = twenty_years(np.random.default_rng(3), 200, 0.0, 4.0)
    trend = averaged(samples, changes=[date(2011, 1, 1)]).trend
    assert trend.terms == ("change 2011-01-01",)
    assert_allclose(trend.systematic_uncertainty, 0, atol=1e-9)
    assert trend.per_decade.mean() == pytest.approx(-1, abs=0.1)
    assert trend.coefficients.mean() == pytest.approx(4, abs=0.12)
    assert np.std((trend.per_decade + 1) / trend.uncertainty) == pytest.approx(1, abs=0.15)


def test_a_month_measured_only_at_its_start_is_adjusted_to_the_mean_of_all_its_nights():
    def truth_k(number):
        return 240 + 10 * np.cos(2 * np.pi * number / 365.25)

    early = [number for number in range(730) if day(number).day <= 4]
    means = averaged([sample(day(number), truth_k(number), 0.1) for number in early]).means
    april_k = truth_k(np.arange(90, 120)).mean()
    assert means["temperature"][3, 0] > april_k + 2
    assert means["temperature_adjusted"][3, 0] == pytest.approx(april_k, abs=0.01)


@pytest.mark.parametrize(("nights", "flagged"), [(19, True), (20, False)])
def test_a_sampling_error_from_a_short_record_is_marked_as_not_judged(nights, flagged):
    values = np.random.default_rng(5).normal(250, 3, nights)
    average = averaged([sample(day(number), value, 0.5) for number, value in enumerate(values)])
    assert average.means["flags"][0, 0] == flagged * Doubt.FEW_NIGHTS
    assert ("‡ too few nights to judge the sampling error" in repr(average)) == flagged
