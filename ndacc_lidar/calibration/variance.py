"""How far a detector's counts scatter beyond Poisson's variance, from its background."""

import math
from dataclasses import replace

import numpy as np

from ndacc_lidar.calibration.judging import judged
from ndacc_lidar.model.calibration import VARIANCE_FACTOR, FittedValue
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.dispersion import layer_scatter

#: After-pulses and ringing are over within this range, so thicker layers show no more of them.
_THINNEST_M = 300.0


def fit_variance_factor(settings: Settings, channel: Channel, exposure: Exposure) -> FittedValue:
    """From the scatter between layers within each record.

    A few records in thick layers give few differences. Thin layers in the night's parts are
    then used instead.
    """
    stated = None if channel.variance_factor == "measured" else channel.variance_factor
    blank = FittedValue(channel=channel.name, parameter=VARIANCE_FACTOR, stated=stated)
    summed, parts = exposure.channels[channel.name], exposure.datasets[channel.dataset].counts
    duration_s, zenith_deg = summed.bin_duration_s, exposure.zenith_deg
    altitude_m = geometry.raw_altitudes(settings, channel, zenith_deg, duration_s, parts.shape[1])
    sky = parts[
        :, slice(*np.searchsorted(altitude_m, geometry.background_range_m(channel, altitude_m)))
    ]
    ratio, size = (
        summed.variance_ratio,
        geometry.raw_bins_per_layer(settings, zenith_deg, duration_s),
    )
    differences = (sky.shape[1] // size - 2) * exposure.record_count
    thin = max(1, round(_THINNEST_M / geometry.raw_bin_length(duration_s)))
    if (in_parts := (sky.shape[1] // thin - 2) * len(sky)) > max(differences, 0) and sky.any():
        measured, expected = np.sum([layer_scatter(part.copy(), thin) for part in sky], axis=0)
        ratio, differences = float(measured / expected) if expected else None, in_parts
    if not ratio or differences < 1:
        return replace(blank, note="The background range has too few counts or layers.")
    # Second differences overlap, so the mean of n squares has a relative variance of 35 / (9 n).
    # Counts that come in bursts are fewer events than counts.
    relative = 35 / (9 * differences) + (ratio - 1) ** 2 / (ratio * sky.sum())
    # A ratio that is low by chance must not also seem the more certain for it.
    uncertainty = max(ratio, 1.0) * math.sqrt(relative)
    fit = replace(
        blank,
        value=ratio,
        uncertainty=uncertainty,
        noise=uncertainty,
        method="scatter of the background",
        note="" if stated else "The station file has it measured anew each night.",
    )
    return judged(fit)


def factor_for_weights(fit: FittedValue) -> float:
    """The factor with which the other fits weigh this channel's counts."""
    factor = fit.value if fit.verdict == "measured" or fit.stated is None else fit.stated
    return max(factor or 1.0, 1.0)
