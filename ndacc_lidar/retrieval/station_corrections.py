"""Corrections that a station brings itself. Each adds its own component to the budget."""

from typing import NamedTuple

import numpy as np

from ndacc_lidar.budget.uncertain import Draws, Uncertain
from ndacc_lidar.model.ancillary import AerosolTable, OverlapTable
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.physics.atmosphere import Atmosphere
from ndacc_lidar.physics.constants import GAS_CONSTANT
from ndacc_lidar.physics.gravity import gravity
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.extinction import molecular_extinction
from ndacc_lidar.retrieval.layers import Grid

#: The noise that is allowed in the measured slope of a signal's logarithm, per metre. It is that
#: of a temperature gradient of 1 K/km, well under what waves bring.
_SLOPE_NOISE = 4e-6
#: The slope is measured over at most this far to each side; a wider mean keeps little of a wave.
_SLOPE_REACH_M = 3000.0


class MeasuredSignal(NamedTuple):
    """The counts less the background in some layers, and the noise of each relative to that."""

    counts: Floats
    relative_noise: Floats


def known_correction(
    settings: Settings,
    channel: Channel,
    surroundings: Surroundings,
    atmosphere: Atmosphere,
    grid: Grid,
    levels: range,
    draws: Draws,
    signal: MeasuredSignal | None = None,
) -> Uncertain:
    """What to add to the logarithm of the signal for air's extinction and the station's tables."""
    # What lies below the lowest level scales the whole profile, and so changes nothing.
    extinction = molecular_extinction(settings, channel, atmosphere, levels, draws)
    correction = extinction.accumulated(grid.length_m)  # the optical depth of Eq. 12
    if overlap := surroundings.overlaps.get(channel.name):
        correction += overlap_correction(channel, overlap, grid, levels, draws)
    if aerosol := surroundings.aerosols.get(channel.name):
        correction += aerosol_correction(channel, aerosol, grid, levels, draws)
    errors = geometry_errors(settings, channel, atmosphere, extinction, grid, draws, signal)
    return correction + errors


def geometry_errors(
    settings: Settings,
    channel: Channel,
    atmosphere: Atmosphere,
    extinction: Uncertain,
    grid: Grid,
    draws: Draws,
    signal: MeasuredSignal | None,
) -> Uncertain:
    """Zero, with the errors of range offsets and of misalignment in the signal's logarithm.

    A larger offset brings to each level the stronger signal from just below it. The slope is that
    of hydrostatic air at the ancillary temperature, with the waves and layers of the ``signal``.
    """
    levels, common = extinction.levels, settings.uncertainty
    part = slice(levels.start, levels.stop)
    range_m, changes = grid.range_m[part], {}
    offsets_m = {
        f"channel {channel.name}": channel.range_offset_uncertainty_m,
        "all channels": common.range_offset_m,
    }
    if any(offsets_m.values()):
        temperature_k = atmosphere.temperature_k
        weight = gravity(settings.station.latitude_deg, grid.altitude_m) * atmosphere.molar_mass
        rise_m = np.gradient(grid.altitude_m)
        air = (weight * rise_m / GAS_CONSTANT + np.gradient(temperature_k)) / temperature_k
        decay = 2 / range_m + air[part] / grid.length_m
        if signal is None:
            decay += np.atleast_2d(extinction.values).mean(axis=0)
        else:
            decay -= _slope_beyond(decay, signal, grid.length_m)
        changes = {Mode("range_offset", name): m * decay for name, m in offsets_m.items() if m}
    if percent := common.misalignment_percent_per_10km:
        changes[Mode("misalignment", "all channels")] = percent / 100 * range_m / 10e3
    return Uncertain.of_input(levels, np.zeros(len(levels)), changes, draws)


def _slope_beyond(decay: Floats, signal: MeasuredSignal, length_m: float) -> Floats:
    """Of a signal's logarithm once an expected ``decay`` is taken out of it; both per metre.

    Noise in the slope would be counted twice. So the slope is taken between the means below and
    above a level, each as deep as its noise requires, and fades out where no depth is enough.
    """
    shape = signal.counts * np.exp((np.cumsum(decay) - decay / 2) * length_m)
    # The means of n layers, n layers apart, give a slope with 1 / n^1.5 of this noise.
    noise = np.sqrt(2) * signal.relative_noise / (length_m * _SLOPE_NOISE)
    most = max(1, round(_SLOPE_REACH_M / length_m))
    reach, level = np.clip(np.round(noise ** (2 / 3)), 1, most).astype(int), np.arange(shape.size)
    first, last = np.maximum(level - reach, 0), np.minimum(level + reach, shape.size - 1)
    sums = np.append(0, np.cumsum(shape))
    below = (sums[level + 1] - sums[first]) / (level + 1 - first)
    above = (sums[last + 1] - sums[level]) / (last + 1 - level)
    run = (above + below) * np.maximum(last - first, 1) * length_m / 4
    slope = np.divide(above - below, run, np.zeros_like(run), where=(above > 0) & (below > 0))
    return np.asarray(slope / np.maximum(noise**2 / most**3, 1))


def overlap_correction(
    channel: Channel, table: OverlapTable, grid: Grid, levels: range, draws: Draws
) -> Uncertain:
    """The logarithm of 1 / eta (Leblanc et al. 2016, Eq. 12). The last row holds beyond the end."""
    range_m = grid.range_m[levels.start : levels.stop]
    _require_cover(channel, table.source, table.range_m, range_m)
    overlap = np.interp(range_m, table.range_m, table.overlap)
    if not (overlap > 0).all():
        raise DataError(
            f"{table.source}: the overlap is zero where channel {channel.name!r} is used; "
            "raise its bottom_km"
        )
    change = np.interp(range_m, table.range_m, table.overlap_uncertainty)
    return -Uncertain.of_input(
        levels, overlap, {Mode("overlap", table.source): change}, draws
    ).log()


def aerosol_correction(
    channel: Channel, table: AerosolTable, grid: Grid, levels: range, draws: Draws
) -> Uncertain:
    """Two-way optical depth less the log of the backscatter ratio. Above the table, clean air."""
    assert channel.aerosol is not None
    altitude_m = grid.altitudes(levels)
    _require_cover(channel, table.source, table.altitude_m, altitude_m)

    def introduced(name: str, values: Floats, uncertainty: Floats, clean: float) -> Uncertain:
        change = np.interp(altitude_m, table.altitude_m, uncertainty, right=0.0)
        on_levels = np.interp(altitude_m, table.altitude_m, values, right=clean)
        mode = Mode("aerosol", f"{name} of {table.source}")
        return Uncertain.of_input(levels, on_levels, {mode: change}, draws)

    extinction = introduced(
        "extinction", table.extinction_per_m, table.extinction_uncertainty_per_m, 0.0
    )
    way_back = (channel.emitted_nm / channel.received_nm) ** channel.aerosol.angstrom_exponent
    optical_depth = extinction.accumulated((1 + way_back) * grid.length_m)
    if channel.is_raman:
        return optical_depth
    ratio = introduced(
        "backscatter", table.backscatter_ratio, table.backscatter_ratio_uncertainty, 1.0
    )
    return optical_depth - ratio.log()


def _require_cover(channel: Channel, source: str, rows_m: Floats, levels_m: Floats) -> None:
    if not rows_m[0] <= levels_m[0]:
        raise DataError(
            f"{source} starts at {rows_m[0]:.0f} m, above the lowest level of channel "
            f"{channel.name!r} at {levels_m[0]:.0f} m; extend the table or raise bottom_km"
        )
