"""Dead time from the analog twin of a Licel dataset (Newsom et al. 2009, Appl. Opt. 48, 3903).

``BTn`` and ``BCn`` see one photomultiplier; the analog signal is linear where the counter is not.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ndacc_lidar.calibration.pooling import pooled
from ndacc_lidar.calibration.traces import RATE_SHARE, RateTrace, true_rate
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.calibration import FitCurve
from ndacc_lidar.model.records import Record
from ndacc_lidar.retrieval.dead_time import HIGHEST_LOAD

#: Count rates: the fit, and a narrower one whose difference from it is part of the uncertainty.
_RANGES_HZ = ((1e6, 40e6), (3e6, 20e6))
#: In raw bins. Where the signal has no feature to show the lag, it is zero within the usual one.
_LONGEST_LAG, _USUAL_LAG = 30, 10.0
_FEWEST_BINS = 24
#: Residuals are correlated from bin to bin, so their effect is judged from this many blocks.
_BLOCKS = 8
#: No two recorders agree better than this.
_LEAST_MISFIT = 0.002
#: A twin is refused if it departs from the counts by more than this share, beyond their noise,
_MOST_MISFIT = 0.025
#: or if it leaves the dead time in doubt by more than this share plus half a nanosecond.
_MOST_DOUBT = 0.2


def twin_of(dataset: str) -> str | None:
    """The name of a photon-counting dataset's analog twin, if its name is Licel's."""
    return f"BT{dataset[2:]}" if dataset.startswith("BC") else None


class AnalogSum:
    """The analog twins of the records added so far."""

    def __init__(self) -> None:
        self._sums: dict[str, Floats] | None = None

    def add(self, record: Record) -> None:
        """A twin counts only if every record holds it, with the bins of its counting dataset."""
        twins = {
            name: twin.counts
            for name, counting in record.datasets.items()
            if (twin := record.datasets.get(twin_of(name) or ""))
            and not twin.photon_counting
            and (twin.counts.size, twin.bin_duration_s)
            == (counting.counts.size, counting.bin_duration_s)
        }
        if self._sums is None:
            self._sums = {name: np.zeros(counts.size) for name, counts in twins.items()}
        for name, total in list(self._sums.items()):
            if name in twins and twins[name].size == total.size:
                total += twins[name]
            else:
                del self._sums[name]

    def of(self, dataset: str) -> Floats | None:
        """The summed twin of a photon-counting dataset, in the recorder's own units."""
        return (self._sums or {}).get(dataset)


@dataclass(frozen=True, kw_only=True, eq=False)
class TwinFit:
    """One model of the counter against the twin."""

    dead_time_ns: float
    uncertainty_ns: float
    noise_ns: float
    #: By how many raw bins the analog signal comes late.
    lag: float
    lag_uncertainty: float
    #: Of the relative residuals, weighted by the counts.
    mean_square: float
    bin_count: int
    #: Why the fit must not be used, if it must not.
    refusal: str
    curve: FitCurve


class _Solution(NamedTuple):
    dead_time_ns: float
    noise_ns: float
    #: Relative, at the bins that were fitted.
    residual: Floats
    noise: Floats


def fit_twin(trace: RateTrace, analog: Floats, model: str) -> TwinFit | None:
    """Fit gain, baseline, lag and dead time. ``trace`` is in raw bins.

    None if too few bins above the near-range peak count between 1 and 40 MHz.
    """
    wide, narrow = (_bins(trace, *limits) for limits in _RANGES_HZ)
    if min(wide.size, narrow.size) < _FEWEST_BINS or not np.ptp(analog[wide]) > 0:
        return None
    analog = (analog - analog[wide].min()) / np.ptp(analog[wide])
    lag, lag_uncertainty = _lag(trace, analog, wide)
    fit, other = (_solved(trace, analog, bins, model, lag) for bins in (wide, narrow))
    shifted = _solved(trace, analog, wide, model, lag + lag_uncertainty)
    noise_ns = math.hypot(fit.noise_ns, shifted.dead_time_ns - fit.dead_time_ns)
    misfit = _misfit(other.residual)
    uncertainty_ns = math.hypot(noise_ns, fit.dead_time_ns - other.dead_time_ns)
    dead_time_ns = pooled(
        [fit.dead_time_ns, other.dead_time_ns], [fit.noise_ns + 1e-3, other.noise_ns + 1e-3]
    ).mean
    refusal = ""
    if not misfit < _MOST_MISFIT:
        refusal = f"it departs from the counts by {100 * misfit:.2g} %"
    elif dead_time_ns < 0:
        refusal = "it gives a negative dead time"
    elif not uncertainty_ns < _MOST_DOUBT * dead_time_ns + 0.5:
        refusal = (
            f"it gives {fit.dead_time_ns:.1f} ± {noise_ns:.1f} ns over one range of count "
            f"rates and {other.dead_time_ns:.1f} ns over another"
        )

    channel = trace.channel
    stated, fitted = (
        true_rate(trace.rate_hz[wide], trace.rate_variance[wide], *counter).rate_hz
        for counter in ((channel.dead_time_ns, channel.dead_time_model), (fit.dead_time_ns, model))
    )
    groups = np.array_split(np.arange(wide.size), min(wide.size, 60))

    def grouped(values: Floats) -> Floats:
        return np.array([values[group].mean() for group in groups])

    return TwinFit(
        dead_time_ns=dead_time_ns,
        uncertainty_ns=uncertainty_ns,
        noise_ns=noise_ns,
        lag=lag,
        lag_uncertainty=lag_uncertainty,
        mean_square=float(np.mean(fit.residual**2 * trace.rate_hz[wide])),
        bin_count=wide.size,
        refusal=refusal,
        curve=FitCurve(
            channel=channel.name,
            reference=f"its analog twin {twin_of(channel.dataset)}",
            altitude_m=grouped(trace.altitude_m[wide]),
            before=grouped((1 + fit.residual) * stated / fitted - 1),
            after=grouped(fit.residual),
            noise=grouped(fit.noise) / np.sqrt([group.size for group in groups]),
        ),
    )


