"""What a fit with air's signal takes from each channel, as rows of slabs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.retrieval.background import BackgroundFit, dead_time_mode
from ndacc_lidar.retrieval.layers import Grid, Layers

#: Layers are summed into slabs of about this depth, so the fit's cost is the same at any bin width.
_SLAB_M = 2000.0
_LEAST_SLABS = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class FitChannel:
    """A channel as it enters the fit. Arrays are on all its layers."""

    channel: Channel
    layers: Layers
    #: The layers that may be used.
    levels: range
    #: What the ancillary air would return, in any unit.
    air: Floats
    #: Its background, if that is found elsewhere and the channel only shows the air.
    known: BackgroundFit | None
    #: Relative changes of its corrected signal, for the errors of its overlap and range offset.
    gain_errors: Mapping[Mode, Floats]
    #: (pattern, layer): changes of the logarithm of its gain that the fit may take up.
    gain_patterns: Floats | None = None

    @property
    def sky(self) -> Floats:
        """The background that is taken out before the fit."""
        return self.known.values if self.known else np.zeros_like(self.air)

    def changes(self, constant: float) -> dict[Mode, Floats]:
        """Of the counts less ``sky``, of which ``constant`` is no signal, for errors but noise."""
        signal = self.layers.counts - self.sky - constant
        saturation = self.channel.dead_time_uncertainty_s * self.layers.dead_time_derivative
        changes = {dead_time_mode(self.channel): saturation}
        changes |= {mode: signal * change for mode, change in self.gain_errors.items()}
        if self.known:
            for mode, change in (self.known.modes | self.known.shared).items():
                changes[mode] = changes.get(mode, 0.0) - change
        return changes


class _Place(NamedTuple):
    """A channel's whole slabs: their levels, their rows in the fit, their numbers in the column."""

    levels: range
    rows: slice
    slabs: range


class SlabRows:
    """One column of slabs, and a row for each slab that a channel fills."""

    def __init__(self, channels: Mapping[str, FitChannel], grid: Grid) -> None:
        """Count slabs from the top down, as the last layers say most about a background."""
        self._channels, self.size = channels, max(1, round(_SLAB_M / grid.length_m))
        size, items = self.size, channels.values()
        end = max(item.levels.stop for item in items)
        start = end - (end - min(item.levels.start for item in items)) // size * size
        self.altitude_m = grid.altitudes(range(start, end)).reshape(-1, size).mean(axis=1)
        self.places, row = {}, 0
        for name, item in channels.items():
            first = max(0, -((start - item.levels.start) // size))
            slabs = range(first, max(first, (item.levels.stop - start) // size))
            if len(slabs) < _LEAST_SLABS and not item.known:
                raise DataError(
                    f"channel {name!r}: a background that is fitted with air's signal needs "
                    f"{(_LEAST_SLABS + 1) * size * grid.length_m / 1e3:.0f} km of layers; "
                    "lower background.from_km or bottom_km"
                )
            levels = range(start + size * slabs.start, start + size * slabs.stop)
            self.places[name] = _Place(levels, slice(row, row + len(slabs)), slabs)
            row += len(slabs)
        self.row_count = row

    def rows(self, by_layer: Mapping[str, Floats]) -> Floats:
        """The sums over slabs of some channels' layers; zero in the other channels' rows."""
        leading = np.broadcast_shapes(*(values.shape[:-1] for values in by_layer.values()))
        rows = np.zeros((*leading, self.row_count))
        for name, values in by_layer.items():
            place = self.places[name]
            own = values[..., self._channels[name].layers.part(place.levels)]
            shape = (*own.shape[:-1], len(place.slabs), self.size)
            rows[..., place.rows] = own.reshape(shape).sum(axis=-1)
        return rows
