"""From nightly values to a station's, with steps and spread."""

from datetime import date, timedelta

import numpy as np
import pytest

from ndacc_lidar.calibration.judging import judged
from ndacc_lidar.calibration.nights import combine_nights
from ndacc_lidar.calibration.steps import step_indices
from ndacc_lidar.model.calibration import DEAD_TIME, RANGE_OFFSET, FittedValue, NightCalibration
from ndacc_lidar.model.errors import SettingsError
from tests.support.nights import settings_for

FIRST = date(2021, 3, 1)


def dead_time(value, uncertainty=0.05, noise=0.04):
    known = {"channel": "high", "parameter": DEAD_TIME, "stated": 4.0, "stated_uncertainty": 2.0}
    return judged(FittedValue(**known, value=value, uncertainty=uncertainty, noise=noise))


def combined(nightly):
    nights = {
        FIRST + timedelta(2 * index): NightCalibration(values=tuple(fits))
        for index, fits in enumerate(nightly)
    }
    return combine_nights(settings_for("low", "high"), nights)


@pytest.mark.parametrize(("value", "verdict"), [(6.9, "measured"), (6.2, "confirmed")])
def test_a_dead_time_two_sigma_from_the_stated_one_does_not_confirm_it(value, verdict):
    stated = {"channel": "high", "parameter": DEAD_TIME, "stated": 4.0, "stated_uncertainty": 0.2}
    fit = judged(FittedValue(**stated, value=value, uncertainty=1.2))
    assert fit.verdict == verdict
    assert fit.changes().get("dead_time_uncertainty_ns") == (1.2 if verdict == "measured" else None)


def test_noise_averages_down_and_the_systematic_part_does_not():
    values = np.random.default_rng(0).normal(6, 0.04, 100)
    fit = combined([dead_time(value)] for value in values).fitted("high", DEAD_TIME)
    assert fit.value == pytest.approx(values.mean())
    assert fit.uncertainty == pytest.approx(0.03, rel=0.05)


def test_the_spread_between_nights_counts_in_full():
    values = np.random.default_rng(0).normal(6, 0.5, 60)
    (stretch,) = combined([dead_time(value)] for value in values).stretches
    assert stretch.fitted.uncertainty == pytest.approx(values.std(ddof=1), rel=0.03)


def test_nights_that_say_nothing_do_not_count():
    calibration = combined([[dead_time(6)], [dead_time(15, 12, 5)]])
    assert calibration.fitted("high", DEAD_TIME).value == 6
    with pytest.raises(SettingsError, match="there are high: dead_time_ns"):
        calibration.fitted("high", "dead_time")


def test_steps_give_stretches_that_leave_no_night_out():
    values = [4, 4.02, 3.97, 8, 8.05, 5, 5.01, 4.96]
    first, second, last = combined([dead_time(value)] for value in values).stretches
    assert (first.start, first.stop) == (None, date(2021, 3, 6))
    assert (second.start, second.stop) == (date(2021, 3, 7), date(2021, 3, 10))
    assert (last.start, last.stop, last.fitted.value) == (None, None, pytest.approx(4.99))


@pytest.mark.parametrize("count", [4, 8, 40])
@pytest.mark.parametrize("scatter", [1, 10])
def test_scatter_is_seldom_taken_for_a_step_and_a_step_is_found(count, scatter):
    nights = np.random.default_rng(count).normal(0, scatter, (300, count))
    noise, step = np.ones(count), 50 * scatter * (np.arange(count) >= count // 2)
    assert np.mean([bool(step_indices(values, noise)) for values in nights]) < 0.02
    assert np.mean([step_indices(values + step, noise) == [count // 2] for values in nights]) > 0.9


def test_one_odd_night_is_no_step():
    assert step_indices(np.array([4, 4, 4, 9, 4, 4, 4.0]), np.full(7, 0.05)) == []


def test_offsets_are_brought_to_one_reference():
    def night(reference, other, value):
        blank = {"parameter": RANGE_OFFSET, "stated": 0.0}
        fit = FittedValue(
            channel=other, value=value, uncertainty=30, noise=20, basis=reference, **blank
        )
        return [FittedValue(channel=reference, **blank).as_reference(), judged(fit)]

    calibration = combined(
        [night("low", "high", -300), night("high", "low", 310), night("low", "high", -290)]
    )
    assert calibration.fitted("high", RANGE_OFFSET).value == pytest.approx(-300)
    assert calibration.fitted("low", RANGE_OFFSET).verdict == "reference"
