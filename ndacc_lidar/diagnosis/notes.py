"""Warnings about what the budget cannot know."""

import math
from collections.abc import Iterator

import numpy as np

from ndacc_lidar.diagnosis.stray_counts import stray_counts
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.components import DETECTION
from ndacc_lidar.model.profile import MergeCheck
from ndacc_lidar.model.uncertainty import Budget
from ndacc_lidar.retrieval.branch import Branch
from ndacc_lidar.retrieval.extent import LEAST_FOR_LOGARITHM, MOST_RESIDUAL_SIGNAL
from ndacc_lidar.retrieval.integration import layer_weights
from ndacc_lidar.retrieval.setup import VARYING_MOLAR_MASS_FROM_M, ChannelSetup, Setup

#: Noise that is 10 % above the stated one.
_MOST_VARIANCE_RATIO = 1.2
#: Of a layer's logarithmic derivative by the dead time. A paralysable counter at its peak gives
#: 0.58 if it is taken for a non-paralysable one, and far more if not.
_MOST_PILE_UP = 0.5
#: Sudden warmings and mesospheric inversions stay well within this of a climatology.
_MOST_DEPARTURE_K = 100.0
#: A bias from thick layers is worth a warning above this, and above half the uncertainty.
_LEAST_LAYER_BIAS_K = 0.1
#: Files label a line to the nearest nanometre or so; a label outside this range means nothing.
_SAME_LINE_NM, _LABELS_NM = 3.0, (250.0, 1100.0)


def setup_notes(setup: Setup) -> Iterator[str]:
    """On the geometry, the molar mass and each channel's counts."""
    settings, zenith = setup.settings, setup.exposure.zenith_deg
    if zenith != 0 and settings.station.zenith_deg is None:
        yield (
            f"the beam is taken as {zenith:g} degrees from the vertical, from the raw header; "
            "confirm that with station.zenith_deg"
        )
    top_m = setup.grid.altitude_m[list(setup.channels.values())[-1].top]
    if settings.retrieval.molar_mass == "constant" and top_m >= VARYING_MOLAR_MASS_FROM_M:
        yield 'the profile reaches 100 km with molar_mass = "constant", so its top is too warm'
    for name, item in setup.channels.items():
        for note in (*_signal_notes(setup, item), *_background_notes(setup, item)):
            yield f"channel {name!r}: {note}"


def temperature_notes(setup: Setup, merged: Branch, budget: Budget) -> Iterator[str]:
    """On a temperature that no atmosphere has, and on the bias of thick layers."""
    levels, temperature = merged.levels, merged.quantity.values
    altitude_m = setup.grid.altitudes(levels)
    departure = temperature - setup.atmosphere.temperature_k[levels.start : levels.stop]
    excess = np.abs(departure) - 4 * budget.components[DETECTION]
    excess[altitude_m > VARYING_MOLAR_MASS_FROM_M] = 0
    if excess.max() > _MOST_DEPARTURE_K:
        worst = int(excess.argmax())
        yield (
            f"the temperature at {setup.grid.km(levels[worst])} is {departure[worst]:+.0f} K from "
            "the ancillary one, which no atmosphere explains; check the zenith angle, the bin "
            "width, and that bottom_km is above gating, saturation and cloud"
        )

    bias = _thick_layer_bias(setup, merged)
    telling = (bias > _LEAST_LAYER_BIAS_K) & (bias > budget.combined / 2)
    if telling.any():
        yield (
            f"layers of {setup.grid.length_m:.0f} m make the profile about "
            f"{bias[telling].max():.1f} K too cold, which is not in the budget; lower "
            "retrieval.bin_width_m, and smooth instead"
        )


def merge_notes(check: MergeCheck, freedom: int) -> Iterator[str]:
    """On channels that disagree by more than their noise."""
    if check.chi_squared is not None and _is_too_high(check.chi_squared, freedom):
        yield (
            f"channels {check.low!r} and {check.high!r} differ by more than their noise from "
            f"{check.range_m[0] / 1e3:.1f} to {check.range_m[1] / 1e3:.1f} km (normalised "
            f"chi-squared {check.chi_squared:.1f}); check dead times, alignment and aerosol"
        )


