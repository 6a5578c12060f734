"""Warnings about the settings and the noise. They flag no level."""

import math
from collections.abc import Iterator

import numpy as np

from ndacc_lidar.model.findings import Finding
from ndacc_lidar.model.uncertainty import Budget
from ndacc_lidar.retrieval.branch import Branch
from ndacc_lidar.retrieval.extent import LEAST_FOR_LOGARITHM
from ndacc_lidar.retrieval.integration import layer_weights
from ndacc_lidar.retrieval.setup import VARYING_MOLAR_MASS_FROM_M, ChannelSetup, Setup

#: Noise that is 10 % above the stated one.
_MOST_VARIANCE_RATIO = 1.2
#: A bias from thick layers is worth a warning above this, and above half the uncertainty.
_LEAST_LAYER_BIAS_K = 0.1
#: Files label a line to the nearest nanometre or so; a label outside this range means nothing.
_SAME_LINE_NM, _LABELS_NM = 3.0, (250.0, 1100.0)


def cautions(setup: Setup, merged: Branch, budget: Budget) -> Iterator[Finding]:
    """On the geometry, the molar mass, each channel's counts and the layers' depth."""
    settings, zenith = setup.settings, setup.exposure.zenith_deg
    if zenith != 0 and settings.station.zenith_deg is None:
        yield Finding(
            kind="zenith angle",
            seen=f"the beam is taken as {zenith:g} degrees from the vertical, from the raw header",
            remedy="confirm that with station.zenith_deg",
        )
    top_m = setup.grid.altitude_m[list(setup.channels.values())[-1].top]
    if settings.retrieval.molar_mass == "constant" and top_m >= VARYING_MOLAR_MASS_FROM_M:
        yield Finding(
            kind="molar mass",
            seen='the profile reaches 100 km with molar_mass = "constant", so its top is too warm',
            remedy='set retrieval.molar_mass = "auto"',
        )
    for name, item in setup.channels.items():
        for kind, seen, remedy in _of_channel(setup, item):
            yield Finding(kind=kind, seen=seen, remedy=remedy, channels=(name,))
    yield from _thick_layers(setup, merged, budget)


def _of_channel(setup: Setup, item: ChannelSetup) -> Iterator[tuple[str, str, str]]:
    channel, fit, layers = item.channel, item.fit, item.layers
    summed = setup.exposure.channels[channel.name]
    label = summed.wavelength_nm or 0.0
    if _LABELS_NM[0] <= label <= _LABELS_NM[1] and abs(label - channel.received_nm) > _SAME_LINE_NM:
        yield (
            "wavelength",
            f"the raw files label dataset {channel.dataset} as {label:g} nm, not "
            f"{channel.received_nm:g} nm",
            "check dataset and received_nm",
        )
    if channel.tie_on.altitude_km is not None and item.top_signal_to_noise < LEAST_FOR_LOGARITHM:
        yield (
            "faint tie-on",
            f"the signal-to-noise ratio at the tie-on is only {item.top_signal_to_noise:.1f}, so "
            "noise biases the top of the profile",
            "lower tie_on.altitude_km or leave it out",
        )
    if fit.chi_squared is not None and is_too_high(fit.chi_squared, fit.degrees_of_freedom):
        yield (
            "background fit",
            f"the background fit has a normalised chi-squared of {fit.chi_squared:.2f}",
            "check its model and range, and variance_factor",
        )
    ratio = summed.variance_ratio or 0.0
    excess = ratio / layers.variance_factor
    # Overlapping second differences carry about half a degree of freedom each. Sparse counts
    # carry no more than their number.
    counts = float(layers.counts[layers.part(fit.levels)].sum())
    samples = min(setup.exposure.record_count * len(fit.levels) / 2, counts)
    if excess > _MOST_VARIANCE_RATIO and is_too_high(excess, samples):
        yield (
            "excess noise",
            f"the background's variance is {ratio:.2f} times Poisson, so detection noise is "
            "understated",
            'set variance_factor = "measured"',
        )


def _thick_layers(setup: Setup, merged: Branch, budget: Budget) -> Iterator[Finding]:
    """The geometric mean of Eq. 15 is low by x^2 / 24 in a layer of x scale heights."""
    assert merged.tie_on_part is not None
    levels, temperature = merged.levels, merged.quantity.values
    weights = layer_weights(
        setup.settings.station.latitude_deg,
        setup.grid.altitudes(levels),
        setup.molar_mass[levels.start : levels.stop],
    )
    scale_heights = np.append(weights, 0.0) / temperature
    bias = (temperature - merged.tie_on_part.values) * scale_heights**2 / 24
    telling = (bias > _LEAST_LAYER_BIAS_K) & (bias > budget.combined / 2)
    if telling.any():
        yield Finding(
            kind="thick layers",
            seen=f"layers of {setup.grid.length_m:.0f} m give a bias that is not in the budget",
            remedy="lower retrieval.bin_width_m, and smooth instead",
            effect_k=-float(bias[telling].max()),
        )


def is_too_high(chi_squared: float, freedom: float) -> bool:
    """Beyond four standard deviations, by the cube root of Wilson and Hilferty (1931)."""
    variance = 2 / (9 * freedom)
    return math.cbrt(chi_squared) > 1 - variance + 4 * math.sqrt(variance)
