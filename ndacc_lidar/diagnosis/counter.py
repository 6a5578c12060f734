"""A counter near or past its peak."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.suspicion import Suspicion, spoiled_range
from ndacc_lidar.diagnosis.traces import Trace, gain_at
from ndacc_lidar.model.arrays import Floats

#: A paralysable counter's peak is 1 / (e tau); this is a dead time of 37 ns.
_LEAST_PEAK_HZ = 10e6
#: At its peak it records 1 / e of the photons, give or take this factor for the air's density.
_PEAK_TOLERANCE = 1.45
#: The relative uncertainty of a dead time that is read off a peak; no counter is quite its model.
_PEAK_UNCERTAINTY = 0.3
#: Of a slab's logarithmic derivative by the dead time. A paralysable counter at its peak gives
#: 0.58 if it is taken for a non-paralysable one, and far more if not.
_MOST_PILE_UP = 0.5


class PeakedCounter(NamedTuple):
    """A trace's highest rate, taken as the most that a paralysable counter can record."""

    suspicion: Suspicion
    #: Of the trace's logarithm.
    error: Floats
    #: The trace as that counter's dead time would have it.
    corrected: Trace
    #: A chopper gives a highest rate too, but one that follows the laser's power.
    is_certain: bool


def past_peak(trace: Trace, peak: int) -> PeakedCounter | None:
    """None unless the rate's maximum, at this slab, may be the counter's own."""
    column, channel, peak_hz = trace.column, trace.channel, float(trace.rate_hz[peak])
    stated = gain_at(trace.rate_hz, channel.dead_time_ns, channel.dead_time_model)
    surplus = math.e * trace.smooth_ratio[peak] / stated[peak]
    if peak_hz < _LEAST_PEAK_HZ or not 1 / _PEAK_TOLERANCE < surplus < _PEAK_TOLERANCE:
        return None
    follows, uncertainty = _follows_power(trace, peak)
    if follows - 3 * uncertainty > 0.4:
        return None

    dead_time_ns = 1e9 / (math.e * peak_hz)
    error = np.log(stated / gain_at(trace.rate_hz, dead_time_ns, "paralysable"))
    # At the peak the true rate is one over the dead time, and beyond it grows as clear air's.
    air = trace.clear / column.length_m
    near = slice(peak + 3)
    error[near] = np.log(stated[near]) - air[near] / air[peak]
    suspicion = Suspicion(
        kind=kinds.DEAD_TIME,
        seen=f"the rate peaks at {peak_hz / 1e6:.1f} MHz near {column.altitude_m[peak] / 1e3:.1f} "
        f"km, as in a paralysable counter of {dead_time_ns:.1f} ns",
        channels=(trace.name,),
        range_m=spoiled_range(column, error, trace.is_measured & (trace.ratio > 0.01)),
        significance=None,
        errors=({trace.name: error},),
    )
    found = {
        "dead_time_ns": dead_time_ns,
        "dead_time_model": "paralysable",
        "dead_time_uncertainty_ns": _PEAK_UNCERTAINTY * dead_time_ns,
    }
    clear = trace.clear * np.exp(error.clip(-5))
    corrected = replace(trace, channel=channel.model_copy(update=found), clear=clear)
    return PeakedCounter(suspicion, error, corrected, follows + 3 * uncertainty < 0.6)


def _follows_power(trace: Trace, peak: int) -> tuple[float, float]:
    """The logarithmic slope of the peak's rate against the signal far above, and its error."""
    rates_hz = trace.part_rates_hz
    far = (
        trace.is_measured & (trace.rate_hz < trace.rate_hz[peak] / 10) & (trace.log_variance < 0.01)
    )
    far[:peak] = False
    peaks_hz = rates_hz[:, peak - 1 : peak + 2].mean(axis=1)
    if len(rates_hz) < 4 or not far.any() or not (peaks_hz > 0).all():
        return 0.0, math.inf
    power = np.log(rates_hz[:, far].sum(axis=1).clip(1))
    power, peaks = power - power.mean(), np.log(peaks_hz) - np.log(peaks_hz).mean()
    # The air above changes too, by about this much, which is no change of power.
    if power.std() < 0.015:
        return 0.0, math.inf
    slope = power @ peaks / (power @ power)
    scatter = np.sum((peaks - slope * power) ** 2) / (power.size - 2)
    return float(slope), math.sqrt(scatter / (power @ power))


def saturation(trace: Trace) -> list[Suspicion]:
    """Used slabs where the result hangs on the counter's model."""
    channel, column = trace.channel, trace.column
    gain = gain_at(trace.rate_hz, channel.dead_time_ns, channel.dead_time_model)
    longer = gain_at(trace.rate_hz, 1.01 * channel.dead_time_ns, channel.dead_time_model)
    saturated = trace.is_used & ((np.log(longer / gain) > 0.01 * _MOST_PILE_UP) | (gain > 1.5))
    if not saturated.any():
        return []
    other = "non-paralysable" if channel.dead_time_model == "paralysable" else "paralysable"
    error = np.log(gain / gain_at(trace.rate_hz, channel.dead_time_ns, other))
    range_m = (channel.bottom_m, column.span(saturated)[1])
    return [
        Suspicion(
            kind=kinds.SATURATION,
            seen=f"up to {range_m[1] / 1e3:.1f} km the counter is so saturated that the result "
            "hangs on dead_time_model, and a paralysable one may be past its peak",
            channels=(trace.name,),
            range_m=range_m,
            significance=None,
            errors=({trace.name: error * (column.altitude_m < range_m[1] + 3e3)},),
            spoils_range=True,
        )
    ]