def _thick_layer_bias(setup: Setup, merged: Branch) -> Floats:
    """The geometric mean of Eq. 15 is low by x^2 / 24 in a layer of x scale heights."""
    assert merged.tie_on_part is not None
    levels, temperature = merged.levels, merged.quantity.values
    weights = layer_weights(
        setup.settings.station.latitude_deg,
        setup.grid.altitudes(levels),
        setup.molar_mass[levels.start : levels.stop],
    )
    scale_heights = np.append(weights, 0.0) / temperature
    return np.asarray((temperature - merged.tie_on_part.values) * scale_heights**2 / 24)


def _signal_notes(setup: Setup, item: ChannelSetup) -> Iterator[str]:
    channel, layers, part = item.channel, item.layers, item.layers.part(item.levels)
    label = setup.exposure.channels[channel.name].wavelength_nm or 0.0
    if _LABELS_NM[0] <= label <= _LABELS_NM[1] and abs(label - channel.received_nm) > _SAME_LINE_NM:
        yield (
            f"the raw files label dataset {channel.dataset} as {label:g} nm, not "
            f"{channel.received_nm:g} nm; check dataset and received_nm"
        )

    pile_up = 1e-9 * channel.dead_time_ns * layers.dead_time_derivative[part]
    saturated = np.flatnonzero(pile_up > _MOST_PILE_UP * layers.counts[part])
    if saturated.size:
        yield (
            f"up to {setup.grid.km(item.levels[saturated[-1]])} the counter is so saturated that "
            "the result hangs on dead_time_model, and a paralysable one may be past its peak; "
            "raise bottom_km above that"
        )

    ratio = item.top_signal_to_noise
    if channel.tie_on.altitude_km is not None and ratio < LEAST_FOR_LOGARITHM:
        yield (
            f"the signal-to-noise ratio at the tie-on is only {ratio:.1f}, so noise biases the "
            "top of the profile; lower tie_on.altitude_km or leave it out"
        )


def _background_notes(setup: Setup, item: ChannelSetup) -> Iterator[str]:
    fit, layers, exposure = item.fit, item.layers, setup.exposure
    if fit.chi_squared is not None and _is_too_high(fit.chi_squared, fit.degrees_of_freedom):
        yield (
            f"the background fit has a normalised chi-squared of {fit.chi_squared:.2f}; "
            "check its model and range, and variance_factor"
        )

    ratio = exposure.channels[item.channel.name].variance_ratio or 0.0
    excess = ratio / layers.variance_factor
    # Overlapping second differences carry about half a degree of freedom each. Sparse counts
    # carry no more than their number.
    samples = min(exposure.record_count * len(fit.levels) / 2, _sum_in_fit(item))
    if excess > _MOST_VARIANCE_RATIO and _is_too_high(excess, samples):
        yield (
            f"the background's variance is {ratio:.2f} times Poisson, so detection noise is "
            'understated; set variance_factor = "measured"'
        )

    residual = item.residual_share[item.top - layers.levels.start]
    if residual > MOST_RESIDUAL_SIGNAL:
        yield (
            f"the background range still holds laser light, and its fit takes {residual:.0%} of "
            "the signal at the tie-on away, which biases the profile far below it; raise "
            "background.range_km or lower the tie-on"
        )

    if stray := stray_counts(setup, item):
        yield (
            f"from {setup.grid.km(stray.levels[0])} to {setup.grid.km(stray.levels[-1])} the "
            f"counts differ from air plus background by {stray.share:+.0%} of air's signal at the "
            "tie-on; unless that is a cloud, the background is wrong and biases the profile far "
            'below; for signal-induced noise use background.model = "exponential" over a wider '
            "range_km"
        )


def _sum_in_fit(item: ChannelSetup) -> float:
    return float(item.layers.counts[item.layers.part(item.fit.levels)].sum())


def _is_too_high(chi_squared: float, freedom: float) -> bool:
    """Beyond four standard deviations, by the cube root of Wilson and Hilferty (1931)."""
    variance = 2 / (9 * freedom)
    return math.cbrt(chi_squared) > 1 - variance + 4 * math.sqrt(variance)
