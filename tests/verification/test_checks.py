"""``verify`` must pass a right budget and fail a wrong one."""

import numpy as np
import pytest

from ndacc_lidar.budget import kernels
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.retrieval import summing
from ndacc_lidar.simulation.night import simulate_night
from ndacc_lidar.verification import sampler
from ndacc_lidar.verification.sampler import convergence, sample
from ndacc_lidar.workflows.verify import verify
from tests.support.chains import CHAINS, chain_settings
from tests.support.nights import settings_for

BOXCAR = {"points": 15}
BOTH = {"signal_smoothing": BOXCAR, "temperature_smoothing": BOXCAR}


def verified(settings, **options):
    return verify(settings, list(simulate_night(settings).records()), **options)


def missing(verification):
    return {check.name for check in verification.checks if check.missed.any()}


@pytest.mark.parametrize("chain", list(CHAINS)[-4:])
def test_monte_carlo_confirms_intricate_chains(chain):
    verification = verified(chain_settings(**CHAINS[chain]))
    assert verification.passed, verification.failures
    combined = verification.checks[-1]
    assert verification.first_order_limit_m > 70e3
    assert combined.diagnostics["coverage_68"].mean() == pytest.approx(0.683, abs=0.02)
    assert combined.diagnostics["coverage_95"].mean() == pytest.approx(0.95, abs=0.01)


def test_the_published_forms_pass_unsmoothed_and_give_a_third_with_both_smoothings():
    published = {"propagation": "published", "bin_width_m": 150}
    top = {"tie_on": {"altitude_km": 88}}
    assert verified(settings_for(retrieval=published, high=top)).passed
    verification = verified(settings_for(retrieval=published, high=top | BOTH))
    assert not verification.passed
    assert missing(verification) == {"detection", "combined"}
    noise = verification.checks[0]
    middle = (noise.altitude_m > 40e3) & (noise.altitude_m < 70e3)
    assert np.mean(noise.propagated_k[middle] / noise.sampled_k[middle]) == pytest.approx(
        0.3, abs=0.02
    )


@pytest.mark.parametrize(
    ("name", "broken", "blamed"),
    [
        ("integrate_rows", lambda f: lambda e, own, up, n: f(e, own, 0 * up, n), "saturation"),
        ("add_filtered_tail_edges", lambda f: lambda band, *rest: band[0].fill(0), "detection"),
        ("noise_variance", lambda f: lambda *terms: 1.4 * f(*terms), "detection"),
        ("noise_variance", lambda f: lambda *terms: 0 * f(*terms), "detection"),
    ],
)  # fmt: skip
def test_a_kernel_broken_on_purpose_fails(monkeypatch, name, broken, blamed):
    monkeypatch.setattr(kernels, name, broken(getattr(kernels, name)))
    verification = verified(settings_for(high=BOTH))
    assert not verification.passed
    assert blamed in missing(verification)


def test_a_wrong_dead_time_derivative_fails(monkeypatch):
    def broken(*arguments, add=summing.add_corrected):
        add(*arguments)
        arguments[-1][:] *= 1.1

    monkeypatch.setattr(summing, "add_corrected", broken)
    assert "saturation" in missing(verified(settings_for()))


def test_a_noisy_top_is_shown_and_not_judged():
    settings = settings_for(
        high={"tie_on": {"min_signal_to_noise": 4}}, simulation={"noise": False}
    )
    verification = verified(settings)
    noise = verification.checks[0]
    assert verification.passed
    assert verification.first_order_limit_m < noise.altitude_m[-1] - 8e3
    assert not noise.judged[noise.altitude_m > verification.first_order_limit_m].any()
    assert noise.sampled_k[-2] > 1.15 * noise.propagated_k[-2]


def test_the_bias_from_noise_is_that_of_one_over_the_signal():
    tie_on = {"min_signal_to_noise": 20, "temperature_k": 200}
    settings = settings_for(high={"tie_on": tie_on}, simulation={"noise": False})
    bias = verified(settings).checks[-1].diagnostics["noise_bias_k"]
    # The mean of 1 / (1 + e) is 1 + var(e).
    assert bias[-2] == pytest.approx(200 / 20**2, rel=0.15)


