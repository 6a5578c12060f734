"""Each channel's budget against the spread of its Bayesian posterior."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ndacc_lidar.model.components import DETECTION
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.profile import TieOn
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel, TieOnSettings
from ndacc_lidar.model.verification import Check, Verification
from ndacc_lidar.retrieval.layers import bin_into_layers
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import Setup, set_up
from ndacc_lidar.verification.judging import MOST_NONLINEARITY, allowance, misses
from ndacc_lidar.verification.posterior import Posterior
from ndacc_lidar.verification.sampler import CHAINS, convergence, sample

COARSE_LAYER_M = 2000.0
#: The components that are parameters of the posterior.
_SAMPLED = (DETECTION, "background", "saturation", "tie_on")
_MOST_R_HAT, _LEAST_SAMPLES = 1.05, 400


def without_dead_time(settings: Settings) -> Settings:
    """Settings with which summing gives the counts as they were recorded."""
    channels = tuple(item.model_copy(update={"dead_time_ns": 0.0}) for item in settings.channels)
    return settings.model_copy(update={"channels": channels})


def mcmc(
    setup: Setup, recorded: Exposure, *, draws: int, seed: int, tolerance: float, progress: Progress
) -> Verification:
    """``recorded`` is the night summed ``without_dead_time``; ``draws`` are steps of each chain."""
    generator, checks = np.random.default_rng(seed), []
    for index, own in enumerate(retrieve(setup).channels):
        progress("Sampling channels", index, len(setup.channels))
        coarse = _coarse(setup, setup.channels[own.name].channel, own.tie_on)
        checks.append(_check(coarse, recorded, draws, tolerance, generator))
    unconverged = [check for check in checks if not _has_converged(check)]
    return Verification(
        method="mcmc",
        checks=tuple(checks),
        findings=(
            f"{CHAINS} chains of {draws} steps (seed {seed}) for each channel alone, unsmoothed, "
            f"on {coarse.grid.length_m:.0f} m layers, against detection noise, background, "
            f"saturation and tie-on; they may differ by {100 * tolerance:g} % plus four standard "
            "errors of the sample",
            *_convergence_findings(checks),
        ),
        failures=(
            *(
                f"{check.name}: the chains have not converged (R-hat must be under {_MOST_R_HAT} "
                f"and the effective sample size over {_LEAST_SAMPLES}); raise --draws"
                for check in unconverged
            ),
            *misses(check for check in checks if check not in unconverged),
        ),
    )


def _coarse(setup: Setup, channel: Channel, tie_on: TieOn) -> Setup:
    """One channel alone, on thick layers, tied on no higher than the night chose.

    A background that was fitted with air's signal is kept, as it needs the other channels.
    """
    settings = setup.settings
    width = max(COARSE_LAYER_M, settings.retrieval.bin_width_m)
    top_km = (tie_on.altitude_m - width / 2) / 1e3
    # A signal that was smoothed before its logarithm reaches higher than single layers do.
    own_top = settings.retrieval.smooth_before_logarithm
    given = TieOnSettings(
        altitude_km=None if own_top else top_km,
        highest_km=top_km if own_top else None,
        temperature_k=tie_on.temperature_k,
        uncertainty_k=tie_on.uncertainty_k,
    )
    changes = {"tie_on": given, "signal_smoothing": None, "temperature_smoothing": None}
    retrieval = settings.retrieval.model_copy(
        update={"bin_width_m": width, "normalization_km": None}
    )
    alone = settings.model_copy(
        update={
            "channels": (channel.model_copy(update=changes),),
            "merges": (),
            "aerosol": None,
            "retrieval": retrieval,
        }
    )
    exposure = replace(
        setup.exposure, channels={channel.name: setup.exposure.channels[channel.name]}
    )
    return set_up(alone, exposure, setup.surroundings, backgrounds_from=setup.air_fits)


def _check(
    setup: Setup, recorded: Exposure, steps: int, tolerance: float, generator: np.random.Generator
) -> Check:
    ((name, item),) = setup.channels.items()
    profile = retrieve(setup)
    layers = bin_into_layers(
        setup.settings, item.channel, recorded.channels[name], recorded.zenith_deg, setup.grid
    )
    posterior = Posterior(setup, layers, profile.tie_on)
    samples = sample(
        posterior.residuals, posterior.first_guess, steps, generator, posterior.prior_count
    )
    temperature = np.exp(posterior.log_temperature(samples))
    r_hat, effective_size = convergence(temperature)

    components = profile.temperature_budget.components
    propagated = np.linalg.norm([components[component] for component in _SAMPLED], axis=0)
    # Temperature goes as one over the signal, whose non-linear part is root 3 of its noise.
    part = slice(posterior.level_count)
    signal = item.layers.counts[part] - item.fit.values[part]
    nonlinear = np.sqrt(3 * item.layers.variance[part]) > MOST_NONLINEARITY * signal
    judged = ~np.logical_or.accumulate(nonlinear) & (propagated > 0)
    return Check(
        name=name,
        altitude_m=profile.altitude_m,
        propagated_k=propagated,
        sampled_k=temperature.std(axis=(0, 1), ddof=1),
        allowed_k=allowance(propagated, effective_size, tolerance, judged),
        diagnostics={
            "retrieved_k": profile.temperature_k,
            "posterior_mean_k": temperature.mean(axis=(0, 1)),
            "r_hat": r_hat,
            "effective_sample_size": effective_size,
        },
    )


def _has_converged(check: Check) -> bool:
    columns = check.diagnostics
    return bool(
        columns["r_hat"].max() < _MOST_R_HAT
        and columns["effective_sample_size"].min() > _LEAST_SAMPLES
    )


def _convergence_findings(checks: list[Check]) -> Iterator[str]:
    for check in checks:
        samples = check.diagnostics["effective_sample_size"].min()
        yield (
            f"channel {check.name!r}: R-hat at most {check.diagnostics['r_hat'].max():.3f}, "
            f"effective sample size at least {samples:.0f}"
        )
