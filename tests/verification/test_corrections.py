"""``verify`` on nights whose corrections come from their own counts."""

import numpy as np
import pytest

from ndacc_lidar.retrieval import measured_aerosol
from ndacc_lidar.retrieval.air_fit import AirFit
from ndacc_lidar.workflows.verify import verify
from tests.studies.corrections import corrected_night
from tests.support.faults import FAULTS, night_with

AIR_FIT = {"background": {"model": "air-fit"}}
NIGHTS = {
    "induced": (
        FAULTS["induced-10"],
        {"low": {"range_offset_uncertainty_m": 30}, "high": {"background": {"model": "induced"}}},
    ),
    "short": ({"length_km": 70}, {"low": AIR_FIT, "high": AIR_FIT}),
    "known": (
        {"length_km": 90},
        {
            "low": {"background": {"model": "pre-trigger"}, "range_offset_m": -1500},
            "high": {"background": {"model": "given", "rate_hz": 300, "rate_uncertainty_hz": 9}},
        },
    ),
    "aerosol": (
        FAULTS["volcanic"],
        {
            "channels": ("raman", "low"),
            "low": {"bottom_km": 13},
            "aerosol": {"elastic": "low", "raman": "raman"},
        },
    ),
}


def verified(name, **options):
    planted, changes = NIGHTS[name]
    changes = {"channels": ("low", "high"), "retrieval": {"bin_width_m": 600}} | changes
    night = night_with(planted, {"records": 1}, **changes)
    return verify(night.settings, list(night.records()), **options)


@pytest.mark.parametrize("name", NIGHTS)
def test_monte_carlo_confirms_the_budget(name):
    verification = verified(name, draws=500)
    assert verification.passed, verification.failures
    combined = verification.checks[-1]
    assert combined.judged.mean() > 0.85
    assert combined.diagnostics["coverage_68"].mean() == pytest.approx(0.683, abs=0.03)


@pytest.mark.parametrize("name", ["short", "known"])
def test_the_posterior_confirms_it(name):
    verification = verified(name, method="mcmc", draws=500)
    assert verification.passed, verification.failures


def test_the_draws_redo_the_fit_and_so_expose_a_wrong_derivative(monkeypatch):
    right = AirFit._sensitivities.func
    halved = property(lambda fit: tuple(rows / 2 for rows in right(fit)))
    monkeypatch.setattr(AirFit, "_sensitivities", halved)
    missed = {check.name for check in verified("short", draws=300).checks if check.missed.any()}
    assert {"background", "combined"} <= missed


def test_the_draws_expose_a_ratio_that_is_taken_as_free_of_noise(monkeypatch):
    def quiet(branch, levels, signal=measured_aerosol._signal):
        found = signal(branch, levels)
        return type(found)(levels, found.values, found.modes, found.changes)

    monkeypatch.setattr(measured_aerosol, "_signal", quiet)
    missed = {check.name for check in verified("aerosol", draws=300).checks if check.missed.any()}
    assert "detection" in missed


def test_the_ensemble_runs_where_other_backgrounds_fail():
    checks = {check.name: check for check in verified("short", method="ensemble").checks}
    changed = checks["background range"]
    assert 1e-3 < np.nanmax(changed.sampled_k / changed.propagated_k) < 1


def test_random_faults_are_covered():
    """A small sample of the study; 25 nights fix the share within 3 %."""
    cases = ["induced noise", "aerosol", "both", "short record", "no fault"]
    nights = [corrected_night(case, seed) for case in cases for seed in range(5)]
    _, error, uncertainty = np.hstack(nights)
    assert np.mean(np.abs(error) <= uncertainty) == pytest.approx(0.683, abs=0.09)
