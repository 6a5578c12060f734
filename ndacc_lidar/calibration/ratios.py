"""Dead times and range offsets from the ratios between channels, all fitted together.

All channels see the same air, so in each layer the logarithms of their signals differ only by a
constant and by their faults. The air itself is left free, and nothing rests on a model of it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ndacc_lidar.calibration.explanations import Averaged, LinearFit, TermSetFit
from ndacc_lidar.calibration.mimics import aerosol_covariance, correlation, mimics
from ndacc_lidar.calibration.signals import LayerSignals, Signals, Trial
from ndacc_lidar.calibration.traces import NON_PARALYSABLE, PARALYSABLE, RATE_SHARE
from ndacc_lidar.model.arrays import Booleans, Floats

#: The highest rate that is used, as a share of the channel's highest; then a second fit range.
_RATE_SHARES = (RATE_SHARE, 0.35)
#: A station file's dead times may all be wrong alike, and now and then one on its own.
_COMMON_ERROR_NS, _OWN_ERROR_NS, _OWN_ERROR_PROBABILITY = 20.0, 10.0, 0.2
#: Range offsets, each with its probability: cables, a trigger's delay, a wrong first bin.
_OFFSETS_M = {10.0: 1.0, 200.0: 0.1, 1000.0: 0.02}
#: Relative structure that no fault explains, and that of aerosol. The data choose from each.
_ROUGHNESS = (0.0, 5e-4, 1.5e-3, 5e-3, 1.5e-2, 5e-2)
_AEROSOL = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
#: The shapes of faults are approximate, so this share of what they account for stays in doubt.
_SHAPE_DOUBT = 0.1
#: The logarithm of the odds that counters have the stated model, and that they all have one.
_MODEL_ODDS = 3.0
#: And of the odds at which an offset is needed.
_OFFSET_ODDS = 5.0
_NEVER = 1e-300
_OFFSET = "range offset"


class Expectation(NamedTuple):
    """What is known of a channel's dead time beforehand."""

    dead_time_ns: float
    uncertainty_ns: float
    model: str
    #: Whether it rests on a measurement, and whether that settled the model too.
    is_measured: bool = False
    model_is_known: bool = False


class Spread(NamedTuple):
    """A value for each channel, its standard uncertainty, and the part of that from noise."""

    value: Floats
    uncertainty: Floats
    noise: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class RatioFit:
    """The arrays have an entry for each channel."""

    trial: Trial
    #: (channel, layer)
    used: Booleans
    dead_time_ns: Spread
    #: To be added to the stated offsets. The reference's is zero.
    offset_m: Spread
    #: Whether no other faults can explain the data nearly as well without that offset.
    needs_offset: Sequence[bool]
    reference: int
    #: The root mean square of the reference's own offset.
    reference_doubt_m: float
    #: The kinds of other faults that were found, by channel.
    mimics: Sequence[tuple[str, ...]]


class _Term(NamedTuple):
    kind: str
    channel: int
    probability: float
    #: The change of each channel's dead time (ns), then of each one's offset (m).
    target: Floats
    column: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class _State:
    """Where the search stands."""

    trial: Trial
    used: Booleans
    roughness: float = 5e-4
    aerosol: float = 0.03
    terms: frozenset[int] = frozenset()
    log_probability: float = -math.inf


def fit_ratios(signals: Signals, expected: Sequence[Expectation]) -> RatioFit | None:
    """None if no two channels share enough layers."""
    stated = Trial.of([item.dead_time_ns for item in expected], [item.model for item in expected])
    state = _State(trial=stated, used=signals.usable(stated, _RATE_SHARES[0]))
    if not state.used.any():
        return None
    state = _converged(signals, expected, state)
    if np.abs(state.trial.offset_m).max() > signals.layer_m / 2:
        state = _converged(signals, expected, _on_range(signals, state, _RATE_SHARES[0]))
    state = _with_best_scales(signals, expected, state)
    state, model_doubt_ns = _with_best_models(signals, expected, state)
    state = _converged(signals, expected, _with_best_scales(signals, expected, state))
    fit = _Problem(signals, expected, state).result()
    uncertainty_ns = np.hypot(fit.dead_time_ns.uncertainty, model_doubt_ns)
    fit = replace(fit, dead_time_ns=fit.dead_time_ns._replace(uncertainty=uncertainty_ns))

    narrow = _on_range(signals, state, _RATE_SHARES[1])
    if not narrow.used.any():
        return fit
    other = _Problem(signals, expected, _converged(signals, expected, narrow)).result(fit.reference)
    return replace(
        fit,
        dead_time_ns=_widened(fit.dead_time_ns, other.dead_time_ns),
        offset_m=_widened(fit.offset_m, other.offset_m),
    )


