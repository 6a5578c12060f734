"""One counter's dead time, by each method that the night allows and by all together."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, pstdev

from ndacc_lidar.calibration.clear_air import (
    LAYER_M,
    ShapeFit,
    clear_air,
    fit_roll_over,
    fit_shortfall,
    shares_its_peak,
)
from ndacc_lidar.calibration.judging import is_telling, judged
from ndacc_lidar.calibration.pooling import pooled
from ndacc_lidar.calibration.ratio_problem import Expectation, RatioFit
from ndacc_lidar.calibration.ratios import fit_ratios
from ndacc_lidar.calibration.signals import Signals
from ndacc_lidar.calibration.traces import NON_PARALYSABLE, PARALYSABLE, RateTrace
from ndacc_lidar.calibration.twin import TwinFit, fit_twin, twin_of
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.calibration import DEAD_TIME, FitCurve, FittedValue
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.surroundings import Surroundings

RATIOS = "channel ratios"
UNSEEN_RECOVERY = (
    "A gain that recovers after the gate would look the same, and could hide an error of"
)
#: The share within which the ratios must give the dead time of a peak.
_PEAK_MATCH = 0.15


class CounterEvidence:
    """What the methods have found of one channel's counter so far."""

    def __init__(
        self,
        settings: Settings,
        channel: Channel,
        exposure: Exposure,
        surroundings: Surroundings,
        analog: Floats | None,
        all_traces: Sequence[RateTrace],
    ) -> None:
        """Try the methods that need no ratio to another channel."""
        self._blank = FittedValue(
            channel=channel.name,
            parameter=DEAD_TIME,
            stated=channel.dead_time_ns,
            stated_uncertainty=1e9 * channel.dead_time_uncertainty_s,
        )
        self._trace = RateTrace.of(settings, channel, exposure, LAYER_M)
        self._log_air = clear_air(settings, self._trace, surroundings)
        self.fits: list[FittedValue] = []
        self.curves: list[FitCurve] = []
        self._notes: list[str] = []
        self._doubted: FittedValue | None = None
        self.model: str = channel.dead_time_model
        self.model_is_known = False
        #: What a recovering gain could change without the ratios showing it.
        self.hidden_ns = 0.0
        #: The probability that the ratios gave it the wrong model.
        self.model_doubt = 0.0
        self._is_chopped = shares_its_peak(self._trace, all_traces)
        #: A peak that may be the counter's, and waits for the ratios to say so.
        self.peak = None if self._is_chopped else fit_roll_over(self._trace, self._log_air)
        if self.peak and self.peak.is_proven:
            self.settle_peak(is_counters=True)
        if analog is not None:
            self._add_twin(RateTrace.of(settings, channel, exposure, 0), analog)

    def add(
        self,
        method: str,
        dead_time_ns: float,
        uncertainty_ns: float,
        noise_ns: float = 0.0,
        mimics: tuple[str, ...] = (),
    ) -> None:
        """One method's result, for the model as it stands."""
        fit = replace(
            self._blank,
            value=float(dead_time_ns),
            uncertainty=float(uncertainty_ns),
            noise=float(noise_ns),
            method=method,
            mimics=mimics,
            basis=self.model,
        )
        self.fits.append(judged(fit))

    def settle_peak(self, *, is_counters: bool) -> None:
        """Take the peak for a roll-over, or drop it."""
        if self.peak and is_counters:
            self.model, self.model_is_known = PARALYSABLE, True
            self.add("roll-over", self.peak.dead_time_ns, self.peak.uncertainty_ns)
            self.curves.append(self.peak.curve)
        self.peak = None

    def _add_twin(self, trace: RateTrace, analog: Floats) -> None:
        name, fit = twin_of(trace.channel.dataset), fit_twin(trace, analog, self.model)
        if fit is None:
            self._notes.append(
                f"The analog twin {name} is flat, or too few bins count 1 to 40 MHz."
            )
            return
        if not self.model_is_known:
            model = NON_PARALYSABLE if self.model == PARALYSABLE else PARALYSABLE
            other = fit_twin(trace, analog, model)
            if other and not other.refusal and _fits_better(other, fit):
                self.model, fit = model, other
        self.curves.append(fit.curve)
        if fit.refusal:
            self._notes.append(f"The analog twin {name} is refused: {fit.refusal}.")
            return
        self.model_is_known = True
        lag = f"{fit.lag:z.1f} ± {fit.lag_uncertainty:.1f}"
        self._notes.append(f"The analog twin {name} lags by {lag} bins.")
        self.add("analog twin", fit.dead_time_ns, fit.uncertainty_ns, fit.noise_ns)

    def judge_by_others(self, others: Sequence["CounterEvidence"]) -> None:
        """The ratios cannot reach the weakest channel's counter, but its own shape may.

        That shape could be the overlap's. It is believed if it gives the dead time that was
        measured in another of the station's counters. Failing that, it and those counters can
        still cast doubt on the stated value.
        """
        shapes = {
            model: fit
            for model in (NON_PARALYSABLE, PARALYSABLE)
            if (fit := fit_shortfall(self._trace, self._log_air, model))
            and is_telling(DEAD_TIME, fit.dead_time_ns, fit.uncertainty_ns)
        }
        measured = [counter.combined() for counter in others]
        for counter, other in zip(others, measured, strict=True):
            if (fit := shapes.get(other.basis)) is None:
                continue
            allowed = 2 * math.hypot(fit.uncertainty_ns, other.uncertainty or 0)
            if abs(fit.dead_time_ns - (other.value or 0)) < allowed:
                self.model = other.basis
                # It is fitted at high rates, where the model matters.
                by_model = max(abs(x.dead_time_ns - fit.dead_time_ns) for x in shapes.values())
                from_model = math.sqrt(counter.model_doubt) * by_model
                self.add("clear air", fit.dead_time_ns, math.hypot(fit.uncertainty_ns, from_model))
                self.curves.append(fit.curve)
                self._notes.append(f"It agrees with the counter of {other.channel}.")
                return
        # Behind a chopper, or with no counter to compare it with, the shape alone says too little.
        self._cast_doubt(
            measured, None if self._is_chopped or not others else shapes.get(self.model)
        )

    def _cast_doubt(self, others: Sequence[FittedValue], shape: ShapeFit | None) -> None:
        """If another counter, clear air or the ratios' own rough fit belies the stated value."""
        stated, known = self._blank.stated or 0, self._blank.stated_uncertainty or 0
        errors = [(other.value or 0) - (other.stated or 0) for other in others]
        against = [
            f"The counter of {other.channel} has {other.value:.1f} ns, and may be of the same make."
            for other, error in zip(others, errors, strict=True)
            if abs(error) > max(known, 2 * (other.uncertainty or 0))
        ]
        rough = [self._blank, *self.fits][-1]
        if rough.value is not None and rough.uncertainty is not None:
            # That fit knows of the other counters already.
            value, uncertainty = rough.value, rough.uncertainty
        elif errors:
            value, uncertainty = stated + fmean(errors), math.hypot(known, pstdev(errors))
        else:
            return
        is_belied = abs(value - stated) > max(known, uncertainty)
        if shape and abs(shape.dead_time_ns - stated) > max(known, 2 * shape.uncertainty_ns):
            against.append(
                f"Clear air asks for {shape.dead_time_ns:.1f} ns, or for an incomplete overlap."
            )
            # Either is as likely as the other.
            half = (shape.dead_time_ns - value) / 2
            own = math.hypot(uncertainty, shape.uncertainty_ns) / math.sqrt(2)
            value, uncertainty = value + half, math.hypot(half, own)
        # A value at or below zero is some other fault's, and no counter's.
        if (against or is_belied) and value > 0:
            self._notes += against
            doubt = math.hypot(value - stated, uncertainty)
            self._doubted = replace(rough, value=value, uncertainty=uncertainty, doubt=doubt)

    @property
    def telling(self) -> list[FittedValue]:
        """The fits that say something."""
        return [fit for fit in self.fits if fit.verdict in ("measured", "confirmed")]

    def combined(self) -> FittedValue:
        """The methods' weighted mean. Their disagreement is added to its uncertainty in full."""
        note, fits = " ".join(self._notes), self.telling
        if not fits:
            return replace(self._doubted or [self._blank, *self.fits][-1], note=note)
        uncertainties = [fit.uncertainty or 0.0 for fit in fits]
        mean = pooled([fit.value or 0.0 for fit in fits], uncertainties)
        best = fits[uncertainties.index(min(uncertainties))]
        if self.hidden_ns > 2 * mean.uncertainty and [fit.method for fit in fits] == [RATIOS]:
            note = f"{note} {UNSEEN_RECOVERY} {self.hidden_ns:.1f} ns.".strip()
        fit = replace(
            best,
            value=mean.mean,
            uncertainty=math.hypot(mean.uncertainty, mean.excess),
            noise=min(best.noise, mean.uncertainty),
            method=" and ".join(fit.method for fit in fits),
            note=note,
        )
        return judged(fit)


