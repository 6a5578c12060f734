"""From a night's raw sums to its traces. Datasets that no channel names become witnesses."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.diagnosis.column import PARTICLE_TOP_M, AirColumn
from ndacc_lidar.diagnosis.traces import BackgroundResponse, Trace, gain_at
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.exposure import RecordedCounts
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.physics.constants import NITROGEN_SHIFT_PER_NM
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.extinction import molecular_extinction
from ndacc_lidar.retrieval.setup import ChannelSetup, Setup
from ndacc_lidar.retrieval.station_corrections import known_correction

#: A witness is taken as a channel whose bottom is where its rate has fallen to this, and at least
#: this far from the lidar, and whose dead time is hardly known.
_WITNESS_RATE_HZ, _WITNESS_RANGE_M, _WITNESS_DEAD_TIME_NS = 2.5e6, 12e3, 10.0
_MOST_WITNESSES = 3
#: As Licel files mark the light that is mostly from particles.
_CROSSED = "polarisation s"
#: How well air's density in a background's range is known.
_STRAY_AIR = 0.4
#: Lasers whose lines a witness may have, besides the channels' own.
_USUAL_LASERS_NM = (354.7, 532.1)
#: Labels are whole nanometres, cut or rounded. Rotational Raman lines lie just beyond this.
_SAME_LINE_NM = 0.65
#: A witness follows clear air's signal over this many slabs, and within this of its logarithm.
_LEAST_WITNESS_SLABS, _MOST_DEPARTURE = 15, 0.25
_THIN_SLAB_M, _THIN_WITHIN_M = 75.0, 1200.0


def traces_of(setup: Setup) -> list[Trace]:
    """The channels, lowest first, and then the witnesses that have most light."""
    builder = _Builder(setup, AirColumn.of(setup))
    named = [builder.named(item) for item in setup.channels.values()]
    witnesses = [trace for channel in _witnesses(setup) if (trace := builder.witness(channel))]
    witnesses.sort(key=lambda trace: -trace.column.altitude_m[trace.is_measured][-1])
    return named + witnesses[:_MOST_WITNESSES]


def close_up(setup: Setup, trace: Trace, slab: int) -> Trace:
    """A channel's trace again, with thin slabs of whole raw bins around this one."""
    column = trace.column
    raw_m = geometry.raw_bin_length(setup.exposure.channels[trace.name].bin_duration_s)
    thin_m = raw_m * max(1, round(_THIN_SLAB_M / raw_m))
    thin = np.arange(trace.channel.range_offset_m, column.edges_m[-1], thin_m)
    thin = thin[np.abs(thin - column.range_m[slab]) < max(_THIN_WITHIN_M, thin_m)]
    is_apart = (column.edges_m < thin[0] - thin_m / 2) | (column.edges_m > thin[-1] + thin_m / 2)
    finer = AirColumn.between(setup, column.air, np.union1d(column.edges_m[is_apart], thin))
    return _Builder(setup, finer).named(setup.channels[trace.name])


def _witnesses(setup: Setup) -> Iterator[Channel]:
    """Each dataset that no channel names, if it may be air's Rayleigh or Raman signal."""
    channels = [item.channel for item in setup.channels.values()]
    highest, screening = channels[-1], setup.settings.screening
    lines = [(item.emitted_nm, item.received_nm) for item in channels]
    for laser in [*(emitted for emitted, _ in lines), *_USUAL_LASERS_NM]:
        lines += [(laser, laser), (laser, 1 / (1 / laser - NITROGEN_SHIFT_PER_NM))]
    passed_over = {*(item.dataset for item in channels), *screening.ignore_datasets}
    for name, recorded in setup.exposure.datasets.items():
        label = recorded.wavelength_nm or highest.received_nm
        line = next((pair for pair in lines if abs(pair[1] - label) < _SAME_LINE_NM), None)
        if line and name not in passed_over and _CROSSED not in recorded.description:
            yield Channel(
                name=f"dataset {name}",
                dataset=name,
                emitted_nm=line[0],
                received_nm=line[1],
                dead_time_ns=highest.dead_time_ns,
                dead_time_uncertainty_ns=_WITNESS_DEAD_TIME_NS,
                range_offset_m=highest.range_offset_m,
            )


