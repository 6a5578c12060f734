"""One channel through the night, as arrays by record."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.retrieval.screening.summary import RecordSummary, ScreenedLayers


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """Records that are binned alike, in time order. ``counts`` is (record, layer)."""

    name: str
    layers: ScreenedLayers
    sun_elevation_deg: Floats
    shots: Floats
    background_counts: Floats
    counts: Floats
    variance_ratios: Floats
    spike_sigma: Floats
    spike_cell: Integers

    @classmethod
    def of(
        cls, records: Sequence[RecordSummary], channel: int, name: str, sun_elevation_deg: Floats
    ) -> "Series":
        """Gather the channel with this index from the records."""
        items = [record.channels[channel] for record in records]
        by_layer = np.array([item.by_layer for item in items], dtype=np.float64)
        return cls(
            name=name,
            layers=items[0].layers,
            sun_elevation_deg=sun_elevation_deg,
            shots=np.array([item.shots for item in items], dtype=np.float64),
            background_counts=np.array([item.background_counts for item in items]),
            counts=by_layer[:, 0],
            variance_ratios=by_layer[:, 1],
            spike_sigma=np.array([item.spike_sigma for item in items]),
            spike_cell=np.array([item.spike_cell for item in items]),
        )

    @cached_property
    def clump(self) -> float:
        """How many counts make one independent event: 1 for a Poisson detector.

        With a variance of D times Poisson's, counts come in clumps. Where their sizes are
        geometric, the far tail is as wide as if all were of 2 D - 1.
        """
        measured = self.variance_ratios[np.isfinite(self.variance_ratios)]
        return max(1.0, 2 * float(np.median(measured)) - 1) if measured.size else 1.0

    @property
    def lowest(self) -> Booleans:
        """The lowest quarter of the layers, which hold most of the laser's light."""
        layer_count = self.counts.shape[1]
        return np.asarray(np.arange(layer_count) <= layer_count // 4)

    @cached_property
    def background(self) -> Floats:
        """The sky's counts in each record and layer."""
        return np.outer(self.background_counts, self.layers.background_shares)

    @cached_property
    def signal_per_shot(self) -> Floats:
        """The laser's counts in each record and layer."""
        return (self.counts - self.background) / self.shots[:, None]

    @cached_property
    def lit(self) -> Booleans:
        """Which records show laser light above their background."""
        counts, background = self.counts[:, self.lowest], self.background[:, self.lowest]
        return self.excess_sigma(counts.sum(axis=1), background.sum(axis=1) + self.clump) > 3

    def excess_sigma(self, counts: Floats, limit: Floats) -> Floats:
        """By how many standard deviations counts lie above (+) or below (-) a positive limit.

        This is the signed root of the Poisson deviance, which stays near normal at few counts.
        """
        logarithm = np.log(np.where(counts > 0, counts / limit, 1.0))
        deviance = 2 * np.maximum(counts * logarithm - (counts - limit), 0) / self.clump
        return np.asarray(np.sign(counts - limit) * np.sqrt(deviance))
