"""Dead times and range offsets from the ratios between channels, all fitted together.

All channels see the same air, so in each layer the logarithms of their signals differ only by a
constant and by their faults. The air itself is left free, and nothing rests on a model of it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ndacc_lidar.calibration.differences import Differences
from ndacc_lidar.calibration.explanations import NEGLIGIBLE, Averaged, LinearFit, TermSetFit
from ndacc_lidar.calibration.mimics import (
    MISALIGNMENT,
    RECOVERY,
    TILT_PERCENT,
    mimics,
)
from ndacc_lidar.calibration.signals import LayerSignals, Signals, Trial
from ndacc_lidar.calibration.traces import NON_PARALYSABLE, PARALYSABLE, RATE_SHARE
from ndacc_lidar.model.arrays import Booleans, Floats

#: The highest rate that is used, as a share of the channel's highest; then a second fit range.
_RATE_SHARES = (RATE_SHARE, 0.35)
#: A station file's dead times may all be wrong alike. Now and then one counter is of another
#: make, and so anywhere among the 1 to 20 ns that counters have.
_COMMON_ERROR_NS, _OWN_ERROR_NS, _OWN_ERROR_PROBABILITY = 20.0, 6.0, 0.2
#: Range offsets, each with its probability: cables, a trigger's delay, a wrong first bin.
_OFFSETS_M = {10.0: 1.0, 200.0: 0.1, 1000.0: 0.02}
#: Relative structure that no fault explains, and that of aerosol. The data choose from each.
_ROUGHNESS = (0.0, 5e-4, 1.5e-3, 5e-3, 1.5e-2, 5e-2)
_AEROSOL = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
#: The shapes of faults are approximate, so this share of what they account for stays in doubt.
_SHAPE_DOUBT = 0.1
#: The logarithm of the odds that counters all have one model. It takes the same odds to change
#: the stated model, though beforehand that is only a little likelier than the other.
_MODEL_ODDS, _STATED_ODDS = 3.0, 1.0
#: The probability at which an offset is needed.
_SURE = 0.9
#: Below these odds, a fault that leaves no sign is not worth a remark.
_REMOTE = 0.01
#: A tilt beside a sure offset must have its odds raised this many times, which Kass and Raftery
#: (1995, J. Am. Stat. Assoc. 90, 773) call positive evidence.
_POSITIVE_EVIDENCE = 3.0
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
    #: Where the night speaks for an offset or a tilt against the reference, the root mean square
    #: of the offset, and of the channel's own tilt in per cent in 10 km; zero elsewhere.
    offset_doubt_m: Floats
    tilt_doubt: Floats
    #: By how much a recovering gain, of which there is no sign but which would leave none, would
    #: change each dead time.
    hidden_ns: Floats
    #: The kinds of other faults that were found, by channel.
    mimics: Sequence[tuple[str, ...]]
    log_evidence: float
    #: The probability that a counter has the other model.
    model_doubt: Floats


class _Family(NamedTuple):
    """The shapes of one fault in one channel."""

    kind: str
    channel: int
    probability: float
    #: The change of each channel's dead time (ns), then of each one's offset (m), then of its tilt.
    target: Floats
    #: (shape, datum), in the night's sums and, if it changes that, in the brightening.
    columns: Sequence[Floats]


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
    state, rivals = _with_best_models(signals, expected, state)
    scaled = _converged(signals, expected, _with_best_scales(signals, expected, state))
    problem = _Problem(signals, expected, scaled)
    fit = problem.result()
    # The rival models were tried at the scales before, and are weighed against the winner there.
    gain = scaled.log_probability - state.log_probability
    others = [
        (log_odds + gain, _Problem(signals, expected, rival).result(fit.reference))
        for log_odds, rival in rivals
    ]
    for roughness in _ROUGHNESS[_ROUGHNESS.index(scaled.roughness) + 1 :]:
        if problem.weighed(replace(scaled, roughness=roughness)).log_probability < (
            scaled.log_probability - NEGLIGIBLE
        ):
            break
        others.append((0.0, problem.result(fit.reference)))
    fit, state = _among(fit, others), scaled

    narrow = _on_range(signals, state, _RATE_SHARES[1])
    if not narrow.used.any():
        return fit
    other = _Problem(signals, expected, _converged(signals, expected, narrow)).result(fit.reference)
    return replace(
        fit,
        dead_time_ns=_widened(fit.dead_time_ns, other.dead_time_ns),
        offset_m=_widened(fit.offset_m, other.offset_m),
    )


def _among(fit: RatioFit, others: Sequence[tuple[float, RatioFit]]) -> RatioFit:
    """With the root mean square error that is left, as other fits have these log odds."""
    fits = [fit, *(other for _, other in others)]
    logs = np.array([fit.log_evidence, *(odds + other.log_evidence for odds, other in others)])
    weights = np.exp(logs - np.logaddexp.reduce(logs))

    models = np.array([item.trial.models for item in fits])

    def widened(own: Spread, *rest: Spread) -> Spread:
        squares = [item.uncertainty**2 + (item.value - own.value) ** 2 for item in (own, *rest)]
        return own._replace(uncertainty=np.sqrt(weights @ squares))

    return replace(
        fit,
        dead_time_ns=widened(*(item.dead_time_ns for item in fits)),
        offset_m=widened(*(item.offset_m for item in fits)),
        model_doubt=np.maximum(fit.model_doubt, weights @ (models != models[0])),
        needs_offset=(weights @ [item.needs_offset for item in fits] > 0.5).tolist(),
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


def _converged(
    signals: Signals, expected: Sequence[Expectation], state: _State, to_beat: float = -math.inf
) -> _State:
    """Gauss-Newton steps, each to the values of the most probable explanation.

    They end early if the log probability changes too little to come near the one ``to_beat``.
    """
    last = -math.inf
    for _ in range(10):
        problem = _Problem(signals, expected, state)
        best = problem.best(most_sets=10)
        dead_time_ns, offset_m, _ = np.split(best.mean, 3)
        trial = Trial(problem.centre_ns + dead_time_ns, offset_m, state.trial.models)
        trial = signals.possible(trial, state.used)
        step = np.concatenate(trial[:2]) - np.concatenate(state.trial[:2])
        log_probability = best.log_probability + problem.log_scale
        state = replace(state, trial=trial, terms=best.terms, log_probability=log_probability)
        change, last = abs(log_probability - last), log_probability
        is_hopeless = log_probability + change < to_beat - 2 * NEGLIGIBLE
        if is_hopeless or (step**2 <= best.covariance.diagonal()[: step.size] / 4).all():
            break
    return state


def _with_best_scales(signals: Signals, expected: Sequence[Expectation], state: _State) -> _State:
    """Climb to the most probable roughness and amount of aerosol."""
    problem = _Problem(signals, expected, state)
    state = problem.weighed(state)
    for name, scales in (("aerosol", _AEROSOL), ("roughness", _ROUGHNESS)):
        at = scales.index(getattr(state, name))
        for onwards in (scales[:at][::-1], scales[at + 1 :]):
            for scale in onwards:
                other = problem.weighed(replace(state, **{name: scale}))  # type: ignore[arg-type]
                if other.log_probability <= state.log_probability:
                    break
                state = other
            if getattr(state, name) != scales[at]:
                break
    return state


def _with_best_models(
    signals: Signals, expected: Sequence[Expectation], state: _State
) -> tuple[_State, list[tuple[float, _State]]]:
    """Try the other model for the counters that lose enough to tell: for all, then for each.

    Also the models that lost but still count, with their prior log odds against the winner.
    """
    state = _converged(signals, expected, state)
    layers = signals.on_layers(state.trial)
    by_load = np.argsort(-layers.load.max(axis=1, where=state.used, initial=0))
    telling = by_load[_shows_model(layers, state.used)[by_load]].tolist()
    open_to_it = [index for index in telling if not expected[index].model_is_known]

    def prior(state: _State, stated_odds: float) -> float:
        models = state.trial.models
        are_alike = len({models[index] for index in telling}) == 1
        as_stated = models == [trace.channel.dead_time_model for trace in signals.traces]
        return _MODEL_ODDS * are_alike + stated_odds * as_stated

    tried = {tuple(state.trial.models): state}
    for indices in [open_to_it] * (len(open_to_it) > 1) + [[index] for index in open_to_it]:
        models = list(state.trial.models)
        for index in indices:
            models[index] = NON_PARALYSABLE if models[index] == PARALYSABLE else PARALYSABLE
        trial = signals.possible(state.trial._replace(models=models), state.used)
        # Faults that were found may have stood in for the model.
        start = replace(state, trial=trial, terms=frozenset())
        other = _converged(signals, expected, start, state.log_probability)
        tried.setdefault(tuple(models), other)
        state = max(tried.values(), key=lambda x: x.log_probability + prior(x, _MODEL_ODDS))
    return state, [
        (log_odds, other)
        for other in tried.values()
        for log_odds in [prior(other, _STATED_ODDS) - prior(state, _STATED_ODDS)]
        if other is not state
        and other.log_probability + log_odds > state.log_probability - NEGLIGIBLE
    ]


def _shows_model(layers: LayerSignals, used: Booleans) -> Booleans:
    return np.asarray(layers.load.max(axis=1, where=used, initial=0) > 0.03)


class _Problem:
    """The fit, made linear about a trial."""

    def __init__(self, signals: Signals, expected: Sequence[Expectation], state: _State) -> None:
        self._signals, self._count = signals, len(expected)
        self.centre_ns = np.array([item.dead_time_ns for item in expected])
        layers, about = signals.on_layers(state.trial), (state.trial, state.used, self.centre_ns)
        self._shows_model = _shows_model(layers, state.used)
        night = Differences.of_night(signals, layers, *about)
        self._blocks = [night, *filter(None, [Differences.of_brightening(signals, *about)])]
        counting = [*self._instrument_terms(expected), *self._bent_counters()]
        self._families = [*counting, *self._mimic_terms(layers)]
        sizes = [len(family.columns[0]) for family in self._families]
        #: Of each term.
        self._family = np.repeat(np.arange(len(sizes)), sizes)
        # The mimics come last, and leave the brightening as it is.
        self._columns = [
            np.vstack([block.data, *(family.columns[index] for family in families)]).T
            for index, (block, families) in enumerate(
                zip(self._blocks, (self._families, counting), strict=False)
            )
        ]
        self._weigh(state)

    def _instrument_terms(self, expected: Sequence[Expectation]) -> Iterator[_Family]:
        def term(kind: str, channel: int, probability: float, target: Floats) -> _Family:
            columns = [target[None, : 2 * self._count] @ block.design for block in self._blocks]
            return _Family(kind, channel, probability, target, columns)

        dead_times, offsets, _ = np.split(np.eye(3 * self._count), 3)
        unmeasured = np.array([not item.is_measured for item in expected])
        yield term("", -1, 1, _COMMON_ERROR_NS * unmeasured @ dead_times)
        counters = [trace.channel.counter_name for trace in self._signals.traces]
        for index, item in enumerate(expected):
            if index == counters.index(counters[index]):
                sharing = (np.array(counters) == counters[index]) @ dead_times
                yield term("", index, 1, max(item.uncertainty_ns, 0.5) * sharing)
                yield term("", index, _OWN_ERROR_PROBABILITY, _OWN_ERROR_NS * sharing)
            for size_m, probability in _OFFSETS_M.items():
                yield term(_OFFSET, index, probability, size_m * offsets[index])

    def _bent_counters(self) -> Iterator[_Family]:
        """The two models differ by load^2 / 2. A real counter may miss the nearer by a part."""
        kind, none = "a counter that follows neither model", np.zeros(3 * self._count)
        for index in range(self._count):
            columns = [0.3 * x.own[[index]] * x.load_squared / 2 for x in self._blocks]
            yield _Family(kind, index, 0.1, none, columns)

    def _mimic_terms(self, layers: LayerSignals) -> Iterator[_Family]:
        tilts, night = TILT_PERCENT * np.eye(3 * self._count)[2 * self._count :], self._blocks[0]
        for index in np.flatnonzero(night.used.any(axis=1)).tolist():
            trace, own = self._signals.traces[index], night.used[index]
            for kind, probability, changes in mimics(
                self._signals.altitude_m[own],
                trace.altitude_m[trace.rate_hz.argmax()],
                layers.signal_hz[index, own],
                trace.altitude_m[trace.sky].mean(),
            ):
                columns = np.zeros((len(changes), night.data.size))
                columns[:, night.own[index]] = changes
                target = tilts[index] * (kind == MISALIGNMENT)
                yield _Family(kind, index, probability, target, [columns])

    def _weigh(self, state: _State) -> None:
        self._state, self.log_scale, rows = state, 0.0, []
        for block, columns in zip(self._blocks, self._columns, strict=True):
            whitening, log_scale = block.whitening(state.roughness, state.aerosol)
            absent = self._columns[0].shape[1] - columns.shape[1]
            rows.append(np.pad(whitening @ columns, ((0, 0), (0, absent))))
            self.log_scale += log_scale
        self._white = np.vstack(rows)

    def weighed(self, state: _State) -> _State:
        """Take this state's aerosol and roughness for correlated noise, and find its best terms."""
        self._weigh(state)
        best = self.best(most_sets=8)
        log_probability = best.log_probability + self.log_scale
        self._state = replace(state, terms=best.terms, log_probability=log_probability)
        return self._state

    def _fit(self, families: Sequence[_Family]) -> LinearFit:
        shares = np.array([item.probability / len(item.columns[0]) for item in families])
        targets = np.array([item.target for item in families])[self._family].T
        data, columns = self._white[:, 0], self._white[:, 1:]
        return LinearFit(data, columns, shares[self._family], targets, self._family)

    def best(self, most_sets: int) -> TermSetFit:
        return self._fit(self._families).best(self._state.terms, most_sets)

    def result(self, reference: int | None = None) -> RatioFit:
        count, fit = self._count, self._fit(self._families)
        dead_times, offsets, tilts = np.split(np.eye(3 * count), 3)
        averaged = fit.averaged(self._state.terms, most_sets=40)
        dead_time = self._spread(fit, averaged, dead_times)

        def size(rows: Floats) -> Floats:
            return np.hypot(rows @ averaged.mean, _deviation(averaged.covariance, rows))

        # Only differences of offsets show. Measure them from the channel least likely to have one.
        if reference is None:
            reference = self._signals.reference(size(offsets), self._state.used)
        relative = offsets - offsets[reference]

        def chances(*kinds: str) -> Floats:
            return np.array([self._chance(averaged, kinds, (x, reference)) for x in range(count)]).T

        is_needed = chances(_OFFSET)[0] > _SURE
        # Sound nights lower the odds of these two, so any rise speaks for one of them.
        doubted = chances(_OFFSET, MISALIGNMENT)[1] > 1
        tilted = np.where(is_needed, chances(MISALIGNMENT)[1] > _POSITIVE_EVIDENCE, doubted)
        tilted[reference] = np.delete(tilted, reference).any()
        # A tilt that passes for part of a needed offset is corrected with it, and so is no error.
        untilted = np.flatnonzero(~tilted).tolist() if np.delete(is_needed, reference).any() else []
        offset = self._free_offsets(averaged.best, relative, reference, untilted)
        # Where an offset only seems to be there, the odds that it is another fault count too.
        seeming = (np.abs(offset.value) > 2 * offset.uncertainty) & ~is_needed
        error_m = np.hypot(
            relative @ averaged.mean - offset.value, _deviation(averaged.covariance, relative)
        )
        uncertainty_m = np.maximum(offset.uncertainty, seeming * error_m)
        found = [self._families[self._family[term]] for term in sorted(averaged.best.terms)]
        return RatioFit(
            trial=self._state.trial,
            used=self._state.used,
            dead_time_ns=dead_time._replace(value=dead_time.value + self.centre_ns),
            offset_m=offset._replace(uncertainty=uncertainty_m),
            needs_offset=is_needed.tolist(),
            reference=reference,
            reference_doubt_m=float(size(offsets)[reference]),
            offset_doubt_m=doubted * size(relative),
            tilt_doubt=tilted * size(tilts),
            hidden_ns=np.array([self._hidden_ns(averaged.best, x) for x in range(count)]),
            mimics=[self._kinds(found, index) for index in range(count)],
            model_doubt=~self._shows_model / (1 + math.exp(_STATED_ODDS)),
            log_evidence=averaged.log_evidence + self.log_scale,
        )

    def _free_offsets(
        self, best: TermSetFit, relative: Floats, reference: int, untilted: Sequence[int]
    ) -> Spread:
        """Fitted as if each channel surely had one, which is what bounds them."""

        def probability(item: _Family) -> float:
            if item.kind == _OFFSET and item.probability < 1:
                return _NEVER if item.channel == reference else 1.0
            barred = item.kind == MISALIGNMENT and item.channel in untilted
            return _NEVER if barred else item.probability

        families = [item._replace(probability=probability(item)) for item in self._families]
        kept = (x for x in best.terms if families[self._family[x]].probability != _NEVER)
        fit = self._fit(families)
        return self._spread(fit, fit.averaged(frozenset(kept), most_sets=40), relative)

    def _chance(
        self, averaged: Averaged, kinds: Sequence[str], channels: tuple[int, int]
    ) -> tuple[float, float]:
        """The probability of such a fault in these channels, and how the data raise its odds."""
        chosen = np.array(
            [
                x.kind in kinds and x.channel in channels and x.probability < 1
                for x in self._families
            ]
        )
        before = sum(
            x.probability for x, is_chosen in zip(self._families, chosen, strict=True) if is_chosen
        )
        after = averaged.presence(chosen[self._family])
        return after, after / max(1 - after, 1e-12) / math.expm1(before) if before else 0.0

    def _hidden_ns(self, best: TermSetFit, channel: int) -> float:
        """A gain that recovers over some 5 km has a dead time's own shape."""
        own = np.array([(x.kind, x.channel) == (RECOVERY, channel) for x in self._families])
        chosen = own[self._family]
        odds = np.exp(np.minimum(best.gains[chosen], 0))
        if odds.sum() < _REMOTE:
            return 0.0
        squares = (best.amplitude**2 + best.amplitude_variance) * best.moves[channel] ** 2
        return math.sqrt(np.average(squares[chosen], weights=odds))

    def _spread(self, fit: LinearFit, averaged: Averaged, rows: Floats) -> Spread:
        """Of the sums of targets that the ``rows`` weigh."""
        best = averaged.best
        wanted = (x for x in best.terms if self._families[self._family[x]].kind in ("", _OFFSET))
        shift = rows @ (fit.explanation(frozenset(wanted)).mean - best.mean)
        uncertainty = np.hypot(_deviation(averaged.covariance, rows), _SHAPE_DOUBT * shift)
        noise = np.minimum(_deviation(best.covariance, rows), uncertainty)
        return Spread(rows @ averaged.mean, uncertainty, noise)

    def _kinds(self, found: Sequence[_Family], channel: int) -> tuple[str, ...]:
        """In this channel, or in one that sees the same light and so cannot be told from it."""
        light = self._signals.light
        kinds = [
            item.kind
            for item in found
            if item.kind not in ("", _OFFSET) and light[item.channel] == light[channel]
        ]
        if self._state.aerosol > 0.03 and (light == light[channel]).sum() == 1:
            kinds.append("aerosol or cloud")
        if self._state.roughness > 2e-3:
            kinds.append("structure of unknown cause")
        return tuple(dict.fromkeys(kinds))


def _deviation(covariance: Floats, rows: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum((rows @ covariance * rows).sum(axis=1), 0)))
