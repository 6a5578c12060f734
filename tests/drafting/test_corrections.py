"""Which corrections are drafted: those that a night needs, and no others."""

import numpy as np
import pytest

from ndacc_lidar.drafting.backgrounds import background_entries
from ndacc_lidar.drafting.particles import aerosol_draft
from ndacc_lidar.retrieval.decay_search import decays_seen
from tests.studies.corrections import chosen_for, model_air
from tests.support.faults import FAULTS, SOUND, in_channel, night_with, particles
from tests.support.nights import exposure_of
from tests.support.odd_faults import Planted


def judged(judge, *planted, **options):
    night = night_with(*planted, {"records": 1}, **options)
    return judge(night.settings, exposure_of(night.settings, night.records()), model_air())


def models(*planted, **options):
    entries = judged(background_entries, *planted, **options)
    return {name: entry.value["model"] for name, entry in entries.items()}


def induced(name, rate_hz, scale_km):
    return in_channel(name, induced_noise={"rate_hz": rate_hz, "scale_km": scale_km})


@pytest.mark.parametrize(
    "name",
    ["clean", "inversion", "chopper", "offset-high", "dead-time", "misaligned-high", "noctilucent"],
)
def test_weather_and_other_faults_turn_nothing_on(name):
    assert chosen_for((SOUND | FAULTS)[name], seed=0) == set()


def test_induced_noise_is_found_in_the_channels_that_have_it():
    assert models(induced("high", 300, 10)) == {"high": "induced"}
    assert models(induced("low", 40, 20)) == {"low": "induced"}
    both = models(induced("high", 500, 20), induced("low", 25, 20))
    assert both == {"high": "induced", "low": "induced"}


@pytest.mark.parametrize("seed", [1005, 1007])
def test_a_recovering_gain_that_a_decay_fits_nearly_as_well_is_not_taken_for_one(seed):
    assert chosen_for(FAULTS["gain-recovery"], seed) == set()


def test_a_night_gives_its_decay_length():
    decay = judged(decays_seen, induced("high", 400, 15))["high"]
    assert decay.is_measured
    assert decay.length_m == pytest.approx(15e3, abs=3 * decay.length_uncertainty_m)
    assert decay.length_uncertainty_m < 1e3


def test_a_steep_straight_slope_gets_a_line():
    assert models(induced("high", 10_000, 1000), {"noise": False}) == {"high": "linear"}


def test_only_channels_with_laser_light_at_the_end_are_fitted_with_air():
    assert models({"length_km": 110}) == {"high": "air-fit", "low": "air-fit"}


@pytest.mark.parametrize(("gate_km", "model"), [(0, "pre-trigger"), (20, "air-fit")])
def test_bins_before_the_shot_serve_unless_the_channel_is_gated(gate_km, model):
    planted = {"length_km": 70, "faults": {"gate_km": gate_km}}
    assert models(planted, channels=("high",), high={"range_offset_m": -1500}) == {"high": model}


@pytest.mark.parametrize(("layer", "reference_km"), [((21, 7, 1.1), 35), ((30, 4, 2.5), 40)])
def test_the_reference_lies_above_the_particles(layer, reference_km):
    draft = judged(aerosol_draft, particles(*layer))
    table = {entry.key: entry.value for entry in draft.table.entries}
    assert (table["elastic"], table["raman"], draft.elastic) == ("low", "raman", "low")
    np.testing.assert_allclose(table["reference_km"], (reference_km, reference_km + 10), atol=1)
    assert 11 <= draft.bottom.value <= 13


def test_the_elastic_channel_starts_above_its_chopper():
    draft = judged(aerosol_draft, FAULTS["volcanic"], in_channel("low", chopper_km=[10, 19]))
    assert 18 <= draft.bottom.value <= 21


def test_particles_need_a_raman_channel_that_reaches_clean_air():
    assert judged(aerosol_draft, FAULTS["volcanic"], channels=("low", "high")) is None
    assert judged(aerosol_draft, FAULTS["volcanic"], {"duration_h": 0.005}) is None


@pytest.mark.parametrize("loss", [0.15, 0.4])
def test_a_beam_that_leaves_the_strong_channel_is_no_afterglow_in_the_weak_one(loss):
    planted = Planted("", {}, {"high": lambda km, _: np.exp(-loss * (km / 80) ** 2)})
    night = planted.bent(night_with({"records": 1}))
    assert not decays_seen(
        night.settings, exposure_of(night.settings, night.records()), model_air()
    )


def test_an_afterglow_in_the_weak_channel_alone_is_still_corrected():
    assert models(induced("low", 150, 25)) == {"low": "induced"}
