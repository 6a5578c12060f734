"""Counts above the tie-on that neither air nor the fitted background explains.

Signal-induced noise decays with height, so it can warm a profile by many times its uncertainty and
still be too faint in the background range for the fit's chi-squared. Lower down it is plain to see.
"""

from dataclasses import dataclass

import numpy as np

from ndacc_lidar.retrieval.extent import MOST_RESIDUAL_SIGNAL
from ndacc_lidar.retrieval.setup import ChannelSetup, Setup, clear_air_signal

#: Deep enough to average noise; air's own signal falls about tenfold from one slab to the next.
_SLAB_M = 15e3
_LEAST_SIGMAS = 4.0


@dataclass(frozen=True)
class StrayCounts:
    """A slab's unexplained counts in a layer, as a signed share of air's signal at the tie-on."""

    levels: range
    share: float


def stray_counts(setup: Setup, item: ChannelSetup) -> StrayCounts | None:
    """The lowest slab, from the tie-on to the fit's top, with too many or too few counts.

    Air may return anything from none to twice what the ancillary density predicts.
    """
    layers, fit = item.layers, item.fit
    signal, air = layers.counts - fit.values, clear_air_signal(layers, setup.atmosphere)
    # The median is deaf to a chopper at the bottom, and to stray counts at the top.
    retrieved = layers.part(range(item.levels.start, item.top + 1))
    air = air * np.median(signal[retrieved] / air[retrieved])
    at_tie_on = air[retrieved][-1]

    measured_ratio = setup.exposure.channels[item.channel.name].variance_ratio or 0.0
    factor = max(measured_ratio, layers.variance_factor)
    # Sparse counts are a poor measure of their own variance, so the expected ones count too.
    variances = factor * np.array([layers.variance / layers.variance_factor, fit.values + air])
    above = range(item.top + 1, fit.levels.stop)
    depth = max(1, round(_SLAB_M / setup.grid.length_m))
    for start in range(0, len(above), depth):
        levels = above[start : start + depth]
        part = layers.part(levels)
        # How the slab's mean signal depends on each layer's counts, directly and through the fit.
        weights = np.zeros_like(signal)
        weights[part] = 1 / len(levels)
        weights[layers.part(fit.levels)] -= fit.design[part].mean(axis=0) @ fit.estimator
        expected = weights @ air
        stray = signal[part].mean() - expected
        noise = np.sqrt((variances @ weights**2).max())
        if abs(stray) - abs(expected) > max(
            _LEAST_SIGMAS * noise, MOST_RESIDUAL_SIGNAL * at_tie_on
        ):
            return StrayCounts(levels, float(stray / at_tie_on))
    return None
