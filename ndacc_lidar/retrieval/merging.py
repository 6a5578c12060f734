"""Merging a lower and a higher channel (Leblanc et al. 2016, Eqs. 20 and 21)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.budget.levels import shared, within
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.band import Band
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.settings.channel import Merge
from ndacc_lidar.retrieval.branch import Branch
from ndacc_lidar.retrieval.layers import Grid


def merge_levels(merge: Merge, grid: Grid) -> range:
    """The levels in the merge range, or the nearest one if it is thinner than a layer."""
    bottom, top = (1e3 * value for value in merge.range_km)
    nearest = grid.nearest((bottom + top) / 2)
    return grid.between(bottom, top) or range(nearest, nearest + 1)


@dataclass(frozen=True, eq=False)
class Transition:
    """The low channel's weight is one below the overlap, and zero above it.

    Within it the weight falls linearly, or is the low channel's share of the inverse variance.
    """

    levels: range
    overlap: range
    low_weight: Floats
    #: Of the overlap's levels in the scale factor; None if they count alike.
    scale_weights: Floats | None
    #: The relative variance of the merged single layers.
    layer_variance: Uncertain

    @classmethod
    def between(cls, low: Uncertain, high: Uncertain, merge: Merge, grid: Grid) -> "Transition":
        """For two channels whose single layers have these relative variances."""
        wanted = merge_levels(merge, grid)
        overlap = shared(wanted, shared(low.levels, high.levels))
        # A channel that fades within the range has next to no weight by noise there anyway.
        if not overlap or (merge.weights == "linear" and overlap.stop < wanted.stop):
            spans = [
                f"{name!r} ({grid.km(item.levels[0])} to {grid.km(item.levels[-1])})"
                for name, item in ((merge.low, low), (merge.high, high))
            ]
            raise DataError(
                f"channels {spans[0]} and {spans[1]} do not overlap from {merge.range_km[0]:g} to "
                f"{merge.range_km[1]:g} km; move the merge's range_km, or change the channels' "
                "bottom_km or tie_on"
            )
        levels = range(low.levels.start, high.levels.stop)
        weight, scale_weights = np.zeros(len(levels)), None
        weight[: overlap.start - levels.start] = 1
        if merge.weights == "noise":
            scale_weights = 1 / (low.on(overlap).values + high.on(overlap).values)
            weight[within(overlap, levels)] = high.on(overlap).values * scale_weights
        else:
            ramp = np.interp(grid.altitudes(overlap) / 1e3, merge.range_km, (1.0, 0.0))
            weight[within(overlap, levels)] = ramp
        variance = low.on(levels).scaled(weight**2) + high.on(levels).scaled((1 - weight) ** 2)
        return cls(levels, overlap, weight, scale_weights, variance)

    def blend(self, low: Uncertain, high: Uncertain) -> Uncertain:
        """The weighted mean of Eq. 21."""
        # Cut first, so that a Monte Carlo draw lost outside the merge does not spoil it.
        low = low.on(range(low.levels.start, self.overlap.stop)).on(self.levels)
        high = high.on(range(self.overlap.start, high.levels.stop)).on(self.levels)
        return low.scaled(self.low_weight) + high.scaled(1 - self.low_weight)

    def response(self, low: Branch, high: Branch) -> Band:
        """That of the blend."""
        below = range(low.levels.start, self.overlap.stop)
        above = range(self.overlap.start, high.levels.stop)
        lower = low.response.moved(low.levels, below).moved(below, self.levels)
        upper = high.response.moved(high.levels, above).moved(above, self.levels)
        return lower.scaled(self.low_weight) + upper.scaled(1 - self.low_weight)

    def mean(self, quantity: Uncertain, onto: range) -> Uncertain:
        """Over the overlap, repeated at each of the levels ``onto``."""
        return quantity.on(self.overlap).mean(self.overlap, onto, self.scale_weights)

    def log_scale(self, low: Uncertain, high: Uncertain, onto: range) -> Uncertain:
        """The logarithm of kappa in Eq. 20, from two logarithms, with all its errors."""
        return self.mean(low.on(self.overlap) - high.on(self.overlap), onto)

    def splice(self, low: Uncertain, high: Uncertain) -> Uncertain:
        """Eq. 20 on logarithms: the high channel is scaled to the low one, then blended."""
        return self.blend(low, high + self.log_scale(low, high, high.levels))


def merge_on(
    stage: str, branches: Sequence[Branch], merges: Sequence[Merge], grid: Grid
) -> list[Branch]:
    """Carry out those merges between neighbouring ``branches`` that belong to this stage."""
    below = {merge.high: merge for merge in merges}
    result = [branches[0]]
    for high in branches[1:]:
        merge = below[high.names[0]]
        if merge.on == stage:
            result[-1] = _merged(result[-1], high, merge, grid)
        else:
            result.append(high)
    return result


def _merged(low: Branch, high: Branch, merge: Merge, grid: Grid) -> Branch:
    transition = Transition.between(low.layer_variance, high.layer_variance, merge, grid)
    background = correction = tie_on_part = None
    if low.background or low.over_model:
        # The scale must come from the signals alone, and the blend be linear: only then can the
        # two backgrounds be taken out of it again without a bias.
        scale = _scale(transition, low, high, merge)
        quantity = transition.blend(low.quantity, high.quantity * scale)
        if low.background and high.background:
            background = transition.blend(low.background, high.background * scale)
    elif low.tie_on_part and high.tie_on_part:
        quantity = transition.blend(low.quantity, high.quantity)
        tie_on_part = transition.blend(low.tie_on_part, high.tie_on_part)
    else:
        quantity = transition.splice(low.quantity, high.quantity)
    if low.correction and high.correction:
        # The channels may differ in wavelength, so each keeps its own extinction.
        correction = transition.splice(low.correction, high.correction)

    return Branch(
        channels=low.channels + high.channels,
        quantity=quantity,
        layer_variance=transition.layer_variance,
        response=transition.response(low, high),
        background=background,
        correction=correction,
        tie_on_part=tie_on_part,
        over_model=low.over_model,
    )


def _scale(transition: Transition, low: Branch, high: Branch, merge: Merge) -> Uncertain:
    """Kappa in Eq. 20, from two signals that are not logarithms, on the high one's levels."""
    signals = [
        (item.quantity - item.background if item.background else item.quantity).on(
            transition.overlap
        )
        for item in (low, high)
    ]
    if not low.over_model:
        return transition.log_scale(signals[0].log(), signals[1].log(), high.levels).exp()
    # Over model air's, a signal is nearly flat, so its layers can be summed before the logarithm.
    means = [transition.mean(signal, high.levels) for signal in signals]
    for name, mean in zip((merge.low, merge.high), means, strict=True):
        if not mean.is_drawn and mean.values[0] <= 0:
            raise DataError(
                f"channel {name!r} has no signal from {merge.range_km[0]:g} to "
                f"{merge.range_km[1]:g} km, where it is merged; move the merge's range_km"
            )
    return (means[0].log() - means[1].log()).exp()