def fit_all_ratios(signals: Signals, counters: Sequence[CounterEvidence]) -> RatioFit | None:
    """Fit the ratios, and give each counter its result.

    A peak is a roll-over if a paralysable counter, fitted to the ratios, would peak just there.
    """
    expected = _expectations(counters)
    peaks = {
        i: item.peak for i, item in enumerate(counters) if item.peak and not item.model_is_known
    }
    for index in peaks:
        expected[index] = expected[index]._replace(model=PARALYSABLE, model_is_known=True)
    ratios = fit_ratios(signals, expected)
    if ratios and peaks:
        for index, peak in peaks.items():
            value, uncertainty, _ = (
                part[index] / peak.dead_time_ns for part in ratios.dead_time_ns
            )
            counters[index].settle_peak(is_counters=max(abs(value - 1), uncertainty) < _PEAK_MATCH)
        ratios = fit_ratios(signals, _expectations(counters))
    for index, counter in enumerate(counters):
        if ratios and ratios.used[index].any():
            counter.model = ratios.trial.models[index]
            value, uncertainty, noise = (part[index] for part in ratios.dead_time_ns)
            counter.add(RATIOS, value, uncertainty, noise, ratios.mimics[index])
            counter.model_doubt = float(ratios.model_doubt[index]) * (not counter.model_is_known)
            counter.hidden_ns = float(ratios.hidden_ns[index])
    return ratios


def _expectations(counters: Sequence[CounterEvidence]) -> list[Expectation]:
    """Where the fit of the ratios starts.

    A station file that is wrong about the counters that were measured may be so about the rest.
    """
    fits = [counter.combined() for counter in counters]
    errors_ns = [fit.value - (fit.stated or 0) for fit in fits if fit.value is not None]
    error_ns = sum(errors_ns) / max(len(errors_ns), 1)
    return [
        Expectation(fit.value, fit.uncertainty or 0, counter.model, True, counter.model_is_known)
        if fit.value is not None
        else Expectation(
            (fit.stated or 0) + error_ns,
            math.hypot(fit.stated_uncertainty or 0, error_ns / 2),
            counter.model,
            is_measured=bool(errors_ns),
        )
        for counter, fit in zip(counters, fits, strict=True)
    ]


def _fits_better(one: TwinFit, other: TwinFit) -> bool:
    """By more than noise, and by more than a twin's usual flaws could feign."""
    ratio = other.mean_square / one.mean_square
    return ratio > 2 and one.bin_count * (ratio - 1) > 25
