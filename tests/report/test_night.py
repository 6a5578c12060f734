"""What the night's report says and draws, against values that were put in."""

from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.model.findings import Evidence, Finding, LevelFlag, flags_of
from ndacc_lidar.report.night import tables
from ndacc_lidar.report.night.evidence import evidence_figure
from ndacc_lidar.report.night.profile_figures import temperature_figure
from tests.support.products import random_product

(RANDOM,) = random_product().profiles
ALTITUDE_M = 10e3 + 500 * np.arange(RANDOM.altitude_m.size)


def profile_with(*findings, **changes):
    flags = flags_of(findings, ALTITUDE_M)
    flags[ALTITUDE_M > 45e3] |= LevelFlag.TIE_ON_DOMINATED.value
    return replace(RANDOM, altitude_m=ALTITUDE_M, flags=flags, findings=findings, **changes)


def fault(kind, bottom_km, top_km):
    flagged_m = ((1e3 * bottom_km, 1e3 * top_km),)
    return Finding(kind=kind, seen="", flag=LevelFlag.COUNTER, flagged_m=flagged_m)


def test_the_verdict_gives_the_faults_and_the_deepest_clear_stretch():
    sound, faulty = profile_with(), profile_with(fault("dead time", 14, 20))
    assert (
        tables.verdict([sound]) == "No level is flagged for a fault. Usable from 10.0 to 45.0 km."
    )
    assert tables.verdict([faulty]) == (
        "Flagged at 14.0 to 20.0 km: dead time. Usable from 20.5 to 45.0 km."
    )
    assert tables.verdict([sound, faulty]) == (
        "Flagged in 1 of 2 profiles: dead time. Usable from 20.5 to 45.0 km in all profiles."
    )
    assert tables.verdict([profile_with(fault("opening", 0, 99))]).endswith("No level is usable.")


def test_the_band_is_the_combined_uncertainty_and_flags_are_shaded():
    profile = profile_with(fault("dead time", 14, 20))
    panel = temperature_figure([("lidar", profile)]).axes[0]
    np.testing.assert_array_equal(panel.lines[0].get_xdata(), profile.temperature_k)
    outline = panel.collections[0].get_paths()[0].vertices
    budget = profile.temperature_budget
    width_k = np.ptp(outline[outline[:, 1] == 15, 0])
    assert width_k == pytest.approx(2 * np.hypot(budget.random[10], budget.systematic[10]))
    shaded = {item.get_label(): item.get_bbox().intervaly.tolist() for item in panel.patches}
    assert shaded == {"counter in doubt": [13.75, 20.25], "mostly tie-on": [45.25, 49.75]}


def test_the_evidence_shows_a_planted_tilt_with_its_sign():
    noise = np.full(ALTITUDE_M.size, 1e-3)
    tilted = 1 + 1e-6 * (ALTITUDE_M - np.median(ALTITUDE_M))
    evidence = tuple(
        Evidence(name=name, altitude_m=ALTITUDE_M, over_clear_air=values, noise=noise)
        for name, values in (("raman", tilted), ("rayleigh", np.ones_like(tilted)))
    )
    signals, ratios = evidence_figure(profile_with(evidence=evidence)).axes
    np.testing.assert_allclose(signals.lines[0].get_xdata(), tilted)
    percent, altitude_km = ratios.lines[0].get_data()
    assert np.polyfit(altitude_km, percent, 1)[0] == pytest.approx(0.1)