def _misfit(residual: Floats) -> float:
    """The root mean square beyond the noise, which shows in the scatter from bin to bin."""
    return math.sqrt(max(float(np.mean(residual**2) - np.mean(np.diff(residual) ** 2) / 2), 0))


def _bins(trace: RateTrace, lowest_hz: float, highest_hz: float) -> Integers:
    """Beyond the peak, where the counter is on the rising side of its curve."""
    highest_hz = min(highest_hz, RATE_SHARE * trace.part_rate_hz.max())
    index = np.arange(trace.rate_hz.size)
    inside = (trace.rate_hz - trace.rate_hz[trace.sky].mean() > lowest_hz) & (
        trace.high_rate_hz < highest_hz
    )
    inside &= (index > max(int(trace.rate_hz.argmax()), 2 * _LONGEST_LAG)) & (
        index < index.size - 2 * _LONGEST_LAG
    )
    return np.flatnonzero(inside)


def _lag(trace: RateTrace, analog: Floats, bins: Integers) -> tuple[float, float]:
    """In raw bins, with its standard uncertainty, from where the two slopes correlate best.

    Only fine structure can fix it: layers in the air, or the photon noise that the two share.
    """
    lags, weight = np.arange(-_LONGEST_LAG, _LONGEST_LAG + 1), trace.rate_hz[bins] ** -0.5
    slopes = np.vstack(
        [np.gradient(trace.rate_hz)[bins], np.gradient(analog)[bins + lags[:, None]]]
    )
    smooth = np.polynomial.legendre.legvander(np.linspace(-1, 1, bins.size), 6) / weight[:, None]
    smooth = np.linalg.qr(smooth).Q
    fine = slopes * weight - (slopes * weight) @ smooth @ smooth.T
    sizes = np.linalg.norm(fine, axis=1)
    correlation = fine[1:] @ fine[0] / np.maximum(sizes[1:] * sizes[0], 1e-300)
    # Neighbouring slopes share a bin, which leaves two thirds of them independent.
    best, noise = int(correlation.argmax()), math.sqrt(1.5 / bins.size)
    if correlation[best] < 5 * noise or best in (0, lags.size - 1):
        return 0.0, _USUAL_LAG
    below, peak, above = correlation[best - 1 : best + 2]
    likely = lags[correlation > peak - noise * (1 - peak**2)]
    part = (below - above) / (2 * (below - 2 * peak + above))
    return float(lags[best] + part), max(float(np.ptp(likely)) / 2, 0.3)


def _solved(trace: RateTrace, analog: Floats, bins: Integers, model: str, lag: float) -> _Solution:
    """Gauss-Newton steps on the relative residuals."""
    rate_hz, variance = trace.rate_hz[bins], trace.rate_variance[bins]
    counting = (rate_hz * trace.open_time_s) ** -0.5
    misfit = _LEAST_MISFIT
    limit_ns = 0.95e9 * HIGHEST_LOAD[model] / trace.high_rate_hz[bins].max()
    twin, dead_time_ns = np.interp(bins + lag, np.arange(analog.size), analog), 0.0
    for _ in range(8):
        # Counts fix the weights at low rates, and the recorders' disagreement at high ones.
        noise = np.hypot(counting, misfit)
        true = true_rate(rate_hz, variance, dead_time_ns, model)
        design = np.array([twin, np.ones(bins.size), -true.by_dead_time]).T
        design /= (rate_hz * noise)[:, None]
        scale = np.linalg.norm(design, axis=0)
        design, data = design / scale, true.rate_hz / (rate_hz * noise)
        step = np.linalg.lstsq(design, data)[0]
        dead_time_ns = float(np.clip(dead_time_ns + step[2] / scale[2], -limit_ns, limit_ns))
        residual = data - design @ step
        relative = residual * noise * rate_hz / true.rate_hz
        misfit = max(_misfit(relative), _LEAST_MISFIT)
    # The jackknife: how the dead time moves as each block of rates is left out.
    blocks = np.digitize(rate_hz, np.geomspace(rate_hz.min(), rate_hz.max(), _BLOCKS + 1)[1:-1])
    moves = [
        np.linalg.lstsq(design[blocks != block], residual[blocks != block])[0][2]
        for block in range(_BLOCKS)
    ]
    noise_ns = float(np.std(moves) * np.sqrt(_BLOCKS - 1) / scale[2])
    return _Solution(dead_time_ns, noise_ns, relative, noise)