def _on_range(signals: Signals, state: _State, rate_share: float) -> _State:
    used = signals.usable(state.trial, rate_share)
    return replace(state, used=used, terms=frozenset())


def _widened(whole: Spread, narrow: Spread) -> Spread:
    """With the part of the difference between two fit ranges that their uncertainties leave."""
    excess = (whole.value - narrow.value) ** 2 - narrow.uncertainty**2
    # The narrower fit is the less certain, and so speaks with the smaller weight.
    weight = whole.uncertainty**2 / np.maximum(whole.uncertainty**2 + narrow.uncertainty**2, 1e-30)
    return whole._replace(
        uncertainty=np.sqrt(whole.uncertainty**2 + weight * np.maximum(excess, 0))
    )


def _converged(signals: Signals, expected: Sequence[Expectation], state: _State) -> _State:
    """Gauss-Newton steps, each to the values of the most probable explanation."""
    for _ in range(10):
        problem = _Problem(signals, expected, state)
        best = problem.averaged(most_sets=10).best
        dead_time_ns, offset_m = np.split(best.mean, 2)
        trial = Trial(problem.centre_ns + dead_time_ns, offset_m, state.trial.models)
        trial = signals.possible(trial, state.used)
        step = np.concatenate(trial[:2]) - np.concatenate(state.trial[:2])
        log_probability = best.log_probability + problem.log_scale
        state = replace(state, trial=trial, terms=best.terms, log_probability=log_probability)
        if (step**2 <= best.variance / 4).all():
            break
    return state


def _with_best_scales(signals: Signals, expected: Sequence[Expectation], state: _State) -> _State:
    """Climb to the most probable roughness and amount of aerosol."""
    problem = _Problem(signals, expected, state)

    def scored(**scale: float) -> _State:
        other = replace(state, **scale)  # type: ignore[arg-type]
        problem.weigh(other)
        best = problem.averaged(most_sets=8).best
        return replace(
            other, terms=best.terms, log_probability=best.log_probability + problem.log_scale
        )

    state = scored()
    for name, scales in (("aerosol", _AEROSOL), ("roughness", _ROUGHNESS)):
        at = scales.index(getattr(state, name))
        for onwards in (scales[:at][::-1], scales[at + 1 :]):
            for scale in onwards:
                other = scored(**{name: scale})
                if other.log_probability <= state.log_probability:
                    break
                state = other
            if getattr(state, name) != scales[at]:
                break
    return state


def _with_best_models(
    signals: Signals, expected: Sequence[Expectation], state: _State
) -> tuple[_State, Floats]:
    """Try the other model for the counters that lose enough to tell: for all, then for each.

    Also the doubt, in ns, that the models which lost leave in each dead time.
    """
    state = _converged(signals, expected, state)
    loads = signals.on_layers(state.trial).load.max(axis=1, where=state.used, initial=0)
    variance = np.zeros(len(expected))
    telling = [index for index in np.argsort(-loads).tolist() if loads[index] > 0.03]
    open_to_it = [index for index in telling if not expected[index].model_is_known]

    def score(state: _State) -> float:
        models = state.trial.models
        are_alike = len({models[index] for index in telling}) == 1
        as_stated = models == [trace.channel.dead_time_model for trace in signals.traces]
        return state.log_probability + _MODEL_ODDS * (are_alike + as_stated)

    for indices in [open_to_it] * (len(open_to_it) > 1) + [[index] for index in open_to_it]:
        models = list(state.trial.models)
        for index in indices:
            models[index] = NON_PARALYSABLE if models[index] == PARALYSABLE else PARALYSABLE
        trial = signals.possible(state.trial._replace(models=models), state.used)
        # Faults that were found may have stood in for the model.
        other = _converged(signals, expected, replace(state, trial=trial, terms=frozenset()))
        log_odds = score(other) - score(state)
        change_ns = other.trial.dead_time_ns - state.trial.dead_time_ns
        if log_odds > 0:
            state, log_odds = other, -log_odds
        variance = np.maximum(variance, change_ns**2 * (1 + math.tanh(log_odds / 2)) / 2)
    return state, np.sqrt(variance)


