"""What screening keeps of each record: 32 coarse layers and a few numbers a channel."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import Record
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.constants import NOMINAL_RANGE_SPEED
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.screening.scan import scan_counts
from ndacc_lidar.retrieval.summing import counting_dataset, kernel_counts

_LAYER_COUNT = 32
#: Wide enough to hold a burst of ringing whole, and far finer than any profile.
_CELL_M = 30.0
#: How far a spike's neighbours reach.
_WINDOW_M = 500.0


class Binning(NamedTuple):
    """What must be alike for records to be summed."""

    bin_count: int
    bin_duration_s: float
    zenith_deg: float
    #: Where the file says that the first bin begins; 0 if the station file overrides that.
    stated_offset_m: float = 0.0

    def __str__(self) -> str:
        width_m = self.bin_duration_s * NOMINAL_RANGE_SPEED
        start = f" from {self.stated_offset_m:.0f} m" if self.stated_offset_m else ""
        return (
            f"{self.bin_count} bins of {width_m:g} m{start} at {self.zenith_deg:g} degrees zenith"
        )


class ScreenedLayers:
    """Coarse layers from a channel's bottom to the top of its background range."""

    def __init__(self, settings: Settings, channel: Channel, binning: Binning) -> None:
        self.binning = binning
        bin_count, duration_s, zenith_deg, stated_m = binning
        channel = geometry.with_offset(channel, stated_m)
        altitude_m = geometry.raw_altitudes(settings, channel, zenith_deg, duration_s, bin_count)
        low, high = np.searchsorted(altitude_m, geometry.background_range_m(channel, altitude_m))
        self.background = slice(int(low), int(max(high, low + 1)))
        first = int(np.searchsorted(altitude_m, channel.bottom_m))
        self.used = slice(first, self.background.stop)

        bin_m, used_bins = geometry.raw_bin_length(duration_s), self.used.stop - first
        self.bins_per_cell = min(max(1, round(_CELL_M / bin_m)), used_bins)
        self.window = max(2, round(_WINDOW_M / (self.bins_per_cell * bin_m)))
        # Layers are thinnest at the bottom, where the counts and the clouds are.
        steps = np.linspace(0, 1, _LAYER_COUNT + 1)
        cell_edges = used_bins // self.bins_per_cell * (steps + 3 * steps**2) / 4
        self.edges: Integers = np.unique(np.round(cell_edges).astype(np.int64))
        self._altitude_m = altitude_m[self.used]

    def altitude_m(self, cells: int | Integers) -> Floats:
        """Where these cells begin."""
        bins = np.minimum(cells * self.bins_per_cell, self._altitude_m.size - 1)
        return np.asarray(self._altitude_m[bins])

    @property
    def background_shares(self) -> Floats:
        """Each layer's length over the background range's."""
        bins = np.diff(self.edges) * self.bins_per_cell
        return np.asarray(bins / (self.background.stop - self.background.start))


class ChannelSummary(NamedTuple):
    """One channel of one record. ``scan_counts`` explains the last three."""

    layers: ScreenedLayers
    shots: int
    background_counts: float
    by_layer: NDArray[np.float32]
    spike_sigma: float
    spike_cell: int


@dataclass(frozen=True, slots=True)
class RecordSummary:
    """One record, in seconds since 1970 UTC: either its channels, or why it has none."""

    source: str
    start_s: float
    stop_s: float
    channels: tuple[ChannelSummary, ...] = ()
    fault: str = ""

    @property
    def middle_s(self) -> float:
        """The time by which a record is placed in a night or a window."""
        return (self.start_s + self.stop_s) / 2


class Summariser:
    """Summarises the records of one night, laying out each kind of record only once."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._allowance = 1 + settings.screening.max_departure_percent / 100
        self._layers: dict[tuple[str, Binning], ScreenedLayers] = {}

    def __call__(self, record: Record, start_s: float, stop_s: float) -> RecordSummary:
        """The times are the record's own, in seconds since 1970 UTC."""
        source = record.source
        try:
            channels = tuple(self._channel(item, record) for item in self._settings.channels)
        except DataError as error:
            fault = str(error).removeprefix(f"{source}: ")
            return RecordSummary(source, start_s, stop_s, fault=fault)
        return RecordSummary(source, start_s, stop_s, channels)

    def _channel(self, channel: Channel, record: Record) -> ChannelSummary:
        dataset = counting_dataset(channel, record)
        duration_s = geometry.bin_duration_of(channel, dataset, record.source)
        binning = Binning(
            dataset.counts.size,
            duration_s,
            geometry.zenith_of(self._settings, record),
            0.0 if channel.gives_range_offset else geometry.stated_offset_m(dataset, duration_s),
        )
        layers = self._layers.get((channel.name, binning))
        if layers is None:
            layers = self._layers[channel.name, binning] = ScreenedLayers(
                self._settings, channel, binning
            )
        counts = kernel_counts(dataset, layers.used)
        by_layer, spike_sigma, spike_cell = scan_counts(
            counts, layers.bins_per_cell, layers.edges, layers.window, self._allowance
        )
        background = float(counts[layers.background.start - layers.used.start :].sum())
        return ChannelSummary(
            layers, dataset.shots, background, by_layer.astype(np.float32), spike_sigma, spike_cell
        )
