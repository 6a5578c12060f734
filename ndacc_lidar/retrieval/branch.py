"""A channel, or several merged ones, on the way from counts to temperature."""

from dataclasses import dataclass, replace

from ndacc_lidar.budget.kernels import filter_band
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.band import Band
from ndacc_lidar.model.settings.channel import Channel


@dataclass(frozen=True, kw_only=True, eq=False)
class Branch:
    """All estimates cover the same levels. Those that are None do not apply at this stage."""

    #: Lowest first.
    channels: tuple[Channel, ...]
    #: In turn: counts times range squared, their logarithm, log density, temperature.
    quantity: Uncertain
    #: The relative variance to be expected of each single layer; it steers filters and merges.
    layer_variance: Uncertain
    #: What the filters so far have made of a single layer.
    response: Band
    #: Still to be subtracted from the counts.
    background: Uncertain | None = None
    #: Still to be added to their logarithm: extinction, overlap and aerosol.
    correction: Uncertain | None = None
    #: The part of the temperature that comes from an outside tie-on.
    tie_on_part: Uncertain | None = None
    #: Whether the quantity is the signal over that of model air, its logarithm still to be taken.
    over_model: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """Of the channels."""
        return tuple(channel.name for channel in self.channels)

    @property
    def levels(self) -> range:
        """Of the grid."""
        return self.quantity.levels

    def filtered(self, filters: Band) -> "Branch":
        """Smoothed by each level's filter."""
        if filters.is_diagonal:
            return self
        return replace(
            self,
            quantity=self.quantity.filtered(filters),
            response=filter_band(self.response, filters),
            background=self.background and self.background.filtered(filters),
            tie_on_part=self.tie_on_part and self.tie_on_part.filtered(filters),
        )

    def on(self, levels: range) -> "Branch":
        """Cut to some of its levels."""
        if levels == self.levels:
            return self
        return replace(
            self,
            quantity=self.quantity.on(levels),
            layer_variance=self.layer_variance.on(levels),
            response=self.response.moved(self.levels, levels),
            background=self.background and self.background.on(levels),
            correction=self.correction and self.correction.on(levels),
            tie_on_part=self.tie_on_part and self.tie_on_part.on(levels),
        )
