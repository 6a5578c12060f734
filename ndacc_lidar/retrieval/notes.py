"""Warnings about what the budget cannot know."""

import math
from collections.abc import Iterator

import numpy as np

from ndacc_lidar.model.profile import MergeCheck
from ndacc_lidar.retrieval.setup import VARYING_MOLAR_MASS_FROM_M, ChannelSetup, Setup

#: Signal left in the background range is worth a warning above this share of the top's signal.
_MOST_RESIDUAL_SIGNAL = 0.02
#: Noise that is 10 % above the stated one.
_MOST_VARIANCE_RATIO = 1.2


def setup_notes(setup: Setup) -> Iterator[str]:
    """On the geometry, the molar mass and each channel's background."""
    settings, zenith = setup.settings, setup.exposure.zenith_deg
    if zenith != 0 and settings.station.zenith_deg is None:
        yield (
            f"the beam is taken as {zenith:g} degrees from the vertical, from the raw header; "
            "confirm that with station.zenith_deg"
        )
    top_m = setup.grid.altitude_m[max(item.top for item in setup.channels.values())]
    if settings.retrieval.molar_mass == "constant" and top_m >= VARYING_MOLAR_MASS_FROM_M:
        yield 'the profile reaches 100 km with molar_mass = "constant", so its top is too warm'
    for name, item in setup.channels.items():
        for note in _background_notes(setup, item):
            yield f"channel {name!r}: {note}"


def merge_notes(check: MergeCheck, freedom: int) -> Iterator[str]:
    """On channels that disagree by more than their noise."""
    if check.chi_squared is not None and _is_too_high(check.chi_squared, freedom):
        yield (
            f"channels {check.low!r} and {check.high!r} differ by more than their noise from "
            f"{check.range_m[0] / 1e3:.1f} to {check.range_m[1] / 1e3:.1f} km (normalised "
            f"chi-squared {check.chi_squared:.1f}); check dead times, alignment and aerosol"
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

    molecular = setup.atmosphere.density_m3 / setup.grid.range_m**2
    residual = np.mean(molecular[fit.levels.start : fit.levels.stop]) / molecular[item.top]
    if residual > _MOST_RESIDUAL_SIGNAL:
        yield (
            f"the background range still holds {residual:.0%} of the signal at the tie-on, which "
            "biases the top of the profile; raise background.range_km or lower the tie-on"
        )


def _sum_in_fit(item: ChannelSetup) -> float:
    return float(item.layers.counts[item.layers.part(item.fit.levels)].sum())


def _is_too_high(chi_squared: float, freedom: float) -> bool:
    """Beyond four standard deviations, by the cube root of Wilson and Hilferty (1931)."""
    variance = 2 / (9 * freedom)
    return math.cbrt(chi_squared) > 1 - variance + 4 * math.sqrt(variance)