def test_the_seed_fixes_the_result():
    one, same, other = (verified(settings_for(), draws=100, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(one.checks[0].sampled_k, same.checks[0].sampled_k)
    assert (one.checks[0].sampled_k != other.checks[0].sampled_k).any()


def test_a_dead_time_that_may_pass_the_counters_limit_is_named():
    settings = settings_for(high={"dead_time_uncertainty_ns": 20})
    with pytest.raises(DataError, match="three standard deviations longer"):
        verified(settings)


@pytest.mark.parametrize(
    "channel",
    [
        {"dead_time_model": "paralysable", "background": {"model": "linear"}},
        {"dead_time_ns": 0, "variance_factor": 2, "tie_on": {"uncertainty_k": 0}},
    ],
)
def test_the_posterior_is_as_wide_as_the_budget(channel):
    verification = verified(settings_for(high=channel), method="mcmc")
    assert verification.passed, verification.failures
    (check,) = verification.checks
    assert check.judged.sum() > 25
    np.testing.assert_allclose(check.sampled_k[:20], check.propagated_k[:20], rtol=0.04)


def test_mcmc_catches_a_wrong_budget_and_says_when_it_has_not_converged(monkeypatch):
    def far_too_wide(*arguments, good=sampler._normal_coordinates):
        to_parameters = good(*arguments)
        return lambda position: to_parameters(position * np.r_[[5] * (position.shape[1] - 1), 1])

    with monkeypatch.context() as patch:
        patch.setattr(sampler, "_normal_coordinates", far_too_wide)
        (failure,) = verified(settings_for(), method="mcmc", draws=100).failures
    assert "have not converged" in failure
    variance = kernels.noise_variance
    monkeypatch.setattr(kernels, "noise_variance", lambda *terms: 0.6 * variance(*terms))
    assert "high misses" in verified(settings_for(), method="mcmc").failures[0]


def test_the_sampler_reproduces_a_skewed_distribution():
    def residuals(parameters):
        # The logarithm of a gamma variable of shape 3: mean 0.9228, variance 0.3949.
        shifted = parameters[:, 0] - np.log(3)
        root = np.sign(shifted) * np.sqrt(6 * (np.expm1(shifted) - shifted))
        return np.column_stack([root, parameters[:, 1]])

    samples = sample(residuals, np.array([1.0, 0.0]), 8000, np.random.default_rng(0))[..., 0]
    assert (samples.mean(), samples.var()) == pytest.approx((0.9228, 0.3949), abs=0.02)


def test_diagnostics_match_an_autoregressive_chain_and_see_chains_apart():
    samples = np.random.default_rng(0).standard_normal((4000, 8, 2))
    for step in range(1, len(samples)):
        samples[step] += 0.8 * samples[step - 1]
    samples[:, 0, 1] += 5
    r_hat, size = convergence(samples)
    assert r_hat[0] < 1.01 and r_hat[1] > 1.3
    assert size[0] == pytest.approx(32000 * 0.2 / 1.8, rel=0.15)


def test_the_ensemble_shows_a_wrong_background_model_and_the_tie_ons_reach():
    settings = settings_for(
        high={"tie_on": {"altitude_km": 80}, "background": {"range_km": [88, 120]}},
        simulation={"noise": False, "wave_amplitude_k": 0},
    )
    checks = {check.name: check for check in verified(settings, method="ensemble").checks}
    assert list(checks) == [
        "background model",
        "background range",
        "tie-on altitude",
        "ancillary source",
    ]
    # Signal in this range makes the fit depend on the model.
    assert (
        np.interp(70e3, checks["background model"].altitude_m, checks["background model"].sampled_k)
        > 2
    )
    lowered = checks["tie-on altitude"].diagnostics["6 km lower (K)"]
    assert np.isnan(lowered).sum() == 20
    ancillary = checks["ancillary source"].sampled_k
    assert ancillary[-1] > 100 * ancillary[0]