@dataclass(frozen=True, eq=False)
class _Binned:
    """A dataset's raw bins, summed in slabs. Slabs that the record does not fill hold nothing."""

    #: (part, slab), corrected for dead time.
    counts: Floats
    variance: Floats
    part_rates_hz: Floats
    rate_hz: Floats
    #: Of an arbitrary scale, and without extinction.
    clear: Floats
    is_filled: Booleans
    #: Each part's share of the counts at the far end.
    sky_shares: Floats


class _Builder:
    """What the traces of one night share."""

    def __init__(self, setup: Setup, column: AirColumn) -> None:
        self.setup, self.column = setup, column
        self._depths: dict[tuple[float, float], Uncertain] = {}
        self._corrects_particles = any(channel.aerosol for channel in setup.settings.channels)

    def named(self, item: ChannelSetup) -> Trace:
        channel, fit, layers, grid = item.channel, item.fit, item.layers, self.setup.grid
        summed = self.setup.exposure.channels[channel.name]
        binned = self._binned(channel, summed.bin_duration_s)
        altitude_m, per_layer = grid.altitudes(layers.levels), self.column.length_m / grid.length_m
        curves = self._on_slabs(altitude_m, np.array([fit.values, *fit.modes.values()]))
        # Below its bottom a sloping background is a guess.
        below_m = np.maximum(altitude_m[0] - self.column.altitude_m, 0)
        guessed = below_m * (fit.values[0] - fit.values[1]) / grid.length_m
        fitted_m = grid.altitudes(fit.levels)
        if fit.is_from_far_end:
            follows = BackgroundResponse(
                fitted_m, fit.estimator, self._on_slabs(altitude_m, fit.design.T)
            )
        else:
            follows = self._level_response(fitted_m)

        settings, own = self.setup.settings, None
        if channel.overlap or self._corrects_particles:
            own = known_correction(
                settings,
                channel,
                self.setup.surroundings,
                self.setup.atmosphere,
                grid,
                layers.levels,
                {},
            )
            own -= self._optical_depth(channel).on(layers.levels)
        elif settings.aerosol and settings.aerosol.elastic == channel.name:
            # It reaches below its merge only to measure particles.
            starts_km = [
                merge.range_km[0] for merge in settings.merges if merge.high == channel.name
            ]
            channel = channel.model_copy(
                update={"bottom_km": max([channel.bottom_m / 1e3, *starts_km])}
            )
        return self._trace(
            channel,
            binned,
            background=(curves[0] + guessed) * per_layer,
            background_modes=np.vstack([curves[1:], 2 * guessed]) * per_layer,
            follows=follows,
            subtracts_air=fit.is_from_far_end,
            variance_factor=max(layers.variance_factor, summed.variance_ratio or 0.0),
            station=own,
        )

    def witness(self, channel: Channel) -> Trace | None:
        """None unless it has the shape of air's signal over some kilometres."""
        column, exposure = self.column, self.setup.exposure
        recorded = exposure.datasets[channel.dataset]
        duration_s = recorded.bin_duration_s or self._duration_like(recorded)
        far = recorded.counts.sum(axis=0)[-(recorded.counts.shape[1] // 5) :]
        if duration_s is None or far.size < 8:
            return None
        binned = self._binned(channel, duration_s)
        raw_m = geometry.raw_bin_length(duration_s)
        raw_altitude_m = geometry.raw_altitudes(
            self.setup.settings, channel, exposure.zenith_deg, duration_s, recorded.counts.shape[1]
        )
        size = max(1, min(round(column.length_m[0] / raw_m), far.size // 8))
        slabs = far[: far.size // size * size].reshape(-1, size).sum(axis=1)
        scatter = np.mean(np.diff(slabs, 2) ** 2) / 6 / max(slabs.mean(), 1e-9)
        factor, sky = max(1.0, scatter), float(far.mean())
        sky_hz = np.array(sky / recorded.shots.sum() / duration_s)
        gain = float(gain_at(sky_hz, channel.dead_time_ns, channel.dead_time_model))
        sky, sky_hz = gain * sky, gain * sky_hz
        per_bin = column.length_m / raw_m

        busy = binned.rate_hz - sky_hz > _WITNESS_RATE_HZ
        busy |= (column.range_m < _WITNESS_RANGE_M) | (binned.rate_hz == binned.rate_hz.max())
        bottom_m = column.altitude_m[np.flatnonzero(busy)[-1]]
        if self._corrects_particles:
            bottom_m = max(bottom_m, PARTICLE_TOP_M)
        trace = self._trace(
            channel.model_copy(update={"bottom_km": bottom_m / 1e3}),
            binned,
            background=sky * per_bin,
            background_modes=np.sqrt(factor * max(sky, 1 / far.size) / far.size) * per_bin[None],
            follows=self._level_response(raw_altitude_m[-far.size :: size]),
            subtracts_air=True,
            variance_factor=factor,
            station=None,
        )
        ratio = trace.smooth_ratio[trace.is_measured & trace.is_used]
        if ratio.size < _LEAST_WITNESS_SLABS or np.median(np.abs(np.log(ratio))) >= _MOST_DEPARTURE:
            return None
        return trace

    def _duration_like(self, recorded: RecordedCounts) -> float | None:
        """The station file gives the bin width of its own channels only."""
        datasets = self.setup.exposure.datasets
        named = (datasets[item.dataset] for item in self.setup.settings.channels)
        alike = (item for item in named if item.counts.shape == recorded.counts.shape)
        return next((item.bin_duration_s for item in alike), None)

    def _level_response(self, fitted_m: Floats) -> BackgroundResponse:
        mean = np.full((1, fitted_m.size), 1 / fitted_m.size)
        return BackgroundResponse(fitted_m, mean, np.ones((1, self.column.altitude_m.size)))

    def _on_slabs(self, altitude_m: Floats, rows: Floats) -> Floats:
        slabs_m = self.column.altitude_m
        return np.array([np.interp(slabs_m, altitude_m, row) for row in rows]).reshape(
            -1, slabs_m.size
        )

    def _optical_depth(self, channel: Channel) -> Uncertain:
        setup, line = self.setup, (channel.emitted_nm, channel.received_nm)
        if line not in self._depths:
            levels = range(setup.grid.altitude_m.size)
            extinction = molecular_extinction(setup.settings, channel, setup.atmosphere, levels, {})
            self._depths[line] = extinction.accumulated(setup.grid.length_m)
        return self._depths[line]

    def _binned(self, channel: Channel, duration_s: float) -> _Binned:
        setup, column = self.setup, self.column
        recorded = setup.exposure.datasets[channel.dataset]
        size = recorded.counts.shape[1]
        edges = (column.edges_m - channel.range_offset_m) / geometry.raw_bin_length(duration_s)
        is_filled = (edges[:-1] > -1e-6) & (edges[1:] < size + 1e-6)
        edges = edges.clip(0, size - 1e-9)
        whole = edges.astype(int)

        def summed(raw: Floats) -> Floats:
            """A raw bin that an edge cuts is shared out."""
            inner = np.add.reduceat(raw[..., : whole[-1] + 1], whole, axis=-1)[..., :-1]
            cut = np.diff(raw[..., whole] * (edges - whole), axis=-1)
            return np.asarray((inner * (np.diff(whole) > 0) + cut) * is_filled).clip(0)

        counts = summed(recorded.counts)
        met = summed(recorded.squares) / np.maximum(counts, 1e-9) / duration_s
        open_s = np.maximum(np.diff(edges), 1e-9) * duration_s
        rates_hz = counts / recorded.shots[:, None] / open_s
        gain = gain_at(met, channel.dead_time_ns, channel.dead_time_model)
        range_m = np.maximum(geometry.raw_ranges(channel, duration_s, whole[-1] + 1), 1.0)
        station_m, zenith_deg = setup.settings.station.altitude_m, setup.exposure.zenith_deg
        altitude_m = geometry.altitude_along_beam(station_m, zenith_deg, range_m)
        sky = recorded.counts[:, -max(1, size // 5) :].sum(axis=1) + 1e-9 * recorded.shots
        return _Binned(
            counts=counts * gain,
            variance=(counts * gain**4).sum(axis=0),
            part_rates_hz=rates_hz,
            rate_hz=counts.sum(axis=0) / recorded.shots.sum() / open_s,
            clear=summed(np.exp(column.air.log_density_at(altitude_m)) / range_m**2),
            is_filled=is_filled,
            sky_shares=sky / sky.sum(),
        )

    def _trace(
        self,
        channel: Channel,
        binned: _Binned,
        *,
        background: Floats,
        background_modes: Floats,
        follows: BackgroundResponse,
        subtracts_air: bool,
        variance_factor: float,
        station: Uncertain | None,
    ) -> Trace:
        column, grid, depth = self.column, self.setup.grid, self._optical_depth(channel)
        is_witness = channel.name not in self.setup.channels
        rows = self._on_slabs(grid.altitude_m, np.vstack([depth.values, *depth.changes]))
        correction, modes = rows[0], dict(zip(depth.modes, rows[1:], strict=True))
        label_nm = self.setup.exposure.datasets[channel.dataset].wavelength_nm
        is_line_known = label_nm is not None or not is_witness
        if not is_line_known:
            # It may be of any line, and air dims 355 nm five times as much as 532 nm.
            modes[Mode("wavelength", channel.name)] = 2 * correction
        if station is not None:
            rows = np.vstack([station.values, *station.changes])
            rows = self._on_slabs(grid.altitudes(station.levels), rows)
            correction = correction + rows[0]
            modes = dict(zip(station.modes, rows[1:], strict=True)) | modes
        clear = binned.clear * np.exp(-correction)
        if subtracts_air:
            # Laser light in the background's range is taken away with it.
            range_m = np.interp(follows.altitude_m, grid.altitude_m, grid.range_m)
            stray = np.exp(column.air.log_density_at(follows.altitude_m) - correction[-1])
            bins = (
                binned.clear
                * column.range_m**2
                / np.exp(column.air.log_density_at(column.altitude_m))
            )
            clear = clear - follows.to(stray / range_m**2) * bins
        sound = binned.is_filled & (clear > 0.2 * binned.clear * np.exp(-correction))
        clear = np.where(sound, clear, 1.0)

        parts = (binned.counts - binned.sky_shares[:, None] * background) * sound
        variance = variance_factor * np.maximum(binned.variance, 1.0)
        signal = parts.sum(axis=0)
        used = column.altitude_m >= channel.bottom_m
        strong = used & (
            signal > min(5.0, np.max(signal / np.sqrt(variance) * used) / 2) * np.sqrt(variance)
        )
        scale = np.median(signal[strong] / clear[strong]) if strong.any() else 1.0
        taken = (binned.clear * np.exp(-correction) - clear) * scale * sound
        is_limited = station is not None or (is_witness and self._corrects_particles)
        return Trace(
            channel=channel,
            is_witness=is_witness,
            is_line_known=is_line_known,
            column=column,
            parts=parts,
            variance=variance,
            part_rates_hz=binned.part_rates_hz,
            rate_hz=binned.rate_hz,
            clear=np.where(sound, clear * scale, 1.0),
            modes=modes,
            background_modes=np.vstack([background_modes, _STRAY_AIR * taken]),
            background_follows=follows,
            lowest_m=channel.bottom_m + column.length_m[0] / 2 if is_limited else -np.inf,
        )
