"""Every fit of the instrument that one night allows."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

from ndacc_lidar.calibration.dead_times import RATIOS, CounterEvidence, fit_all_ratios
from ndacc_lidar.calibration.judging import judged
from ndacc_lidar.calibration.ratio_problem import RatioFit
from ndacc_lidar.calibration.signals import Signals
from ndacc_lidar.calibration.traces import RateTrace, witnesses
from ndacc_lidar.calibration.twin import AnalogSum
from ndacc_lidar.calibration.variance import factor_for_weights, fit_variance_factor
from ndacc_lidar.model.calibration import (
    RANGE_OFFSET,
    FitCurve,
    FittedValue,
    NightCalibration,
)
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.surroundings import Surroundings

#: Fine enough to shift a channel by any part of a layer.
_FINE_BIN_M = 80.0
#: A smaller doubt about an offset is that of any lidar's cables and bins, and is not written.
_LEAST_DOUBT_M = 50.0


def calibrate_night(
    settings: Settings,
    exposure: Exposure,
    surroundings: Surroundings,
    analog: AnalogSum | None = None,
) -> NightCalibration:
    """Fit each channel's dead time, range offset and variance factor.

    The fits use the uncorrected sums from the first bin up, so bottoms and merges play no part,
    and the stated dead times are only where they start. ``analog`` is of the same records.
    """
    named, twins = len(settings.channels), analog or AnalogSum()
    channels = [*settings.channels, *witnesses(settings, exposure)]
    traces = [RateTrace.of(settings, item, exposure, _FINE_BIN_M) for item in channels]
    counters = [
        CounterEvidence(settings, item, exposure, surroundings, twins.of(item.dataset), traces)
        for item in channels
    ]
    variances = [fit_variance_factor(settings, item, exposure) for item in settings.channels]
    factors = [factor_for_weights(item) for item in variances]
    factors += [max(factors)] * (len(channels) - named)
    signals = Signals(settings, traces, factors, surroundings, exposure.zenith_deg)
    ratios = fit_all_ratios(signals, counters)
    measured = [counter for counter in counters if counter.telling]
    for counter in counters[:named]:
        if not counter.telling:
            counter.judge_by_others(measured)

    dead_times = [counter.combined() for counter in counters[:named]]
    offsets = [_range_offset(channels, index, ratios) for index in range(named)]
    curves = _ratio_curves(signals, ratios, dead_times, offsets) if ratios else []
    moved = ratios and any(offset.changes() for offset in offsets)
    common_m = ratios.reference_doubt_m if ratios and moved else 0.0
    tilts = ratios.tilt_doubt[:named].tolist() if ratios else []
    return NightCalibration(
        values=tuple(
            item for own in zip(dead_times, offsets, variances, strict=True) for item in own
        ),
        by_method=tuple(fit for counter in counters[:named] for fit in counter.fits),
        curves=(*curves, *(curve for counter in counters[:named] for curve in counter.curves)),
        common_offset_uncertainty_m=common_m * (common_m > _LEAST_DOUBT_M),
        misalignments={channels[index].name: tilt for index, tilt in enumerate(tilts) if tilt},
    )


def _ratio_curves(
    signals: Signals,
    ratios: RatioFit,
    dead_times: Sequence[FittedValue],
    offsets: Sequence[FittedValue],
) -> list[FitCurve]:
    """With the stated values and with those that replace them. A witness has only fitted ones."""
    before, after = deepcopy(ratios.trial), deepcopy(ratios.trial)
    for index, (dead_time, offset) in enumerate(zip(dead_times, offsets, strict=True)):
        old = signals.traces[index].channel
        new = old.model_copy(update=dead_time.changes() | offset.changes())
        for trial, channel in ((before, old), (after, new)):
            trial.dead_time_ns[index] = channel.dead_time_ns
            trial.models[index] = channel.dead_time_model
            trial.offset_m[index] = channel.range_offset_m - old.range_offset_m
    return signals.curves(before, after, ratios.used)


def _range_offset(channels: Sequence[Channel], index: int, ratios: RatioFit | None) -> FittedValue:
    channel = channels[index]
    blank = FittedValue(
        channel=channel.name,
        parameter=RANGE_OFFSET,
        stated=channel.range_offset_m,
        stated_uncertainty=channel.range_offset_uncertainty_m,
    )
    if ratios is None or not ratios.used[index].any():
        return replace(blank, note="No other channel shares enough altitudes with it.")
    if index == ratios.reference:
        return blank.as_reference()
    change_m, uncertainty_m, noise_m = (float(part[index]) for part in ratios.offset_m)
    doubt_m, tilt = float(ratios.offset_doubt_m[index]), ratios.tilt_doubt[index]
    drifts = (
        f"Its ratio to {channels[ratios.reference].name} drifts with altitude. If that stays "
        f"unexplained, set uncertainty.misalignment_percent_per_10km to {tilt:.2g}."
    )
    fit = replace(
        blank,
        value=channel.range_offset_m + change_m,
        uncertainty=uncertainty_m,
        noise=noise_m,
        method=RATIOS,
        mimics=ratios.mimics[index],
        is_needed=ratios.needs_offset[index],
        doubt=doubt_m * (doubt_m > _LEAST_DOUBT_M),
        note=drifts * bool(tilt),
        basis=channels[ratios.reference].name,
    )
    return judged(fit)
