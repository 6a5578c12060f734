"""Dead time from an analog twin that is made here from the simulated true rate."""

from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.calibration.night import calibrate_night
from ndacc_lidar.calibration.twin import AnalogSum
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from tests.support.faults import in_channel, night_with, particles
from tests.support.nights import exposure_of


def fit_with_twin(*planted, lag=9, twisted=lambda true_hz, km: true_hz, lost_in=None):
    options = {"channels": ("high",), "simulation": {"raw_bin_width_m": 15, "records": 4}}
    night = night_with(*planted, **options)
    linear = in_channel("high", dead_time_ns=0) | {"noise": False}
    random, analog = np.random.default_rng(1), AnalogSum()
    pairs = zip(night.records(), night_with(*planted, linear, **options).records(), strict=True)
    for number, (record, ideal) in enumerate(pairs):
        light = ideal.datasets["BC0"]
        true_hz = light.counts / light.shots / light.bin_duration_s
        signal = np.roll(twisted(true_hz, 0.015 * np.arange(true_hz.size)), lag)
        twin = replace(
            light,
            counts=2e6 + 0.3 * signal + random.normal(0, 3e3, signal.size),
            photon_counting=False,
        )
        analog.add(
            record
            if number == lost_in
            else replace(record, datasets={**record.datasets, "BT0": twin})
        )
    exposure = exposure_of(night.settings, night.records())
    surroundings = Surroundings(build_atmosphere(night.settings, exposure.time))
    return calibrate_night(night.settings, exposure, surroundings, analog).values[0]


@pytest.mark.parametrize(
    ("dead_time_ns", "model", "lag", "air"),
    [
        (6, "non-paralysable", 9, particles(27, 0.5, 1.5)),
        (2.5, "non-paralysable", -4, {}),
        (8, "paralysable", 0, particles(27, 0.5, 1.5)),
    ],
)
def test_dead_time_model_and_lag_come_back(dead_time_ns, model, lag, air):
    counter = in_channel("high", dead_time_ns=dead_time_ns, dead_time_model=model, gate_km=22)
    fit = fit_with_twin(counter, air, lag=lag)
    assert (fit.verdict, fit.method, fit.basis) == ("measured", "analog twin", model)
    assert abs(fit.value - dead_time_ns) < 3 * fit.uncertainty < 0.6
    found, uncertainty = map(float, fit.note.split()[-4:-1:2])
    assert abs(found - lag) < 3 * uncertainty
    # Only a feature in the signal can fix the lag.
    assert (uncertainty < 1) == bool(air)


@pytest.mark.parametrize(
    "twisted",
    [
        lambda true_hz, km: true_hz / (1 + 20e-9 * true_hz),
        lambda true_hz, km: true_hz * (1 + 0.2 * np.sin(km)),
        lambda true_hz, km: 0 * true_hz,
    ],
    ids=["saturates", "rings", "unplugged"],
)
def test_a_twin_that_does_not_fit_is_refused(twisted):
    fit = fit_with_twin(twisted=twisted)
    assert (fit.verdict, fit.value) == ("undetermined", None)
    assert "BT0 is refused" in fit.note


def test_a_twin_that_one_record_lacks_is_not_used():
    assert fit_with_twin(lost_in=2).value is None
