"""The aerosol correction against planted particles and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.diagnosis.particle_reference import unreached_reference
from ndacc_lidar.formats.netcdf.reader import read_netcdf
from ndacc_lidar.formats.netcdf.writer import write_netcdf
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.report.night.aerosol import aerosol_sections
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from tests.support.faults import FAULTS, night_with, particles
from tests.support.nights import error_of, setup_for

QUIET = {"noise": False}
ULTRAVIOLET = {
    name: {"emitted_nm": 355, "received_nm": line} for name, line in (("raman", 387), ("low", 355))
}


def night_of(*planted, aerosol=(), raman=(), low=(), **options):
    return night_with(
        *planted,
        {"records": 1},
        channels=("raman", "low"),
        raman={"bottom_km": 13, **dict(raman)},
        low={"bottom_km": 13, **dict(low)},
        aerosol={"elastic": "low", "raman": "raman", **dict(aerosol)},
        **options,
    )


def profile_of(night, **changes):
    settings = night.settings.model_copy(update=changes)
    return retrieve(setup_for(settings, night, knowing_truth=True))


@pytest.mark.parametrize("lines", [{}, ULTRAVIOLET])
@pytest.mark.parametrize(("layer", "least_error_k"), [((21, 7, 1.1), 2), ((26, 4, 2.5), 50)])
def test_particles_are_measured_and_leave_no_error(layer, least_error_k, lines):
    night = night_of(particles(*layer), QUIET, **lines)
    assert np.abs(error_of(profile_of(night, aerosol=None), night)).max() > least_error_k
    profile = profile_of(night)
    # The simulator's molecules are isotropic, which is 0.07 of the lidar ratio's uncertainty.
    budget = profile.temperature_budget
    allowed = 0.3 * budget.random.clip(0.2) + 0.07 * budget.components["aerosol"]
    assert (np.abs(error_of(profile, night)) < allowed).all()
    ratio, (peak_km, width_km, peak) = profile.backscatter_ratio, layer
    planted = 1 + (peak - 1) * 0.5 ** ((2 * (ratio.altitude_m / 1e3 - peak_km) / width_km) ** 2)
    np.testing.assert_allclose(ratio.values, planted, rtol=3e-3)
    assert not list(unreached_reference(night.settings, profile))


@pytest.mark.parametrize("on", ["raw", "counts", "temperature"])
def test_every_stage_of_merging_is_corrected(on):
    night = night_of(FAULTS["aerosol"], QUIET, raman={"tie_on": {"altitude_km": 40}})
    merges = tuple(merge.model_copy(update={"on": on}) for merge in night.settings.merges)
    assert np.abs(error_of(profile_of(night, merges=merges), night)).max() < 0.15


def test_the_lidar_ratio_is_a_mode_of_the_aerosol_component():
    usual, low, high = (
        profile_of(night_of(FAULTS["volcanic"], aerosol={"lidar_ratio_sr": ratio}))
        for ratio in (50, 49.9, 50.1)
    )
    expected = 50 * (high.temperature_k - low.temperature_k)
    budget = usual.temperature_budget
    assert np.abs(expected).max() > 0.5
    np.testing.assert_allclose(budget.modes[Mode("aerosol", "lidar ratio")], expected, atol=1e-4)
    np.testing.assert_allclose(budget.components["aerosol"], np.abs(expected), atol=1e-4)


@pytest.mark.parametrize(("name", "altitude_m"), [("raman", 15e3), ("raman", 38e3), ("low", 33e3)])
def test_the_noise_that_ratio_and_temperature_share_is_carried(name, altitude_m):
    """At 355 nm, where extinction passes on the most noise. It is carried by slabs."""
    night = night_of(FAULTS["volcanic"], **ULTRAVIOLET)
    setup = setup_for(night.settings, night)
    item, summed = setup.channels[name], setup.exposure.channels[name]
    level = setup.grid.nearest(altitude_m)
    counts = summed.counts.copy()
    counts[4 * level : 4 * level + 4] += np.sqrt(summed.variance[4 * level : 4 * level + 4]) / 200
    channels = setup.exposure.channels | {name: replace(summed, counts=counts)}
    changed = set_up(night.settings, replace(setup.exposure, channels=channels), setup.surroundings)
    profile = retrieve(setup)
    expected = 100 * (retrieve(changed).temperature_k - profile.temperature_k)
    carried = profile.temperature_budget.noise[name].jacobian()[:, level - item.levels.start]
    assert np.abs(expected).max() > 0.01
    assert (np.abs(carried - expected) <= 0.04 * profile.temperature_budget.random + 1e-9).all()


def test_particles_below_the_elastic_channel_are_covered_by_the_uncertainty():
    night = night_of(FAULTS["aerosol"], QUIET, low={"bottom_km": 22})
    profile = profile_of(night)
    assert profile.backscatter_ratio.altitude_m[0] > 22e3
    unseen = profile.altitude_m < 20e3
    error = np.abs(error_of(profile, night))[unseen]
    assert error.max() > 0.3
    assert (error < profile.temperature_budget.components["aerosol"][unseen]).all()


@pytest.mark.parametrize(
    ("bottom_km", "outcome"), [(13, "was taken as clean"), (26, "not corrected")]
)
def test_a_night_too_weak_for_the_reference_is_kept_and_flagged(bottom_km, outcome):
    night = night_of(raman={"tie_on": {"altitude_km": 28.5}})
    channels = (
        night.settings.channels[0],
        night.settings.channels[1].model_copy(update={"bottom_km": bottom_km}),
    )
    profile = profile_of(night, channels=channels)
    (finding,) = unreached_reference(night.settings, profile)
    assert outcome in finding.seen
    assert finding.flagged_m == (pytest.approx((13.3e3, 35e3), abs=300),)


def test_the_ratio_is_stored_and_drawn(tmp_path):
    night = night_of(FAULTS["volcanic"])
    profile = profile_of(night)
    profiles = (profile, replace(profile, backscatter_ratio=None))
    product = Product(profiles=profiles, settings=night.settings, sources=("simulated",))
    first, second = read_netcdf(write_netcdf(product, tmp_path, ())).profiles
    for field, values in vars(profile.backscatter_ratio).items():
        np.testing.assert_array_equal(getattr(first.backscatter_ratio, field), values)
    (section,) = aerosol_sections(first)
    drawn = section.figure.draw().axes[0].lines[-1].get_xdata()
    np.testing.assert_array_equal(drawn, profile.backscatter_ratio.values)
    assert second.backscatter_ratio is None
    assert not list(aerosol_sections(second))