class _Problem:
    """The fit, made linear about a trial. A datum is one used layer of one channel."""

    def __init__(self, signals: Signals, expected: Sequence[Expectation], state: _State) -> None:
        self._signals, self._count = signals, len(expected)
        self.centre_ns = np.array([item.dead_time_ns for item in expected])
        layers, used = signals.on_layers(state.trial), state.used
        self._channel, self._layer = np.nonzero(used)
        self._own = self._channel == np.arange(self._count)[:, None]
        by_dead_time, by_offset = (
            layers.by_dead_time[used],
            signals.by_offset(layers, state.trial)[used],
        )
        # What the channels would show with the expected dead times and no offsets.
        data = (
            layers.log_signal[used]
            - by_dead_time * (state.trial.dead_time_ns - self.centre_ns)[self._channel]
            - by_offset * state.trial.offset_m[self._channel]
        )
        self._design = -np.concatenate([self._own * by_dead_time, self._own * by_offset])
        self._terms = [*self._instrument_terms(expected), *self._mimic_terms(layers, used)]

        # Departures from each layer's weighted mean, in units of their noise, hold no air.
        weight = 1 / layers.noise[used]
        same_layer = self._layer == self._layer[:, None]
        share = weight / np.sqrt(same_layer @ weight**2)
        contrast = (np.eye(weight.size) - same_layer * np.outer(share, share)) * weight
        gains = contrast @ self._own.T
        self._data = contrast @ data
        self._data -= gains @ np.linalg.lstsq(gains, self._data)[0]
        self._columns = contrast @ np.array([term.column for term in self._terms]).T
        known = [*self._own, *(self._own * layers.sky_error[used])]
        known += [change[used] for change in signals.extinction_errors]
        smooth = contrast @ np.array(known).T
        self._covariance = np.eye(weight.size) + smooth @ smooth.T

        altitude_m, light = signals.altitude_m[self._layer], signals.light[self._channel]
        # A Raman channel feels only the aerosol's extinction.
        felt = np.where(signals.is_raman[self._channel], 0.2, 1)
        aerosol = aerosol_covariance(altitude_m) * np.outer(felt, felt) * (light == light[:, None])
        roughness = correlation(altitude_m, 4e3) * (self._own.T @ self._own)
        self._aerosol, self._roughness = (
            contrast @ part @ contrast.T for part in (aerosol, roughness)
        )
        self.weigh(state)

    def _instrument_terms(self, expected: Sequence[Expectation]) -> list[_Term]:
        def term(kind: str, channel: int, probability: float, target: Floats) -> _Term:
            return _Term(kind, channel, probability, target, target @ self._design)

        none, unit = np.zeros(self._count), np.eye(2 * self._count)
        unmeasured = np.r_[[not item.is_measured for item in expected], none]
        terms = [term("", -1, 1, _COMMON_ERROR_NS * unmeasured)]
        counters = [trace.channel.counter_name for trace in self._signals.traces]
        for index, item in enumerate(expected):
            if index == counters.index(counters[index]):
                sharing = np.r_[np.array(counters) == counters[index], none]
                terms.append(term("", index, 1, max(item.uncertainty_ns, 0.5) * sharing))
                terms.append(term("", index, _OWN_ERROR_PROBABILITY, _OWN_ERROR_NS * sharing))
            for size_m, probability in _OFFSETS_M.items():
                terms.append(term(_OFFSET, index, probability, size_m * unit[self._count + index]))
        return terms

    def _mimic_terms(self, layers: LayerSignals, used: Booleans) -> list[_Term]:
        terms, none = [], np.zeros(2 * self._count)
        for index in np.flatnonzero(used.any(axis=1)).tolist():
            trace, own = self._signals.traces[index], used[index]
            for mimic in mimics(
                self._signals.altitude_m[own],
                trace.altitude_m[trace.rate_hz.argmax()],
                layers.signal_hz[index, own],
                layers.load[index, own],
                trace.altitude_m[trace.sky].mean(),
            ):
                column = np.zeros(self._channel.size)
                column[self._own[index]] = mimic.change
                terms.append(_Term(mimic.kind, index, mimic.probability, none, column))
        return terms

    def weigh(self, state: _State) -> None:
        """Take this state's aerosol and roughness for correlated noise."""
        self._state = state
        extra = state.aerosol**2 * self._aerosol + state.roughness**2 * self._roughness
        root = np.linalg.cholesky(self._covariance + extra)
        self.log_scale = -float(np.log(root.diagonal()).sum())
        self._white = np.linalg.solve(root, np.column_stack([self._data, self._columns]))

    def _fit(self, probabilities: Mapping[int, float], targets: Floats | None = None) -> LinearFit:
        probability = np.array([term.probability for term in self._terms])
        probability[list(probabilities)] = list(probabilities.values())
        own = np.array([term.target for term in self._terms]).T
        wanted = own if targets is None else targets @ own
        return LinearFit(self._white[:, 0], self._white[:, 1:], probability, wanted)

    def averaged(self, most_sets: int) -> Averaged:
        return self._fit({}).averaged(self._state.terms, most_sets)

    def result(self, reference: int | None = None) -> RatioFit:
        count, fit = self._count, self._fit({})
        averaged = fit.averaged(self._state.terms, most_sets=60)
        found = [self._terms[index] for index in sorted(averaged.best.terms)]
        dead_time = Spread(*(part[:count] for part in self._spread(fit, averaged)))

        # Only differences of offsets show. Measure them from the channel least likely to have one.
        own_offset_m = np.hypot(averaged.mean, averaged.uncertainty)[count:]
        if reference is None:
            reference = self._signals.reference(own_offset_m, self._state.used)
        relative = np.eye(2 * count)[count:] - np.eye(2 * count)[count + reference]
        free = {
            index: 1.0 if term.channel != reference else _NEVER
            for index, term in enumerate(self._terms)
            if term.kind == _OFFSET and term.probability < 1
        }
        fit = self._fit(free, relative)
        offset = self._spread(fit, fit.averaged(averaged.best.terms.difference(free), most_sets=60))
        return RatioFit(
            trial=self._state.trial,
            used=self._state.used,
            dead_time_ns=dead_time._replace(value=dead_time.value + self.centre_ns),
            offset_m=offset,
            needs_offset=[
                abs(value) > uncertainty and self._needs_offset(averaged.best, (index, reference))
                for index, (value, uncertainty, _) in enumerate(zip(*offset, strict=True))
            ],
            reference=reference,
            reference_doubt_m=float(own_offset_m[reference]),
            mimics=[self._kinds(found, index) for index in range(count)],
        )

    def _needs_offset(self, best: TermSetFit, pair: tuple[int, int]) -> bool:
        barred = {
            index: _NEVER
            for index, term in enumerate(self._terms)
            if term.kind == _OFFSET and term.probability < 1 and term.channel in pair
        }
        without = self._fit(barred).averaged(best.terms.difference(barred), most_sets=30).best
        return without.log_probability < best.log_probability - _OFFSET_ODDS

    def _spread(self, fit: LinearFit, averaged: Averaged) -> Spread:
        best = averaged.best
        wanted = frozenset(index for index in best.terms if self._terms[index].target.any())
        shift = fit.explanation(wanted).mean - best.mean
        uncertainty = np.hypot(averaged.uncertainty, _SHAPE_DOUBT * shift)
        return Spread(averaged.mean, uncertainty, np.minimum(np.sqrt(best.variance), uncertainty))

    def _kinds(self, found: Sequence[_Term], channel: int) -> tuple[str, ...]:
        """In this channel, or in one that sees the same light and so cannot be told from it."""
        light = self._signals.light
        kinds = [
            term.kind
            for term in found
            if not term.target.any() and light[term.channel] == light[channel]
        ]
        if self._state.aerosol > 0.03 and (light == light[channel]).sum() == 1:
            kinds.append("aerosol or cloud")
        if self._state.roughness > 2e-3:
            kinds.append("structure of unknown cause")
        return tuple(dict.fromkeys(kinds))
