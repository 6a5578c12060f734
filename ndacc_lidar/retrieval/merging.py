"""Merging a lower and a higher channel (Leblanc et al. 2016, Eqs. 20 and 21)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.budget.levels import band_sum, moved_band, shared, within
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.arrays import Floats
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
    """The low channel's weight falls linearly from one to zero across the merge range."""

    levels: range
    overlap: range
    low_weight: Floats

    @classmethod
    def between(cls, low: range, high: range, merge: Merge, grid: Grid) -> "Transition":
        """For channels that cover the levels ``low`` and ``high``."""
        wanted = merge_levels(merge, grid)
        overlap = shared(wanted, shared(low, high))
        if not overlap or overlap.stop < wanted.stop:
            raise DataError(
                f"channels {merge.low!r} ({grid.km(low[0])} to {grid.km(low[-1])}) and "
                f"{merge.high!r} ({grid.km(high[0])} to {grid.km(high[-1])}) do not overlap from "
                f"{merge.range_km[0]:g} to {merge.range_km[1]:g} km; move the merge's range_km, "
                "or change the channels' bottom_km or tie_on"
            )
        levels = range(low.start, high.stop)
        weight = np.zeros(len(levels))
        weight[: overlap.start - levels.start] = 1
        ramp = np.interp(grid.altitudes(overlap) / 1e3, merge.range_km, (1.0, 0.0))
        weight[within(overlap, levels)] = ramp
        return cls(levels, overlap, weight)

    def blend(self, low: Uncertain, high: Uncertain) -> Uncertain:
        """The weighted mean of Eq. 21."""
        # Cut first, so that a Monte Carlo draw lost outside the merge does not spoil it.
        low = low.on(range(low.levels.start, self.overlap.stop)).on(self.levels)
        high = high.on(range(self.overlap.start, high.levels.stop)).on(self.levels)
        return low.scaled(self.low_weight) + high.scaled(1 - self.low_weight)

    def log_scale(self, low: Uncertain, high: Uncertain, onto: range) -> Uncertain:
        """The logarithm of kappa in Eq. 20, from two logarithms, with all its errors."""
        return (low.on(self.overlap) - high.on(self.overlap)).mean(self.overlap, onto)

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
    transition = Transition.between(low.levels, high.levels, merge, grid)
    background = correction = tie_on_part = None
    if low.background and high.background:
        # The scale must come from the signals alone, and the blend be linear: only then can the
        # two backgrounds be taken out of it again without a bias.
        low_signal, high_signal = (
            (quantity - background).on(transition.overlap).log()
            for quantity, background in (
                (low.quantity, low.background),
                (high.quantity, high.background),
            )
        )
        scale = transition.log_scale(low_signal, high_signal, high.levels).exp()
        quantity = transition.blend(low.quantity, high.quantity * scale)
        background = transition.blend(low.background, high.background * scale)
    elif low.tie_on_part and high.tie_on_part:
        quantity = transition.blend(low.quantity, high.quantity)
        tie_on_part = transition.blend(low.tie_on_part, high.tie_on_part)
    else:
        quantity = transition.splice(low.quantity, high.quantity)
    if low.correction and high.correction:
        # The channels may differ in wavelength, so each keeps its own extinction.
        correction = transition.splice(low.correction, high.correction)

    weight = transition.low_weight[:, None]
    return Branch(
        channels=low.channels + high.channels,
        quantity=quantity,
        response=band_sum(
            weight * moved_band(low.response, low.levels, transition.levels),
            (1 - weight) * moved_band(high.response, high.levels, transition.levels),
        ),
        background=background,
        correction=correction,
        tie_on_part=tie_on_part,
    )
