"""The channels' signals on common layers, for any trial dead times and range offsets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ndacc_lidar.calibration.traces import (
    RATE_SHARE,
    RateTrace,
    brighter_and_dimmer,
    optical_depth,
    true_rate,
)
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.calibration import FitCurve
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.dead_time import HIGHEST_LOAD

_LAYER_M = 900.0
#: Clear of the boundary layer and the near range, and below noctilucent cloud.
_NEAREST_M, _HIGHEST_M = 5e3, 76e3
#: Beyond this rate real counters follow neither model.
_HIGHEST_RATE_HZ = 60e6
#: The logarithm of a noisier layer is not normal.
_MOST_NOISE = 0.08
#: No two detectors agree better than this from layer to layer.
_LEAST_NOISE = 1.5e-4
_FEWEST_LAYERS = 6
#: How far waves move the logarithmic slope of density from the ancillary one, per metre.
_WAVE_SLOPE = 7e-6


class Trial(NamedTuple):
    """For each channel. The offsets add to the stated ones."""

    dead_time_ns: Floats
    offset_m: Floats
    models: list[str]

    @classmethod
    def of(cls, dead_time_ns: Sequence[float], models: Sequence[str]) -> "Trial":
        """With the stated offsets."""
        return cls(np.array(dead_time_ns, float), np.zeros(len(models)), list(models))


class LayerSignals(NamedTuple):
    """Each is (channel, layer)."""

    #: Of the signal corrected for range and extinction: the air's density, but for a constant.
    log_signal: Floats
    #: Its standard uncertainty from the layer's counts, and from those of the background.
    noise: Floats
    sky_error: Floats
    #: Its derivative by the dead time, per nanosecond.
    by_dead_time: Floats
    signal_hz: Floats
    #: The true rate times the dead time.
    load: Floats


class Signals:
    """A night's traces side by side."""

    def __init__(
        self,
        settings: Settings,
        traces: Sequence[RateTrace],
        variance_factors: Sequence[float],
        surroundings: Surroundings,
        zenith_deg: float,
    ) -> None:
        self.traces, self._variance_factors = traces, variance_factors
        self.halves = brighter_and_dimmer(traces)
        self._is_witness = np.array([trace.channel not in settings.channels for trace in traces])
        # With whole bins in a layer, the error of sharing a bin is the same at both its edges.
        coarsest_m = max(trace.bin_m for trace in traces)
        self.layer_m = coarsest_m * max(2, round(_LAYER_M / coarsest_m))
        edges_m = self.layer_m * np.arange(np.ceil(_NEAREST_M / self.layer_m), 400, dtype=float)
        station_m = settings.station.altitude_m
        low = geometry.altitude_along_beam(station_m, zenith_deg, edges_m) < _HIGHEST_M
        self._edges_m = edges_m[low]
        self.range_m = self._edges_m[1:] - self.layer_m / 2
        self.altitude_m = geometry.altitude_along_beam(station_m, zenith_deg, self.range_m)
        self._log_air = np.log(surroundings.atmosphere.at(self.altitude_m).density_m3)

        channels = [trace.channel for trace in traces]
        self.is_raman = np.array([channel.is_raman for channel in channels])
        colours = np.array([(channel.emitted_nm, channel.received_nm) for channel in channels])
        #: Channels with the same number see the same wavelength of the same laser.
        self.light = (np.abs(colours - colours[:, None]).max(axis=-1) <= 2).argmax(axis=1)
        depths = [
            optical_depth(settings, channel, surroundings, self.altitude_m, self.layer_m)
            for channel in channels
        ]
        self._correction = np.array([depth.values for depth in depths])
        for row, channel in zip(self._correction, channels, strict=True):
            if table := surroundings.overlaps.get(channel.name):
                overlap = np.interp(self.range_m, table.range_m, table.overlap)
                row -= np.log(np.where(overlap > 0, overlap, np.nan))
        errors = [dict(zip(depth.modes, depth.changes, strict=True)) for depth in depths]
        #: Each is (channel, layer): one standard deviation of a cross section or a density.
        self.extinction_errors = [
            np.array([own.get(mode, 0 * self.range_m) for own in errors])
            for mode in dict.fromkeys(mode for own in errors for mode in own)
        ]

    def on_layers(self, trial: Trial, traces: Sequence[RateTrace] = ()) -> LayerSignals:
        """Of the whole night, or of one of its ``halves``. Layers without signal hold NaN."""
        rows = [self._on_layers(*item, trial) for item in enumerate(traces or self.traces)]
        return LayerSignals(*np.stack(rows, axis=1))

    def _on_layers(self, index: int, trace: RateTrace, trial: Trial) -> Floats:
        dead_time_ns = trial.dead_time_ns[index]
        true = true_rate(trace.rate_hz, trace.rate_variance, dead_time_ns, trial.models[index])
        range_m = trace.range_m + trial.offset_m[index]
        edges_m = np.append(range_m - trace.bin_m / 2, range_m[-1] + trace.bin_m / 2)

        def by_layer(values: Floats) -> Floats:
            # Summed from the far end, so that the near range does not swamp the digits.
            beyond = np.append(np.cumsum(values[::-1])[::-1], 0)
            return np.asarray(-np.diff(np.interp(self._edges_m, edges_m, beyond)))

        variance = self._variance_factors[index] * trace.rate_hz / trace.open_time_s
        variance = variance * true.by_recorded**2
        sky_hz, sky_variance = true.rate_hz[trace.sky].mean(), variance[trace.sky]
        square = range_m**2
        signal, weight = by_layer((true.rate_hz - sky_hz) * square), by_layer(square)
        signal = np.where(signal > 0, signal, np.nan)
        by_dead_time = true.by_dead_time - true.by_dead_time[trace.sky].mean()
        return np.array(
            [
                np.log(signal) + self._correction[index],
                np.hypot(np.sqrt(by_layer(variance * square**2)) / signal, _LEAST_NOISE),
                np.sqrt(sky_variance.sum()) / sky_variance.size * weight / signal,
                by_layer(by_dead_time * square) / signal,
                signal / weight,
                1e-9 * abs(dead_time_ns) * (signal / weight + sky_hz),
            ]
        )

    def usable(self, trial: Trial, rate_share: float) -> Booleans:
        """(channel, layer): from where the rate is under a share of its peak, up to the noise."""
        layers = self.on_layers(trial._replace(dead_time_ns=0 * trial.dead_time_ns))
        used = self._sound(layers, trial, rate_share)
        for _ in self.traces:
            used &= (used.sum(axis=0) > 1) & (used.sum(axis=1, keepdims=True) >= _FEWEST_LAYERS)
        return np.asarray(used)

    def _sound(self, layers: LayerSignals, trial: Trial, rate_share: float) -> Booleans:
        """Whether or not another channel shares them."""
        sound = (layers.noise < _MOST_NOISE) & np.isfinite(layers.log_signal)
        for row, trace, offset_m in zip(sound, self.traces, trial.offset_m, strict=True):
            limit_hz = rate_share * min(trace.part_rate_hz.max(), _HIGHEST_RATE_HZ / RATE_SHARE)
            lowest_m = trace.range_m[trace.high_rate_hz >= limit_hz].max(initial=0)
            row &= self._edges_m[:-1] > lowest_m + trace.bin_m + offset_m
            row &= self.altitude_m + self.layer_m < trace.altitude_m[trace.sky.start]
            row &= np.cumsum(~row) == row.argmax()
        return np.asarray(sound)

    def possible(self, trial: Trial, used: Booleans) -> Trial:
        """With no dead time beyond what the rates that are used allow."""
        limits_ns = [
            0.9e9 * HIGHEST_LOAD[model] / trace.high_rate_hz[above].max() if row.any() else np.inf
            for trace, model, row in zip(self.traces, trial.models, used, strict=True)
            for above in [trace.range_m > self._edges_m[row.argmax()]]
        ]
        return trial._replace(dead_time_ns=np.minimum(trial.dead_time_ns, limits_ns))

    def by_offset(self, layers: LayerSignals, trial: Trial) -> Floats:
        """The derivative of ``log_signal`` by a channel's range offset, per metre.

        It holds the air's slope, which the channels measure. Noise in that slope would pass for
        structure that fixes the offset, so it is drawn towards the ancillary slope (Wiener).
        """
        sound = self._sound(layers, trial, RATE_SHARE)
        pairs = sound[:, 2:] & sound[:, :-2]
        run_m = 2 * self.layer_m
        departure = layers.log_signal - self._log_air
        slopes = np.where(pairs, departure[:, 2:] - departure[:, :-2], 0) / run_m
        weights = np.where(
            pairs, run_m**2 / (layers.noise[:, 2:] ** 2 + layers.noise[:, :-2] ** 2), 0
        )
        waves = (weights * slopes).sum(axis=0) / (weights.sum(axis=0) + _WAVE_SLOPE**-2)
        # The lowest layer has no neighbour below, and takes the slope of the one above.
        waves[: pairs.any(axis=0).argmax()] = waves[pairs.any(axis=0).argmax()]
        slope = np.gradient(self._log_air, self.layer_m) + np.pad(waves, 1, mode="edge")
        return np.asarray(
            2 / self.range_m - slope + np.gradient(self._correction, self.layer_m, axis=1)
        )

    def reference(self, own_offset_m: Floats, used: Booleans) -> int:
        """The channel from which offsets are measured: the weakest that need have none.

        A named channel goes before a witness, and one with a partner of its own light before one
        without, since aerosol loosens the tie between different lights.
        """
        doubt_m = np.where(used.any(axis=1), own_offset_m, np.inf)
        sound = np.flatnonzero(doubt_m <= 1.5 * doubt_m.min() + 50)
        partners = -(self.light[sound, None] == self.light).sum(axis=1)
        strength = [trace.rate_hz[trace.altitude_m > 30e3].sum() for trace in self.traces]
        return int(
            sound[np.lexsort((np.take(strength, sound), partners, self._is_witness[sound]))[0]]
        )

    def curves(self, stated: Trial, fitted: Trial, used: Booleans) -> list[FitCurve]:
        """Each channel against the one that it shares most layers with, of its light if any."""
        before, after = self.on_layers(stated), self.on_layers(fitted)
        shared = used.astype(int) @ used.T * (1 + 100 * (self.light == self.light[:, None]))
        np.fill_diagonal(shared, 0)
        partners = ((index, int(row.argmax())) for index, row in enumerate(shared) if row.any())
        curves = []
        for pair in sorted({tuple(sorted(pair)) for pair in partners}):
            both = used[pair[0]] & used[pair[1]]
            weak, strong = sorted(
                pair, key=after.signal_hz[:, both].sum(axis=1).tolist().__getitem__
            )
            noise = np.hypot(after.noise[strong], after.noise[weak])[both]
            ratios = [
                (item.log_signal[strong] - item.log_signal[weak])[both] for item in (before, after)
            ]
            # Scaled to agree where the counters lose least.
            weights = 1 / (noise**2 + (after.load[strong, both] / 2) ** 2)
            old, new = (np.expm1(ratio - np.average(ratio, weights=weights)) for ratio in ratios)
            curves.append(
                FitCurve(
                    channel=self.traces[strong].channel.name,
                    reference=self.traces[weak].channel.name,
                    altitude_m=self.altitude_m[both],
                    before=old,
                    after=new,
                    noise=noise,
                )
            )
        return curves
